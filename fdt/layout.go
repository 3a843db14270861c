package fdt

import (
	"cmp"
	"errors"
	"fmt"
	"iter"

	"github.com/go-mbms/mbms/internal/raptor"
)

// Scheme is an FEC Encoding ID.
type Scheme int

// The schemes that an MBMS receiver supports (7.2.2).
const (
	NoCode Scheme = 0 // Compact No-Code, RFC 5445
	Raptor Scheme = 1 // RFC 5053
)

// FEC is the FEC Object Transmission Information, less the length. A zero
// number is one that the sender did not give.
type FEC struct {
	Scheme     Scheme `json:"scheme,omitzero"`
	SymbolSize int    `json:"symbolSize,omitzero"`
	// MaxBlockLength is for NoCode, and counts symbols.
	MaxBlockLength int `json:"maxBlockLength,omitzero"`
	// Blocks, SubBlocks and Alignment are Raptor's Z, N and Al.
	Blocks    int `json:"blocks,omitzero"`
	SubBlocks int `json:"subBlocks,omitzero"`
	Alignment int `json:"alignment,omitzero"`
}

// completedBy fills in what is missing, unless the parameters suffice as they are.
func (f FEC) completedBy(other FEC) FEC {
	if _, err := newLayout(f, 1); err == nil {
		return f
	}
	return FEC{
		cmp.Or(f.Scheme, other.Scheme), cmp.Or(f.SymbolSize, other.SymbolSize), cmp.Or(f.MaxBlockLength, other.MaxBlockLength),
		cmp.Or(f.Blocks, other.Blocks), cmp.Or(f.SubBlocks, other.SubBlocks), cmp.Or(f.Alignment, other.Alignment),
	}
}

// idRange is how many values a 16-bit SBN or ESI has (7.2.7).
const idRange = 1 << 16

// ErrNoLayout means that a description does not say, or not in a usable way,
// how its file is cut into symbols.
var ErrNoLayout = errors.New("no block layout")

// Span is the bytes from Start up to, and not including, End.
type Span struct{ Start, End int64 }

// Len returns the number of bytes.
func (s Span) Len() int64 { return s.End - s.Start }

// Layout says how a file is cut into source blocks and symbols (RFC 5052 9.1,
// RFC 5053 5.3.1.2). Layouts are comparable. Its methods take the SBN and ESI
// of source symbols that exist.
type Layout struct {
	size       int64
	symbolSize int
	scheme     Scheme
	blocks     partition // of symbols
	subBlocks  partition // of units of alignment
	alignment  int
}

// Layout returns the file's layout. The error wraps [ErrNoLayout].
func (f *File) Layout() (Layout, error) {
	layout, err := newLayout(f.FEC, f.Size())
	if err != nil {
		return Layout{}, fmt.Errorf("%w: %w", ErrNoLayout, err)
	}
	return layout, nil
}

func newLayout(fec FEC, size int64) (Layout, error) {
	l := Layout{size: size, symbolSize: fec.SymbolSize, scheme: fec.Scheme, alignment: 1}
	switch {
	case size == 0:
		return Layout{}, nil
	case size < 0:
		return l, errors.New("the transfer length is unknown")
	case fec.Scheme != NoCode && fec.Scheme != Raptor:
		return l, fmt.Errorf("FEC encoding %d is not supported", fec.Scheme)
	case fec.SymbolSize < 1 || fec.SymbolSize >= idRange:
		return l, fmt.Errorf("the symbol length is %d", fec.SymbolSize)
	}
	symbols := divideUp(size, int64(fec.SymbolSize))
	var blocks int64
	longest := int64(idRange) // the most source symbols that a block may have
	subBlocks := 1
	if fec.Scheme == NoCode {
		if fec.MaxBlockLength < 1 {
			return l, errors.New("the maximum source block length is unknown")
		}
		blocks = divideUp(symbols, int64(fec.MaxBlockLength))
	} else {
		if fec.Blocks < 1 || fec.SubBlocks < 1 || fec.Alignment < 1 ||
			fec.SymbolSize%fec.Alignment != 0 || fec.SubBlocks > fec.SymbolSize/fec.Alignment {
			return l, fmt.Errorf("the parameters Z=%d, N=%d and Al=%d do not fit symbols of %d bytes",
				fec.Blocks, fec.SubBlocks, fec.Alignment, fec.SymbolSize)
		}
		blocks, longest = min(int64(fec.Blocks), symbols), raptor.MaxK
		subBlocks, l.alignment = fec.SubBlocks, fec.Alignment
	}
	if blocks > idRange || divideUp(symbols, blocks) > longest {
		return l, fmt.Errorf("%d symbols in %d blocks are more than the FEC scheme can number", symbols, blocks)
	}
	l.blocks = newPartition(symbols, int(blocks))
	l.subBlocks = newPartition(int64(l.symbolSize/l.alignment), subBlocks)
	return l, nil
}

