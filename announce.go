package mbms

import (
	"fmt"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/internal/description"
)

// Announce takes a service announcement bundle as it came. It adds the services
// that are new, updates the others, and returns them all. A fragment that is
// missing or broken gives a [Warning], and does not affect the other services.
//
// A bundle may have many services that the user does not want. So a service that
// is added here fetches no scheduled file until its first [Service.Join].
//
// A service is withdrawn if the bundle gives its USD a past validUntil, or has a
// newer version of that USD without it; see [ServiceWithdrawn]. A bundle that does
// not have the USD at all leaves the service alone, since a network may send several.
func (c *Client) Announce(now time.Time, data []byte) ([]*Service, error) {
	now = c.begin(now)
	earlier := c.Services()
	known := make([]*description.InForce, len(earlier))
	for i, service := range earlier {
		known[i] = &service.inForce
	}
	bundle, err := description.ReadBundle(now, c.config.Limits.announce(), data, known)
	if err != nil {
		return nil, err
	}
	changed := c.keepFragments(now, bundle.Fragments)
	var services []*Service
	problems := bundle.Problems
	for _, announced := range bundle.Services {
		service := c.Service(announced.ID)
		if service != nil {
			fragments := service.inForce.Reannounced(bundle.Fragments)
			problems = description.AddProblems(problems, service.receive(now, fragments, changed))
		} else if service, err = c.add(now, announced, false); err != nil {
			return services, err
		}
		services = append(services, service)
	}
	hasUSDOf := description.USDsIn(bundle.Fragments)
	for _, service := range earlier {
		if hasUSDOf(&service.inForce) && !slices.Contains(services, service) {
			problems = description.AddProblems(problems, service.receive(now, bundle.Fragments, changed))
		}
	}
	for _, problem := range problems {
		c.emit(Warning{Origin{Time: now}, problem})
	}
	c.closeOldestWithdrawn(now)
	return services, nil
}

// maxWithdrawn bounds the services that were withdrawn without ever being joined.
// They are kept so that a stale announcement does not bring them back.
const maxWithdrawn = 64

func (c *Client) closeOldestWithdrawn(now time.Time) {
	withdrawn := slices.DeleteFunc(c.Services(), func(s *Service) bool { return s.fetchesScheduled || !s.inForce.Withdrawn() })
	for _, s := range withdrawn[:max(len(withdrawn)-maxWithdrawn, 0)] {
		s.close(now)
	}
}

// Update replaces the description, whatever the versions of its fragments. Timers
// are reset by 9.3.4.4, and a procedure that is no longer described is cancelled.
func (s *Service) Update(now time.Time, description announce.Service) error {
	if s.closed {
		return ErrEnded
	}
	other := s.client.Service(description.ID)
	if description.ID != "" && other != nil && other != s {
		return fmt.Errorf("service %q has been added already", description.ID)
	}
	now = s.client.begin(now)
	s.changed(now, s.inForce.Update(description))
	return nil
}

// receive applies fragments that have arrived. changedURIs names the documents whose bytes
// have just changed.
func (s *Service) receive(now time.Time, fragments []announce.Fragment, changedURIs []string) error {
	change, err := s.inForce.Receive(now, fragments, changedURIs)
	s.changed(now, change)
	return err
}

// followValidity applies the fragments that have become valid or have expired
// (11.1.2). What a session owed when its ADPD expired still goes by that ADPD.
func (s *Service) followValidity(now time.Time) {
	for _, session := range s.sessions {
		session.inForce.KeepADPD()
	}
	change, err := s.inForce.FollowValidity(now)
	s.changed(now, change)
	if err != nil {
		s.client.emit(Warning{s.origin(now), err})
	}
	for _, session := range s.sessions {
		session.inForce.DropExpiredADPD(session.ledger.IsRunning())
	}
}

// changed tells the host of a change of the description, and acts on it.
func (s *Service) changed(now time.Time, change description.Change) {
	if change.Withdrawn != nil {
		s.client.emit(ServiceWithdrawn{s.origin(now), change.Withdrawn})
	}
	if change.Updated {
		s.client.emit(ServiceUpdated{s.origin(now)})
		s.follow(now, change)
	}
	if change.Aborted {
		s.consumption.Consume(now, consumption.None)
		for _, session := range s.sessions {
			session.life.Leave(now, "the service was withdrawn")
		}
	}
}

// follow has every part and procedure take up the description.
func (s *Service) follow(now time.Time, change description.Change) {
	s.client.services.Rename(&s.member, s.ID())
	s.timetable.Follow(s.followsSchedule())
	procedure, reported := s.inForce.Consumption()
	s.consumption.Update(now, procedure, reported)
	s.timetable.Set(s.inForce.Service().Schedule)
	s.follower().ApplyCancellations(now, &s.timetable)
	for _, session := range s.sessions {
		session.reconfigure(now)
	}
	s.catchUp(now, change.PreviousSchedule)
}
