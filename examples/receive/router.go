package main

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/report/qoe"
)

// maxSessions bounds what stray UDP traffic can cost when no SDP narrows it down.
const maxSessions = 1000

// datagram is a UDP payload and its addresses. A destination that is not valid
// stands for any: the host has a unicast socket, whatever the SDP says.
type datagram struct {
	from    netip.Addr
	to      netip.AddrPort
	payload []byte
}

// router hands each datagram to its session, and joins a session at its first.
type router struct {
	out *output
	// openSocket starts to receive a channel's datagrams. It is nil in a replay.
	openSocket func(announce.Channel) error

	// only is the one channel to join, if -sdp gave one.
	only *announce.Channel
	// joinAny is true if no SDP was given. Every FLUTE session is then joined,
	// even after an SDP has arrived in band.
	joinAny bool
	// services[0] takes the sessions that no SDP describes.
	services []*mbms.Service
	sessions []*mbms.Session // carriers of broadcast repair first
	// repairs are the channels that were offered for repair. What is still sent
	// there once it is not needed is not a session of its own.
	repairs []announce.Channel

	strays     strays
	unrouted   int  // the datagrams that belonged to no session
	warnedFull bool // maxSessions has been reached, and the user told
	closed     bool // close has been called
}

// start adds the plan's services, and carries on with those of a saved state.
func (r *router) start(now time.Time, client *mbms.Client, p *plan) (err error) {
	client.AddFragments(now, p.fragments)
	var first *mbms.Service
	for _, description := range p.services {
		service := client.Service(description.ID)
		switch {
		case service != nil && p.given:
			err = service.Update(now, description)
		case service == nil && (p.given || description.ID != "" || len(client.Services()) == 0):
			service, err = client.Add(now, description)
		}
		if err != nil {
			return err
		}
		if first == nil {
			first = service
		}
	}
	r.takeSessions(client)
	if i := slices.Index(r.services, first); i > 0 { // it takes the sessions that no SDP describes
		r.services[0], r.services[i] = first, r.services[0]
	}
	r.only = p.only
	r.joinAny = !p.announced && p.only == nil && len(r.services[0].Description().Channels) == 0
	return nil
}

// takeSessions routes to the services and sessions that the Client already has.
func (r *router) takeSessions(client *mbms.Client) {
	r.services = client.Services()
	for _, service := range r.services {
		r.sessions = append(r.sessions, service.Sessions()...)
	}
	slices.Reverse(r.sessions)
}

func (r *router) route(now time.Time, d datagram) {
	tsi, broken := mbms.PacketTSI(d.payload)
	belongs := func(channel announce.Channel) bool {
		if channel.Streaming {
			return mediaOf(channel, d) >= 0 && (d.to.IsValid() || isRTP(d.payload))
		}
		if broken != nil { // it has no TSI, but its session counts it as dropped
			return sentOn(channel.Group, channel.Source, d) && (d.to.IsValid() || !isRTP(d.payload))
		}
		return sentOn(channel.Group, channel.Source, d) && (!channel.HasTSI || channel.TSI == tsi)
	}
	for _, session := range r.sessions {
		if session.Joined() && belongs(session.Channel()) {
			feed(now, session, d)
			return
		}
	}

	described := false
	for _, service := range r.services {
		channels := r.channelsOf(service)
		described = described || len(channels) > 0
		if i := slices.IndexFunc(channels, belongs); i >= 0 && (broken == nil || channels[i].Streaming) {
			r.join(now, service, channels[i], d)
			return
		}
	}
	if (r.joinAny || !described) && broken == nil && isFLUTE(d.payload) && !slices.ContainsFunc(r.repairs, belongs) {
		r.join(now, r.services[0], announce.Channel{Source: d.from, Group: d.to, TSI: tsi, HasTSI: true}, d)
	} else {
		r.noteStray(d)
	}
}

// channelsOf returns the channels of a service that may be joined.
func (r *router) channelsOf(service *mbms.Service) []announce.Channel {
	if r.only != nil {
		return []announce.Channel{*r.only}
	}
	return service.Description().Channels
}

