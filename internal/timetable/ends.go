package timetable

import (
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/internal/deadline"
)

// End is the end of a scheduled transmission, after which a device fetches what it
// missed (9.3.9).
type End struct {
	// File and Window are set for one window of a file.
	File   *announce.ScheduledFile
	Window announce.Window
	// Occurrence is the one that has ended or, for a file, the one in which its window
	// ended, if any.
	Occurrence *announce.Occurrence
	// SetForwardBy is by how much the end may have come early, since the clock was set forward.
	SetForwardBy time.Duration
}

func (e End) at() time.Time {
	if e.File != nil {
		return e.Window.End
	}
	return e.Occurrence.Stop
}

// Follow says whether ends are to be given out.
func (t *Timetable) Follow(following bool) {
	t.following = following
	if !following {
		t.nextEnd = time.Time{}
	}
}

// NextEnd returns when to call [Timetable.Due], or the zero time.
func (t *Timetable) NextEnd() time.Time { return t.nextEnd }

// seek puts the cursor at a time, and gives out nothing that it passes.
func (t *Timetable) seek(cursor time.Time) {
	t.state.Cursor = cursor
	t.fileEnds = slices.DeleteFunc(fileEnds(t.schedule), func(end End) bool { return !end.Window.End.After(cursor) || t.comesAgain(end) })
	t.findNextEnd()
}

// Approach says that the clock is on its way to a time. Ends beyond the horizon of
// that time are passed over.
func (t *Timetable) Approach(now time.Time) {
	t.earliest = now.Add(-Horizon)
	if !t.nextEnd.IsZero() && t.nextEnd.Before(t.earliest) {
		t.seek(t.earliest)
	}
}

// BeginAt is for a clock that is on its way to a time, from one at which the schedule was
// not yet known. Nothing before that time is looked at. Then [Timetable.Due] gives the
// latest ends, as for a schedule that is new.
func (t *Timetable) BeginAt(now time.Time) {
	t.earliest = now
	t.seek(now)
	if t.following {
		t.nextEnd, t.isNew = now, true
	}
}

// Due returns the ends that have come: those of files, and then those of occurrences.
func (t *Timetable) Due(now time.Time) (ends []End) {
	if !deadline.Due(t.nextEnd, now) {
		return nil
	}
	if t.isNew {
		t.isNew = false
		return t.noteEnded(slices.DeleteFunc(t.catchUp(now, nil), t.isEndedOccurrence))
	}
	for len(t.fileEnds) > 0 && !t.fileEnds[0].Window.End.After(now) {
		ends = append(ends, t.inOccurrence(t.fileEnds[0]))
		t.fileEnds = t.fileEnds[1:]
	}
	for o := range t.schedule.Occurrences(t.state.Cursor) {
		if o.Start.After(now) {
			break
		}
		if !o.Stop.After(now) && !t.hasEnded(&o) {
			ends = append(ends, End{Occurrence: &o})
		}
	}
	t.state.Cursor = now
	t.findNextEnd()
	return t.noteEnded(ends)
}

// CatchUp moves the cursor to now. It returns what the schedule has in the past and
// an older one, which may be nil, had not: the last occurrence of each session, and
// the files that have ended since the first of those began (9.3.9).
func (t *Timetable) CatchUp(now time.Time, old *announce.Schedule) []End {
	return t.noteEnded(t.catchUp(now, old))
}

func (t *Timetable) catchUp(now time.Time, old *announce.Schedule) []End {
	t.seek(now)
	if t.schedule == nil || t.schedule == old || !t.following {
		return nil
	}
	ends, since := t.lastOccurrences(now, old)

	type key struct {
		uri, md5 string
		end      int64
	}
	keyOf := func(end End) key { return key{end.File.URI, end.File.MD5, end.Window.End.Unix()} }
	known := make(map[key]bool)
	for _, end := range fileEnds(old) {
		known[keyOf(end)] = true
	}
	for _, end := range fileEnds(t.schedule) {
		at := end.Window.End
		if at.After(since) && at.After(now.Add(-Horizon)) && !at.After(now) && !known[keyOf(end)] {
			ends = append(ends, t.inOccurrence(end))
		}
	}
	return ends
}

// lastOccurrences returns the last occurrence of each session, unless the old schedule
// had it too, and when the first of them all began.
func (t *Timetable) lastOccurrences(now time.Time, old *announce.Schedule) (ends []End, since time.Time) {
	seen := make(map[announce.Occurrence]bool)
	for _, session := range t.schedule.Sessions {
		last, ok := sessionsOf(t.schedule, session.SDPURI).Last(now)
		if !ok || !last.Stop.After(now.Add(-Horizon)) || seen[last] {
			continue
		}
		seen[last] = true
		since = deadline.Earliest(since, last.Start)
		// A later schedule may use an index again, for a later time.
		had, hadOne := sessionsOf(old, session.SDPURI).Last(now)
		if !hadOne || Key(&had) != Key(&last) || !last.Start.Before(had.Stop) {
			ends = append(ends, End{Occurrence: &last})
		}
	}
	return ends, since
}

// inOccurrence finds the occurrence in which a file's window ended. Of several, it
// prefers one that is not cancelled.
func (t *Timetable) inOccurrence(end End) End {
	for o := range t.schedule.Occurrences(end.Window.End.Add(-time.Nanosecond)) {
		if !o.Start.Before(end.Window.End) {
			break
		}
		end.Occurrence = &o
		if !o.Cancelled {
			break
		}
	}
	return end
}

func (t *Timetable) findNextEnd() {
	t.nextEnd = time.Time{}
	if t.schedule == nil || !t.following {
		return
	}
	if len(t.fileEnds) > 0 {
		t.nextEnd = t.fileEnds[0].Window.End
	}
	for o := range t.schedule.Occurrences(t.state.Cursor) {
		if deadline.Due(t.nextEnd, o.Start) {
			break
		}
		t.nextEnd = deadline.Earliest(t.nextEnd, o.Stop)
	}
}

// fileEnds returns the end of every window of a file that is not cancelled, in order.
func fileEnds(schedule *announce.Schedule) (ends []End) {
	if schedule == nil {
		return nil
	}
	for i := range schedule.Files {
		file := &schedule.Files[i]
		for _, window := range file.Windows {
			if !file.Cancelled && !window.End.IsZero() {
				ends = append(ends, End{File: file, Window: window})
			}
		}
	}
	slices.SortStableFunc(ends, func(a, b End) int { return a.Window.End.Compare(b.Window.End) })
	return ends
}
