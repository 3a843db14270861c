package announce

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd"
)

// Apply takes fragments that have arrived, by the rules in the package comment,
// and brings the service up to now. It may be given a whole bundle, with other
// services' fragments in it, or none at all.
//
// It reports whether the service is described differently now. The error joins
// a [*FragmentError] for each fragment that is bad, has just expired, or is
// missing from a new USD; the others take effect all the same.
func (s *Service) Apply(now time.Time, fragments []Fragment) (changed bool, err error) {
	before := *s
	u := newUpdate(s, now)
	u.receive(arrivals(fragments))
	u.finish()
	before.history = history{}
	after := *s
	after.history = history{}
	return u.sdpChanged || !reflect.DeepEqual(before, after), errors.Join(u.problems...)
}

// update is one change to a service. It first records in the history what has
// arrived. It then sets only the fields whose fragments have changed, so that
// what the host has set is left alone.
type update struct {
	*Service
	now time.Time
	// before is the history as it was when the update began.
	before   history
	problems []error
	// faulty has the keys of the fragments that problems already names.
	faulty map[string]bool
	// sdpChanged is true if an SDP has changed. That may show in no field, but
	// only in what Current or BroadcastRepairSDP returns.
	sdpChanged bool
	// inBand has the keys of ADPDs that have just come into force in band.
	inBand map[string]bool
	// redelivered has the keys of ADPDs that are to be applied although their
	// bytes are as before; see overruledSince.
	redelivered map[string]bool
	// announcedADPDs caches the URIs for namedByAUSD. It is nil until first used.
	announcedADPDs map[string]bool
}

func newUpdate(s *Service, now time.Time) *update {
	u := &update{
		Service: s, now: now, before: s.history,
		faulty: make(map[string]bool), inBand: make(map[string]bool), redelivered: make(map[string]bool),
	}
	s.history.Documents = make(map[string]document, len(u.before.Documents))
	maps.Copy(s.history.Documents, u.before.Documents)
	s.Channels = slices.Clone(s.Channels)
	for key, d := range s.history.Documents {
		d.advance(now)
		s.history.Documents[key] = d
	}
	return u
}

func (u *update) fail(key string, err error) {
	u.faulty[key] = true
	u.problems = append(u.problems, &FragmentError{URI: uriOf(key), ServiceID: u.ID, Err: err})
}

// receive takes USDs first, since they say what the other fragments must be.
func (u *update) receive(all []*arrival) {
	named := u.references()
	kindOf := func(a *arrival) kind { return cmp.Or(named[a.key()], a.kind) }
	var others []*arrival
	for _, a := range all {
		if kindOf(a) == kindUSD {
			u.record(a, kindUSD)
		} else {
			others = append(others, a)
		}
	}
	u.findUSD()
	named = u.references()
	for _, a := range others {
		switch k := kindOf(a); {
		case k == kindEnvelope || k == kindMultipart:
			u.fail(a.URI, fmt.Errorf("this %s document is no fragment: pass it to Fragments first", k))
		case k != "" || len(a.Data) == 0 && a.ContentType == "":
			u.record(a, k)
		}
	}
}

func (u *update) record(a *arrival, k kind) {
	key := a.key()
	old := u.history.Documents[key]
	d := old
	v, err := a.read(k, u.ID)
	if err == nil {
		err = d.receive(v)
	}
	if err != nil {
		u.fail(key, err)
		return
	}
	if key == u.history.USDKey && v.Content != nil {
		d.reread(v.Content)
	}
	d.advance(u.now)
	if v.Content != nil && v.isInBandADPD() && v.Content.sameBytes(d.inForce()) {
		u.inBand[key] = true
		u.redelivered[key] = u.overruledSince(old)
	}
	if u.redelivered[key] || !reflect.DeepEqual(d, old) {
		u.history.Serial++
		d.Serial = u.history.Serial
		u.history.Documents[key] = d
	}
}

// overruledSince reports whether an ADPD at another URI has been applied to the
// same fields since d last changed. Two ADPDs that the service names never
// overrule each other, since each has its own delivery methods.
func (u *update) overruledSince(d document) bool {
	for _, other := range u.history.Documents {
		c := other.latest()
		if other.Serial > d.Serial && c != nil && c.Kind == kindADPD && (other.UsedUnnamed || d.UsedUnnamed) {
			return true
		}
	}
	return false
}