func divideUp(a, b int64) int64 { return (a-1)/b + 1 }

// Size returns the length of the file as transported.
func (l *Layout) Size() int64 { return l.size }

// Scheme returns the FEC scheme.
func (l *Layout) Scheme() Scheme { return l.scheme }

// SymbolSize returns the length of a full symbol.
func (l *Layout) SymbolSize() int { return l.symbolSize }

// Blocks returns the number of source blocks.
func (l *Layout) Blocks() int { return l.blocks.parts }

// BlockLength returns the number of source symbols in a block.
func (l *Layout) BlockLength(sbn int) int { return l.blocks.length(sbn) }

// Symbols returns the number of source symbols in the file.
func (l *Layout) Symbols() int64 { return l.blocks.start(l.blocks.parts) }

// Valid reports whether the file has a source or repair symbol with these
// numbers. A block too short for Raptor has source symbols only.
func (l *Layout) Valid(sbn, esi int) bool {
	if sbn < 0 || sbn >= l.blocks.parts || esi < 0 || esi >= idRange {
		return false
	}
	k := l.blocks.length(sbn)
	return esi < k || (l.scheme == Raptor && k >= raptor.MinK)
}

// SubBlocks returns the number of sub-blocks in each block. With more than one,
// a symbol is not contiguous in the file.
func (l *Layout) SubBlocks() int { return l.subBlocks.parts }

// SubSymbol returns where one of a source symbol's sub-symbols lies. Bytes past
// the file's size are padding.
func (l *Layout) SubSymbol(sbn, esi, subBlock int) Span {
	size := int64(l.subBlocks.length(subBlock) * l.alignment)
	start := l.blocks.start(sbn)*int64(l.symbolSize) +
		l.subBlocks.start(subBlock)*int64(l.alignment)*int64(l.blocks.length(sbn)) + int64(esi)*size
	return Span{start, start + size}
}

// Spans yields where the bytes of a source symbol lie in the file, in the order
// in which the symbol carries them, and without padding.
func (l *Layout) Spans(sbn, esi int) iter.Seq[Span] {
	return func(yield func(Span) bool) {
		for subBlock := range l.subBlocks.parts {
			span := l.SubSymbol(sbn, esi, subBlock)
			span.End = min(span.End, l.size)
			if span.Len() <= 0 || !yield(span) {
				return
			}
		}
	}
}

// SymbolLength returns how many bytes of a valid symbol are not padding.
func (l *Layout) SymbolLength(sbn, esi int) int {
	if sbn < l.blocks.parts-1 {
		return l.symbolSize
	}
	return l.lengthInLastBlock(sbn, esi)
}

// lengthInLastBlock is apart so that the compiler can inline the test that every packet makes.
func (l *Layout) lengthInLastBlock(sbn, esi int) int {
	if esi >= l.blocks.length(sbn) {
		return l.symbolSize
	}
	if l.subBlocks.parts == 1 {
		start := (l.blocks.start(sbn) + int64(esi)) * int64(l.symbolSize)
		return int(min(l.size-start, int64(l.symbolSize)))
	}
	var length int64
	for span := range l.Spans(sbn, esi) {
		length += span.Len()
	}
	return int(length)
}

// locate finds the sub-symbol that holds a byte of the file.
func (l *Layout) locate(offset int64) (sbn, esi, subBlock int) {
	sbn = l.blocks.find(offset / int64(l.symbolSize))
	offset -= l.blocks.start(sbn) * int64(l.symbolSize)
	unit := int64(l.blocks.length(sbn)) * int64(l.alignment)
	subBlock = l.subBlocks.find(offset / unit)
	offset -= l.subBlocks.start(subBlock) * unit
	return sbn, int(offset / int64(l.subBlocks.length(subBlock)*l.alignment)), subBlock
}

// partition cuts items into nearly equal parts, the longer ones first. It is
// Partition[I, J] of RFC 5053 5.3.1.2.
type partition struct {
	parts  int
	short  int // the length of the shorter parts
	longer int // how many parts have one item more
}

func newPartition(items int64, parts int) partition {
	return partition{parts: parts, short: int(items / int64(parts)), longer: int(items % int64(parts))}
}

func (p partition) length(part int) int {
	if part < p.longer {
		return p.short + 1
	}
	return p.short
}

func (p partition) start(part int) int64 {
	return int64(part)*int64(p.short) + int64(min(part, p.longer))
}

func (p partition) find(item int64) int {
	if boundary := p.start(p.longer); item >= boundary {
		return p.longer + int((item-boundary)/int64(p.short))
	}
	return int(item / int64(p.short+1))
}
