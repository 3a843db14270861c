package announce

import (
	"cmp"
	"container/heap"
	"iter"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/go-mbms/mbms/internal/xmldoc"
)

// Occurrences yields those whose Stop is after the given time, in order of
// Start. Cancelled ones are included. The sequence may go on to the year 9999,
// and costs as little to begin late as early.
func (s *Schedule) Occurrences(after time.Time) iter.Seq[Occurrence] {
	return func(yield func(Occurrence) bool) {
		var next cursors
		for series := range s.series() {
			for o := range series.overridden() {
				if o.Stop.After(after) {
					next = append(next, cursor{Occurrence: o, order: len(next)})
				}
			}
			if c := (cursor{series: series, order: len(next)}); c.seek(series.stoppedBy(after)) {
				next = append(next, c)
			}
		}
		for heap.Init(&next); len(next) > 0 && yield(next[0].Occurrence); {
			if c := &next[0]; c.series != nil && c.seek(c.n+1) {
				heap.Fix(&next, 0)
			} else {
				heap.Pop(&next)
			}
		}
	}
}

// Last returns the occurrence that stopped most recently, at the given time or
// before it. It may be a cancelled one.
func (s *Schedule) Last(at time.Time) (last Occurrence, ok bool) {
	consider := func(o Occurrence) {
		if !o.Stop.After(at) && (!ok || o.Stop.After(last.Stop)) {
			last, ok = o, true
		}
	}
	for series := range s.series() {
		for o := range series.overridden() {
			consider(o)
		}
		for n := series.stoppedBy(at); n > 0; n-- {
			if !series.isOverridden(n - 1) {
				consider(series.nominal(n - 1))
				break
			}
		}
	}
	return last, ok
}

func (s *Schedule) series() iter.Seq[*series] {
	return func(yield func(*series) bool) {
		if s == nil {
			return
		}
		overrides := sortOverrides(s.Overrides)
		for i := range s.Sessions {
			if !yield(newSeries(&s.Sessions[i], overrides)) {
				return
			}
		}
	}
}

// sortOverrides returns the overrides in order of index. Of several with one
// index, it keeps the last.
func sortOverrides(overrides []Override) []Override {
	sorted := slices.Clone(overrides)
	slices.Reverse(sorted)
	slices.SortStableFunc(sorted, func(a, b Override) int { return cmp.Compare(a.Index, b.Index) })
	return slices.CompactFunc(sorted, func(a, b Override) bool { return a.Index == b.Index })
}

func findOverride(sorted []Override, index uint64) (int, bool) {
	return slices.BinarySearchFunc(sorted, index, func(o Override, index uint64) int { return cmp.Compare(o.Index, index) })
}

// series is the occurrences of one session, numbered from zero. It counts in
// seconds, since a Duration ends after 292 years.
type series struct {
	*ScheduledSession
	// count is the number of occurrences, and is at least one.
	count uint64
	// overrides are those whose index is in the series, in order of index.
	overrides []Override
}

// calendarSeconds is more than the years 1 to 9999 hold.
const calendarSeconds = 10_000 * 366 * 86400

func newSeries(session *ScheduledSession, overrides []Override) *series {
	s := &series{ScheduledSession: session, count: 1}
	if s.Monthly {
		s.count = 10_000 * 12
	} else if s.Every >= time.Second {
		s.count = calendarSeconds/uint64(s.Every/time.Second) + 1
	}
	s.count = min(s.count, cmp.Or(s.Count, s.count), max(math.MaxUint64-s.Index, 1))
	until := cmp.Or(s.Until, xmldoc.Unix(math.MaxInt64, 0))
	s.count = max(1, search(s.count, func(n uint64) bool { return !s.shifted(s.Start, n).Before(until) }))
	if s.HasIndex {
		from, _ := findOverride(overrides, s.Index)
		to, found := findOverride(overrides, s.Index+s.count-1)
		if found {
			to++
		}
		s.overrides = overrides[from:to]
	}
	return s
}

// search is sort.Search for counts that an int of 32 bits cannot hold.
func search(count uint64, reached func(uint64) bool) uint64 {
	low, high := uint64(0), count
	for low < high {
		if middle := low + (high-low)/2; reached(middle) {
			high = middle
		} else {
			low = middle + 1
		}
	}
	return low
}

// shifted moves a time of the first occurrence to occurrence n.
func (s *series) shifted(t time.Time, n uint64) time.Time {
	seconds := int64(n) * int64(s.Every/time.Second)
	if s.Monthly {
		year, month, day := s.Start.UTC().Add(s.UTCOffset).Date()
		first := time.Date(year, month, day, 0, 0, 0, 0, time.UTC)
		endOfMonth := time.Date(year, month+time.Month(n)+1, 0, 0, 0, 0, 0, time.UTC)
		seconds = endOfMonth.AddDate(0, 0, min(day-endOfMonth.Day(), 0)).Unix() - first.Unix()
	}
	return xmldoc.Unix(t.Unix()+seconds, int64(t.Nanosecond()))
}

// stoppedBy counts the occurrences that have stopped by t, ignoring overrides.
func (s *series) stoppedBy(t time.Time) uint64 {
	return search(s.count, func(n uint64) bool { return s.shifted(s.Stop, n).After(t) })
}

// nominal returns occurrence n as it is without an override.
func (s *series) nominal(n uint64) Occurrence {
	o := Occurrence{
		Index: s.Index + n, HasIndex: s.HasIndex,
		Start: s.shifted(s.Start, n), Stop: s.shifted(s.Stop, n),
		FDTInstanceURI: s.FDTInstanceURI, SDPURI: s.SDPURI,
	}
	if s.HasIndex && o.FDTInstanceURI != "" {
		o.FDTInstanceURI += strconv.FormatUint(o.Index, 10) // 11.2A.1.2
	}
	return o
}

func (s *series) isOverridden(n uint64) bool {
	_, found := findOverride(s.overrides, s.Index+n)
	return found
}

func (s *series) overridden() iter.Seq[Occurrence] {
	return func(yield func(Occurrence) bool) {
		for _, override := range s.overrides {
			o := s.nominal(override.Index - s.Index)
			o.Cancelled = override.Cancelled
			if !o.Cancelled {
				o.Start, o.Stop = cmp.Or(override.Start, o.Start), cmp.Or(override.Stop, o.Stop)
			}
			if !yield(o) {
				return
			}
		}
	}
}

// cursor is the next occurrence of a series, or an overridden one on its own.
type cursor struct {
	Occurrence
	series *series
	n      uint64
	order  int // breaks ties
}

// seek goes to the first occurrence from n that has no override.
func (c *cursor) seek(n uint64) bool {
	for n < c.series.count && c.series.isOverridden(n) {
		n++
	}
	if n >= c.series.count {
		return false
	}
	c.n, c.Occurrence = n, c.series.nominal(n)
	return true
}

type cursors []cursor

func (h cursors) Len() int      { return len(h) }
func (h cursors) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h *cursors) Push(x any)   { *h = append(*h, x.(cursor)) }

func (h cursors) Less(i, j int) bool {
	return cmp.Or(h[i].Start.Compare(h[j].Start), cmp.Compare(h[i].order, h[j].order)) < 0
}

func (h *cursors) Pop() any {
	*h = (*h)[:len(*h)-1]
	return nil
}
