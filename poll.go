package mbms

import (
	"slices"
	"time"

	"github.com/go-mbms/mbms/internal/deadline"
	"github.com/go-mbms/mbms/unicast"
)

// workBudget is how many bytes one poll hashes, decodes or inflates.
const workBudget = 4 << 20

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

// Time returns the time of the latest call, which after [Restore] is the time of
// the snapshot.
func (c *Client) Time() time.Time { return c.clock.HostTime(c.clock.Now()) }

// ClockSet says that the wall clock has been set by a step, and now reads now. Call it
// before any other call with the new time. Timers then keep what they had left, and no
// measured duration includes the step.
//
// Without this call the Client still sees a step back of over a minute, and one forward
// of years. It takes any other for time that has passed.
func (c *Client) ClockSet(now time.Time, step time.Duration) { c.clock.Set(now, step, timers{c}) }

// begin starts every call: it brings the parts up to now, and returns that time as
// they know it.
func (c *Client) begin(now time.Time) time.Time {
	now = c.enter(now)
	c.clock.Changed()
	return now
}

// enter is begin for a symbol, which starts and stops no timer unless it also causes
// an event or leaves work.
func (c *Client) enter(now time.Time) time.Time {
	if !c.clock.Coast(now) {
		c.clock.Advance(now, timers{c})
	}
	return c.clock.Now()
}

// Poll does what is due, and returns what the host has to do. When nothing is due
// it is cheap enough to follow every packet. It hashes and decodes a few MiB, or
// one Raptor block, so it never stalls reception.
func (c *Client) Poll(now time.Time) Output {
	if c.storage.Idle() && c.clock.Coast(now) {
		return Output{Next: c.clock.Next()}
	}
	return c.poll(c.enter(now))
}

func (c *Client) poll(now time.Time) Output {
	if c.storage.Idle() && !c.clock.PollDue() {
		return Output{Next: c.clock.Next()}
	}
	var wake time.Time
	for budget, again := int64(workBudget), true; again && budget > 0; again = c.clock.Unsettled() || !c.storage.Idle() {
		c.storage.Work(now, &budget)
		c.clock.Polling()
		wake = c.pollProcedures(now)
	}
	if !c.storage.Idle() {
		wake = now
	}
	out := Output{Events: c.events, Next: c.clock.Polled(wake, timers{c})}
	c.events = nil
	out.Requests, out.Cancel = c.link.Take()
	for _, request := range out.Requests {
		c.sent(now, request)
	}
	return out
}

// pollProcedures leaves reception reports for last, since they follow repair.
func (c *Client) pollProcedures(now time.Time) (next time.Time) {
	for _, service := range c.services {
		next = deadline.Earliest(next, service.poll(now))
	}
	c.services = slices.DeleteFunc(c.services, (*Service).finished)
	return deadline.Earliest(next, c.reporter.Poll(now))
}

func (c *Client) sent(now time.Time, request *unicast.Request) {
	c.clock.Sent()
	c.log.request(now, request)
	for session := range c.sessions {
		if request.Procedure == unicast.Repair && request.Connection == session.ledger.Connection() {
			session.requests++
		}
	}
}

func (s *Service) poll(now time.Time) (next time.Time) {
	next = s.registration.Poll(now, s.ID(), s.description.UnicastURIs)
	next = deadline.Earliest(next, s.consumption.Poll(now))
	// This goes by index, since a hook may add a session.
	for i := 0; i < len(s.sessions); i++ {
		next = deadline.Earliest(next, s.sessions[i].poll(now))
	}
	s.sessions = slices.DeleteFunc(s.sessions, func(session *Session) bool {
		finished := session.finished()
		if finished {
			session.downloads.Detach()
		}
		return finished
	})
	return next
}

// finished reports whether the service will never do anything again.
func (s *Service) finished() bool {
	return s.closed && len(s.sessions) == 0 && s.consumption.Idle() && !s.registration.Pending()
}

func (s *Session) poll(now time.Time) (next time.Time) {
	if s.expiredADPD != nil && s.ledger.IsRunning() {
		s.reconfigure(now)
	}
	if s.offer.IsOpen() && !s.repair.Pending() {
		s.endOffer(now, "nothing is left to repair", true)
	}
	s.downloads.FollowUnicast(now, s.client.link.Up())
	s.downloads.TrimBacklog(now)
	s.fetches.Retry(now)
	next = s.repair.Poll(now)
	s.ledger.Settle(now)
	return next
}

// finished reports whether the session will never do anything again.
func (s *Session) finished() bool {
	return !s.Joined() && s.downloads.Empty() && s.ledger.Idle() && !s.repair.Pending() && !s.offer.IsOpen()
}
