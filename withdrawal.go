package mbms

import (
	"errors"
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

// reannounced lets a USD with no envelope bring a withdrawn service back. Its bytes
// may have been seen before, and it has no version to show that it is not stale. So it
// is marked as a new delivery, since otherwise the service could never return.
func (s *Service) reannounced(fragments []announce.Fragment) []announce.Fragment {
	if !errors.Is(s.description.Withdrawal(), announce.ErrMissing) {
		return fragments
	}
	fragments = slices.Clone(fragments)
	for i, fragment := range fragments {
		fragments[i].InBand = fragment.URI == s.description.USDURI() && fragment.Version == 0
	}
	return fragments
}

// followsSchedule reports whether files that the schedule names are fetched.
func (s *Service) followsSchedule() bool {
	return s.chosen && !s.closed && s.description.Withdrawal() == nil
}

// closeOldestWithdrawn keeps to maxWithdrawn.
func (c *Client) closeOldestWithdrawn(now time.Time) {
	kept := 0
	for _, s := range slices.Backward(c.Services()) {
		if s.chosen || s.description.Withdrawal() == nil {
			continue
		}
		kept++
		if kept > maxWithdrawn {
			s.close(now)
		}
	}
}
