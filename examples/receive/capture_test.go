package main

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/go-mbms/mbms/mbmstest"
	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

func ipv6(carries layers.IPProtocol) *layers.IPv6 {
	return &layers.IPv6{
		Version: 6, HopLimit: 1, NextHeader: carries,
		SrcIP: netip.MustParseAddr("2001:db8::1").AsSlice(), DstIP: netip.MustParseAddr("ff0e::db8:0:1").AsSlice(),
	}
}

// fragmented cuts a UDP datagram into raw IP packets of 64 bytes, last first.
func fragmented(t *testing.T, version int, id uint16, datagram []byte) (packets [][]byte) {
	const size = 64
	for offset := 0; offset < len(datagram); offset += size {
		part, more := gopacket.Payload(datagram[offset:min(offset+size, len(datagram))]), offset+size < len(datagram)
		if version == 4 {
			header := ipv4(layers.IPProtocolUDP)
			header.Id, header.FragOffset = id, uint16(offset/8)
			if more {
				header.Flags = layers.IPv4MoreFragments
			}
			packets = append(packets, serialize(t, header, part))
		} else {
			header := &layers.IPv6Fragment{NextHeader: layers.IPProtocolUDP, FragmentOffset: uint16(offset / 8), MoreFragments: more, Identification: uint32(id)}
			packets = append(packets, serialize(t, ipv6(layers.IPProtocolIPv6Fragment), header, part))
		}
	}
	slices.Reverse(packets)
	return packets
}

func TestDatagramsAreFoundInTheFramesThatCapturesHave(t *testing.T) {
	under := func(headers ...gopacket.SerializableLayer) func(uint16, []byte) [][]byte {
		return func(_ uint16, datagram []byte) [][]byte {
			return [][]byte{serialize(t, append(headers, gopacket.Payload(datagram))...)}
		}
	}
	const isUDP, isIPv4 = layers.IPProtocolUDP, layers.EthernetTypeIPv4
	cooked := gopacket.Payload{0, 2, 0, 1, 0, 6, 2, 0, 0, 0, 0, 1, 0, 0, 8, 0} // of tcpdump -i any
	outer := ipv4(isUDP)
	outer.DstIP = netip.MustParseAddr("233.252.0.9").AsSlice()
	gtp := &layers.GTPv1U{Version: 1, ProtocolType: 1, MessageType: 255, TEID: 1}
	numbered := &layers.GTPv1U{Version: 1, ProtocolType: 1, MessageType: 255, SequenceNumberFlag: true, SequenceNumber: 7}
	extended := &layers.GTPv1U{Version: 1, ProtocolType: 1, MessageType: 255, GTPExtensionHeaders: []layers.GTPExtensionHeader{
		{Type: 0x85, Content: []byte{0, 1}}, {Type: 0x40, Content: make([]byte, 6)},
	}}
	sync := gopacket.Payload{0x10, 0, 1, 0, 2, 0, 0, 0, 3, 0, 0}
	for name, c := range map[string]struct {
		link layers.LinkType
		wrap func(id uint16, datagram []byte) [][]byte
	}{
		"VLAN":                         {layers.LinkTypeEthernet, under(ethernet(layers.EthernetTypeDot1Q), &layers.Dot1Q{VLANIdentifier: 5, Type: isIPv4}, ipv4(isUDP))},
		"IPv6":                         {layers.LinkTypeEthernet, under(ethernet(layers.EthernetTypeIPv6), ipv6(isUDP))},
		"Linux cooked":                 {layers.LinkTypeLinuxSLL, under(cooked, ipv4(isUDP))},
		"raw IPv4":                     {layers.LinkTypeIPv4, under(ipv4(isUDP))},
		"GRE":                          {layers.LinkTypeRaw, under(ipv4(layers.IPProtocolGRE), &layers.GRE{Protocol: isIPv4}, ipv4(isUDP))},
		"plain UDP tunnel":             {layers.LinkTypeRaw, under(outer, udp(), ipv4(isUDP))},
		"GTP-U":                        {layers.LinkTypeRaw, under(outer, udp(), gtp, ipv4(isUDP))},
		"GTP-U with a sequence number": {layers.LinkTypeRaw, under(outer, udp(), numbered, ipv6(isUDP))},
		"GTP-U with extensions":        {layers.LinkTypeRaw, under(outer, udp(), extended, ipv4(isUDP))},
		"GTP-U with SYNC":              {layers.LinkTypeRaw, under(outer, udp(), gtp, sync, ipv4(isUDP))},
		"fragments in GTP-U": {layers.LinkTypeRaw, func(id uint16, datagram []byte) (frames [][]byte) {
			for _, packet := range fragmented(t, 4, id, datagram) {
				frames = append(frames, serialize(t, outer, udp(), gtp, gopacket.Payload(packet)))
			}
			return frames
		}},
		"IPv4 fragments": {layers.LinkTypeRaw, func(id uint16, datagram []byte) [][]byte { return fragmented(t, 4, id, datagram) }},
		"IPv6 fragments": {layers.LinkTypeRaw, func(id uint16, datagram []byte) [][]byte { return fragmented(t, 6, id, datagram) }},
	} {
		t.Run(name, func(t *testing.T) {
			n, file := newNetwork(t), noiseFile("a", 3)
			var all [][]byte
			for id, packet := range slices.Collect(n.offer(captured, file).Packets()) {
				all = append(all, c.wrap(uint16(id), serialize(t, udp(), gopacket.Payload(packet.Datagram())))...)
			}
			var capture bytes.Buffer
			writePcap(t, &capture, c.link, captured, time.Millisecond, slices.Values(all))
			n.receive("-pcap", n.write("capture", capture.Bytes())).want(t, 0, "")
			n.wantFiles(file)
		})
	}
}

