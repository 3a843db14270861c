package fdt

import (
	"slices"

	"github.com/go-mbms/mbms/internal/raptor"
)

// Symbols records which symbols of a file have arrived, in about a bit each. It
// works from their numbers alone, so it serves hosts that decode for themselves.
//
// A block is complete when it has every source symbol or, under Raptor, symbols
// of full rank. A block that the file does not have holds and needs nothing.
type Symbols struct {
	layout Layout
	// source has a bit for each source symbol of the file, in the file's order.
	source bitset
	// held is the number of bits set in source.
	held int64
	// prefix is an index into source before which no bit is clear.
	prefix int64

	// coded has, by SBN, each block that has repair symbols on record.
	coded map[int]*codedBlock
	// decodable has the SBNs of the coded blocks that are complete, oldest first.
	decodable []int
	// recoverable is the number of source symbols that those blocks lack. The
	// file is complete when held and recoverable add up to all its symbols.
	recoverable int64
	// spare is a System that no block uses, kept so that its buffers are reused.
	spare *raptor.System

	// bytes has the ranges that AddBytes has recorded.
	bytes spanSet
}

// codedBlock is a Raptor block that has repair symbols and is not yet decoded.
type codedBlock struct {
	sources  int      // how many source symbols it holds
	repair   []uint16 // the ESIs of its repair symbols, in order of arrival
	isRepair bitset   // the same ESIs, for lookup
	// system tracks the rank. It is nil until the block holds K symbols, since
	// fewer cannot have full rank, and again once the block is decodable.
	system    *raptor.System
	decodable bool
}

// NewSymbols returns an empty set.
func NewSymbols(layout Layout) *Symbols {
	return &Symbols{layout: layout, source: bitset{size: layout.Symbols()}}
}

// Layout returns the file's layout, which the caller must not change.
func (s *Symbols) Layout() *Layout { return &s.layout }

// Wants reports whether a symbol is valid, new, and not a repair symbol for a
// block that is already complete.
func (s *Symbols) Wants(sbn, esi int) bool {
	if !s.layout.Valid(sbn, esi) {
		return false
	}
	if esi < s.layout.BlockLength(sbn) {
		return !s.source.has(s.layout.blocks.start(sbn) + int64(esi))
	}
	if block := s.coded[sbn]; block != nil {
		return !block.decodable && !block.isRepair.has(int64(esi))
	}
	return !s.BlockComplete(sbn)
}

// Add records a symbol, and reports whether it was wanted.
func (s *Symbols) Add(sbn, esi int) bool {
	if !s.layout.Valid(sbn, esi) {
		return false
	}
	k := s.layout.BlockLength(sbn)
	if esi < k {
		if !s.source.set(s.layout.blocks.start(sbn) + int64(esi)) {
			return false
		}
		s.held++
		if len(s.coded) == 0 {
			return true
		}
	} else if !s.Wants(sbn, esi) {
		return false
	}
	block := s.coded[sbn]
	switch {
	case esi >= k:
		if block == nil {
			block = s.newCodedBlock(sbn)
		}
		block.addRepair(esi)
	case block == nil:
		return true
	default:
		block.sources++
		if block.decodable {
			s.recoverable--
		}
	}
	s.updateDecodable(sbn, block, esi)
	return true
}

func (b *codedBlock) addRepair(esi int) {
	b.repair = append(b.repair, uint16(esi))
	b.isRepair.set(int64(esi))
}

// updateDecodable notes whether the newest symbol has made a block decodable.
func (s *Symbols) updateDecodable(sbn int, block *codedBlock, newest int) {
	if block.decodable || !s.hasFullRank(sbn, block, newest) {
		return
	}
	if block.system != nil {
		s.spare, block.system = block.system, nil
	}
	block.decodable = true
	s.decodable = append(s.decodable, sbn)
	s.recoverable += int64(s.layout.BlockLength(sbn) - block.sources)
}

func (s *Symbols) newCodedBlock(sbn int) *codedBlock {
	block := &codedBlock{sources: s.sources(sbn), isRepair: bitset{size: idRange}}
	if s.coded == nil {
		s.coded = make(map[int]*codedBlock)
	}
	s.coded[sbn] = block
	return block
}

