package announce

import (
	"bytes"
	"cmp"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/internal/deadline"
)

// Service is an MBMS user service as it is now described. It comes from [Parse],
// or is written as a literal. A field that the host sets stays as it is until an
// update to that fragment arrives.
//
// A Service is a value: its methods never write to what its fields point to, so
// a copy is a snapshot. Its JSON form includes the versions that it has seen and
// the fragments that it holds.
type Service struct {
	ID    string `json:"id,omitzero"`
	Names []Name `json:"names,omitzero"`
	// Languages are those in which the content is offered.
	Languages []string `json:"languages,omitzero"`
	// Class is the serviceClass, by which a device picks the application.
	Class string `json:"class,omitzero"`
	// RequiredCapabilities are the features of 11.9 that a device needs in order to
	// use the service. The library does not check them; a host that lacks one declines.
	RequiredCapabilities []uint32 `json:"requiredCapabilities,omitzero"`

	// AppServices are the entry points for a player. If it can play none of them,
	// it takes the MPD at MPDURI, which has the broadcast media only (11.2.1.2).
	// The announcement usually carries these documents; see [Cache].
	AppServices []AppService `json:"appServices,omitzero"`
	MPDURI      string       `json:"mpdURI,omitzero"`
	// BroadcastPatterns and UnicastPatterns are those of every [Delivery], sorted.
	BroadcastPatterns []string `json:"broadcastPatterns,omitzero"`
	UnicastPatterns   []string `json:"unicastPatterns,omitzero"`

	// ADPD is for repair and reception reports. In an announced service it is
	// the one that all delivery methods name, and nil if they differ.
	ADPD    *adpd.Description `json:"adpd,omitzero"`
	ADPDURI string            `json:"adpdURI,omitzero"`
	// Consumption is the separate ADPD for consumption reports.
	Consumption    *adpd.Description `json:"consumption,omitzero"`
	ConsumptionURI string            `json:"consumptionURI,omitzero"`
	// RegistrationADPD is the answer to a registration (7.4.2). Until it is set to
	// nil again, each procedure that it holds overrules that of every other ADPD in
	// [Service.ADPDFor] and [Service.ConsumptionReport]. No fragment changes it.
	RegistrationADPD *adpd.Description `json:"registrationADPD,omitzero"`

	// Channels has each delivery method whose SDP is in force.
	Channels    []Channel `json:"channels,omitzero"`
	Schedule    *Schedule `json:"schedule,omitzero"`
	ScheduleURI string    `json:"scheduleURI,omitzero"`

	// ServiceAreas are the SAIs of availabilityInfo, and Frequencies its
	// EARFCNs. Both are sorted.
	ServiceAreas []uint16 `json:"serviceAreas,omitzero"`
	Frequencies  []uint32 `json:"frequencies,omitzero"`
	// MooD turns off reports of consumption over unicast (9.4A.2).
	MooD bool `json:"mood,omitzero"`
	// UnicastURIs are where the device can register for unicast delivery (7.4.2).
	UnicastURIs []string `json:"unicastURIs,omitzero"`

	history history
}

// Name is a service's title in one language.
type Name struct {
	Language string `json:"language,omitzero"`
	Text     string `json:"text"`
}

// ConsumptionReport returns the procedure that is in force, or nil. A USD turns
// the reports on with its consumptionReporting element (9.4A.2). Without a USD,
// an ADPD's own element does.
func (s Service) ConsumptionReport() *adpd.ConsumptionReport {
	if s.Consumption != nil {
		return s.withRegistration(s.Consumption).ConsumptionReport
	}
	if s.history.announced() && s.ConsumptionURI == "" {
		return nil
	}
	if d, _ := s.ADPDFor(Channel{}); d != nil {
		return d.ConsumptionReport
	}
	return nil
}

// ADPDFor returns the ADPD in force for a channel, and the URI where a newer one
// might be had: the channel's own, or else the service's. A channel with no
// SDPURI, in a service with no ADPD for all, takes the first delivery method's.
func (s Service) ADPDFor(ch Channel) (d *adpd.Description, uri string) {
	d, uri = s.announcedADPDFor(&ch)
	return s.withRegistration(d), uri
}

// withRegistration lays RegistrationADPD over d. The result is nil only if d is.
func (s *Service) withRegistration(d *adpd.Description) *adpd.Description {
	if s.RegistrationADPD == nil {
		return d
	}
	return cmp.Or(overlaid(d, nil, s.RegistrationADPD), d)
}

// announcedADPDFor also overwrites the channel with its current version.
func (s *Service) announcedADPDFor(ch *Channel) (d *adpd.Description, uri string) {
	s.makeCurrent(ch)
	switch {
	case ch.ADPDURI != "":
		if d, known := s.adpdAt(ch.ADPDURI); known {
			ch.ADPD = d
		}
		if ch.ADPD != nil || s.ADPD == nil {
			return ch.ADPD, ch.ADPDURI
		}
	case ch.ADPD != nil:
		return ch.ADPD, ""
	case ch.SDPURI == "" && s.ADPD == nil && s.ADPDURI == "":
		if i := slices.IndexFunc(s.Channels, func(c Channel) bool { return c.SDPURI != "" && c.ADPD != nil }); i >= 0 {
			return s.Channels[i].ADPD, s.Channels[i].ADPDURI
		}
	}
	return s.ADPD, s.ADPDURI
}