// findUSD points USDKey at the newest USD that describes the service, whatever
// its URI. A USD that is not yet valid counts only if there is no other.
func (u *update) findUSD() {
	for _, key := range u.history.oldestFirst() {
		d := u.history.Documents[key]
		now := d.inForce()
		isNew := now != nil && now.USD != nil && now != u.before.Documents[key].inForce()
		first := !u.history.announced() && slices.ContainsFunc(d.contents(), func(c *content) bool { return c.USD != nil })
		if isNew || first {
			u.history.USDKey = key
		}
	}
}

// finish sets the fields whose fragments have changed, and trims the history.
func (u *update) finish() {
	u.findUSD()
	was, is := u.before.inForce(u.before.USDKey).USD, u.history.inForce(u.history.USDKey).USD
	if was != is {
		u.applyUSD(was, is)
	}
	named := u.references()
	rebuild := was != is
	for _, key := range u.history.oldestFirst() {
		d, earlier := u.history.Documents[key], u.before.Documents[key]
		inUse := named[key] != "" || d.UsedUnnamed
		old, c := earlier.inForce(), d.inForce()
		if inUse && d.Expired && c == nil && (old != nil || d.Current.Content != earlier.Current.Content) {
			u.fail(key, expiredAt(d.Current.ValidUntil))
		}
		unchanged := old == c || c != nil && c.sameBytes(old)
		switch {
		case unchanged && !u.redelivered[key]:
		case named[key] != "":
			u.applyNamed(key, named[key])
			rebuild = rebuild || named[key] == kindSDP
		default:
			u.applyUnnamed(key, named)
		}
	}
	if rebuild && is != nil {
		u.listChannels(is)
	}
	if was != is {
		u.reportMissing(is)
	}
	u.history.dropUnreferenced(u.references())
	if len(u.history.Documents) == 0 {
		u.history = history{}
	}
}

// applyNamed sets every field that names this URI from the content now in force
// there, which may be none.
func (u *update) applyNamed(uri string, k kind) {
	old, c := u.before.inForce(uri), u.history.inForce(uri)
	switch k {
	case kindADPD:
		set := func(d **adpd.Description, itsURI string) {
			if itsURI == uri && c.ADPD != nil {
				*d = c.ADPD
			} else if itsURI == uri {
				// Procedures that came from another ADPD have not expired, and stay.
				*d = overlaid(*d, old.ADPD, nil)
			}
		}
		set(&u.ADPD, u.ADPDURI)
		set(&u.Consumption, u.ConsumptionURI)
		for i := range u.Channels {
			set(&u.Channels[i].ADPD, u.Channels[i].ADPDURI)
		}
	case kindSchedule:
		if uri == u.ScheduleURI {
			overlay(&u.Schedule, old.Schedule, c.Schedule)
		}
		if c.Kind == kindSchedule && c.Schedule == nil {
			u.fail(uri, fmt.Errorf("the service's own serviceSchedule is %w", ErrMissing))
		}
	case kindSDP:
		u.sdpChanged = true
		if c.Channel == nil {
			u.Channels = without(u.Channels, func(ch Channel) bool { return ch.SDPURI == uri })
		}
		for i, ch := range u.Channels {
			if ch.SDPURI == uri {
				u.Channels[i] = ch.describedBy(c.Channel)
			}
		}
	}
}

// without is slices.DeleteFunc, but returns nil if nothing is left. The result
// then equals what comes back from JSON.
func without[T any](list []T, drop func(T) bool) []T {
	return append([]T(nil), slices.DeleteFunc(list, drop)...)
}

func (u *update) reportMissing(service *userService) {
	if service == nil && u.history.inForce(u.history.USDKey).Kind == kindUSD {
		u.fail(u.history.USDKey, errLeftOut)
	}
	for _, r := range service.references() {
		isKind := func(c *content) bool { return c.Kind == r.kind }
		if !u.faulty[r.uri] && !slices.ContainsFunc(u.history.Documents[r.uri].contents(), isKind) {
			u.fail(r.uri, fmt.Errorf("the %s is %w", r.kind, ErrMissing))
		}
	}
}
