package mobile

import (
	"bytes"
	"math"
	"net/netip"
	"strings"

	"github.com/go-mbms/mbms/adpd/announce"
)

// A TSI and a TMGI both have 48 bits.
const max48 = 1<<48 - 1

// Channel is one FLUTE or RTP session: what its SDP says, and what the USD's delivery
// method adds. It comes from a [Description] or [ParseSDP], or the app fills it in.
// An empty one is a download session that takes the TSI of its first packet.
type Channel struct {
	// Streaming is true for RTP, and false for FLUTE.
	Streaming bool
	// Address and Port are where the first media is sent: as a rule, a multicast group.
	Address string
	Port    int32
	// Source is the sender's address. Reports need it for their sessionId (9.4.6).
	Source string
	// TSI counts if it is not zero, or if HasTSI is set.
	TSI    int64
	HasTSI bool
	// StartMillis and StopMillis are zero if unbounded. A schedule overrules them.
	StartMillis, StopMillis int64

	// TMGI is the bearer: the 24 bits of the MBMS service ID, then the MCC and MNC as
	// TS 24.008 codes them. It is zero if none is declared.
	TMGI int64
	// MBSFN is true if that bearer's mode is broadcast-mbsfn (7.3.2.7).
	MBSFN bool
	// AlternativeTMGIs lists those that carry the session in other networks.
	AlternativeTMGIs string
	// QoE has the values of the a=3GPP-QoE-Metrics attributes, one to a line.
	QoE string
	// SDPURI identifies an announced channel. A session follows the SDP with that URI,
	// whatever the other fields say.
	SDPURI string

	// APN is the access point for repair requests.
	APN string
	// InBandMetadata marks the one session that carries updates.
	InBandMetadata bool
	// Channels with the same Alternatives have the same content. Join the one whose
	// PLMN or ServiceAreas the device is in (11.2.1).
	Alternatives, PLMN, ServiceAreas string
	// UnicastURIs serve the same content by HTTP or RTSP, one to a line.
	UnicastURIs string
	// A segment whose URL starts with one of the BroadcastPatterns comes on this
	// channel, and one of the UnicastPatterns can be fetched instead (7.6.2.3). Each
	// has one to a line.
	BroadcastPatterns, UnicastPatterns string
	// ProtectionURI, if set, says that the content needs MBMS security (TS 33.246),
	// which is the app's to provide.
	ProtectionURI string

	// Fingerprint stands for what has no field here, so that equals compares that too.
	Fingerprint string

	// rest keeps what has no field here, such as the media and the channel's own ADPD.
	rest announce.Channel
}

// ParseSDP reads the description of a download session (7.3) or a streaming
// session (8.3).
func ParseSDP(sdp []byte) (channel *Channel, err error) {
	if len(sdp) == 0 {
		return nil, missing("the SDP")
	}
	err = guard(func() error {
		parsed, err := announce.ParseSDP(bytes.Clone(sdp))
		if err == nil {
			channel = newChannel(parsed)
		}
		return err
	})
	return channel, err
}

// Media is one m= line of a channel.
type Media struct {
	// Type is "audio", "video", "text", "application" or another.
	Type    string
	Address string
	Port    int32
	TMGI    int64
	// QoE is like that of the Channel, for one media of a streaming session.
	QoE string
	// Codec, ProfileLevel and ImageSize are in the forms of 8.4.2.10, such as
	// "H264/90000", "profile-level-id=42e00a" and "176x144".
	Codec, ProfileLevel, ImageSize string
}

// Media returns the media of the channel's SDP. An observation names one by its
// index in this list.
func (c *Channel) Media() *MediaList {
	return new(MediaList(listOf(orZero(c).rest.Media, newMedia)))
}

func newMedia(m announce.Media) *Media {
	return &Media{
		Type: m.Type, Address: addressText(m.Group.Addr()), Port: int32(m.Group.Port()), TMGI: int64(m.TMGI),
		QoE: joinLines(m.QoE), Codec: m.Codec, ProfileLevel: m.ProfileLevel, ImageSize: m.ImageSize,
	}
}

func newChannel(c announce.Channel) *Channel {
	channel := &Channel{
		Streaming: c.Streaming, Address: addressText(c.Group.Addr()), Port: int32(c.Group.Port()),
		Source: addressText(c.Source), TSI: int64(c.TSI), HasTSI: c.HasTSI,
		StartMillis: millis(c.Start), StopMillis: millis(c.Stop),
		TMGI: int64(c.TMGI), MBSFN: c.MBSFN, AlternativeTMGIs: joinNumbers(c.AlternativeTMGIs),
		QoE: joinLines(c.QoE), SDPURI: c.SDPURI,
		APN: c.Delivery.AccessPointName, InBandMetadata: c.Delivery.InBandMetadata, Alternatives: c.Delivery.Alternatives,
		PLMN: c.Delivery.PLMN, ServiceAreas: joinNumbers(c.Delivery.ServiceAreas), UnicastURIs: joinLines(c.Delivery.UnicastURIs),
		BroadcastPatterns: joinLines(c.Delivery.BroadcastPatterns), UnicastPatterns: joinLines(c.Delivery.UnicastPatterns),
		ProtectionURI: c.Delivery.ProtectionURI, rest: c,
	}
	if c.Media != nil || c.ADPD != nil || c.ADPDURI != "" {
		channel.Fingerprint = fingerprint([]any{c.Media, c.ADPD, c.ADPDURI, c.Origin, c.Range})
	}
	return channel
}

func (c *Channel) read() (announce.Channel, error) {
	if c == nil {
		return announce.Channel{}, missing("the channel")
	}
	var r reader
	to := c.rest
	to.Streaming = c.Streaming
	to.MBSFN = c.MBSFN
	to.QoE = splitLines(c.QoE)
	to.SDPURI = c.SDPURI
	to.Group = netip.AddrPortFrom(r.address("Address", c.Address), uint16(r.within("Port", int64(c.Port), math.MaxUint16)))
	to.Source = r.address("Source", c.Source)
	if c.Port != 0 && !to.Group.IsValid() {
		r.refuse("Port is given without an Address")
	}
	to.TSI, to.HasTSI = uint64(r.within("TSI", c.TSI, max48)), c.HasTSI || c.TSI != 0
	if c.StartMillis != millis(to.Start) || c.StopMillis != millis(to.Stop) { // an SDP's own may be before 1970
		to.Start, to.Stop = r.time("StartMillis", c.StartMillis), r.time("StopMillis", c.StopMillis)
	}
	to.TMGI = announce.TMGI(r.within("TMGI", c.TMGI, max48))
	to.AlternativeTMGIs = readNumbers[announce.TMGI](&r, "AlternativeTMGIs", c.AlternativeTMGIs)
	to.Delivery = announce.Delivery{
		AccessPointName: c.APN, InBandMetadata: c.InBandMetadata, Alternatives: c.Alternatives, PLMN: c.PLMN,
		ServiceAreas: readNumbers[uint16](&r, "ServiceAreas", c.ServiceAreas), UnicastURIs: splitLines(c.UnicastURIs),
		BroadcastPatterns: splitLines(c.BroadcastPatterns), UnicastPatterns: splitLines(c.UnicastPatterns), ProtectionURI: c.ProtectionURI,
	}
	return to, r.err
}

func addressText(address netip.Addr) string {
	if !address.IsValid() {
		return ""
	}
	return address.String()
}

func (r *reader) address(name, text string) netip.Addr {
	address, err := netip.ParseAddr(strings.TrimSpace(text))
	if err != nil && text != "" {
		r.refuse("%s is %q, which is not an IP address", name, text)
	}
	return address
}
