package main

import (
	"encoding/binary"
	"errors"
	"fmt"
	"iter"

	"github.com/go-mbms/mbms/fdt"
)

// Header extensions (RFC 3926 3.4.1, 5.1.1).
const (
	extFTI = 64
	extFDT = 192
)

// packet is a FLUTE packet under Compact No-Code FEC.
type packet struct {
	tsi, toi                  uint64
	closeSession, closeObject bool
	sbn, esi                  int
	payload                   []byte

	// The packets of an FDT instance say which it is, and how it is cut up.
	instanceID uint32
	instance   transmission
}

// transmission is what EXT_FTI holds (RFC 5445 3.2.2).
type transmission struct {
	length int64
	fec    fdt.FEC
}

// parsePacket reads an LCT header (RFC 5651 5.1) and an FEC Payload ID (RFC 5445 3.1).
func parsePacket(datagram []byte) (p packet, err error) {
	if len(datagram) < 4 || datagram[0]>>4 != 1 {
		return p, errors.New("it is not LCT version 1")
	}
	flags, headerEnd := int(datagram[1]), 4*int(datagram[2])
	half := 2 * (flags >> 4 & 1)
	tsiStart := 8 + 4*int(datagram[0]>>2&3)
	toiStart := tsiStart + 4*(flags>>7) + half
	toiEnd := toiStart + 4*(flags>>5&3) + half
	extensionsStart := toiEnd + 4*(flags>>3&1) + 4*(flags>>2&1) // past the two times of RFC 3451
	if extensionsStart > headerEnd || headerEnd > len(datagram) {
		return p, errors.New("its header is cut short")
	}
	if toiEnd-toiStart > 8 {
		return p, errors.New("its TOI has more than 64 bits")
	}
	p.tsi, p.toi = bigEndian(datagram[tsiStart:toiStart]), bigEndian(datagram[toiStart:toiEnd])
	p.closeSession, p.closeObject = flags&2 != 0, flags&1 != 0
	if rest := datagram[headerEnd:]; len(rest) > 4 {
		p.sbn, p.esi = int(bigEndian(rest[:2])), int(bigEndian(rest[2:4]))
		p.payload = rest[4:]
	}
	return p, p.parseExtensions(datagram[extensionsStart:headerEnd])
}

func (p *packet) parseExtensions(b []byte) error {
	for len(b) > 0 {
		size := 4
		if b[0] < 128 {
			size *= int(b[1])
		}
		switch {
		case size == 0 || size > len(b):
			return fmt.Errorf("header extension %d has a length of %d", b[0], size)
		case b[0] == extFDT:
			p.instanceID = binary.BigEndian.Uint32(b) & (1<<20 - 1)
		case b[0] == extFTI && size == 16:
			p.instance = transmission{int64(bigEndian(b[2:8])), fdt.FEC{
				SymbolSize: int(bigEndian(b[10:12])), MaxBlockLength: int(min(bigEndian(b[12:16]), 1<<16)),
			}}
		}
		b = b[size:]
	}
	return nil
}

// symbols yields each symbol of the payload, with its ESI.
func (p *packet) symbols(fec fdt.FEC) iter.Seq2[int, []byte] {
	return func(yield func(int, []byte) bool) {
		for esi, rest := p.esi, p.payload; len(rest) > 0 && fec.SymbolSize > 0; esi++ {
			size := min(fec.SymbolSize, len(rest))
			if !yield(esi, rest[:size]) {
				return
			}
			rest = rest[size:]
		}
	}
}

func bigEndian(b []byte) (n uint64) {
	for _, digit := range b {
		n = n<<8 | uint64(digit)
	}
	return n
}

// fdtAssembly collects one FDT instance at a time.
type fdtAssembly struct {
	id           uint32
	transmission transmission
	arrived      *fdt.Symbols
	buffer       buffer
}

// add returns the document once it is whole.
func (a *fdtAssembly) add(p packet) (document []byte, err error) {
	file := fdt.File{ContentLength: p.instance.length, FEC: p.instance.fec}
	if a.arrived == nil || a.id != p.instanceID || a.transmission != p.instance {
		layout, err := file.Layout()
		if err != nil {
			return nil, err
		}
		*a = fdtAssembly{id: p.instanceID, transmission: p.instance, arrived: fdt.NewSymbols(layout)}
	}
	for esi, symbol := range p.symbols(file.FEC) {
		if err := a.buffer.writeSymbol(&file, p.sbn, esi, symbol); err != nil {
			return nil, err
		}
		a.arrived.Add(p.sbn, esi)
	}
	if a.arrived.Complete() {
		document = a.buffer.wire
		*a = fdtAssembly{}
	}
	return document, nil
}
