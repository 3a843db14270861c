package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/ip4defrag"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// capture reads the UDP datagrams of a pcap or pcapng file.
type capture struct {
	file      *os.File
	size      int64
	frames    gopacket.ZeroCopyPacketDataSource
	link      layers.LinkType
	fragments *ip4defrag.IPv4Defragmenter
	cut       int // datagrams that the capture has only the start of
}

func openCapture(path string) (*capture, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	c := &capture{file: file, fragments: ip4defrag.NewIPv4Defragmenter()}
	if info, err := file.Stat(); err == nil {
		c.size = info.Size()
	}
	buffered := bufio.NewReaderSize(file, 256<<10)
	if magic, _ := buffered.Peek(4); string(magic) == "\n\r\r\n" {
		c.frames, err = pcapgo.NewNgReader(buffered, pcapgo.NgReaderOptions{WantMixedLinkType: true, SkipUnknownVersion: true})
	} else {
		var reader *pcapgo.Reader
		if reader, err = pcapgo.NewReader(buffered); err == nil {
			// Writers disagree with their own snapshot length, and the buffer is as long as it says.
			reader.SetSnaplen(256 << 10)
			c.frames, c.link = reader, reader.LinkType()
		}
	}
	if err != nil {
		file.Close()
		return nil, fmt.Errorf("%s is not a pcap or pcapng file: %w", path, err)
	}
	return c, nil
}

// next returns the next frame's time, and its datagram if it has one. The payload
// is valid until the next call.
func (c *capture) next() (at time.Time, d *datagram, err error) {
	frame, info, err := c.frames.ZeroCopyReadPacketData()
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return at, nil, fmt.Errorf("%s ends inside a packet", c.file.Name())
	} else if err != nil && err != io.EOF {
		return at, nil, fmt.Errorf("%s: %w", c.file.Name(), err)
	} else if err != nil {
		return at, nil, err
	}
	link := c.link
	if len(info.AncillaryData) > 0 {
		link, _ = info.AncillaryData[0].(layers.LinkType)
	}
	return info.Timestamp, c.decode(info.Timestamp, frame, link), nil
}

func (c *capture) decode(at time.Time, frame []byte, link layers.LinkType) *datagram {
	var decoder gopacket.Decoder = link
	if link == layers.LinkTypeIPv4 || link == layers.LinkTypeIPv6 {
		decoder = layers.LinkTypeRaw
	}
	options := gopacket.DecodeOptions{Lazy: true, NoCopy: true}
	packet := gopacket.NewPacket(frame, decoder, options)
	network := packet.NetworkLayer()
	if ip, ok := network.(*layers.IPv4); ok && (ip.Flags&layers.IPv4MoreFragments != 0 || ip.FragOffset != 0) {
		kept := gopacket.NewPacket(frame, decoder, gopacket.Lazy).NetworkLayer().(*layers.IPv4)
		c.fragments.DiscardOlderThan(at.Add(-time.Minute))
		if ip, _ = c.fragments.DefragIPv4WithTimestamp(kept, at); ip == nil {
			return nil
		}
		packet = gopacket.NewPacket(ip.Payload, ip.NextLayerType(), options)
	}
	udp, ok := packet.TransportLayer().(*layers.UDP)
	if !ok || network == nil {
		return nil
	}
	if int(udp.Length) > len(udp.Contents)+len(udp.Payload) {
		c.cut++
		return nil
	}
	from, _ := netip.AddrFromSlice(network.NetworkFlow().Src().Raw())
	to, _ := netip.AddrFromSlice(network.NetworkFlow().Dst().Raw())
	return &datagram{from, netip.AddrPortFrom(to, uint16(udp.DstPort)), udp.Payload}
}

// share returns how much of the file has been read, from 0 to 1.
func (c *capture) share() float64 {
	offset, _ := c.file.Seek(0, io.SeekCurrent)
	return float64(offset) / float64(max(c.size, 1))
}
