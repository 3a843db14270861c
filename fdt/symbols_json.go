package fdt

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"maps"
	"math/bits"
	"slices"
)

type savedSymbols struct {
	// Pages hold 4096 source symbols each, least significant bit first.
	Pages  map[int64][]byte `json:"pages,omitzero"`
	Repair map[int][]uint16 `json:"repair,omitzero"`
}

// MarshalJSON saves the whole symbols of the set, and not its layout.
func (s *Symbols) MarshalJSON() ([]byte, error) {
	saved := savedSymbols{Pages: make(map[int64][]byte)}
	save := func(number int64, page []uint64) {
		raw := make([]byte, 0, 8*len(page))
		for _, word := range page {
			raw = binary.LittleEndian.AppendUint64(raw, word)
		}
		saved.Pages[number] = raw
	}
	if s.source.first != nil {
		save(0, s.source.first)
	}
	for number, page := range s.source.rest {
		save(number, page)
	}
	if len(s.coded) > 0 {
		saved.Repair = make(map[int][]uint16)
	}
	for sbn, block := range s.coded {
		saved.Repair[sbn] = block.repair
	}
	return json.Marshal(saved)
}

// UnmarshalJSON restores a saved set into one made by [NewSymbols] with the same
// layout.
func (s *Symbols) UnmarshalJSON(data []byte) error {
	var saved savedSymbols
	if err := json.Unmarshal(data, &saved); err != nil {
		return err
	}
	restored := NewSymbols(s.layout)
	for number, raw := range saved.Pages {
		if number < 0 || number > s.source.size/pageBits || len(raw) > pageBits/8 {
			return fmt.Errorf("page %d of symbols does not fit the file", number)
		}
		for at, set := range raw {
			for ; set != 0; set &= set - 1 {
				i := number*pageBits + int64(8*at+bits.TrailingZeros8(set))
				if i >= s.source.size {
					return fmt.Errorf("symbol %d is past the end of the file", i)
				}
				restored.source.set(i)
				restored.held++
			}
		}
	}
	for _, sbn := range slices.Sorted(maps.Keys(saved.Repair)) {
		if err := restored.restoreRepair(sbn, saved.Repair[sbn]); err != nil {
			return err
		}
	}
	*s = *restored
	return nil
}

// restoreRepair keeps even the repair symbols that later source symbols made
// needless, since the owner has stored them.
func (s *Symbols) restoreRepair(sbn int, esis []uint16) error {
	var block *codedBlock
	for _, esi := range esis {
		if !s.layout.Valid(sbn, int(esi)) || int(esi) < s.layout.BlockLength(sbn) {
			return fmt.Errorf("SBN %d, ESI %d is not a repair symbol of the file", sbn, esi)
		}
		if block == nil {
			block = s.newCodedBlock(sbn)
		} else if block.isRepair.has(int64(esi)) {
			return fmt.Errorf("SBN %d, ESI %d is listed twice", sbn, esi)
		}
		block.addRepair(int(esi))
	}
	if block != nil {
		s.updateDecodable(sbn, block, int(esis[len(esis)-1]))
	}
	return nil
}
