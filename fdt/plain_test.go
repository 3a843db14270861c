package fdt_test

import (
	"encoding/binary"
	"maps"
	"math"
	"math/bits"
	"slices"

	"pgregory.net/rapid"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/raptor"
)

// plainLayout is the slow twin of Layout. For each block and source symbol it
// lists the offset of every byte, padding included.
type plainLayout [][][]int64

func ceil(a, b int) int { return int(math.Ceil(float64(a) / float64(b))) }

// plainPartition is Partition[I, J] of RFC 5053 5.3.1.2, and the second step of
// RFC 5052 9.1.
func plainPartition(i, j int) []int {
	il, is := ceil(i, j), i/j
	jl := i - is*j
	return append(slices.Repeat([]int{il}, jl), slices.Repeat([]int{is}, j-jl)...)
}

func newPlainLayout(file fdt.File) (layout plainLayout) {
	fec := file.FEC
	kt := ceil(int(file.ContentLength), fec.SymbolSize)
	z, n, al := fec.Blocks, fec.SubBlocks, fec.Alignment
	if fec.Scheme == fdt.NoCode {
		z, n, al = ceil(kt, fec.MaxBlockLength), 1, 1
	}
	var offset int64
	for _, k := range plainPartition(kt, z) {
		block := make([][]int64, k)
		for _, units := range plainPartition(fec.SymbolSize/al, n) {
			for m := range block {
				for range units * al {
					block[m] = append(block[m], offset)
					offset++
				}
			}
		}
		if k > 0 {
			layout = append(layout, block)
		}
	}
	return layout
}

// unpadded leaves out the offsets past a file's end.
func unpadded(offsets []int64, size int64) []int64 {
	return slices.DeleteFunc(slices.Clone(offsets), func(offset int64) bool { return offset >= size })
}

func offsetsOf(spans ...fdt.Span) (offsets []int64) {
	for _, span := range spans {
		for offset := span.Start; offset < span.End; offset++ {
			offsets = append(offsets, offset)
		}
	}
	return offsets
}

// drawFile draws a small file of either scheme, with blocks of at most 64 symbols.
func drawFile(t *rapid.T) fdt.File {
	al := rapid.SampledFrom([]int{1, 2, 4}).Draw(t, "Al")
	units := rapid.IntRange(1, 7).Draw(t, "T/Al")
	symbols := rapid.OneOf(rapid.IntRange(4, 24), rapid.IntRange(1, 100)).Draw(t, "Kt")
	size := int64(symbols*units*al - rapid.IntRange(0, units*al-1).Draw(t, "padding"))
	if rapid.IntRange(0, 2).Draw(t, "scheme") == 2 {
		return noCode(size, units*al, rapid.IntRange(1, 64).Draw(t, "B"))
	}
	return raptorCoded(size, units*al, rapid.IntRange(ceil(symbols, 64), 5).Draw(t, "Z"), rapid.IntRange(1, units).Draw(t, "N"), al)
}

// plainSymbols is the slow twin of Symbols. It keeps lists, and works out every
// answer from scratch by Gaussian elimination.
type plainSymbols struct {
	file    fdt.File
	layout  plainLayout
	sources []map[int]bool
	repair  [][]uint16
	bytes   map[int64]bool
	// encoders encode the identity matrix, so a symbol spells out which source
	// symbols it is the sum of. Nil stands for a block with no code.
	encoders []*raptor.Encoder
}

func newPlainSymbols(file fdt.File) *plainSymbols {
	p := &plainSymbols{file: file, layout: newPlainLayout(file), bytes: make(map[int64]bool)}
	for _, block := range p.layout {
		var identity []byte
		for i := range block {
			identity = binary.LittleEndian.AppendUint64(identity, 1<<i)
		}
		var encoder *raptor.Encoder
		if file.FEC.Scheme == fdt.Raptor && len(block) >= 4 {
			encoder, _ = raptor.NewEncoder(len(block), identity, 8)
		}
		p.sources, p.repair, p.encoders = append(p.sources, map[int]bool{}), append(p.repair, nil), append(p.encoders, encoder)
	}
	return p
}

func (p *plainSymbols) held(sbn int) (esis []uint16) {
	for _, esi := range slices.Sorted(maps.Keys(p.sources[sbn])) {
		esis = append(esis, uint16(esi))
	}
	return append(esis, p.repair[sbn]...)
}

// needed tries each source symbol in turn, and keeps those that raise the rank.
func (p *plainSymbols) needed(sbn int) (esis []uint16) {
	var pivots [65]uint64
	raisesRank := func(esi uint16) bool {
		row := uint64(1) << esi
		if int(esi) >= len(p.layout[sbn]) {
			row = binary.LittleEndian.Uint64(p.encoders[sbn].AppendSymbol(nil, esi))
		}
		for pivots[bits.Len64(row)] != 0 {
			row ^= pivots[bits.Len64(row)]
		}
		pivots[bits.Len64(row)] = row
		return row != 0
	}
	for _, esi := range p.held(sbn) {
		raisesRank(esi)
	}
	for esi := range uint16(len(p.layout[sbn])) {
		if raisesRank(esi) {
			esis = append(esis, esi)
		}
	}
	return esis
}

func (p *plainSymbols) add(sbn, esi int) bool {
	switch {
	case sbn < 0 || sbn >= len(p.layout) || esi < 0 || esi > 0xffff || slices.Contains(p.held(sbn), uint16(esi)):
		return false
	case esi < len(p.layout[sbn]):
		p.sources[sbn][esi] = true
	case p.encoders[sbn] == nil || p.needed(sbn) == nil:
		return false
	default:
		p.repair[sbn] = append(p.repair[sbn], uint16(esi))
	}
	return true
}

// lacking returns the bytes of a source symbol that have not come as bytes.
func (p *plainSymbols) lacking(sbn, esi int) []int64 {
	return slices.DeleteFunc(unpadded(p.layout[sbn][esi], p.file.ContentLength), func(offset int64) bool { return p.bytes[offset] })
}

func (p *plainSymbols) addBytes(span fdt.Span) (gained int64) {
	for sbn, block := range p.layout {
		for esi := range block {
			for _, offset := range p.lacking(sbn, esi) {
				if span.Start <= offset && offset < span.End {
					p.bytes[offset] = true
					if !p.sources[sbn][esi] {
						gained++
					}
				}
			}
			if len(p.lacking(sbn, esi)) == 0 {
				p.sources[sbn][esi] = true
			}
		}
	}
	return gained
}

func (p *plainSymbols) neededBytes(sbn int) (offsets []int64) {
	for _, esi := range p.needed(sbn) {
		offsets = append(offsets, p.lacking(sbn, int(esi))...)
	}
	slices.Sort(offsets)
	return offsets
}

func (p *plainSymbols) decoded(sbn int) {
	p.repair[sbn] = nil
	for esi := range p.layout[sbn] {
		p.sources[sbn][esi] = true
	}
}

// firstGap returns the first byte that no source symbol held has, and the start
// of its block.
func (p *plainSymbols) firstGap() (offset, blockStart int64) {
	for sbn, block := range p.layout {
		for esi, symbol := range block {
			if !p.sources[sbn][esi] {
				return symbol[0], block[0][0]
			}
		}
	}
	return p.file.ContentLength, p.file.ContentLength
}
