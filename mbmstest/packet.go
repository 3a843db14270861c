package mbmstest

import (
	"encoding/binary"
	"math/bits"

	"github.com/go-mbms/mbms/fdt"
)

// Packet is one FLUTE packet. Its fields are enough for a receiver that takes
// events, and its bytes are made only when asked for, from the fields as they
// then stand.
type Packet struct {
	TSI uint64
	// TOI is zero for an FDT instance, and for [Sender.Close].
	TOI uint64
	// The packet has Count symbols of block SBN, from ESI on.
	SBN, ESI, Count int
	// Instance is set in the last packet of an FDT instance.
	Instance *Instance

	CloseObject  bool // the B flag
	CloseSession bool // the A flag

	object     *Object
	extensions []byte
}

// Datagram returns the UDP payload. It is nil if a symbol does not exist, or if
// the file's Reader fails; see [Object.Err].
func (p Packet) Datagram() []byte { return p.AppendDatagram(nil) }

// AppendDatagram appends what [Packet.Datagram] returns to dst.
func (p Packet) AppendDatagram(dst []byte) []byte {
	datagram := p.appendHeader(dst)
	if p.object == nil || p.Count == 0 {
		return datagram
	}
	datagram = appendPayloadID(datagram, Symbol{p.SBN, p.ESI})
	for i := range p.Count {
		var err error
		if datagram, err = p.object.AppendSymbol(datagram, Symbol{p.SBN, p.ESI + i}); err != nil {
			return dst
		}
	}
	return datagram
}

// appendPayloadID is the same for both schemes (RFC 5445 3.1, RFC 5053 3.1).
func appendPayloadID(dst []byte, s Symbol) []byte {
	return binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(dst, uint16(s.SBN)), uint16(s.ESI))
}

// appendHeader writes an LCT header (RFC 5651 5.1), with the 16-bit TSI and TOI
// of TS 26.346 7.2.7 where they fit.
func (p Packet) appendHeader(dst []byte) []byte {
	// The flags S, O and H give the lengths of the TSI and the TOI. A packet that
	// only closes the session has no TOI (RFC 3926 3.1), so it avoids H, which
	// adds half a word to both.
	bare := p.object == nil && p.TOI == 0
	h := bit(p.TSI>>32 != 0 || (p.TSI>>16 == 0 && !bare))
	s := bit(p.TSI>>16 != 0 || h == 0)
	o := 0
	for !bare && 32*o+16*h < max(bits.Len64(p.TOI), 1) {
		o++
	}
	codepoint := fdt.NoCode
	if p.object != nil {
		codepoint = p.object.File.FEC.Scheme
	}
	const version = 1
	dst = append(dst, version<<4, byte(s<<7|o<<5|h<<4|bit(p.CloseSession)<<1|bit(p.CloseObject)),
		byte(2+s+o+h+len(p.extensions)/4), byte(codepoint), 0, 0, 0, 0)
	dst = appendUint(dst, p.TSI, 4*s+2*h)
	dst = appendUint(dst, p.TOI, 4*o+2*h)
	return append(dst, p.extensions...)
}

// fdtExtensions are EXT_FDT (RFC 3926 3.4.1) and No-Code's EXT_FTI (RFC 5445 3.2.2).
func fdtExtensions(version int, id uint32, g *geometry) []byte {
	extensions := appendUint([]byte{192}, uint64(version)<<20|uint64(id%instanceIDs), 3)
	extensions = appendUint(append(extensions, 64, 4), uint64(g.size), 6)
	extensions = appendUint(append(extensions, 0, 0), uint64(g.SymbolSize), 2)
	return appendUint(extensions, uint64(g.BlockLength), 4)
}

func appendUint(dst []byte, value uint64, size int) []byte {
	for i := size - 1; i >= 0; i-- {
		dst = append(dst, byte(value>>(8*i)))
	}
	return dst
}

func bit(set bool) int {
	if set {
		return 1
	}
	return 0
}
