// Package lct reads the packets of a FLUTE session, version 1 (RFC 3926, RFC
// 3451) or 2 (RFC 6726, RFC 5651).
package lct

import (
	"encoding/binary"
	"errors"
	"math"

	"github.com/go-mbms/mbms/fdt"
)

// The ways in which a packet can be broken. They are fixed values so that
// dropping a packet costs no allocation.
var (
	ErrShort        = errors.New("the packet ends inside its header")
	ErrVersion      = errors.New("the LCT version is not 1")
	ErrHeaderLength = errors.New("HDR_LEN is too small for the fields that the flags announce")
	ErrExtension    = errors.New("a header extension has a bad length")
	ErrWideTOI      = errors.New("the TOI does not fit in 64 bits")
	ErrFLUTEVersion = errors.New("the FLUTE version is not 1 or 2")
)

// Header extension types.
const (
	extFTI  = 64
	extFDT  = 192
	extCENC = 193
)

// Packet is a view of a datagram, and borrows its bytes.
type Packet struct {
	TSI, TOI     uint64
	CloseSession bool // the A flag
	CloseObject  bool // the B flag
	// Codepoint carries the FEC Encoding ID (RFC 3926 5.1).
	Codepoint uint8

	HasInstance bool   // the packet has EXT_FDT
	Instance    uint32 // the FDT Instance ID in EXT_FDT
	Encoding    uint8  // from EXT_CENC
	FTI         []byte // the content of EXT_FTI

	SBN, ESI int
	// Symbols is empty in a packet that has only a header.
	Symbols []byte
}

// Parse reads a datagram into p.
func (p *Packet) Parse(datagram []byte) error {
	*p = Packet{}
	if len(datagram) < 4 || len(datagram) < 4*int(datagram[2]) {
		return ErrShort
	}
	if datagram[0]>>4 != 1 {
		return ErrVersion
	}
	flags := datagram[1]
	headerLength := 4 * int(datagram[2])
	header, payload := datagram[:headerLength], datagram[headerLength:]
	// The flags C, S, O and H give the lengths of the congestion control
	// information, the TSI and the TOI (RFC 5651 5.1). H adds half a word to each
	// of the last two.
	half := 2 * int(flags>>4&1)
	tsiAt := 8 + int(datagram[0]&0x0c)
	toiAt := tsiAt + 4*int(flags>>7) + half
	timesAt := toiAt + 4*int(flags>>5&3) + half
	// RFC 3451's T and R flags. RFC 5651 reserves them, and senders leave them zero.
	extensionsAt := timesAt + 4*int(flags>>3&1) + 4*int(flags>>2&1)
	if extensionsAt > len(header) {
		return ErrHeaderLength
	}
	p.CloseSession = flags&2 != 0
	p.CloseObject = flags&1 != 0
	p.Codepoint = datagram[3]
	for _, b := range header[tsiAt:toiAt] {
		p.TSI = p.TSI<<8 | uint64(b)
	}
	for _, b := range header[toiAt:timesAt] {
		if p.TOI>>56 != 0 {
			return ErrWideTOI
		}
		p.TOI = p.TOI<<8 | uint64(b)
	}
	if err := p.parseExtensions(header[extensionsAt:]); err != nil {
		return err
	}
	switch {
	case len(payload) >= 4:
		p.SBN, p.ESI = int(binary.BigEndian.Uint16(payload)), int(binary.BigEndian.Uint16(payload[2:]))
		p.Symbols = payload[4:]
	case len(payload) > 0:
		return ErrShort
	}
	return nil
}

func (p *Packet) parseExtensions(rest []byte) error {
	for len(rest) >= 4 {
		length := 4
		if rest[0] < 128 { // the types below 128 give their own length (RFC 5651 5.2)
			length = 4 * int(rest[1])
		}
		if length == 0 || length > len(rest) {
			return ErrExtension
		}
		switch rest[0] {
		case extFTI:
			p.FTI = rest[2:length]
		case extFDT:
			if version := rest[1] >> 4; version != 1 && version != 2 {
				return ErrFLUTEVersion
			}
			p.HasInstance, p.Instance = true, binary.BigEndian.Uint32(rest)&0xfffff
		case extCENC:
			p.Encoding = rest[1]
		}
		rest = rest[length:]
	}
	return nil
}

// Transmission returns the transfer length and FEC parameters in EXT_FTI.
func (p *Packet) Transmission() (length int64, fec fdt.FEC, ok bool) {
	if len(p.FTI) < 14 {
		return 0, fec, false
	}
	length = int64(binary.BigEndian.Uint64(p.FTI) >> 16)
	fec = fdt.FEC{Scheme: fdt.Scheme(p.Codepoint), SymbolSize: int(binary.BigEndian.Uint16(p.FTI[8:]))}
	if fec.Scheme == fdt.Raptor { // RFC 5053 3.2
		fec.Blocks = int(binary.BigEndian.Uint16(p.FTI[10:]))
		fec.SubBlocks = int(p.FTI[12])
		fec.Alignment = int(p.FTI[13])
	} else { // RFC 5445 3.2.2
		fec.MaxBlockLength = int(min(binary.BigEndian.Uint32(p.FTI[10:]), math.MaxInt32))
	}
	return length, fec, true
}
