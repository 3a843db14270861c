package timetable

import (
	"hash/crc32"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/internal/limit"
)

// maxEnded bounds the occurrences, and the windows of files, that are remembered as ended.
const maxEnded = 64

// Saved is what lasts of a [Timetable] through a restart, beside the schedule.
type Saved struct {
	// Cursor is the time up to which every end has been given out.
	Cursor time.Time `json:"cursor,omitzero"`
	// Reached is where the cursor was before the clock was set back.
	Reached time.Time `json:"reached,omitzero"`
	// SetForwardBy is how far the clock has been set forward, less the steps back since. The clock
	// is ahead by as much, unless it had been behind.
	SetForwardBy time.Duration `json:"ahead,omitzero"`
	// Ended has the key and the stop, in Unix time, of the latest occurrences to end. A
	// clock that is set back brings none of them round again.
	Ended [][2]int64 `json:"ended,omitzero"`
	// FilesEnded has a checksum of the file, and the end, for the latest windows of files.
	FilesEnded [][2]int64 `json:"filesEnded,omitzero"`
}

// Save returns the state for [Timetable.Restore].
func (t *Timetable) Save() Saved { return t.state }

// Restore takes up a saved state, once the schedule is set.
func (t *Timetable) Restore(saved Saved) {
	t.state = saved
	t.seek(saved.Cursor)
}

// endedMark has the stop beside the key, since a later schedule may use an index again.
func endedMark(o *announce.Occurrence) [2]int64 { return [2]int64{Key(o), o.Stop.Unix()} }

func (t *Timetable) hasEnded(o *announce.Occurrence) bool {
	return slices.Contains(t.state.Ended, endedMark(o))
}

func fileMark(end End) [2]int64 {
	return [2]int64{int64(crc32.ChecksumIEEE([]byte(end.File.URI + " " + end.File.MD5))), end.Window.End.Unix()}
}

// comesAgain reports whether a file's window ends once more only because the clock was
// set back. A newer version may have come since, and must not be taken for the older.
func (t *Timetable) comesAgain(end End) bool {
	return !end.Window.End.After(t.state.Reached) && slices.Contains(t.state.FilesEnded, fileMark(end))
}

func remember(marks [][2]int64, mark [2]int64) [][2]int64 {
	if slices.Contains(marks, mark) {
		return marks
	}
	return limit.KeepLatest(maxEnded, marks, mark)
}

// noteEnded remembers some ends, and returns them.
func (t *Timetable) noteEnded(ends []End) []End {
	for i, end := range ends {
		ends[i].SetForwardBy = t.state.SetForwardBy
		if end.File == nil {
			t.state.Ended = remember(t.state.Ended, endedMark(end.Occurrence))
		} else {
			t.state.FilesEnded = remember(t.state.FilesEnded, fileMark(end))
		}
	}
	return ends
}

// ClockSet follows a clock that was set by step, and reads now. After a step forward that
// undoes a step back, it returns every end since [Saved.Reached]. After any other step
// forward, it returns only the latest ends, as for a schedule that is new.
func (t *Timetable) ClockSet(now time.Time, step time.Duration) []End {
	from := now.Add(-step)
	t.earliest = now.Add(-Horizon)
	t.noteStep(from, step)
	reached := t.state.Reached
	switch {
	case step < 0:
		if from.After(reached) {
			t.state.Reached = from
		}
	case !reached.After(from): // The step undoes none.
		passed := t.catchUp(now, nil)
		return t.noteEnded(slices.DeleteFunc(passed, func(end End) bool {
			return !end.at().After(from) || t.isEndedOccurrence(end)
		}))
	case reached.Before(now): // It undoes one, and goes further.
		t.seek(reached)
		t.Approach(now)
		return t.Due(now)
	}
	t.seek(now)
	return nil
}

// noteStep adds a step to SetForwardBy. It leaves out the part that undoes a step back, and
// any step of a year or more, which is from an unset clock.
func (t *Timetable) noteStep(from time.Time, step time.Duration) {
	const year = 365 * 24 * time.Hour
	if step > 0 {
		step = max(step-max(t.state.Reached.Sub(from), 0), 0)
	}
	if step < year {
		t.state.SetForwardBy = max(t.state.SetForwardBy+step, 0)
	}
}

// isEndedOccurrence reports whether an end is that of an occurrence that has ended before.
func (t *Timetable) isEndedOccurrence(end End) bool {
	return end.File == nil && t.hasEnded(end.Occurrence)
}
