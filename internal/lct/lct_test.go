package lct_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"math/big"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/lct"
)

func octets(text string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return data
}

// shape is the flags of RFC 3451 5.1 and RFC 5651 5.1.
type shape struct{ c, psi, s, o, h, t, r, a, b int }

// profile is the one shape of 7.2.7.
var profile = shape{h: 1}

// packet writes the fields bit by bit, as the RFCs' figure has them. Those that
// a receiver must skip are all ones.
func (f shape) packet(codepoint int, tsi, toi uint64, extensions, payload string) []byte {
	bits, length := new(big.Int), 0
	put := func(value uint64, width int) {
		for i := width - 1; i >= 0; i-- {
			bits.SetBit(bits.Lsh(bits, 1), 0, uint(value>>i&1))
		}
		length += width
	}
	for _, field := range [][2]int{{1, 4}, {f.c, 2}, {f.psi, 2}, {f.s, 1}, {f.o, 2}, {f.h, 1}, {f.t, 1}, {f.r, 1}, {f.a, 1}, {f.b, 1}, {0, 8}, {codepoint, 8}} {
		put(uint64(field[0]), field[1])
	}
	for range f.c + 1 {
		put(math.MaxUint32, 32)
	}
	put(tsi, 32*f.s+16*f.h)
	put(toi, 32*f.o+16*f.h)
	put(math.MaxUint64, 32*f.t+32*f.r)
	header := append(bits.FillBytes(make([]byte, length/8)), octets(extensions)...)
	header[2] = byte(len(header) / 4)
	return append(header, octets(payload)...)
}

func check(t *testing.T, datagram []byte, want lct.Packet) lct.Packet {
	t.Helper()
	// Nothing of the packet before may remain.
	got := lct.Packet{TSI: 9, TOI: 9, CloseSession: true, HasInstance: true, Instance: 9, Encoding: 9, FTI: []byte{9}, SBN: 9, Symbols: []byte{9}}
	if err := got.Parse(datagram); err != nil {
		t.Fatalf("%x: %v", datagram, err)
	}
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		t.Fatalf("%x (-want +got):\n%s", datagram, diff)
	}
	return got
}

const (
	noCodeFTI = "4004 010203040506 ffff 0578 00010000"   // RFC 5445 3.2.2.2
	raptorFTI = "4004 0000000186a0 0000 0200 0102 03 04" // RFC 5053 3.2
)

// 7.2.7.
func TestAPacketOfTheMBMSProfile(t *testing.T) {
	check(t, octets("10 11 03 01 00000000 0007 0102 0304 0506 aabbcc"),
		lct.Packet{TSI: 7, TOI: 0x0102, CloseObject: true, Codepoint: 1, SBN: 0x0304, ESI: 0x0506, Symbols: octets("aabbcc")})
}

func TestEveryCombinationOfFlags(t *testing.T) {
	const tsi, toi uint64 = 0xf1f2f3f4f5f6, 0xe1e2e3e4e5e6e7e8
	low := func(value uint64, width int) uint64 { return value & (1<<width - 1) }
	for n := range 1 << 12 {
		if testing.Short() && n%7 != 0 {
			continue
		}
		f := shape{n >> 10, n >> 8 & 3, n >> 7 & 1, n >> 5 & 3, n >> 4 & 1, n >> 3 & 1, n >> 2 & 1, n >> 1 & 1, n & 1}
		check(t, f.packet(n%256, tsi, toi, "c1020000", "fffe fffd 42"), lct.Packet{
			TSI: low(tsi, 32*f.s+16*f.h), TOI: low(toi, 32*f.o+16*f.h), CloseSession: f.a == 1, CloseObject: f.b == 1,
			Codepoint: uint8(n), Encoding: 2, SBN: 0xfffe, ESI: 0xfffd, Symbols: []byte{0x42},
		})
	}
}

// RFC 3926 3.1: the packet that closes a session may have no TOI and no payload.
func TestAPacketMayHoldNoSymbol(t *testing.T) {
	check(t, shape{s: 1, a: 1}.packet(0, 7, 0, "", ""), lct.Packet{TSI: 7, CloseSession: true})
	check(t, shape{h: 1, b: 1}.packet(0, 7, 1, "", "0002 0003"), lct.Packet{TSI: 7, TOI: 1, CloseObject: true, SBN: 2, ESI: 3})
}

