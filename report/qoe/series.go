package qoe

import (
	"math"
	"slices"
	"time"
)

// series holds one metric's periods until they are taken. Its times count from
// the start of the meter, and its periods are numbered from From.
type series struct {
	metric metric
	spec   Spec

	Name string `json:"name"`
	// Fed is set once the metric has had data.
	Fed bool `json:"fed,omitempty"`
	// Begun is set once the Measure-Range has begun, at From, and Ended once it has
	// ended, at Until.
	Begun bool          `json:"begun,omitempty"`
	From  time.Duration `json:"from,omitempty"`
	Ended bool          `json:"ended,omitempty"`
	Until time.Duration `json:"until,omitempty"`
	// Expired marks an end that came of a range by the clock, which leaves out
	// its last instant. In a range by NPT, a frame's own NPT decides.
	Expired bool `json:"expired,omitempty"`
	// Full marks an end that came of the limit on periods.
	Full bool `json:"full,omitempty"`
	// Done is set once there can be nothing more to take.
	Done bool `json:"done,omitempty"`

	// Taken periods are gone: Tallies[0] is period number Taken.
	Taken   int64   `json:"taken,omitempty"`
	Tallies []tally `json:"tallies,omitempty"`
	Labels  []label `json:"labels,omitempty"`
	Bins    []bin   `json:"bins,omitempty"`
}

// tally is the sums of one period. Each metric uses those that it needs.
type tally struct {
	Events int64         `json:"events,omitempty"`
	Count  int64         `json:"count,omitempty"` // packets, objects, frames or bits
	Lost   int64         `json:"lost,omitempty"`
	Time   time.Duration `json:"time,omitempty"`
}

// label is a text that holds from the end of a period until the next label.
type label struct {
	Period int64  `json:"period"`
	Text   string `json:"text"`
}

func (t *tally) add(other tally) {
	t.Events = sum(t.Events, other.Events)
	t.Count = sum(t.Count, other.Count)
	t.Lost = sum(t.Lost, other.Lost)
	t.Time = sum(t.Time, other.Time)
}

// sum adds b to an a that is not negative, and holds the result between zero
// and the largest value.
func sum[T ~int64](a, b T) T {
	if b > math.MaxInt64-a {
		return math.MaxInt64
	}
	return max(a+b, 0)
}

// open reports whether what happens now counts. A nil series is a metric that
// was not asked for.
func (s *series) open(now time.Duration) bool {
	return s != nil && s.Begun && !s.over(now)
}

func (s *series) over(now time.Duration) bool {
	return s.Done || s.Ended && (s.Expired || s.Until != now)
}

// record adds to the current period, and marks the metric as having data.
func (s *series) record(now time.Duration, t tally) {
	if s.open(now) {
		s.Fed = true
		s.add(now, t)
	}
}

// period returns the number of the period that holds a time. What comes to
// light about periods already taken goes to the first that is left.
func (s *series) period(at time.Duration) int64 {
	if s.spec.resolution == 0 || at < s.From {
		return s.Taken
	}
	return max(int64((at-s.From)/s.spec.resolution), s.Taken)
}

func (s *series) startOf(period int64) time.Duration {
	if s.spec.resolution == 0 && period > 0 || s.spec.resolution > 0 && period > int64(maxElapsed/s.spec.resolution) {
		return never
	}
	return s.From + time.Duration(period)*s.spec.resolution
}

func (s *series) add(at time.Duration, t tally) {
	if t == (tally{}) {
		return
	}
	i := int(s.period(at) - s.Taken)
	if i >= len(s.Tallies) {
		s.Tallies = append(s.Tallies, make([]tally, i+1-len(s.Tallies))...)
	}
	s.Tallies[i].add(t)
}

// addTime shares the time between two instants among the periods that it spans.
func (s *series) addTime(from, to time.Duration) {
	for from < to {
		end := min(to, s.startOf(s.period(from)+1))
		s.add(from, tally{Time: end - from})
		from = end
	}
}

