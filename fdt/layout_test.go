package fdt_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/go-mbms/mbms/fdt"
)

// 7.2.3: blocks are cut by RFC 5052 9.1, or under Raptor by RFC 5053 5.3.1.2.
func TestLayoutAgreesWithThePlainTwin(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) { checkLayout(t, drawFile(t)) })
}

func TestEverySmallLayoutAgreesWithThePlainTwin(t *testing.T) {
	for size := int64(1); size <= 40; size++ {
		for parts := 1; parts <= 4; parts++ {
			checkLayout(t, noCode(size, 3, parts))
			for n := 1; n <= 3; n++ {
				checkLayout(t, raptorCoded(size, 6, parts, n, 2))
			}
		}
	}
}

func checkLayout(t fataler, file fdt.File) {
	layout, twin, size := layoutOf(t, file), newPlainLayout(file), file.ContentLength
	same(t, "size, symbol size, scheme, blocks, sub-blocks and symbols",
		[]int{int(layout.Size()), layout.SymbolSize(), int(layout.Scheme()), layout.Blocks(), layout.SubBlocks(), int(layout.Symbols())},
		[]int{int(size), file.FEC.SymbolSize, int(file.FEC.Scheme), len(twin), max(file.FEC.SubBlocks, 1), len(slices.Concat(twin...))})
	for sbn, block := range twin {
		same(t, "block length", layout.BlockLength(sbn), len(block))
		for esi, padded := range block {
			var subSymbols []fdt.Span
			for subBlock := range layout.SubBlocks() {
				subSymbols = append(subSymbols, layout.SubSymbol(sbn, esi, subBlock))
			}
			spans, want := slices.Collect(layout.Spans(sbn, esi)), unpadded(padded, size)
			if !slices.Equal(offsetsOf(subSymbols...), padded) || !slices.Equal(offsetsOf(spans...), want) ||
				slices.ContainsFunc(spans, func(s fdt.Span) bool { return s.Len() <= 0 }) ||
				layout.SymbolLength(sbn, esi) != len(want) || !layout.Valid(sbn, esi) {
				t.Fatalf("%+v, SBN %d, ESI %d: sub-symbols %v, spans %v and length %d, want the bytes %v",
					file, sbn, esi, subSymbols, spans, layout.SymbolLength(sbn, esi), padded)
			}
		}
	}
}

// Here Kt = 9, so K = 5 and 4. T/Al = 3, so sub-symbols have 8 and 4
// bytes. The second block starts at 60, its second sub-block at 60 + 4*8, and
// the last 7 of its 48 bytes are padding.
func TestPaddingCanReachIntoSeveralSymbols(t *testing.T) {
	layout := layoutOf(t, raptorCoded(101, 12, 2, 2, 4))
	for esi, want := range [][]fdt.Span{{{60, 68}, {92, 96}}, {{68, 76}, {96, 100}}, {{76, 84}, {100, 101}}, {{84, 92}}} {
		same(t, "spans", slices.Collect(layout.Spans(1, esi)), want)
	}
	same(t, "the length of a repair symbol", layout.SymbolLength(1, 4), 12)
}

func TestTheLargestLayoutsDoNotOverflow(t *testing.T) {
	const noCodeSize, raptorSize = 65536 * 65536 * 65535, 65535 * 8192 * 65532
	layout := layoutOf(t, noCode(noCodeSize-1, 65535, 65536))
	same(t, "symbols", layout.Symbols(), 1<<32)
	same(t, "the last symbol", slices.Collect(layout.Spans(65535, 65535)), []fdt.Span{{noCodeSize - 65535, noCodeSize - 1}})

	// 65532/4 = 16383 units, so the last of 255 sub-symbols has 64 units.
	layout = layoutOf(t, raptorCoded(raptorSize, 65532, 65535, 255, 4))
	same(t, "the last sub-symbol", layout.SubSymbol(65534, 8191, 254), fdt.Span{raptorSize - 256, raptorSize})
}