// adpdAt returns the ADPD in force at a URI, and whether one has ever been there.
// It looks in the fields before the history, since the host may have set them.
func (s *Service) adpdAt(uri string) (d *adpd.Description, known bool) {
	if uri == "" {
		return nil, false
	}
	if uri == s.ADPDURI {
		return s.ADPD, true
	}
	if i := slices.IndexFunc(s.Channels, func(c Channel) bool { return c.ADPDURI == uri }); i >= 0 {
		return s.Channels[i].ADPD, true
	}
	if uri == s.ConsumptionURI {
		return s.Consumption, true
	}
	return s.history.inForce(uri).ADPD, s.history.Documents[uri].latest() != nil
}

// Current returns a channel that was joined earlier as it is now described. It
// is matched by SDPURI; one with none, to an SDP that has since arrived for the
// same FLUTE session. With no match, the result is ch.
func (s Service) Current(ch Channel) Channel {
	s.makeCurrent(&ch)
	return ch
}

// makeCurrent is [Service.Current] in place, which spares copies of a large struct.
func (s *Service) makeCurrent(ch *Channel) {
	if i := s.channelIndex(ch.SDPURI, ch.ADPDURI); i >= 0 {
		*ch = s.Channels[i]
		return
	}
	var found document
	if ch.SDPURI != "" {
		found = s.history.Documents[ch.SDPURI]
	} else if ch.HasTSI {
		for _, d := range s.history.Documents {
			if c := d.latest(); d.UsedUnnamed && c != nil && c.Channel != nil && ch.sameSession(c.Channel) && d.Serial > found.Serial {
				found = d
			}
		}
	}
	if c := found.latest(); c != nil && c.Channel != nil {
		*ch = ch.describedBy(c.Channel)
	}
}

// channelIndex tells delivery methods that share an SDP apart by their ADPD.
func (s *Service) channelIndex(sdpURI, adpdURI string) int {
	if sdpURI == "" {
		return -1
	}
	if i := slices.IndexFunc(s.Channels, func(c Channel) bool { return c.SDPURI == sdpURI && c.ADPDURI == adpdURI }); i >= 0 {
		return i
	}
	return slices.IndexFunc(s.Channels, func(c Channel) bool { return c.SDPURI == sdpURI })
}

// SetADPD puts an ADPD in force for the service and all its Channels, in place of
// those that they have. It lasts until a fragment with new content arrives. A
// separate Consumption is replaced only if d has that procedure.
//
// To replace only the ADPD that has a certain URI, use [Service.Apply]. To replace
// only some procedures for a while, set RegistrationADPD.
func (s *Service) SetADPD(d *adpd.Description) {
	if s.ConsumptionURI != "" && s.ConsumptionURI == s.ADPDURI || s.Consumption != nil && d != nil && d.ConsumptionReport != nil {
		s.Consumption = d
	}
	s.ADPD = d
	s.Channels = slices.Clone(s.Channels)
	for i := range s.Channels {
		if c := &s.Channels[i]; c.ADPD != nil || c.ADPDURI != "" {
			c.ADPD = d
		}
	}
}

// BroadcastRepairSDP returns the SDP with this URI, such as the one that
// bmFileRepair names (9.3.7.3), or nil if none is in force.
func (s Service) BroadcastRepairSDP(uri string) []byte {
	return bytes.Clone(s.history.inForce(uri).SDP)
}

// AccessPointName returns the APN for requests that belong to no one channel,
// such as a registration (11.2.1.1). It is that of the first delivery method that
// has one, even if its SDP is missing or the service is withdrawn.
func (s Service) AccessPointName() string {
	for _, ch := range s.Channels {
		if ch.Delivery.AccessPointName != "" {
			return ch.Delivery.AccessPointName
		}
	}
	return s.history.AccessPointName
}

// USDURI returns the URI of the USD that describes the service, or did until it
// was withdrawn. It is empty if there is no USD, or if the USD came with no URI.
func (s Service) USDURI() string { return uriOf(s.history.USDKey) }

// Withdrawal returns why the service is no longer announced (L.2.4), or nil if it
// is, or never was. The error is a [*FragmentError] that wraps [ErrExpired] if the
// USD has passed its validUntil, and [ErrMissing] if a newer version leaves the
// service out. A later USD can bring the service back.
func (s Service) Withdrawal() error {
	usd := s.history.Documents[s.history.USDKey]
	var cause error
	switch c := usd.inForce(); {
	case usd.latest() == nil || c != nil && c.USD != nil:
		return nil
	case c == nil:
		cause = expiredAt(usd.Current.ValidUntil)
	default:
		cause = errLeftOut
	}
	return &FragmentError{URI: s.USDURI(), ServiceID: s.ID, Err: cause}
}

// NextChange returns when a fragment next comes into force or expires, which is
// when to call [Service.Apply] with no fragments. It is zero if none will.
func (s Service) NextChange() (next time.Time) {
	for _, d := range s.history.Documents {
		next = deadline.Earliest(next, d.nextChange())
	}
	return next
}

// references returns the URIs that the service names, and the kind of fragment
// that it expects at each.
func (s Service) references() map[string]kind {
	named := make(map[string]kind)
	add := func(uri string, k kind) { named[uri] = cmp.Or(named[uri], k) }
	addADPD := func(uri string, d *adpd.Description) {
		add(uri, kindADPD)
		if d != nil && d.BroadcastRepair != nil {
			add(d.BroadcastRepair.SessionDescriptionURI, kindSDP)
		}
	}
	add(s.history.USDKey, kindUSD)
	add(s.ScheduleURI, kindSchedule)
	addADPD(s.ADPDURI, s.ADPD)
	addADPD(s.ConsumptionURI, nil)
	for _, c := range s.Channels {
		add(c.SDPURI, kindSDP)
		addADPD(c.ADPDURI, c.ADPD)
	}
	for _, c := range s.history.Documents[s.history.USDKey].contents() {
		for _, r := range c.USD.references() {
			add(r.uri, r.kind)
		}
	}
	delete(named, "")
	return named
}
