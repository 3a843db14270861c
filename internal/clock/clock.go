// Package clock knows what time it is for a Client, and what is due next. It knows
// nothing of what the timers are for.
//
// Deadlines act in order, each at its own time, before the call that passes them.
// So the outcome does not depend on how promptly the host polls.
//
// Deadlines are derived from the [Timers], and are never registered here. The clock
// remembers the earliest, so that a packet and a poll with nothing due cost almost
// nothing, and works it out again after [Clock.Changed].
//
// The host's clock may be set by a step, which is not time that has passed. Every timer
// keeps what it had left, and the announced times that the step passes over act at once.
// While the host's clock is unset, as in 1970 after a boot, this one counts on from the
// last good time.
package clock

import (
	"time"

	"github.com/go-mbms/mbms/internal/deadline"
)

// Jitter is how far the times that a host gives may disagree, without the clock
// having been set.
const Jitter = time.Minute

// A host is late if it calls more than lateCall after [Clock.Next], or more than lateRestart
// after it when restarting. A whole fleet may be late together, so overdue back-offs are
// drawn again. That happens only once, so that a host which is always late still gets to send.
const (
	lateRestart = 5 * time.Second
	lateCall    = time.Hour
)

// Timers are everything that changes with time alone.
type Timers interface {
	// Set says that the clock was set by a step, and now reads a time.
	Set(now time.Time, step time.Duration)
	// Moved is called before any deadline of the move acts. It is left out if there is none,
	// and neither WasOff nor Booted is set.
	Moved(Move)
	// Deadline returns the earliest deadline, or the zero time. If housekeeping is false,
	// it leaves out those that can wait for the next call, and so need not wake the host.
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
	// Booted is set if the device restarted with an unset clock, and has only now learnt the
	// time. The gap from From to To then really passed before Booted, so a timer that has
	// started since must not count it.
	Booted time.Time
}

// Clock is the time of one Client. The zero value has had no call yet.
type Clock struct {
	// now is the time of the latest call, in UTC and without a monotonic reading,
	// which stands still while a phone sleeps.
	now     time.Time
	standIn standIn
	// setBack is how far the clock has been set back, less the steps forward since.
	setBack time.Duration
	// hostReportsSteps says that the host has called Set since the restart. No move forward
	// is then guessed to undo a step back.
	hostReportsSteps bool

	// due is the earliest deadline, housekeeping included. It is valid unless dueStale.
	due      time.Time
	dueStale bool
	// next is when the host has to poll, and hostNext what its clock will read then. They
	// are valid unless nextStale.
	next      time.Time
	hostNext  time.Time
	nextStale bool
	// nothingDueBefore is the Unix second before which neither due nor next has come. It
	// spares each packet the exact comparisons. It is zero while either is stale, and
	// while the host's clock is unset. Otherwise nowUnix is the second of now.
	nowUnix, nothingDueBefore int64

	// restarted holds from Restore until the first call after it.
	restarted bool
	// reached is zero, or a time that the device is known to have reached before that restart.
	reached time.Time
	// redrawn says that a late host has had new back-offs drawn, and nothing has been sent since.
	redrawn bool
}

// Now returns the time of the latest call.
func (c *Clock) Now() time.Time { return c.now }

// Next returns when the host has to poll, by its own clock, as of the latest poll.
func (c *Clock) Next() time.Time { return c.hostNext }

// Changed says that a timer may have started or stopped.
func (c *Clock) Changed() {
	c.dueStale, c.nextStale = true, true
	c.nothingDueBefore = 0
}

// TryAdvance is the fast path of [Clock.Advance]. It moves to now only if nothing has changed
// or can have fallen due, and reports whether it did.
func (c *Clock) TryAdvance(now time.Time) bool {
	second := now.Unix()
	if second >= c.nothingDueBefore || second < c.nowUnix || c.nothingDueBefore == 0 {
		return false
	}
	c.now, c.nowUnix = now.UTC(), second
	return true
}

// Advance moves to the time that the host's clock reads, and acts on the deadlines on
// the way.
func (c *Clock) Advance(host time.Time, timers Timers) {
	now := host.UTC()
	if now.Equal(c.now) && !c.restarted && !c.standIn.inUse() { // There can be no step, and no late host.
		c.moveTo(Move{From: now, To: now}, timers)
		return
	}
	wasOff := c.restarted
	var booted time.Time
	grace := lateCall
	if wasOff {
		grace = lateRestart
	}
	if c.looksUnset(now) {
		now = c.believe(now)
		c.Changed()
	} else if c.standIn.inUse() {
		booted = c.standIn.Booted
		if !booted.IsZero() {
			// Only now does the time for which the device was off go by. A whole cell may
			// get the time at once, so no request that fell due in it keeps its draw.
			wasOff = true
			grace = 0
		}
		c.standIn = standIn{}
		c.Changed()
	}
	timeIsUnknown := c.standIn.inUse()
	if step := c.stepTo(now); step != 0 {
		c.applyStep(now, step, timers)
		timeIsUnknown = true
	}

	redraw := c.needsRedraw(now, grace)
	wasOff = wasOff && (timeIsUnknown || now.Sub(c.now) > lateRestart)
	c.moveTo(Move{From: c.now, To: now, Booted: booted, WasOff: wasOff}, timers)
	if redraw {
		timers.Redraw(now)
		c.redrawn = c.redrawn || deadline.Due(c.next, now)
		c.Changed()
	}
	c.now, c.nowUnix = now, now.Unix()
	c.restarted = false
}

