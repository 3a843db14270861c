package timetable

import (
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/internal/deadline"
)

// Position is one session's place among its windows: the occurrences that the
// schedule has for it or, without any, the times of its SDP (9.4.2).
type Position struct {
	*Timetable
	state SavedPosition
}

// SavedPosition is the state of a [Position].
type SavedPosition struct {
	// Occurrence is the one that is under way or comes next, if there is one.
	Occurrence *announce.Occurrence `json:"occurrence,omitzero"`
	coverage
	// Begins and Ends are the times of the window that are still to come, or zero.
	Begins time.Time `json:"begins,omitzero"`
	Ends   time.Time `json:"ends,omitzero"`
}

// Position returns a place for a new session, which is in no window yet.
func (t *Timetable) Position() *Position { return &Position{Timetable: t} }

// Save returns the state for [Position.Restore].
func (p *Position) Save() SavedPosition { return p.state }

// Restore takes up a saved state.
func (p *Position) Restore(saved SavedPosition) { p.state = saved }

// Locate finds the window that is under way or comes next, for a channel.
func (p *Position) Locate(now time.Time, channel *announce.Channel) {
	schedule := sessionsOf(p.schedule, channel.SDPURI)
	o := p.nextOccurrence(now, schedule)
	p.state = SavedPosition{Occurrence: o, coverage: p.state.coverage}
	switch {
	case o != nil && o.Start.After(now):
		p.state.Begins, p.state.Ends = o.Start, o.Stop
	case o != nil:
		p.state.Ends = o.Stop
	case schedule == nil && channel.Stop.After(now):
		p.state.Ends = channel.Stop
	}
}

// Leave stops the window's timers.
func (p *Position) Leave() { p.state.Begins, p.state.Ends = time.Time{}, time.Time{} }

// Scheduled reports whether an occurrence is under way or to come. The schedule then
// takes precedence over the A flag and the SDP (11.2A).
func (p *Position) Scheduled() bool { return p.state.Occurrence != nil }

// Occurrence returns the key of the occurrence that is under way or comes next.
func (p *Position) Occurrence() int64 { return Key(p.state.Occurrence) }

// Start returns when that occurrence starts, or the zero time.
func (p *Position) Start() time.Time {
	if p.state.Occurrence == nil {
		return time.Time{}
	}
	return p.state.Occurrence.Start
}

// Begun reports whether the window's start has come.
func (p *Position) Begun() bool { return p.state.Begins.IsZero() }

// End returns when the window ends, or the zero time if that is not known.
func (p *Position) End() time.Time { return p.state.Ends }

// Deadline returns when to call [Position.Locate] again, or the zero time.
func (p *Position) Deadline() time.Time { return deadline.Earliest(p.state.Begins, p.state.Ends) }

// Outlived reports whether the descriptions have put the end of a span in the past.
// The span began at a time, in the occurrence with a key. If it began in none, the
// key that is returned is that of the occurrence which it has turned out to cover.
func (p *Position) Outlived(now time.Time, channel *announce.Channel, began time.Time, occurrence int64) (_ int64, over bool) {
	schedule := sessionsOf(p.schedule, channel.SDPURI)
	if schedule == nil {
		return occurrence, channel.Stop.After(began) && !channel.Stop.After(now)
	}
	if last, ok := schedule.Last(now); ok && occurrence == 0 && last.Stop.After(began) {
		occurrence = Key(&last)
	}
	return occurrence, occurrence != 0 && occurrence != p.Occurrence()
}

func (p *Position) current() *announce.Occurrence { return p.state.Occurrence }