// 7.2.7: SBN and ESI have 16 bits. RFC 5053 5.7: the code starts at 4 symbols.
func TestOnlyRaptorBlocksOfFourOrMoreHaveRepairSymbols(t *testing.T) {
	plain, coded := layoutOf(t, noCode(7, 1, 4)), layoutOf(t, raptorCoded(7, 1, 2, 1, 1)) // blocks of 4 and 3
	for _, c := range []struct {
		sbn, esi     int
		plain, coded bool
	}{
		{0, 3, true, true}, {0, 4, false, true}, {0, 65535, false, true}, {0, 65536, false, false},
		{1, 2, true, true}, {1, 3, false, false}, {2, 0, false, false}, {-1, 0, false, false}, {0, -1, false, false},
	} {
		if p, r := plain.Valid(c.sbn, c.esi), coded.Valid(c.sbn, c.esi); p != c.plain || r != c.coded {
			t.Errorf("SBN %d, ESI %d: valid = %v under No-Code and %v under Raptor", c.sbn, c.esi, p, r)
		}
	}
}

func TestAnEmptyFileNeedsNoFECParameters(t *testing.T) {
	layout := layoutOf(t, fdt.File{})
	if layout.Blocks() != 0 || layout.Symbols() != 0 || layout.Size() != 0 || layout.Valid(0, 0) {
		t.Errorf("layout = %+v", layout)
	}
}

func TestLayoutsAreEqualWhenTheyCutAlike(t *testing.T) {
	if a, b := layoutOf(t, noCode(1000, 10, 64)), layoutOf(t, noCode(1000, 10, 50)); a != b {
		t.Errorf("both have two blocks of 50: %+v and %+v", a, b)
	}
	if a, b := layoutOf(t, noCode(1000, 10, 64)), layoutOf(t, noCode(1000, 10, 49)); a == b {
		t.Errorf("two blocks equal three: %+v", a)
	}
}

func TestAnUnusableLayoutNamesItsCause(t *testing.T) {
	unsupported := noCode(100, 10, 10)
	unsupported.FEC.Scheme = 6
	for _, c := range []struct {
		good, bad fdt.File
		cause     string
	}{
		{noCode(1, 10, 10), noCode(-1, 10, 10), "length is unknown"},
		{noCode(100, 10, 10), unsupported, "FEC encoding 6"},
		{noCode(100, 1, 10), noCode(100, 0, 10), "symbol length is 0"},
		{noCode(100, 65535, 10), noCode(100, 65536, 10), "symbol length is 65536"},
		{noCode(100, 10, 1), noCode(100, 10, 0), "block length"},
		{noCode(65536, 1, 1), noCode(65537, 1, 1), "65537 blocks"},
		{noCode(65536, 1, math.MaxInt32), noCode(65537, 1, math.MaxInt32), "65537 symbols"},
		{noCode(1<<40, 1400, 65536), noCode(math.MaxInt64, 1, 1), "symbols"},
		{raptorCoded(8192, 1, 1, 1, 1), raptorCoded(8193, 1, 1, 1, 1), "8193 symbols"},
		{raptorCoded(100, 8, 65535, 1, 4), raptorCoded(100, 8, 0, 1, 4), "Z=0"},
		{raptorCoded(100, 8, 1, 1, 4), raptorCoded(100, 8, 1, 0, 4), "N=0"},
		{raptorCoded(100, 8, 1, 2, 4), raptorCoded(100, 8, 1, 3, 4), "N=3"},
		{raptorCoded(100, 8, 1, 1, 1), raptorCoded(100, 8, 1, 1, 0), "Al=0"},
		{raptorCoded(100, 8, 1, 1, 8), raptorCoded(100, 8, 1, 1, 3), "Al=3"},
	} {
		layoutOf(t, c.good)
		if layout, err := c.bad.Layout(); !errors.Is(err, fdt.ErrNoLayout) || !strings.Contains(err.Error(), c.cause) || layout != (fdt.Layout{}) {
			t.Errorf("%+v: %v, want a mention of %q", c.bad, err, c.cause)
		}
	}
}
