package announce

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/go-mbms/mbms/adpd"
)

// Channel is one FLUTE or RTP session: what its SDP says, and what the USD's
// delivery method adds. The zero value is a download session of which nothing
// is known.
type Channel struct {
	// Streaming is true for RTP, and false for FLUTE.
	Streaming bool `json:"streaming,omitzero"`
	// Source is the sender, and is zero if the SDP has no source filter.
	Source netip.Addr `json:"source,omitzero"`
	// Origin is the address in the o= line, which need not be the sender's.
	Origin netip.Addr `json:"origin,omitzero"`
	// Group is where the first media is sent.
	Group netip.AddrPort `json:"group,omitzero"`
	// TSI counts only with HasTSI, since zero is a TSI like any other.
	TSI    uint64 `json:"tsi,omitzero"`
	HasTSI bool   `json:"hasTSI,omitzero"`
	// Start and Stop are zero if unbounded. A schedule overrules them (11.2A).
	Start time.Time `json:"start,omitzero"`
	Stop  time.Time `json:"stop,omitzero"`

	// TMGI is the bearer of the first media, and is zero if none is declared.
	TMGI TMGI `json:"tmgi,omitzero"`
	// MBSFN is true if that bearer's mode is broadcast-mbsfn (7.3.2.7).
	MBSFN bool `json:"mbsfn,omitzero"`
	// AlternativeTMGIs carry the same session in other networks (7.3.2.12).
	AlternativeTMGIs []TMGI `json:"alternativeTMGIs,omitzero"`

	// QoE has the values of the session's a=3GPP-QoE-Metrics lines, for
	// qoe.ParseSpecs. In a download session it has those of both levels.
	QoE []string `json:"qoe,omitzero"`
	// Range is the value of a=range, for metrics with no range of their own (8.3.2.1).
	Range string  `json:"range,omitzero"`
	Media []Media `json:"media,omitzero"`

	// SDPURI identifies the channel across updates.
	SDPURI string `json:"sdpURI,omitzero"`
	// ADPD is the delivery method's own. [Service.ADPDFor] has the one in force.
	ADPD     *adpd.Description `json:"adpd,omitzero"`
	ADPDURI  string            `json:"adpdURI,omitzero"`
	Delivery Delivery          `json:"delivery,omitzero"`
}

// Media is one m= line and its attributes.
type Media struct {
	// Type is "audio", "video", "text", "application" or another.
	Type  string         `json:"type,omitzero"`
	Group netip.AddrPort `json:"group,omitzero"`
	TMGI  TMGI           `json:"tmgi,omitzero"`
	// QoE and Range are like those of the Channel, for one media of a streaming session.
	QoE   []string `json:"qoe,omitzero"`
	Range string   `json:"range,omitzero"`

	// The coding of the first payload type, in the forms of 8.4.2.10.
	Codec        string `json:"codec,omitzero"`        // "H264/90000"
	ProfileLevel string `json:"profileLevel,omitzero"` // "profile-level-id=42e00a"
	ImageSize    string `json:"imageSize,omitzero"`    // "176x144"
}

// Delivery is what a USD says about where and how to use a channel (11.2.1).
type Delivery struct {
	// AccessPointName, if given, is the APN for the channel's requests.
	AccessPointName string `json:"accessPointName,omitzero"`
	// InBandMetadata marks the one session that carries updates.
	InBandMetadata bool `json:"inBandMetadata,omitzero"`
	// Channels with the same Alternatives, the group attribute, have the same
	// content. The host joins the one whose PLMN or ServiceAreas it is in.
	Alternatives string   `json:"alternatives,omitzero"`
	PLMN         string   `json:"plmn,omitzero"`
	ServiceAreas []uint16 `json:"serviceAreas,omitzero"`
	// UnicastURIs serve the same content over unicast, by HTTP or RTSP.
	UnicastURIs []string `json:"unicastURIs,omitzero"`
	// BroadcastPatterns are the base patterns of the media that this channel
	// carries, and UnicastPatterns of those that can be fetched instead. A segment
	// belongs to a pattern if its URL starts with it (7.6.2.3).
	BroadcastPatterns []string `json:"broadcastPatterns,omitzero"`
	UnicastPatterns   []string `json:"unicastPatterns,omitzero"`
	// ProtectionURI is the protectionDescriptionURI. If it is set, the content
	// needs MBMS security (TS 33.246), which is the host's to provide.
	ProtectionURI string `json:"protectionURI,omitzero"`
}

// TMGI is a Temporary Mobile Group Identity: the 24 bits of the MBMS service
// ID, then the MCC and MNC as TS 24.008 codes them (7.3.2.7).
type TMGI uint64

// String returns the six octets in hexadecimal, such as "70A88632F451".
func (t TMGI) String() string { return fmt.Sprintf("%012X", uint64(t)) }

// SessionID returns the sessionId of reports and schedules (9.4.6): the source
// address, a colon, and the TSI or, for streaming, the first media's port.
//
// Origin stands in for a missing Source; a host that sees the packets can do
// better by setting Source. With neither, or with no TSI, the result is empty.
func (c Channel) SessionID() string { return c.MediaSessionID(Media{Group: c.Group}) }

// MediaSessionID is [Channel.SessionID] for one of the channel's media.
func (c Channel) MediaSessionID(m Media) string {
	source := c.Source
	if !source.IsValid() {
		source = c.Origin
	}
	switch {
	case !source.IsValid():
	case c.Streaming:
		return fmt.Sprintf("%v:%d", source, m.Group.Port())
	case c.HasTSI:
		return fmt.Sprintf("%v:%d", source, c.TSI)
	}
	return ""
}

// describedBy returns c with all that comes from an SDP taken from sdp.
func (c Channel) describedBy(sdp *Channel) Channel {
	next := *sdp
	next.SDPURI = c.SDPURI
	next.ADPD, next.ADPDURI = c.ADPD, c.ADPDURI
	next.Delivery = c.Delivery
	if !next.Source.IsValid() && next.Group == c.Group {
		next.Source = c.Source // the host may have learnt it from the packets
	}
	return next
}

// sameSession reports whether sdp is about c's FLUTE session. A TSI is used
// again in time, so an SDP that ended before c began is not.
func (c Channel) sameSession(sdp *Channel) bool {
	return c.HasTSI && sdp.HasTSI && c.TSI == sdp.TSI &&
		(c.Source == sdp.Source || !c.Source.IsValid() || !sdp.Source.IsValid()) &&
		(c.Group == sdp.Group || !c.Group.IsValid()) &&
		(sdp.Stop.IsZero() || sdp.Stop.After(c.Start))
}
