package consumption

import (
	"fmt"
	"slices"
	"time"

	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/internal/deadline"
	"github.com/go-mbms/mbms/internal/post"
)

const (
	// triesAfterStop is how long reports wait for a failing server once consumption
	// has stopped, and triesAfterEvent how long they do while it goes on.
	triesAfterStop  = 2 * time.Hour
	triesAfterEvent = 24 * time.Hour
	// longestWaitForTurn is how long a start or a change waits for the report interval
	// when unicast has returned. The network steers its bearers by these reports.
	longestWaitForTurn = 10 * time.Minute
)

// backlog paces the queue from when its first report misses its time, until that is
// no longer overdue. The reports then leave one at each turn.
//
// A turn comes whenever the back-off of any report in the queue runs out, so a fleet
// sends when it would have sent anyway. The backlog shrinks because overdue reports of
// ongoing consumption are dropped. Only if no report interval runs does it get turns
// of its own.
type backlog struct {
	Active bool `json:"active,omitzero"`
	// LastTurn is the time up to which turns have been used or missed.
	LastTurn time.Time `json:"lastTurn,omitzero"`
	// PausedUntil is when the server may be asked again. It is zero unless the server
	// is the cause of the backlog, and has accepted no report since.
	PausedUntil time.Time `json:"pausedUntil,omitzero"`
	// OwnTurn runs out at a turn that no report brings.
	OwnTurn backoff.Timer `json:"ownTurn,omitzero"`
}

// startBacklog gives up the turns until now, and those before the server may be asked.
func (s *state) startBacklog(now, pausedUntil time.Time) {
	s.Backlog = backlog{Active: true, LastTurn: now, PausedUntil: pausedUntil}
}

// forgetServer ends the wait for a server that is no longer the one to ask.
func (b *backlog) forgetServer() {
	if !b.PausedUntil.IsZero() {
		b.PausedUntil = time.Time{}
		b.OwnTurn.Stop()
	}
}

// nextTurn returns the backlog's next turn, or the zero time if only a new report can
// bring one.
func (s *state) nextTurn() time.Time {
	b := &s.Backlog
	next := b.OwnTurn.Deadline()
	for i := range s.Queue {
		if at := s.Queue[i].Timer.Deadline(); at.After(b.LastTurn) && !at.Before(b.PausedUntil) {
			next = deadline.Earliest(next, at)
		}
	}
	return next
}

// scheduleOwnTurn gives a backlog a turn if no report interval will bring one.
func (r *Reporter) scheduleOwnTurn(now time.Time) {
	s, b := &r.state, &r.state.Backlog
	if b.Active && !b.OwnTurn.Running() && !s.Interval.Running() {
		b.OwnTurn.Start(now, post.SpacedWindow(s.Rules.Period, b.PausedUntil.Sub(now)), time.Time{}, r.config.Random)
	}
}

// keepTurnOf is for a report interval that a late host has slept through. That gives no
// report, but a backlog still gets its turn, or such a host might never send.
func (r *Reporter) keepTurnOf(tick time.Time) {
	b := &r.state.Backlog
	if b.Active && !b.OwnTurn.Running() && !tick.Before(b.PausedUntil) {
		b.OwnTurn.Start(tick, r.state.Rules.window(), time.Time{}, r.config.Random)
	}
}

// resumeBacklog gives an overdue first report a new time, after unicast was down or
// the device was off.
func (r *Reporter) resumeBacklog(now time.Time) {
	s, first := &r.state, &r.state.Queue[0]
	s.startBacklog(now, s.Backlog.PausedUntil)
	turnComesSoon := s.Interval.Next().Sub(now) <= longestWaitForTurn
	if s.Interval.Running() && (turnComesSoon || first.Type.isOngoing()) {
		return
	}
	s.Backlog.OwnTurn = first.Timer
	s.Backlog.OwnTurn.Resume(now, r.config.Random)
}

// dropOverdueOngoing drops the reports of ongoing consumption that are overdue, among
// the first n. It does nothing unless the first report is overdue, since in good
// health a report may wait behind one that drew a longer back-off.
func (r *Reporter) dropOverdueOngoing(now time.Time, n int) {
	s := &r.state
	overdue := func(queued *report) bool { return queued.Timer.Deadline().Before(now) }
	if n == 0 || !overdue(&s.Queue[0]) {
		return
	}
	kept := 0
	for i := range n {
		queued := &s.Queue[i]
		inFlight := i == 0 && r.exchange.Busy()
		if queued.Type.isOngoing() && overdue(queued) && !inFlight {
			r.notify(now, *queued, "", ErrSuperseded)
			continue
		}
		s.Queue[kept] = *queued
		kept++
	}
	s.Queue = slices.Delete(s.Queue, kept, n)
}

// newestOngoing returns the index of the newest report of ongoing consumption, or zero
// if there is none.
func (s *state) newestOngoing() int {
	for i, queued := range slices.Backward(s.Queue) {
		if queued.Type.isOngoing() {
			return i
		}
	}
	return 0
}

// limitTries bounds how long reports wait for their server, after a stop.
func limitTries(reports []report, stop time.Time) {
	lastTry := stop.Add(triesAfterStop)
	for i := range reports {
		if reports[i].LastTry.After(lastTry) {
			reports[i].LastTry = lastTry
		}
	}
}

// triesCountFrom returns the time of the event or the stop that has set LastTry.
func (r *report) triesCountFrom() time.Time {
	if r.LastTry.Sub(r.Time) == triesAfterEvent {
		return r.Time
	}
	return r.LastTry.Add(-triesAfterStop)
}

// giveUpExpired gives up the reports for which a failing server cannot be asked again
// in time. One that only unicast held up is still sent, however late.
func (r *Reporter) giveUpExpired(now time.Time) {
	s, b := &r.state, &r.state.Backlog
	if b.PausedUntil.IsZero() {
		return
	}
	nextTry := slices.MaxFunc([]time.Time{now, b.PausedUntil, s.nextTurn()}, time.Time.Compare)
	for len(s.Queue) > 0 && nextTry.After(s.Queue[0].LastTry) {
		err := fmt.Errorf("%w: its server did not recover in time", ErrNoServer)
		if r.lastFailure != nil {
			err = fmt.Errorf("%w: %w", err, r.lastFailure)
		}
		r.finish(now, "", err)
	}
}
