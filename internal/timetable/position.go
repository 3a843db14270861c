package timetable

import (
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/internal/deadline"
)

const (
	// grace is how long after its stop a window still takes what arrives. The device's
	// clock may be ahead of the sender's (4.6), and the last segment may be under way.
	grace = time.Minute
	// longestSetBack is how far a clock may be set back, to before the start of the
	// window that is under way, without ending that window.
	longestSetBack = 24 * time.Hour
)

// Position is one session's place among its windows: the occurrences that the
// schedule has for it or, without any, the times of its SDP (9.4.2).
//
// A moment belongs to the window that is under way. Failing that, it belongs to one that
// has just stopped, or else to the nearer of the last and the next. After the last window
// it belongs to none.
type Position struct {
	*Timetable
	state SavedPosition
}

// SavedPosition is the state of a [Position].
type SavedPosition struct {
	// Occurrence is the one that is under way or comes next, if there is one.
	Occurrence *announce.Occurrence `json:"occurrence,omitzero"`
	// Start is that of the window, if it has one.
	Start time.Time `json:"start,omitzero"`
	// Begins and Ends are the times of the window that are still to come, or zero.
	Begins time.Time `json:"begins,omitzero"`
	Ends   time.Time `json:"ends,omitzero"`

	// Stopped says that a window has ended since the session was joined, and that no
	// other has begun.
	Stopped bool `json:"stopped,omitzero"`
	// GraceEnds is zero unless a window has just stopped.
	GraceEnds time.Time `json:"graceEnds,omitzero"`
	// Last is the occurrence that has stopped, for as long as moments belong to it.
	Last *announce.Occurrence `json:"last,omitzero"`

	coverage
}

// Position returns a place for a new session, which is in no window yet.
func (t *Timetable) Position() *Position { return &Position{Timetable: t} }

// Save returns the state for [Position.Restore].
func (p *Position) Save() SavedPosition { return p.state }

// Restore takes up a saved state.
func (p *Position) Restore(saved SavedPosition) { p.state = saved }

// Locate finds the window that is under way or comes next, for a channel.
func (p *Position) Locate(now time.Time, channel *announce.Channel) {
	s := &p.state
	at := now
	if s.Begins.IsZero() && s.Start.After(now) && s.Start.Sub(now) < longestSetBack {
		at = s.Start // The clock has been set back, and what has begun stays begun.
	}
	schedule := sessionsOf(p.schedule, channel.SDPURI)
	s.Occurrence = p.nextOccurrence(at, schedule)
	s.Start, s.Begins, s.Ends = time.Time{}, time.Time{}, time.Time{}
	switch {
	case s.Occurrence != nil:
		s.Start, s.Ends = s.Occurrence.Start, s.Occurrence.Stop
	case schedule == nil && !deadline.Due(channel.Stop, now):
		s.Start, s.Ends = channel.Start, channel.Stop
	}
	isOver := s.Occurrence == nil && (schedule != nil || deadline.Due(channel.Stop, now))
	if s.Start.After(at) {
		s.Begins = s.Start
	} else if !isOver {
		s.Stopped, s.GraceEnds = false, time.Time{}
	}
	if deadline.Due(s.GraceEnds, now) {
		s.GraceEnds = time.Time{}
	}
	if !p.JustStopped() && !now.Before(p.midway()) {
		s.Last = nil
	}
}

// midway returns the middle of the gap between the last occurrence and the next window,
// or the zero time if there is no such gap.
func (p *Position) midway() time.Time {
	s := &p.state
	if s.Last == nil || s.Begins.IsZero() {
		return time.Time{}
	}
	return s.Last.Stop.Add(s.Begins.Sub(s.Last.Stop) / 2)
}

// MarkStopped says that the window's end has come. A window that a step of the clock has passed
// over never began, and so does not stop.
func (p *Position) MarkStopped() {
	s := &p.state
	if s.Begins.IsZero() {
		s.Stopped = true
		s.GraceEnds, s.Last = s.Ends.Add(grace), s.Occurrence
	}
}

// Leave stops the window's timers.
func (p *Position) Leave() {
	p.state = SavedPosition{Occurrence: p.current(), coverage: p.state.coverage}
}

// Scheduled reports whether an occurrence is under way or to come. The schedule then
// takes precedence over the A flag and the SDP (11.2A).
func (p *Position) Scheduled() bool { return p.state.Occurrence != nil }

// JustStopped reports whether this moment belongs to a window that has stopped.
func (p *Position) JustStopped() bool { return !p.state.GraceEnds.IsZero() }

// Ahead reports whether this moment belongs to a window that has yet to begin.
func (p *Position) Ahead() bool {
	return !p.JustStopped() && p.state.Last == nil && !p.state.Begins.IsZero()
}

// Open reports whether a window is under way. A session that was joined after its last
// window is taken to have one without an end.
func (p *Position) Open() bool { return p.state.Begins.IsZero() && !p.state.Stopped }

// current returns the occurrence that this moment belongs to, or nil.
func (p *Position) current() *announce.Occurrence {
	if p.JustStopped() || p.state.Last != nil {
		return p.state.Last
	}
	return p.state.Occurrence
}

// Occurrence returns the key of the occurrence that this moment belongs to.
func (p *Position) Occurrence() int64 { return Key(p.current()) }

// End returns when the window that is under way or comes next ends, or the zero time.
func (p *Position) End() time.Time { return p.state.Ends }

// GraceEnds returns when a window that has just stopped takes no more, or the zero time.
func (p *Position) GraceEnds() time.Time { return p.state.GraceEnds }

// Deadline returns when to call [Position.Locate] again, or the zero time. The times
// between two windows count only on request, since they are seldom worth waking the host for.
func (p *Position) Deadline(withGrace bool) time.Time {
	at := deadline.Earliest(p.state.Begins, p.state.Ends)
	switch {
	case !withGrace:
		return at
	case p.JustStopped():
		return deadline.Earliest(at, p.state.GraceEnds)
	}
	return deadline.Earliest(at, p.midway())
}

// Outlived reports whether an update of the SDP or the schedule has ended a reporting
// period, which began at a time and in the occurrence with a key. If so, and no other
// window is to come, the position counts as stopped.
//
// It also returns the period's key. That changes only for a period which began before the
// schedule was known, and so in no occurrence.
func (p *Position) Outlived(now time.Time, channel *announce.Channel, began time.Time, occurrence int64) (_ int64, over bool) {
	if schedule := sessionsOf(p.schedule, channel.SDPURI); schedule == nil {
		over = !p.state.Begins.IsZero() || (channel.Stop.After(began) && !channel.Stop.After(now))
	} else {
		if last, ok := schedule.Last(now); ok && occurrence == 0 && last.Stop.After(began) {
			occurrence = Key(&last)
		}
		over = occurrence != 0 && occurrence != Key(p.state.Occurrence)
	}
	if over && p.state.Ends.IsZero() {
		p.state.Stopped = true
	}
	return occurrence, over
}
