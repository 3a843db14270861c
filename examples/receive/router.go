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
const maxSessions = 256

// datagram is a UDP payload and its addresses. A destination that is not valid
// stands for any: the host has a unicast socket, whatever the SDP says.
type datagram struct {
	from    netip.Addr
	to      netip.AddrPort
	payload []byte
}

// router hands each datagram to its session, and joins a session at its first.
type router struct {
	out      *output
	only     *announce.Channel
	services []*mbms.Service
	sessions []*mbms.Session // carriers of broadcast repair first
	strays   int
	over     bool
}

// start adds the plan's services, and carries on with those of a saved state.
func (r *router) start(now time.Time, client *mbms.Client, p *plan) error {
	r.only = p.only
	restored := client.Services()
	for _, description := range p.services {
		var err error
		switch service := client.Service(description.ID); {
		case service != nil && p.given:
			err = service.Update(now, description)
		case service == nil && (p.given || len(restored) == 0 || description.ID != ""):
			_, err = client.Add(now, description)
		}
		if err != nil {
			return err
		}
	}
	r.adopt(client)
	return nil
}

func (r *router) adopt(client *mbms.Client) {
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
			return mediaOf(channel, d) >= 0
		}
		return sentOn(channel.Group, channel.Source, d) && (broken != nil || !channel.HasTSI || channel.TSI == tsi)
	}
	for _, session := range r.sessions {
		if session.Joined() && belongs(session.Channel()) {
			feed(now, session, d)
			return
		}
	}

	described := false
	for _, service := range r.services {
		channels := service.Description().Channels
		if r.only != nil {
			channels = []announce.Channel{*r.only}
		}
		described = described || len(channels) > 0
		if i := slices.IndexFunc(channels, belongs); i >= 0 && (broken == nil || channels[i].Streaming) {
			r.join(now, service, channels[i], d)
			return
		}
	}
	if !described && broken == nil && len(r.sessions) < maxSessions {
		r.join(now, r.services[0], announce.Channel{Source: d.from, Group: d.to, TSI: tsi, HasTSI: true}, d)
	} else {
		r.strays++
	}
}

func sentOn(group netip.AddrPort, source netip.Addr, d datagram) bool {
	return !d.to.IsValid() || ((!group.IsValid() || group == d.to) && (!source.IsValid() || source == d.from))
}

func mediaOf(channel announce.Channel, d datagram) int {
	return slices.IndexFunc(channel.Media, func(media announce.Media) bool { return sentOn(media.Group, channel.Source, d) })
}

func (r *router) join(now time.Time, service *mbms.Service, channel announce.Channel, d datagram) {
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
	r.out.joined(now, session)
	feed(now, session, d)
}

// feed measures what it can of an RTP session without playing it: its losses.
func feed(now time.Time, session *mbms.Session, d datagram) {
	const rtpHeader, rtpVersion = 12, 2
	if channel := session.Channel(); !channel.Streaming {
		session.Packet(now, d.payload)
	} else if len(d.payload) >= rtpHeader && d.payload[0]>>6 == rtpVersion {
		// The only error is that of a packet outside the session's times.
		session.Observe(now, qoe.RTPPacket{
			Media: mediaOf(channel, d), Sequence: binary.BigEndian.Uint16(d.payload[2:]), SSRC: binary.BigEndian.Uint32(d.payload[8:]),
		})
	}
}

// joinRepair answers an offer of broadcast repair. tune makes its datagrams arrive.
func (r *router) joinRepair(now time.Time, offer mbms.RepairOffered, tune func(announce.Channel) error) {
	if r.over {
		offer.Session.DeclineRepair(now)
		return
	}
	var carrier *mbms.Session
	err := tune(offer.Channel)
	if err == nil {
		carrier, err = offer.Session.JoinRepair(now)
	}
	if err != nil {
		r.out.warn(fmt.Errorf("the broadcast repair session is not joined: %w", err))
		offer.Session.DeclineRepair(now)
		return
	}
	r.sessions = slices.DeleteFunc(r.sessions, func(s *mbms.Session) bool { return s == carrier || !s.Joined() })
	r.sessions = slices.Insert(r.sessions, 0, carrier)
}

// close stops consumption, and leaves every session.
func (r *router) close(now time.Time) {
	r.over = true
	for _, service := range r.services {
		service.Close(now)
	}
	if len(r.sessions) == 0 && r.strays > 0 {
		r.out.warn(fmt.Errorf("none of the %d UDP datagrams is of a session that was described, or of any FLUTE session", r.strays))
	}
}