// removeTime takes back the latest time added, as far as it has not been taken,
// and returns how much that was.
func (s *series) removeTime(d time.Duration) (removed time.Duration) {
	for i := len(s.Tallies) - 1; i >= 0 && removed < d; i-- {
		part := min(d-removed, s.Tallies[i].Time)
		s.Tallies[i].Time -= part
		removed += part
	}
	return removed
}

// setLabel gives the text in force from now, or from the start of the range. A
// list has no way to say "unknown", so the first text also serves the periods
// before it.
func (s *series) setLabel(now time.Duration, text string) {
	if s == nil || text == "" || s.over(now) {
		return
	}
	s.Fed = true
	next := label{Period: s.Taken, Text: text}
	if s.Begun && len(s.Labels) > 0 {
		next.Period = s.period(now)
	}
	switch last := len(s.Labels) - 1; {
	case last >= 0 && s.Labels[last].Text == text:
	case last >= 0 && s.Labels[last].Period == next.Period:
		s.Labels[last] = next
	default:
		s.Labels = append(s.Labels, next)
	}
}

// replaceLabels gives every period that has a text, and is not yet taken, another.
func (s *series) replaceLabels(text string) {
	if s != nil && len(s.Labels) > 0 {
		s.Labels = []label{{Period: s.Labels[0].Period, Text: text}}
	}
}

func (s *series) end(at time.Duration) {
	if !s.Ended {
		s.Ended = true
		s.Until = at
	}
}

// finished returns how many periods are complete and not yet taken.
func (s *series) finished(now time.Duration) int {
	switch {
	case !s.Begun || s.Done:
		return 0
	case s.metric.isScalar():
		return min(len(s.Tallies), 1)
	case !s.Ended:
		return int(s.period(now) - s.Taken)
	case s.Taken > 0 && s.Until <= s.startOf(s.Taken):
		// The end fell on the boundary of a period that is gone. That instant
		// is a period only if something happened in it.
		return min(len(s.Tallies)+len(s.Bins), 1)
	}
	return int(s.period(s.Until-1)-s.Taken) + 1
}

// batch is periods that have left a series, numbered from zero.
type batch struct {
	tallies []tally // one for each period
	labels  []label
	bins    []bin
}

// take removes the first n periods. At the end of the series the last of them
// also gets what happened at the very instant of the end.
func (s *series) take(n int) batch {
	b := batch{tallies: make([]tally, n)}
	index := func(period int64) (i int64, goes bool) {
		i = max(period-s.Taken, 0)
		return min(i, int64(n-1)), i < int64(n) || s.Ended
	}
	var rest series
	for offset, t := range s.Tallies {
		if i, goes := index(s.Taken + int64(offset)); goes {
			b.tallies[i].add(t)
		} else {
			rest.Tallies = append(rest.Tallies, t)
		}
	}
	for _, l := range s.Labels {
		if i, goes := index(l.Period); goes {
			b.labels = append(b.labels, label{i, l.Text})
			rest.Labels = rest.Labels[:0] // only the latest still holds
		}
		rest.Labels = append(rest.Labels, l)
	}
	for _, entry := range s.Bins {
		if i, goes := index(entry.Period); goes {
			b.bins = addBin(b.bins, bin{i, entry.Lower, entry.Count})
		} else {
			rest.Bins = append(rest.Bins, entry)
		}
	}
	s.Tallies = rest.Tallies
	s.Labels = slices.Clip(rest.Labels)
	s.Bins = rest.Bins
	s.Done = s.Ended || s.metric.isScalar()
	if !s.Done {
		s.Taken += int64(n)
	}
	return b
}

// reset empties the series, to begin again when its range allows.
func (s *series) reset() { *s = series{metric: s.metric, spec: s.spec, Name: s.Name} }
