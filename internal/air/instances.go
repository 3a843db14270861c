package air

import (
	"bufio"
	"bytes"
	"container/list"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"slices"
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/assembly"
	"github.com/go-mbms/mbms/internal/lct"
	"github.com/go-mbms/mbms/internal/limit"
)

const (
	// partialCost is what an unfinished instance costs besides its pages.
	partialCost = 1024
	// minRoom is what unfinished instances may take, however small MaxDocumentSize is.
	minRoom = 256 << 10
	// maxRemembered is how many finished instances are known by their checksum.
	maxRemembered = 1024
	// partialAge is how long an instance waits for its next packet. IDs are reused.
	partialAge = 10 * time.Minute
)

// Why a packet of an FDT instance cannot be used.
var (
	errNoInstanceID = errors.New("it has TOI 0 and no EXT_FDT")
	errNoFTI        = errors.New("it is of an FDT instance, and has no usable EXT_FTI")
	errInterleaved  = fmt.Errorf("%w: too many FDT instances are unfinished, so the oldest is given up (MaxDocumentSize)", limit.Err)
	errEncoding     = errors.New("its EXT_CENC is not null, zlib, deflate or gzip")
)

// assembler assembles FDT instances in memory. The zero value is ready.
type assembler struct {
	memory    assembly.Memory
	workspace assembly.Workspace
	// partial has every *partialInstance, the least recently heard first, and byID the same.
	partial  list.List
	byID     map[uint32]*list.Element
	finished map[uint32]checksums
	order    []uint32 // of finished, oldest first
	scratch  []byte
}

type partialInstance struct {
	id       uint32
	encoding uint8
	heard    time.Time
	symbols  *fdt.Symbols
	object   assembly.Object
}

// checksums tell a carousel's repeat from new bytes under an old ID.
type checksums struct {
	size         int64
	first, whole uint32
}

// Add takes a packet with TOI 0. It returns the instance's XML when the packet
// completes one, unless its ID had the same bytes before. The result is valid
// until the next call.
func (in *assembler) Add(now time.Time, p *lct.Packet, maxBytes int) (document []byte, err error) {
	if !p.HasInstance {
		return nil, errNoInstanceID
	}
	in.workspace.Store = &in.memory
	partial, err := in.find(now, p, maxBytes)
	if err != nil {
		return nil, err
	}
	layout := partial.symbols.Layout()
	for esi, payload := p.ESI, p.Symbols; len(payload) > 0; esi++ {
		var symbol []byte
		if symbol, payload, err = assembly.NextSymbol(layout, p.SBN, esi, payload); err != nil {
			break
		}
		if in.contradicts(partial, p.SBN, esi, symbol) {
			partial.object.Discard(&in.workspace)
			*partial.symbols = *fdt.NewSymbols(*layout)
		}
		if partial.symbols.Wants(p.SBN, esi) {
			partial.object.WriteSymbol(&in.workspace, layout, p.SBN, esi, symbol)
			partial.symbols.Add(p.SBN, esi)
		}
	}
	if partial.symbols.Complete() {
		return in.finish(partial, maxBytes)
	}
	return nil, err
}

// Reconsider makes the next copy of each instance count, even with the same bytes.
func (in *assembler) Reconsider() { in.finished, in.order = nil, nil }

// Reset also gives up the instances that are unfinished.
func (in *assembler) Reset() {
	in.Reconsider()
	for in.partial.Len() > 0 {
		in.dropOldest()
	}
}

// MakeRoom gives up the oldest unfinished instances, until together they take no more
// than two of the largest could. It returns how many it gave up.
func (in *assembler) MakeRoom(maxBytes int) (dropped int) {
	for ; in.size() > 2*int64(maxBytes)+minRoom; dropped++ {
		in.dropOldest()
	}
	return dropped
}

func (in *assembler) size() int64 { return in.memory.Size() + partialCost*int64(in.partial.Len()) }