// Set is [Clock.Advance] for a host that knows that its clock has just been set by a step.
func (c *Clock) Set(host time.Time, step time.Duration, timers Timers) {
	c.hostReportsSteps = !c.restarted
	if !c.now.IsZero() {
		c.Advance(host.Add(-step), timers)
	}
	c.hostReportsSteps = true
	if step != 0 && !c.now.IsZero() && !c.standIn.inUse() && !c.looksUnset(host) {
		c.applyStep(host.UTC(), step, timers)
	}
	c.Advance(host, timers)
}

// applyStep puts the clock at a time, as if none had passed on the way.
func (c *Clock) applyStep(now time.Time, step time.Duration, timers Timers) {
	c.now = now
	c.setBack = max(c.setBack-step, 0)
	if !c.next.IsZero() {
		c.next = c.next.Add(step)
	}
	timers.Set(now, step)
	for deadline.Due(timers.Deadline(true), now) {
		timers.Expire(now)
	}
	c.Changed()
}

// needsRedraw reports whether requests may be overdue: because the host is late, or
// because a restart has cut off those that were in flight. A host that restarts just when
// it was told to wake has come to send, and gets no new draw.
func (c *Clock) needsRedraw(now time.Time, grace time.Duration) bool {
	late := now.Sub(c.next)
	wakeHasCome := c.next.After(c.now) && late >= 0
	if !wakeHasCome {
		return c.restarted
	}
	return !c.redrawn && late > grace
}

// moveTo acts on the deadlines up to the end of a move, if there may be any.
func (c *Clock) moveTo(move Move, timers Timers) {
	backwards := move.To.Before(move.From)
	if !c.dueStale && !backwards && !deadline.Due(c.due, move.To) {
		return
	}
	c.due = timers.Deadline(true)
	if move.WasOff || !move.Booted.IsZero() || deadline.Due(c.due, move.To) {
		timers.Moved(move)
		c.due = timers.Deadline(true)
	}
	c.nothingDueBefore = 0
	c.nextStale = c.nextStale || backwards
	for ; deadline.Due(c.due, move.To); c.due = timers.Deadline(true) {
		c.nextStale = true
		timers.Expire(c.due)
	}
	c.dueStale = false
}

// PollDue reports whether something has changed or fallen due since the latest poll.
func (c *Clock) PollDue() bool {
	c.cacheNothingDue()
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
	c.hostNext = c.HostTime(c.next)
	c.redrawn = c.redrawn && !wake.IsZero()
	c.cacheNothingDue()
	return c.hostNext
}

// cacheNothingDue works out nothingDueBefore, if the fast path may be taken at all.
func (c *Clock) cacheNothingDue() {
	if !c.dueStale && !c.nextStale && !c.standIn.inUse() {
		c.nowUnix = c.now.Unix()
		// A longer move may be a step, which only Advance can tell.
		c.nothingDueBefore = deadline.Earliest(deadline.Earliest(c.due, c.next), c.now.Add(c.shortestStep())).Unix()
	}
}

// Reached tells a restored clock of a time that the device saw after the save.
func (c *Clock) Reached(at time.Time) {
	if at.After(c.reached) {
		c.reached = at
	}
}

// Sent says that a request has left.
func (c *Clock) Sent() { c.redrawn = false }

// Saved is what lasts of a Clock through a restart.
type Saved struct {
	Time    time.Time     `json:"time,omitzero"`
	Next    time.Time     `json:"next,omitzero"`
	Redrawn bool          `json:"redrawn,omitzero"`
	StandIn standIn       `json:"standIn,omitzero"`
	SetBack time.Duration `json:"setBack,omitzero"`
}

// Save returns the state for [Restore].
func (c *Clock) Save() Saved {
	return Saved{Time: c.now, Next: c.next, Redrawn: c.redrawn, StandIn: c.standIn, SetBack: c.setBack}
}

// Restore returns a clock that stands at the time of the save.
func Restore(saved Saved) Clock {
	c := Clock{now: saved.Time, next: saved.Next, redrawn: saved.Redrawn, standIn: saved.StandIn, setBack: saved.SetBack}
	c.restarted = true
	c.Changed()
	return c
}