// isFLUTE weeds out other traffic that happens to parse as LCT. FLUTE demands a TSI,
// and puts an FEC Encoding ID in the codepoint (RFC 3926 5.1).
func isFLUTE(packet []byte) bool {
	const sFlag, hFlag = 0x80, 0x10
	codepoint := packet[3]
	return packet[1]&(sFlag|hFlag) != 0 && (codepoint <= 6 || (codepoint >= 128 && codepoint <= 130))
}

// isRTP is false for RTCP on the same port (RFC 5761 4).
func isRTP(packet []byte) bool {
	const header, version = 12, 2
	return len(packet) >= header && packet[0]>>6 == version && (packet[1] < 192 || packet[1] > 223)
}

func sentOn(group netip.AddrPort, source netip.Addr, d datagram) bool {
	return !d.to.IsValid() || ((!group.IsValid() || group == d.to) && (!source.IsValid() || source == d.from))
}

func mediaOf(channel announce.Channel, d datagram) int {
	return slices.IndexFunc(channel.Media, func(media announce.Media) bool { return sentOn(media.Group, channel.Source, d) })
}

func (r *router) join(now time.Time, service *mbms.Service, channel announce.Channel, d datagram) {
	if len(r.sessions) >= maxSessions {
		if !r.warnedFull {
			r.out.warn(fmt.Errorf("%d sessions are joined, and no more will be; give an SDP to pick one", maxSessions))
		}
		r.warnedFull = true
		return
	}
	if !channel.Source.IsValid() {
		channel.Origin = d.from // for the sessionId of reports
	}
	session, err := service.Join(now, channel)
	if err == nil {
		err = service.Consume(now, consumption.Broadcast)
	}
	if err != nil {
		r.out.warn(err)
		return
	}
	r.sessions = append(r.sessions, session)
	feed(now, session, d)
	r.out.joined(now, session)
}

// feed measures what it can of an RTP session without playing it: its losses.
func feed(now time.Time, session *mbms.Session, d datagram) {
	if channel := session.Channel(); !channel.Streaming {
		session.Packet(now, d.payload)
	} else if isRTP(d.payload) {
		// The only error is that of a packet outside the session's times.
		session.Observe(now, qoe.RTPPacket{
			Media: mediaOf(channel, d), Sequence: binary.BigEndian.Uint16(d.payload[2:]), SSRC: binary.BigEndian.Uint32(d.payload[8:]),
		})
	}
}

// joinRepair answers an offer of broadcast repair.
func (r *router) joinRepair(now time.Time, offer mbms.RepairOffered) {
	if r.closed {
		offer.Session.DeclineRepair(now)
		return
	}
	carrier, err := offer.Session.JoinRepair(now)
	if err == nil && r.openSocket != nil {
		err = r.openSocket(carrier.Channel())
	}
	if err != nil {
		r.out.warn(fmt.Errorf("the broadcast repair session is not joined: %w", err))
		offer.Session.DeclineRepair(now)
		return
	}
	if carrier != offer.Session {
		r.sessions = slices.DeleteFunc(r.sessions, func(s *mbms.Session) bool { return s == carrier || !s.Joined() })
		r.sessions = slices.Insert(r.sessions, 0, carrier)
		r.repairs = append(r.repairs[max(len(r.repairs)-maxSessions, 0):], offer.Channel)
	}
}

// close stops consumption, and leaves every session.
func (r *router) close(now time.Time) {
	r.closed = true
	for _, service := range r.services {
		service.Close(now)
	}
	for _, session := range r.sessions {
		session.DeclineRepair(now) // if it waits for one on its own channel
	}
	if len(r.sessions) == 0 && r.unrouted > 0 {
		what := "the sessions that are described"
		if r.joinAny {
			what = "a FLUTE session"
		}
		r.out.warn(fmt.Errorf("none of the %d UDP datagrams belongs to %s", r.unrouted, what))
	}
}