// find returns the unfinished instance that a packet is of, and starts it if need be.
func (in *assembler) find(now time.Time, p *lct.Packet, maxBytes int) (*partialInstance, error) {
	var partial *partialInstance
	if element := in.byID[p.Instance]; element != nil {
		partial = element.Value.(*partialInstance)
		in.partial.MoveToBack(element)
	}
	if partial != nil && now.Sub(partial.heard) > partialAge {
		in.drop(partial)
		partial = nil
	}
	size, fec, hasFTI := p.Transmission()
	if !hasFTI && partial != nil {
		partial.heard = now
		return partial, nil
	}
	if scheme := fdt.Scheme(p.Codepoint); scheme != fdt.NoCode && scheme != fdt.Raptor {
		return nil, fmt.Errorf("it is of an FDT instance under FEC encoding %d, which is not supported", scheme)
	}
	if size > int64(maxBytes) {
		return nil, fmt.Errorf("%w: FDT instance %d has %d bytes, more than %d (MaxDocumentSize)", limit.Err, p.Instance, size, maxBytes)
	}
	layout, err := (&fdt.File{TransferLength: size, ContentLength: -1, FEC: fec}).Layout()
	if err != nil {
		return nil, errNoFTI
	}
	if partial != nil && *partial.symbols.Layout() != layout {
		in.drop(partial)
		partial = nil
	}
	if partial == nil {
		partial = &partialInstance{id: p.Instance, symbols: fdt.NewSymbols(layout)}
		if in.byID == nil {
			in.byID = make(map[uint32]*list.Element)
		}
		in.byID[p.Instance] = in.partial.PushBack(partial)
	}
	partial.heard = now
	partial.encoding = max(partial.encoding, p.Encoding)
	return partial, nil
}

// contradicts reports whether a source symbol shows that the sender has put new
// bytes under this ID, so that what is held is of the old ones.
func (in *assembler) contradicts(partial *partialInstance, sbn, esi int, symbol []byte) bool {
	layout := partial.symbols.Layout()
	if esi >= layout.BlockLength(sbn) || partial.symbols.Empty() {
		return false
	}
	span := layout.SubSymbol(sbn, esi, 0)
	symbol = symbol[:max(min(span.End, layout.Size())-span.Start, 0)]
	if !partial.symbols.Wants(sbn, esi) {
		in.resizeScratch(len(symbol))
		in.memory.ReadAt(partial.object.Part, in.scratch, span.Start)
		return !bytes.Equal(in.scratch, symbol)
	}
	last := in.finished[partial.id]
	if last.size > 0 && span.Start == 0 && crc32.ChecksumIEEE(symbol) != last.first {
		// Once only: what comes from here on is of the new bytes.
		in.finished[partial.id] = checksums{}
		return true
	}
	return false
}

func (in *assembler) finish(partial *partialInstance, maxBytes int) ([]byte, error) {
	defer in.drop(partial)
	budget := int64(math.MaxInt64)
	if err := partial.object.Advance(&in.workspace, partial.symbols, &budget); err != nil {
		return nil, err
	}
	in.workspace.Shrink()
	layout := partial.symbols.Layout()
	in.resizeScratch(int(layout.Size()))
	document := in.scratch
	in.memory.ReadAt(partial.object.Part, document, 0)
	if len(document) > 1<<20 {
		in.scratch = nil
	}

	first := document[:min(layout.SubSymbol(0, 0, 0).End, layout.Size())]
	sums := checksums{layout.Size(), crc32.ChecksumIEEE(first), crc32.ChecksumIEEE(document)}
	if last, known := in.finished[partial.id]; known && last == sums {
		return nil, nil
	} else if !known {
		in.remember(partial.id)
	}
	in.finished[partial.id] = sums
	return expand(document, partial.encoding, maxBytes)
}

func (in *assembler) resizeScratch(size int) { in.scratch = slices.Grow(in.scratch[:0], size)[:size] }

func (in *assembler) remember(id uint32) {
	if in.finished == nil {
		in.finished = make(map[uint32]checksums)
	}
	in.order = append(in.order, id)
	if len(in.order) > maxRemembered {
		delete(in.finished, in.order[0])
		in.order = in.order[1:]
	}
}

func (in *assembler) drop(partial *partialInstance) {
	partial.object.Discard(&in.workspace)
	in.partial.Remove(in.byID[partial.id])
	delete(in.byID, partial.id)
}

func (in *assembler) dropOldest() { in.drop(in.partial.Front().Value.(*partialInstance)) }

// expand undoes EXT_CENC (RFC 3926 3.4.3).
func expand(document []byte, encoding uint8, maxBytes int) ([]byte, error) {
	names := [...]string{1: "zlib", 2: "deflate", 3: "gzip"}
	if encoding == 0 {
		return document, nil
	} else if int(encoding) >= len(names) {
		return nil, errEncoding
	}
	reader, err := assembly.Decompress(bufio.NewReader(bytes.NewReader(document)), names[encoding])
	if err == nil {
		// One byte too many lets the parser name the limit.
		document, err = io.ReadAll(io.LimitReader(reader, int64(maxBytes)+1))
	}
	if err != nil {
		return nil, fmt.Errorf("FDT: bad %s data: %w", names[encoding], err)
	}
	return document, nil
}
