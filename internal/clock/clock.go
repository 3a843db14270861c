// Package clock knows what time it is for a Client, and what is due next. It knows
// nothing of what the timers are for.
//
// Deadlines act in order, each at its own time, before the call that passes them.
// So the outcome does not depend on how promptly the host polls.
//
// Deadlines are derived from the [Timers], and are never registered here. The clock
// remembers the earliest, so that a packet and a poll with nothing due cost almost
// nothing, and works it out again after [Clock.Changed].
package clock

import (
	"time"

	"github.com/go-mbms/mbms/internal/deadline"
)

// Jitter is how far the times that a host gives may disagree, without the clock
// having been set.
const Jitter = time.Minute

// A host that restarts at the time it was told to poll was asleep and not off, so
// its timers are as random as they were drawn. It may be this late, or later if it
// has drawn afresh once already, so that it gets to send in the end.
const (
	punctual      = 5 * time.Second
	punctualAgain = 15 * time.Minute
)

// Timers are everything that changes with time alone.
type Timers interface {
	// Moved is called before any deadline of the move acts.
	Moved(Move)
	// Deadline returns the earliest deadline, or the zero time. Housekeeping can wait
	// for the next call, so it is left out of the time at which the host must wake.
	Deadline(housekeeping bool) time.Time
	// Expire acts on what is due at a time. Afterwards the deadline is later.
	Expire(at time.Time)
	// Redraw draws a new back-off for the requests that fell due unattended.
	Redraw(now time.Time)
}

// Move is the way from the time of one call to that of the next.
type Move struct {
	From, To time.Time
	// WasOff says that the device was off in between.
	WasOff bool
}

// SetBack returns how far the clock was set back, or zero if it was not.
func (m Move) SetBack() time.Duration {
	if step := m.From.Sub(m.To); step > Jitter {
		return step
	}
	return 0
}

// Clock is the time of one Client. The zero value has had no call yet.
type Clock struct {
	// now is the time of the latest call, in UTC and without a monotonic reading,
	// which stands still while a phone sleeps.
	now time.Time

	// due is the earliest deadline, housekeeping included. It is valid unless dueStale.
	due      time.Time
	dueStale bool
	// next is when the host has to poll. It is valid unless nextStale.
	next      time.Time
	nextStale bool
	// calmUntil is the Unix second before which neither due nor next has come. It
	// spares each packet the exact comparisons. It is zero while either is stale.
	calmUntil int64

	// restarted holds from Restore until the first call, which says for how long.
	restarted bool
	// redrawn says that a restart drew new back-offs, and nothing has been sent since.
	redrawn bool
}

// Now returns the time of the latest call.
func (c *Clock) Now() time.Time { return c.now }

// Next returns when the host has to poll, as of the latest poll.
func (c *Clock) Next() time.Time { return c.next }

// Changed says that a timer may have started or stopped.
func (c *Clock) Changed() {
	c.dueStale, c.nextStale = true, true
	c.calmUntil = 0
}

// Coast moves to a time if nothing has changed or can have fallen due, and reports
// whether it did.
func (c *Clock) Coast(now time.Time) bool {
	second := now.Unix()
	if second >= c.calmUntil || second < c.now.Unix() || c.calmUntil == 0 {
		return false
	}
	c.now = now.UTC()
	return true
}

// Advance moves to a time, and acts on the deadlines on the way.
func (c *Clock) Advance(now time.Time, timers Timers) {
	now = now.UTC()
	if c.dueStale || now.Before(c.now) || deadline.Due(c.due, now) {
		c.expireUntil(now, timers)
	}
	if c.restarted {
		c.restart(now, timers)
	}
	c.now = now
}

func (c *Clock) expireUntil(now time.Time, timers Timers) {
	c.calmUntil = 0
	c.nextStale = c.nextStale || now.Before(c.now)
	timers.Moved(Move{From: c.now, To: now, WasOff: c.restarted && now.Sub(c.now) > punctual})
	for c.due = timers.Deadline(true); deadline.Due(c.due, now); c.due = timers.Deadline(true) {
		c.nextStale = true
		timers.Expire(c.due)
	}
	c.dueStale = false
}

// restart keeps devices that come back together from asking together.
func (c *Clock) restart(now time.Time, timers Timers) {
	late := now.Sub(c.next)
	onTime := c.next.After(c.now) && late >= 0 && (late <= punctual || (c.redrawn && late <= punctualAgain))
	if !onTime {
		timers.Redraw(now)
	}
	c.restarted = false
	c.redrawn = c.redrawn || deadline.Due(c.next, now)
	c.Changed()
}

// PollDue reports whether something has changed or fallen due since the latest poll.
func (c *Clock) PollDue() bool {
	c.findCalm()
	return c.nextStale || deadline.Due(c.next, c.now)
}

// Polling begins a pass over the procedures. A change from here on needs another.
func (c *Clock) Polling() { c.nextStale = false }

// Unsettled reports whether something has changed since [Clock.Polling].
func (c *Clock) Unsettled() bool { return c.nextStale }

// Polled ends a poll, and returns when the next is due. The procedures want one at
// wake, which may be zero.
func (c *Clock) Polled(wake time.Time, timers Timers) time.Time {
	c.due, c.dueStale = timers.Deadline(true), false
	c.next = deadline.Earliest(wake, timers.Deadline(false))
	if c.nextStale || deadline.Due(c.next, c.now) {
		c.next = c.now
	}
	c.findCalm()
	return c.next
}

func (c *Clock) findCalm() {
	if !c.dueStale && !c.nextStale {
		c.calmUntil = deadline.Earliest(deadline.Earliest(c.due, c.next), deadline.EndOfTime).Unix()
	}
}

// Sent says that a request has left.
func (c *Clock) Sent() { c.redrawn = false }

// Saved is what lasts of a Clock through a restart.
type Saved struct {
	Time    time.Time `json:"time,omitzero"`
	Next    time.Time `json:"next,omitzero"`
	Redrawn bool      `json:"redrawn,omitzero"`
}

// Save returns the state for [Restore].
func (c *Clock) Save() Saved { return Saved{Time: c.now, Next: c.next, Redrawn: c.redrawn} }

// Restore returns a clock that stands at the time of the save.
func Restore(saved Saved) Clock {
	c := Clock{now: saved.Time, next: saved.Next, restarted: true, redrawn: saved.Redrawn}
	c.Changed()
	return c
}