func (s *Symbols) hasFullRank(sbn int, block *codedBlock, newest int) bool {
	k := s.layout.BlockLength(sbn)
	switch {
	case block.sources == k:
		return true
	case block.system != nil:
		block.system.Add(uint16(newest))
	case block.sources+len(block.repair) >= k:
		block.system, s.spare = s.buildSystem(sbn), nil
	default:
		return false
	}
	return block.system.Deficit() == 0
}

// buildSystem returns the spare System, set to the symbols that a block holds.
func (s *Symbols) buildSystem(sbn int) *raptor.System {
	if s.spare == nil {
		s.spare = new(raptor.System)
	}
	s.spare.Reset(s.layout.BlockLength(sbn), s.Held(sbn))
	return s.spare
}

// bounds returns where a block's source symbols lie among the file's.
func (s *Symbols) bounds(sbn int) (start, end int64) {
	if sbn < 0 || sbn >= s.layout.Blocks() {
		return 0, 0
	}
	return s.layout.blocks.start(sbn), s.layout.blocks.start(sbn + 1)
}

func (s *Symbols) sources(sbn int) int { return s.source.count(s.bounds(sbn)) }

// Empty reports whether nothing of the file has arrived.
func (s *Symbols) Empty() bool { return s.held == 0 && len(s.coded) == 0 && len(s.bytes) == 0 }

// Complete reports whether every block is complete.
func (s *Symbols) Complete() bool { return s.held+s.recoverable == s.source.size }

// BlockComplete reports whether a block is complete.
func (s *Symbols) BlockComplete(sbn int) bool {
	if block := s.coded[sbn]; block != nil {
		return block.decodable
	}
	return s.sources(sbn) == s.layout.BlockLength(sbn)
}

// Received returns how many source and repair symbols a block holds.
func (s *Symbols) Received(sbn int) int {
	if block := s.coded[sbn]; block != nil {
		return block.sources + len(block.repair)
	}
	return s.sources(sbn)
}

// Held returns the ESIs that a block holds: source symbols in ascending order,
// then repair symbols in order of arrival.
func (s *Symbols) Held(sbn int) []uint16 {
	held := make([]uint16, 0, s.Received(sbn))
	start, end := s.bounds(sbn)
	for esi := range end - start {
		if s.source.has(start + esi) {
			held = append(held, uint16(esi))
		}
	}
	if block := s.coded[sbn]; block != nil {
		held = append(held, block.repair...)
	}
	return held
}

// Needed returns the smallest set of source symbols that completes a block,
// counting the repair symbols held, lowest ESIs first (9.3.3, 9.3.6.2).
func (s *Symbols) Needed(sbn int) []uint16 {
	switch block := s.coded[sbn]; {
	case block == nil:
	case block.decodable:
		return nil
	case block.system != nil:
		return block.system.Needed()
	default:
		return s.buildSystem(sbn).Needed()
	}
	var missing []uint16
	start, end := s.bounds(sbn)
	for i := s.source.nextClear(start, end); i < end; i = s.source.nextClear(i+1, end) {
		missing = append(missing, uint16(i-start))
	}
	return missing
}

// Decodable returns a complete block that still has repair symbols on record.
// Decode it if need be, and call [Symbols.Decoded] to release them.
func (s *Symbols) Decodable() (sbn int, ok bool) {
	if len(s.decodable) == 0 {
		return 0, false
	}
	return s.decodable[0], true
}

// Decoded records every source symbol of a block, and forgets its repair symbols.
func (s *Symbols) Decoded(sbn int) {
	if block := s.coded[sbn]; block != nil && block.decodable {
		s.recoverable -= int64(s.layout.BlockLength(sbn) - block.sources)
		i := slices.Index(s.decodable, sbn)
		s.decodable = slices.Delete(s.decodable, i, i+1)
	}
	delete(s.coded, sbn)
	for i, end := s.bounds(sbn); i < end; i++ {
		if !s.source.has(i) {
			s.source.set(i)
			s.held++
		}
	}
}

// Prefix returns a number of bytes at the start of the file that all lie in
// source symbols that are held.
func (s *Symbols) Prefix() int64 {
	s.prefix = s.source.nextClear(s.prefix, s.source.size)
	symbols := s.prefix
	if s.layout.SubBlocks() > 1 && symbols < s.source.size {
		symbols = s.layout.blocks.start(s.layout.blocks.find(symbols))
	}
	return min(symbols*int64(s.layout.symbolSize), s.layout.size)
}
