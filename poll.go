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
// the last save.
func (c *Client) Time() time.Time { return c.clock.HostTime(c.clock.Now()) }

// ClockSet says that the wall clock has been set by a step, and now reads now. Call it
// before any other call with the new time. Timers then keep what they had left, and no
// measured duration includes the step.
//
// Without this call the Client still detects a step back of over a minute, the step that
// undoes it, and a step forward of over a year. It takes any other step forward for time
// that has passed.
func (c *Client) ClockSet(now time.Time, step time.Duration) { c.clock.Set(now, step, timers{c}) }

// begin starts a call: it brings the parts up to now, and returns that time as they
// know it.
func (c *Client) begin(now time.Time) time.Time {
	now = c.advance(now)
	c.touchAll()
	return now
}

// begin is for a call that concerns no other service, and so costs the same however many
// there are.
func (s *Service) begin(now time.Time) time.Time {
	now = s.client.advance(now)
	s.touch()
	return now
}

// beginSymbol is like begin, but keeps the deadlines that the clock has cached, since most
// symbols change no timer. One that does also causes an event, or leaves work.
func (c *Client) beginSymbol(now time.Time) time.Time {
	if !c.clock.TryAdvance(now) { // This is advance, without the cost of a call.
		c.clock.Advance(now, timers{c})
	}
	c.services.TouchAll()
	return c.clock.Now()
}

func (c *Client) advance(now time.Time) time.Time {
	if !c.clock.TryAdvance(now) {
		c.clock.Advance(now, timers{c})
	}
	return c.clock.Now()
}

// touchAll says that any timer may have started or stopped.
func (c *Client) touchAll() {
	c.clock.Changed()
	c.services.TouchAll()
}

// touch says that any of the service's timers may have started or stopped. If it shares its
// catalog, that goes for every service.
func (s *Service) touch() {
	s.client.clock.Changed()
	s.client.services.Touch(&s.member)
	if s.peers.Shared() {
		s.client.services.TouchAll()
	}
}

// Poll does what is due, and returns what the host has to do. When nothing is due
// it is cheap enough to follow every packet. It hashes and decodes a few MiB, or
// one Raptor block, so it never stalls reception.
func (c *Client) Poll(now time.Time) Output {
	if c.storage.Idle() && c.clock.TryAdvance(now) {
		return Output{Next: c.clock.Next()}
	}
	return c.poll(c.advance(now))
}

func (c *Client) poll(now time.Time) Output {
	if c.storage.Idle() && !c.clock.PollDue() {
		return Output{Next: c.clock.Next()}
	}
	var wake time.Time
	for budget := int64(workBudget); budget > 0; {
		if !c.storage.Idle() {
			c.services.TouchAll()
			budget = c.storage.Work(now, budget)
		}
		c.clock.Polling()
		wake = c.pollProcedures(now)
		if c.storage.Idle() && !c.clock.Unsettled() {
			break
		}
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
	next = c.services.Poll(now, func(s *Service) (time.Time, bool) {
		next, finished := s.poll(now), s.finished()
		if finished {
			s.peers.RemoveSchedule(&s.timetable)
		}
		return next, finished
	})
	return deadline.Earliest(next, c.reporter.Poll(now))
}

func (c *Client) sent(now time.Time, request *unicast.Request) {
	c.clock.Sent()
	if c.log != nil {
		c.log.Request(now, request)
	}
	if request.Procedure != unicast.Repair {
		return
	}
	for session := range c.sessions {
		if request.Connection == session.ledger.Connection() {
			session.requests++
		}
	}
}

func (s *Service) poll(now time.Time) (next time.Time) {
	next = s.registration.Poll(now, s.ID(), s.inForce.Service().UnicastURIs)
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
	if s.inForce.ExpiredADPD != nil && s.ledger.IsRunning() {
		s.reconfigure(now)
	}
	if s.offer.IsOpen() && !s.repair.Pending() {
		s.life.EndOffer(now, "nothing is left to repair")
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
	mayFetch := s.fetches.HasParked() && !s.service.closed
	return !s.Joined() && !mayFetch && s.downloads.Empty() && s.ledger.Idle() && !s.repair.Pending() && !s.offer.IsOpen()
}
