package mbms

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
)

// Announce takes a service announcement bundle as it came. It adds the services
// that are new, updates the others, and returns them all. A fragment that is
// missing or broken gives a [Warning], and spares the other services.
//
// A bundle may have many services that the user does not want. So the schedule of
// one that is added here runs, and fetches files, only from its first [Service.Join].
func (c *Client) Announce(now time.Time, data []byte) ([]*Service, error) {
	now = c.begin(now)
	bundle, err := c.config.Limits.announce().Parse(now, data)
	if err != nil {
		return nil, err
	}
	var services []*Service
	problems := bundle.Problems
	for _, description := range bundle.Services {
		service := c.Service(description.ID)
		if service != nil {
			problems = appendNew(problems, service.apply(now, bundle.Fragments))
		} else if service, err = c.add(now, description, false); err != nil {
			return services, err
		}
		services = append(services, service)
	}
	for _, problem := range problems {
		c.emit(Warning{Origin{Time: now}, problem})
	}
	return services, nil
}

// appendNew adds the parts of an error that are about a fragment not yet named.
func appendNew(problems []error, err error) []error {
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		for _, part := range joined.Unwrap() {
			problems = appendNew(problems, part)
		}
		return problems
	}
	fragment, isFragment := errors.AsType[*announce.FragmentError](err)
	if err == nil || (isFragment && slices.ContainsFunc(problems, func(problem error) bool {
		named, ok := errors.AsType[*announce.FragmentError](problem)
		return ok && named.URI == fragment.URI
	})) {
		return problems
	}
	return append(problems, err)
}

// Update replaces the description, whatever the versions of its fragments. Timers
// are reset by 9.3.4.4, and a procedure that is no longer described is cancelled.
func (s *Service) Update(now time.Time, description announce.Service) error {
	if s.closed {
		return ErrEnded
	}
	if other := s.client.Service(description.ID); description.ID != "" && other != nil && other != s {
		return fmt.Errorf("service %q has been added already", description.ID)
	}
	s.replace(s.client.begin(now), description)
	return nil
}

// Metadata applies an ADPD, SDP, schedule, envelope or bundle that came in band
// or out of band, to this service alone. The highest version wins (9.2), and a bad
// document leaves the earlier one in force. With a [Store], those that come in band
// are applied without this call.
func (s *Service) Metadata(now time.Time, uri, contentType string, data []byte) error {
	if s.closed {
		return ErrEnded
	}
	return s.metadata(s.client.begin(now), uri, contentType, data)
}
func (s *Service) metadata(now time.Time, uri, contentType string, data []byte) error {
	fragments, err := s.client.config.Limits.announce().Fragments(uri, contentType, data)
	return errors.Join(err, s.apply(now, fragments))
}

func (s *Service) apply(now time.Time, fragments []announce.Fragment) error {
	description := s.description
	changed, err := description.Apply(now, fragments)
	if changed {
		s.replace(now, description)
	} else {
		s.description, s.nextChange = description, description.NextChange()
	}
	return err
}
func (s *Service) replace(now time.Time, description announce.Service) {
	s.client.emit(ServiceUpdated{s.origin(now)})
	s.describe(now, description)
}

// followValidity applies the fragments that have become valid or have expired
// (11.1.2). What a session owed when its ADPD expired still goes by that ADPD.
func (s *Service) followValidity(now time.Time) {
	for _, session := range s.sessions {
		session.expiredADPD, _ = session.adpd()
	}
	if err := s.apply(now, nil); err != nil {
		s.client.emit(Warning{s.origin(now), err})
	}
	for _, session := range s.sessions {
		session.dropExpiredADPD()
	}
}