// 7.2.8, and 3.4.1 and 3.4.3 of RFC 3926 and RFC 6726. Unknown extensions are skipped.
func TestHeaderExtensionsInAnyOrder(t *testing.T) {
	for _, flute := range []string{"1", "2"} {
		extensions := []string{
			"c0" + flute + "fedcb", noCodeFTI, "c103ffff",
			"0001 0000",                   // EXT_NOP
			"0203 6000 c01fffff c1010000", // EXT_TIME, with times that look like extensions
			"7f02 0000 40010000",          // the last type that has a length
			"80000000", "ff09ffff",        // the first and the last that have none
		}
		for range 2 {
			for range extensions {
				check(t, profile.packet(0, 7, 0, strings.Join(extensions, ""), "0000 0001 3c"), lct.Packet{
					TSI: 7, HasInstance: true, Instance: 0xfedcb, Encoding: 3, FTI: octets(noCodeFTI)[2:], ESI: 1, Symbols: []byte("<"),
				})
				extensions = append(extensions[1:], extensions[0])
			}
			slices.Reverse(extensions)
		}
	}
	check(t, profile.packet(0, 7, 0, "c0100000", ""), lct.Packet{TSI: 7, HasInstance: true})
}

func TestTheLongestHeader(t *testing.T) {
	check(t, profile.packet(0, 7, 1, "00fb"+strings.Repeat("00", 251*4-2)+"c1010000", "0001 0002 42"),
		lct.Packet{TSI: 7, TOI: 1, Encoding: 1, SBN: 1, ESI: 2, Symbols: []byte{0x42}})
}

// RFC 3926 5.1: the codepoint says how to read EXT_FTI.
func TestTransmissionInformationOfBothSchemes(t *testing.T) {
	for _, c := range []struct {
		codepoint int
		extension string
		length    int64
		fec       fdt.FEC
		ok        bool
	}{
		{0, noCodeFTI, 0x010203040506, fdt.FEC{SymbolSize: 1400, MaxBlockLength: 65536}, true},
		{0, "4004 ffffffffffff 0000 ffff ffffffff", 1<<48 - 1, fdt.FEC{SymbolSize: 65535, MaxBlockLength: math.MaxInt32}, true},
		{0, "4005 000000000001 0000 0002 00000003 ffffffff", 1, fdt.FEC{SymbolSize: 2, MaxBlockLength: 3}, true},
		{1, raptorFTI, 100_000, fdt.FEC{Scheme: fdt.Raptor, SymbolSize: 512, Blocks: 258, SubBlocks: 3, Alignment: 4}, true},
		{0, "4003 000000000001 0000 0002", 0, fdt.FEC{}, false},
		{0, "", 0, fdt.FEC{}, false},
	} {
		var p lct.Packet
		if err := p.Parse(profile.packet(c.codepoint, 7, 1, c.extension, "0000 0000 42")); err != nil {
			t.Fatal(err)
		}
		if length, fec, ok := p.Transmission(); length != c.length || fec != c.fec || ok != c.ok {
			t.Errorf("%q: %d, %+v, %v", c.extension, length, fec, ok)
		}
	}
}

// RFC 6726 3.3: an object in an unknown FEC scheme must not be decoded.
func TestAnUnknownSchemeIsNotTakenForNoCode(t *testing.T) {
	p := check(t, profile.packet(6, 7, 1, raptorFTI, ""), lct.Packet{TSI: 7, TOI: 1, Codepoint: 6, FTI: octets(raptorFTI)[2:]})
	length, fec, _ := p.Transmission()
	if _, err := (&fdt.File{TransferLength: length, FEC: fec}).Layout(); !errors.Is(err, fdt.ErrNoLayout) {
		t.Errorf("%+v: %v", fec, err)
	}
}

