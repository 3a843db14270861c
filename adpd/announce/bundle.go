package announce

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"
)

// Bundle is a service announcement.
type Bundle struct {
	// Services of one USD keep its order. One whose USD is not yet valid has
	// only its ID until [Service.NextChange].
	Services []Service `json:"services,omitzero"`
	// Problems has a [*FragmentError] for each fragment that is missing, broken
	// or expired. A service that lacks a fragment is listed without it.
	Problems []error `json:"-"`
	// Fragments has every document, including those of no use here, such as
	// the MPD that the host's player needs.
	Fragments []Fragment `json:"fragments,omitzero"`
}

// Parse reads a service announcement within the default limits: a multipart
// bundle, an envelope with embedded fragments, or a USD alone, plain or gzipped.
// It needs the time to tell which fragments are valid.
//
// It fails only if no service can be read. Other faults are in
// [Bundle.Problems].
func Parse(now time.Time, data []byte) (*Bundle, error) { return Limits{}.Parse(now, data) }

// Parse is like the function [Parse], within these limits.
func (l Limits) Parse(now time.Time, data []byte) (*Bundle, error) {
	b := &Bundle{}
	b.Fragments, b.Problems = l.unpack("", "", data)
	c := b.index()
	for _, id := range c.ids {
		if s, ok := b.assemble(now, id, c); ok {
			b.Services = append(b.Services, s)
		}
	}
	if len(b.Services) == 0 {
		cause := cmp.Or(errors.Join(b.Problems...), errors.New("it has no user service description"))
		return nil, fmt.Errorf("announcement: no service can be read: %w", cause)
	}
	return b, nil
}

// fragmentIndex lets each service pick its own fragments from a bundle of thousands.
type fragmentIndex struct {
	// byKey has the versions of each fragment, at most maxListed of them.
	byKey map[string][]*arrival
	// ids are those of the services, in the order of their first description.
	ids []string
	// usdKeys has, for each service ID, the keys of the USDs that describe it.
	usdKeys map[string][]string
}

// index also adds to Problems each USD that cannot be read.
func (b *Bundle) index() fragmentIndex {
	c := fragmentIndex{byKey: make(map[string][]*arrival), usdKeys: make(map[string][]string)}
	fail := func(a *arrival, err error) { b.Problems = append(b.Problems, &FragmentError{URI: a.URI, Err: err}) }
	for i, a := range arrivals(b.Fragments) {
		key := a.key()
		if a.URI == "" {
			key += fmt.Sprint(i) // fragments with no URI are not versions of each other
		}
		if len(c.byKey[key]) >= maxListed {
			fail(a, fmt.Errorf("more than %d versions: %w", maxListed, ErrLimit))
			continue
		}
		c.byKey[key] = append(c.byKey[key], a)
		if a.kind != kindUSD {
			continue
		}
		if len(a.Data) == 0 {
			fail(a, fmt.Errorf("the USD is %w", ErrMissing))
			continue
		}
		usd := a.parse(kindUSD)
		if usd.err != nil {
			fail(a, usd.err)
			c.byKey[key] = c.byKey[key][:len(c.byKey[key])-1]
			continue
		}
		for _, err := range usd.services.withoutID {
			fail(a, err)
		}
		for _, id := range usd.services.ids {
			if c.usdKeys[id] == nil {
				c.ids = append(c.ids, id)
			}
			if keys := c.usdKeys[id]; len(keys) < maxListed && !slices.Contains(keys, key) {
				c.usdKeys[id] = append(keys, key)
			}
		}
	}
	return c
}

// assemble gives a service its USD, then what that names, then the SDP that its
// ADPD names for broadcast repair.
func (b *Bundle) assemble(now time.Time, id string, c fragmentIndex) (s Service, ok bool) {
	s.ID = id
	u := newUpdate(&s, now)
	given := make(map[string]bool)
	give := func(keys []string) {
		var all []*arrival
		for _, key := range keys {
			if !given[key] {
				given[key] = true
				all = append(all, c.byKey[key]...)
			}
		}
		u.receive(all)
	}
	give(c.usdKeys[id])
	give(slices.Sorted(maps.Keys(s.references())))
	var repairSDPs []string
	for _, key := range s.history.oldestFirst() {
		for _, content := range s.history.Documents[key].contents() {
			if content.ADPD != nil && content.ADPD.BroadcastRepair != nil {
				repairSDPs = append(repairSDPs, content.ADPD.BroadcastRepair.SessionDescriptionURI)
			}
		}
	}
	give(repairSDPs)
	for key, d := range s.history.Documents {
		d.expectNoEnvelope()
		s.history.Documents[key] = d
	}
	u.finish()
	b.Problems = append(b.Problems, u.problems...)

	usd := s.history.Documents[s.history.USDKey]
	return s, s.history.inForce(s.history.USDKey).USD != nil ||
		slices.ContainsFunc(usd.NotYetValid, func(e fragmentVersion) bool { return e.Content.USD != nil })
}
