package assembly

import (
	"maps"
	"slices"

	"github.com/go-mbms/mbms/fdt"
)

// Saved is what lasts of an Object through a restart.
type Saved struct {
	// Part holds the file as transported.
	Part int64 `json:"part,omitzero"`
	// Spools hold each block's repair symbols. They only grow, so a saved state
	// stays true of them.
	Spools map[int]*Spool `json:"spools,omitzero"`
}

// Spool is a part with Count repair symbols, in order of arrival.
type Spool struct {
	Part  int64 `json:"part"`
	Count int64 `json:"count"`
}

// Recover forgets the parts that have gone since the state was saved, and takes
// what they held out of symbols, which may be nil. It reports whether any had.
func (s *Saved) Recover(has func(part int64) bool, symbols *fdt.Symbols) (lost bool) {
	partLost := s.Part != 0 && !has(s.Part)
	if lost = partLost; partLost {
		s.Part = 0
	}
	for _, sbn := range slices.Sorted(maps.Keys(s.Spools)) {
		if spool := s.Spools[sbn]; spool == nil || spool.Count < 0 || !has(spool.Part) {
			delete(s.Spools, sbn)
			lost = true
		}
	}
	if !lost || symbols == nil {
		return lost
	}
	layout := symbols.Layout()
	kept := fdt.NewSymbols(*layout)
	for sbn := range layout.Blocks() {
		for _, esi := range symbols.Held(sbn) {
			if isSource := int(esi) < layout.BlockLength(sbn); (isSource && !partLost) || (!isSource && s.Spools[sbn] != nil) {
				kept.Add(sbn, int(esi))
			}
		}
	}
	*symbols = *kept
	return true
}
