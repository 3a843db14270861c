package mbms

import (
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/consumption"
)

// maxWithdrawn bounds the services that were withdrawn without ever being joined.
// They are kept so that a stale announcement does not bring them back.
const maxWithdrawn = 64

// withdraw puts a description in force if it is the first to withdraw the service
// (L.2.4), and reports whether it is. A service that the network takes away is
// aborted. One that only reaches its validUntil finishes what it owes.
func (s *Service) withdraw(now time.Time, description announce.Service, abort bool) bool {
	cause := description.Withdrawal()
	if cause == nil || s.description.Withdrawal() != nil {
		return false
	}
	s.client.emit(ServiceWithdrawn{s.origin(now), cause})
	s.aborted = abort
	s.replace(now, description)
	if abort {
		s.consumption.Consume(now, consumption.None)
		for _, session := range s.sessions {
			session.leave(now, "the service was withdrawn")
		}
	}
	return true
}

// followsSchedule reports whether files that the schedule names are fetched.
func (s *Service) followsSchedule() bool {
	return s.chosen && !s.closed && s.description.Withdrawal() == nil
}

// closeOldestWithdrawn keeps to maxWithdrawn.
func (c *Client) closeOldestWithdrawn(now time.Time) {
	kept := 0
	for _, s := range slices.Backward(c.services) {
		if s.chosen || s.closed || s.description.Withdrawal() == nil {
			continue
		}
		kept++
		if kept > maxWithdrawn {
			s.Close(now)
		}
	}
}
