package mbmstest

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/raptor"
)

const (
	// idRange is how many values a 16-bit SBN or ESI has.
	idRange = 1 << 16
	// maxPayload leaves room for the longest header in a UDP datagram.
	maxPayload = 65507 - 64
)

// geometry is how a transport object is cut up.
type geometry struct {
	FEC
	size      int64
	alignment int
	blocks    partition // of symbols
	subBlocks partition // of units of alignment in a symbol
}

func newGeometry(fec FEC, size int64) (geometry, error) {
	fec.SymbolSize = cmp.Or(fec.SymbolSize, 1024)
	fec.BlockLength = cmp.Or(fec.BlockLength, 1024)
	fec.SymbolsPerPacket = cmp.Or(fec.SymbolsPerPacket, 1)
	fec.SubBlocks = cmp.Or(fec.SubBlocks, 1)
	g := geometry{FEC: fec, size: size, alignment: 1}
	longest, mostBlocks := idRange, int64(idRange)
	if fec.Raptor {
		longest, mostBlocks = raptor.MaxK, idRange-1
		if fec.SymbolSize%4 == 0 {
			g.alignment = 4 // RFC 5053 4.2
		}
	} else if fec.SubBlocks != 1 || fec.Overhead != 0 {
		return g, errors.New("SubBlocks and Overhead need Raptor")
	}
	if err := cmp.Or(within("SymbolSize", fec.SymbolSize, 1, maxPayload), within("BlockLength", fec.BlockLength, 1, longest)); err != nil {
		return g, err
	}
	symbols := divideUp(size, int64(fec.SymbolSize))
	blocks := divideUp(symbols, int64(fec.BlockLength))
	if blocks > mostBlocks {
		return g, fmt.Errorf("%d blocks are more than an SBN can number: raise BlockLength or SymbolSize", blocks)
	}
	g.blocks = split(symbols, int(blocks))
	k := max(g.blocks.long, 1)
	if err := cmp.Or(
		within("SymbolsPerPacket", fec.SymbolsPerPacket, 1, maxPayload/fec.SymbolSize),
		within("SubBlocks", fec.SubBlocks, 1, min(fec.SymbolSize/g.alignment, 255)),
		within("Overhead", fec.Overhead, 0, (idRange-k)*100/k),
	); err != nil {
		return g, err
	}
	g.subBlocks = split(int64(fec.SymbolSize/g.alignment), fec.SubBlocks)
	return g, nil
}

func within(name string, value, least, most int) error {
	if value < least || value > most {
		return fmt.Errorf("%s is %d, not from %d to %d", name, value, least, most)
	}
	return nil
}

func divideUp(a, b int64) int64 { return a/b + min(a%b, 1) }

// described is the FEC Object Transmission Information.
func (g *geometry) described() fdt.FEC {
	if !g.Raptor {
		return fdt.FEC{SymbolSize: g.SymbolSize, MaxBlockLength: g.BlockLength}
	}
	return fdt.FEC{
		Scheme: fdt.Raptor, SymbolSize: g.SymbolSize,
		Blocks: max(g.blocks.count, 1), SubBlocks: g.SubBlocks, Alignment: g.alignment,
	}
}

func (g *geometry) coded(sbn int) bool { return g.Raptor && g.blocks.length(sbn) >= raptor.MinK }

// sent is how many symbols of a block are broadcast.
func (g *geometry) sent(sbn int) int {
	k := g.blocks.length(sbn)
	if !g.coded(sbn) {
		return k
	}
	return k + (k*g.Overhead+99)/100
}

func (g *geometry) has(s Symbol) bool {
	return s.SBN >= 0 && s.SBN < g.blocks.count && s.ESI >= 0 && s.ESI < idRange &&
		(s.ESI < g.blocks.length(s.SBN) || g.coded(s.SBN))
}

// symbolLength is short for No-Code's last symbol. Raptor pads its own.
func (g *geometry) symbolLength(s Symbol) int {
	if g.Raptor {
		return g.SymbolSize
	}
	return int(min(int64(g.SymbolSize), g.size-(g.blocks.start(s.SBN)+int64(s.ESI))*int64(g.SymbolSize)))
}

// partition is Partition[I, J] of RFC 5053 5.3.1.2, which is also the block
// partitioning of RFC 5052 9.1.
type partition struct {
	count       int // J
	long, short int // IL and IS
	longCount   int // JL
}

func split(items int64, count int) partition {
	if count == 0 {
		return partition{}
	}
	short := items / int64(count)
	return partition{count, int(divideUp(items, int64(count))), int(short), int(items - short*int64(count))}
}

func (p partition) length(i int) int {
	if i < p.longCount {
		return p.long
	}
	return p.short
}

func (p partition) start(i int) int64 {
	long := min(i, p.longCount)
	return int64(long)*int64(p.long) + int64(i-long)*int64(p.short)
}
