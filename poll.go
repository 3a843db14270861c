package mbms

import (
	"slices"
	"time"

	"github.com/go-mbms/mbms/internal/deadline"
	"github.com/go-mbms/mbms/unicast"
)

// Output is what the host has to do. It belongs to the host.
type Output struct {
	Events []Event
	// Cancel lists the requests to abandon, and Requests those to send.
	Cancel   []unicast.ID
	Requests []*unicast.Request
	// Next is when to poll again. If it is the time of this poll, there is more to
	// do at once. If it is zero, no timer is running.
	Next time.Time
}

// clock is what a Client knows of time.
type clock struct {
	now time.Time
	// target is the time that advance is on its way to.
	target time.Time
	// due is the earliest deadline of reception, housekeeping included, and next is
	// [Output.Next]. A change makes each stale until it is worked out again.
	due, next           time.Time
	dueStale, nextStale bool
	// Before this Unix second, neither has come. It spares each packet the exact
	// comparisons, and is zero while either is stale.
	calmUntil int64

	restored bool
	redrawn  bool // the last restart drew timers afresh, and nothing has been sent since
}

// A host that restarts at the time it was told to poll was not off but asleep, and
// its timers are as random as they were drawn. It may be this late, or longer if it
// has drawn afresh once already, so that it gets to send in the end.
const (
	punctual      = 5 * time.Second
	punctualAgain = 15 * time.Minute
)

// Time returns the time of the latest call, which after [Restore] is the time of
// the snapshot.
func (c *Client) Time() time.Time { return c.now }

// enter brings reception up to now, so that an event meets the same state however
// promptly the host has polled.
func (c *Client) enter(now time.Time) time.Time {
	// Without its monotonic reading, which stands still while a phone sleeps.
	now = now.UTC()
	if !c.calm(now) && (c.dueStale || now.Before(c.now) || deadline.Due(c.due, now)) {
		c.advance(now)
	}
	c.now = now
	return now
}

// begin is enter, for a call that may start or stop a timer.
func (c *Client) begin(now time.Time) time.Time {
	now = c.enter(now)
	c.touch()
	return now
}

// touch notes a change that may have started or stopped a timer, or left work.
func (c *clock) touch() { c.dueStale, c.nextStale, c.calmUntil = true, true, 0 }

func (c *clock) calm(now time.Time) bool {
	second := now.Unix()
	return second < c.calmUntil && second >= c.now.Unix() && c.calmUntil != 0
}

// advance acts on the deadlines up to now, in order, each at its own time.
func (c *Client) advance(now time.Time) {
	c.target, c.calmUntil = now, 0
	wasOff := c.restored && now.Sub(c.now) > clockJitter
	for _, service := range c.services {
		if wasOff {
			service.pausePlayers(c.now)
		}
		service.bridge(c.now, now)
	}
	c.nextStale = c.nextStale || now.Before(c.now)
	for c.due = c.deadline(true); deadline.Due(c.due, now); c.due = c.deadline(true) {
		c.nextStale = true
		for _, service := range c.services {
			service.tick(c.due)
		}
	}
	c.dueStale = c.restored
	if c.restored {
		late := now.Sub(c.next)
		onTime := c.next.After(c.now) && late >= 0 && (late <= punctual || (c.redrawn && late <= punctualAgain))
		if !onTime {
			c.resume(now)
		}
		c.restored, c.redrawn = false, c.redrawn || deadline.Due(c.next, now)
	}
}

// deadline returns when reception next changes by itself. Housekeeping can wait
// for the next call, so it wakes no host.
func (c *Client) deadline(housekeeping bool) (at time.Time) {
	for _, service := range c.services {
		at = deadline.Earliest(at, service.deadline(housekeeping))
	}
	return at
}

// Poll does what is due, and returns what the host has to do. When nothing is due
// it is cheap enough to follow every packet. It hashes and decodes a few MiB, or
// one Raptor block, so it never stalls reception.
func (c *Client) Poll(now time.Time) Output {
	if c.calm(now) && len(c.events) == 0 {
		c.now = now.UTC()
		return Output{Next: c.next}
	}
	return c.poll(c.enter(now))
}

func (c *Client) poll(now time.Time) Output {
	if !c.nextStale && len(c.events) == 0 && !deadline.Due(c.next, now) {
		c.becalm()
		return Output{Next: c.next}
	}
	budget := int64(workBudget)
	for c.nextStale = true; c.nextStale && budget > 0; {
		c.doWork(now, &budget)
		c.nextStale = false
		c.next = c.pollProcedures(now)
	}
	c.due, c.next = c.deadline(true), deadline.Earliest(c.next, c.deadline(false))
	if len(c.work) > 0 || c.nextStale || deadline.Due(c.next, now) {
		c.next = now
	}
	c.dueStale = false
	c.becalm()

	out := Output{Events: c.events, Next: c.next}
	out.Requests, out.Cancel = c.link.Take()
	c.events = nil
	for _, request := range out.Requests {
		c.redrawn = false
		c.count(request)
		c.log.request(now, request)
	}
	return out
}

func (c *clock) becalm() {
	if !c.dueStale && !c.nextStale {
		c.calmUntil = deadline.Earliest(deadline.Earliest(c.due, c.next), endOfTime).Unix()
	}
}

// pollProcedures leaves reception reports for last, since they follow repair.
func (c *Client) pollProcedures(now time.Time) (next time.Time) {
	for _, service := range c.services {
		next = deadline.Earliest(next, service.poll(now))
	}
	c.services = slices.DeleteFunc(c.services, (*Service).spent)
	return deadline.Earliest(next, c.reporter.Poll(now))
}

func (c *Client) count(request *unicast.Request) {
	for _, service := range c.services {
		for _, session := range service.sessions {
			if session.connection == request.Connection && request.Procedure == unicast.Repair {
				session.stats.Requests++
			}
		}
	}
}
