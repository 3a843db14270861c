package main

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

// unwrapper finds the UDP datagrams in frames.
type unwrapper struct {
	fragments fragments

	// cut counts the UDP packets that the capture has only part of.
	cut int
	// unknownLinkFrames counts the frames of a link type that cannot be decoded,
	// and unknownLink is the type of the last.
	unknownLinkFrames int
	unknownLink       layers.LinkType
}

// ipPacket is what IPv4 and IPv6 have in common.
type ipPacket struct {
	flow
	offset  int
	more    bool
	payload []byte
}

// flow is what the fragments of one packet share.
type flow struct {
	from, to netip.Addr
	protocol layers.IPProtocol
	id       uint32
}

func (u *unwrapper) unwrap(at time.Time, frame []byte, link layers.LinkType) *datagram {
	const rawOfOpenBSD = 14
	if link == layers.LinkTypeIPv4 || link == layers.LinkTypeIPv6 || link == rawOfOpenBSD {
		link = layers.LinkTypeRaw
	}
	if int(link) >= len(layers.LinkTypeMetadata) || layers.LinkTypeMetadata[link].DecodeWith == nil {
		u.unknownLinkFrames++
		u.unknownLink = link
		return nil
	}
	return u.unwrapIP(at, frame, link)
}

func (u *unwrapper) unwrapIP(at time.Time, data []byte, outermost gopacket.Decoder) *datagram {
	var p ipPacket
	packet := gopacket.NewPacket(data, outermost, gopacket.DecodeOptions{Lazy: true, NoCopy: true})
	switch ip := packet.NetworkLayer().(type) {
	case *layers.IPv4:
		p = ipPacket{
			flow{addr(ip.SrcIP), addr(ip.DstIP), ip.Protocol, uint32(ip.Id)},
			8 * int(ip.FragOffset), ip.Flags&layers.IPv4MoreFragments != 0, ip.Payload,
		}
	case *layers.IPv6:
		p = ipPacket{flow: flow{from: addr(ip.SrcIP), to: addr(ip.DstIP), protocol: ip.NextHeader}, payload: ip.Payload}
		if ip.HopByHop != nil {
			p.protocol = ip.HopByHop.NextHeader
		}
		p.skipExtensions()
	default:
		return nil
	}
	if packet.Metadata().Truncated {
		if p.protocol == layers.IPProtocolUDP {
			u.cut++
		}
		return nil
	}
	if p.more || p.offset > 0 {
		p.payload = u.fragments.add(at, p)
	}
	p.skipExtensions()

	const udpHeader = 8
	switch p.protocol {
	case layers.IPProtocolIPv4, layers.IPProtocolIPv6, layers.IPProtocolGRE:
		return u.unwrapIP(at, p.payload, p.protocol)
	case layers.IPProtocolUDP:
		if len(p.payload) >= udpHeader {
			port, length := binary.BigEndian.Uint16(p.payload[2:]), int(binary.BigEndian.Uint16(p.payload[4:]))
			if length >= udpHeader && length <= len(p.payload) {
				return u.unwrapUDP(at, &datagram{p.from, netip.AddrPortFrom(p.to, port), p.payload[udpHeader:length]})
			}
		}
	}
	return nil
}

// unwrapUDP returns the datagram that another carries in a tunnel, or else that one itself.
func (u *unwrapper) unwrapUDP(at time.Time, d *datagram) *datagram {
	if packet := tunnelled(d.payload); packet != nil {
		return u.unwrapIP(at, packet, layers.LinkTypeRaw)
	}
	return d
}

func addr(ip []byte) netip.Addr {
	address, _ := netip.AddrFromSlice(ip)
	return address
}

// skipExtensions goes past IPv6 extension headers, as far as a fragment's own bytes
// (RFC 8200 4).
func (p *ipPacket) skipExtensions() {
	for len(p.payload) >= 8 {
		header := p.payload
		switch length := 8 + 8*int(header[1]); {
		case p.protocol == layers.IPProtocolIPv6Fragment:
			p.offset, p.more = int(binary.BigEndian.Uint16(header[2:])&^7), header[3]&1 != 0
			p.id = binary.BigEndian.Uint32(header[4:])
			p.protocol, p.payload = layers.IPProtocol(header[0]), header[8:]
			return
		case (p.protocol == layers.IPProtocolIPv6Routing || p.protocol == layers.IPProtocolIPv6Destination) && length <= len(header):
			p.protocol, p.payload = layers.IPProtocol(header[0]), header[length:]
		default:
			return
		}
	}
}

// problems names what the frames so far have had that could not be read.
func (u *unwrapper) problems() (problems []error) {
	if u.cut > 0 {
		problems = append(problems, fmt.Errorf("%d UDP packets were cut short by the capture's snapshot length", u.cut))
	}
	if u.unknownLinkFrames > 0 {
		problems = append(problems, fmt.Errorf("%d frames have an unknown link type, such as %d", u.unknownLinkFrames, u.unknownLink))
	}
	return problems
}
