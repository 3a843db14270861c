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
	bundle, err := c.readAnnouncement(now, data)
	if err != nil {
		return nil, err
	}
	changed := c.keepFragments(now, bundle.Fragments)
	concerned := c.servicesOfUSDs(bundle.Fragments)
	var services []*Service
	problems := bundle.Problems
	for _, description := range bundle.Services {
		service := c.Service(description.ID)
		if service != nil {
			problems = appendNew(problems, service.receive(now, service.reannounced(bundle.Fragments), changed))
		} else if service, err = c.add(now, description, false); err != nil {
			return services, err
		}
		services = append(services, service)
	}
	for _, service := range concerned {
		if !slices.Contains(services, service) {
			problems = appendNew(problems, service.receive(now, bundle.Fragments, changed))
		}
	}
	for _, problem := range problems {
		c.emit(Warning{Origin{Time: now}, problem})
	}
	c.closeOldestWithdrawn(now)
	return services, nil
}

// readAnnouncement also takes a bundle that describes no valid service, if it withdraws one.
func (c *Client) readAnnouncement(now time.Time, data []byte) (*announce.Bundle, error) {
	limits := c.config.Limits.announce()
	bundle, err := limits.Parse(now, data)
	if err == nil {
		return bundle, nil
	}
	fragments, problems := limits.Fragments("", "", data)
	for _, service := range c.servicesOfUSDs(fragments) {
		trial := service.description
		trial.Apply(now, fragments) // Its problems are reported when it is done for good.
		if trial.Withdrawal() != nil {
			return &announce.Bundle{Fragments: fragments, Problems: appendNew(nil, problems)}, nil
		}
	}
	return nil, err
}

// servicesOfUSDs returns the services whose own USD is among the fragments.
func (c *Client) servicesOfUSDs(fragments []announce.Fragment) []*Service {
	uris := make(map[string]bool, len(fragments))
	for _, fragment := range fragments {
		uris[fragment.URI] = fragment.URI != ""
	}
	return slices.DeleteFunc(c.Services(), func(s *Service) bool { return !uris[s.description.USDURI()] })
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
	s.replace(s.client.begin(now), s.keepRegistration(description))
	return nil
}

// receive applies fragments that have arrived. The URIs are those of keepFragments.
func (s *Service) receive(now time.Time, fragments []announce.Fragment, changedURIs []string) error {
	description := s.description
	changed, err := description.Apply(now, fragments)
	entryChanged := slices.Contains(changedURIs, description.MPDURI) ||
		slices.ContainsFunc(description.AppServices, func(app announce.AppService) bool { return slices.Contains(changedURIs, app.URI) })
	if s.withdraw(now, description, true) {
		return nil // The event has the cause, and the other fragments no longer matter.
	}
	s.take(now, description, changed || entryChanged)
	return err
}

// take puts in force the result of [announce.Service.Apply]. A service that comes
// back from a withdrawal has changed, even if its fields have not.
func (s *Service) take(now time.Time, description announce.Service, changed bool) {
	if changed || s.description.Withdrawal() != nil && description.Withdrawal() == nil {
		s.replace(now, description)
	} else {
		s.setDescription(description)
	}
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
	description := s.description
	changed, err := description.Apply(now, nil)
	if !s.withdraw(now, description, errors.Is(description.Withdrawal(), announce.ErrMissing)) {
		s.take(now, description, changed)
	}
	if err != nil {
		s.client.emit(Warning{s.origin(now), err})
	}
	for _, session := range s.sessions {
		session.dropExpiredADPD()
	}
}