var broken = map[string]error{
	"":                                 lct.ErrShort,
	"101003":                           lct.ErrShort,
	"10100300 00000000 0007 00":        lct.ErrShort,
	"1010ff00 00000000 0007 0001":      lct.ErrShort,
	"10100300 00000000 0007 0001 00":   lct.ErrShort,
	"10100300 00000000 00070001000000": lct.ErrShort,

	"00100300 00000000 0007 0001": lct.ErrVersion,
	"20100300 00000000 0007 0001": lct.ErrVersion,
	"90100300 00000000 0007 0001": lct.ErrVersion,

	"10100000 00000000 0007 0001":          lct.ErrHeaderLength,
	"10100200 00000000 0007 0001":          lct.ErrHeaderLength,
	"14100300 00000000 0007 0001 00000000": lct.ErrHeaderLength,
	"10180300 00000000 0007 0001 00000000": lct.ErrHeaderLength,

	"10100400 00000000 0007 0001 63000000 00000000": lct.ErrExtension,
	"10100400 00000000 0007 0001 40020000 00000000": lct.ErrExtension,
	"10100400 00000000 0007 0000 c0000001":          lct.ErrFLUTEVersion,
	"10100400 00000000 0007 0000 c0300001":          lct.ErrFLUTEVersion,

	"10500500 00000000 0007 0001 0000000000000000":          lct.ErrWideTOI,
	"10700600 00000000 0007 8000 00000000 0000000000000001": lct.ErrWideTOI,
}

func TestABrokenPacketNamesItsFault(t *testing.T) {
	for text, want := range broken {
		if err := new(lct.Packet).Parse(octets(text)); err != want {
			t.Errorf("%q: %v, want %v", text, err, want)
		}
	}
}

func TestNoPacketAllocates(t *testing.T) {
	datagrams := [][]byte{profile.packet(1, 7, 0, "c0100001 c1030000"+raptorFTI, "0000 0000 42")}
	for text := range broken {
		datagrams = append(datagrams, octets(text))
	}
	for _, datagram := range datagrams {
		if n := testing.AllocsPerRun(10, func() {
			var p lct.Packet
			p.Parse(datagram)
			p.Transmission()
		}); n != 0 {
			t.Errorf("%x: %v allocations", datagram, n)
		}
	}
}

// Whatever is accepted must read the same when it is written in another shape.
func FuzzPacket(f *testing.F) {
	f.Add(profile.packet(0, 7, 0, "c0100001"+noCodeFTI, "0000 0000 3c"))
	f.Add(shape{3, 3, 1, 3, 1, 1, 1, 1, 1}.packet(1, 7, 1, "c02fffff c1030000 0001ffff"+raptorFTI, "0001 0002 4242"))
	f.Add(shape{s: 1, a: 1}.packet(0, 7, 0, "", ""))
	for text := range broken {
		f.Add(octets(text))
	}
	f.Fuzz(func(t *testing.T, datagram []byte) {
		var p lct.Packet
		original := bytes.Clone(datagram)
		err := p.Parse(slices.Clip(datagram))
		if !bytes.Equal(datagram, original) {
			t.Fatal("the datagram was changed")
		}
		if err != nil {
			return
		}
		if length, fec, _ := p.Transmission(); length < 0 || fec.MaxBlockLength < 0 {
			t.Errorf("%d bytes, %+v", length, fec)
		}
		if payload := datagram[4*int(datagram[2]):]; !bytes.Equal(p.Symbols, payload[min(4, len(payload)):]) {
			t.Errorf("symbols %x in the payload %x", p.Symbols, payload)
		}
		if len(p.FTI) > 900 {
			return // the widest shape has no room for it
		}
		widest := shape{s: 1, o: 3, h: 1, a: int(datagram[1] >> 1 & 1), b: int(datagram[1] & 1)}
		extensions := fmt.Sprintf("c1%02x0000", p.Encoding)
		if p.HasInstance {
			extensions += fmt.Sprintf("c01%05x", p.Instance)
		}
		if p.FTI != nil {
			extensions += fmt.Sprintf("40%02x%x", (len(p.FTI)+2)/4, p.FTI)
		}
		check(t, widest.packet(int(p.Codepoint), p.TSI, p.TOI, extensions, fmt.Sprintf("%04x%04x%x", p.SBN, p.ESI, p.Symbols)), p)
	})
}