// RFC 4963: the ID of a packet that lost a fragment comes round again.
func TestFragmentsOfTwoPacketsWithOneIDAreNotMixed(t *testing.T) {
	datagram := func(seed uint64) []byte { return serialize(t, udp(), gopacket.Payload(mbmstest.Noise(seed, 150))) }
	earlier, later := fragmented(t, 4, 7, datagram(1)), fragmented(t, 4, 7, datagram(2))
	for name, c := range map[string]struct {
		survivors [][]byte
		gap       time.Duration
	}{"they overlap": {earlier[:2], 0}, "they are far apart": {earlier[1:], 2 * time.Minute}} {
		var u unwrapper
		var found [][]byte
		for i, frame := range slices.Concat(c.survivors, later) {
			at := captured
			if i >= len(c.survivors) {
				at = at.Add(c.gap)
			}
			if d := u.unwrap(at, frame, layers.LinkTypeRaw); d != nil {
				found = append(found, d.payload)
			}
		}
		if len(found) != 1 || !bytes.Equal(found[0], mbmstest.Noise(2, 150)) {
			t.Errorf("%s: found %x", name, found)
		}
	}
}

func TestAGzippedPcapng(t *testing.T) {
	n, file := newNetwork(t), noiseFile("a", 3)
	var capture bytes.Buffer
	zipper := gzip.NewWriter(&capture)
	writer, err := pcapgo.NewNgWriter(zipper, layers.LinkTypeEthernet)
	check(t, err)
	for frame := range frames(t, n.offer(captured, file).Packets()) {
		check(t, writer.WritePacket(gopacket.CaptureInfo{Timestamp: captured, CaptureLength: len(frame), Length: len(frame)}, frame))
	}
	check(t, writer.Flush())
	check(t, zipper.Close())
	n.receive("-pcap", n.write("capture", capture.Bytes())).want(t, 0, "")
	n.wantFiles(file)
}

func TestWhatACaptureLacksIsNamed(t *testing.T) {
	n, file := newNetwork(t), noiseFile("a", 3)
	instance, repair := n.offer(captured, file), n.adpd(n.procedures(0))
	whole := pcapOf(t, instance.Packets())
	n.receive("-adpd", repair, "-pcap", n.write("cut", whole[:len(whole)-100])).want(t, 0, "truncated")
	n.wantFiles(file)

	all := slices.Collect(frames(t, instance.Packets()))
	all[2] = all[2][:96]
	var snapped bytes.Buffer
	writePcap(t, &snapped, layers.LinkTypeEthernet, captured, time.Second, slices.Values(all))
	n.receive("-adpd", repair, "-pcap", n.write("snapped", snapped.Bytes())).want(t, 0, "1 UDP packets were cut short")

	const linkTypeAt, userLink = 20, 147
	binary.LittleEndian.PutUint32(whole[linkTypeAt:], userLink)
	n.receive("-pcap", n.write("foreign", whole)).want(t, 1, "4 frames have an unknown link type, such as 147")
	n.receive("-pcap", n.write("empty", pcapOf(t))).want(t, 1, "no file was found")
}
