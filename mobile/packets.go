package mobile

import (
	"encoding/binary"
	"time"
)

// lengthSize is the bytes that give the length of a datagram in [Session.Packets].
const lengthSize = 2

// Packets is [Session.Packet] for many datagrams, at the cost of one call. The first
// length bytes of buffer have each datagram after its length, in two bytes with the high
// one first, as ByteBuffer.putShort writes them (RFC 4571 2). If the lengths do not add
// up, no datagram is taken.
func (s *Session) Packets(buffer []byte, length int32) error {
	framed, err := datagramIn(buffer, length)
	if err != nil {
		return err
	}
	for rest, number, whole := framed, 1, true; len(rest) > 0; number++ {
		if _, rest, whole = cutDatagram(rest); !whole {
			return badArgument("datagram %d runs past the %d bytes that were given", number, length)
		}
	}
	return s.feed(func(now time.Time) {
		for len(framed) > 0 {
			var datagram []byte
			datagram, framed, _ = cutDatagram(framed)
			s.session.Packet(now, datagram)
		}
	})
}

func cutDatagram(framed []byte) (datagram, rest []byte, whole bool) {
	if len(framed) < lengthSize {
		return nil, nil, false
	}
	end := lengthSize + int(binary.BigEndian.Uint16(framed))
	if end > len(framed) {
		return nil, nil, false
	}
	return framed[lengthSize:end], framed[end:], true
}

// feed is for a call that brings packets.
func (s *Session) feed(f func(now time.Time)) error {
	if s == nil || s.client == nil {
		return detached("Session")
	}
	return s.client.use(func() error { return s.client.engine.DoPackets(f) })
}
