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

// Recover forgets what the store has lost since the state was saved: parts that are
// gone, and the ends of those that were cut short. It takes what they held out of
// symbols, which may be nil, and reports whether there was any. A file that is complete
// without symbols has its size given.
func (s *Saved) Recover(w *Workspace, has func(part int64) bool, symbols *fdt.Symbols, size int64) (lost bool) {
	if s.Part != 0 && !has(s.Part) {
		s.Part, lost = 0, true
	}
	if s.Part != 0 && !w.reaches(s.Part, endOfHeld(symbols, size)) {
		lost = true
	}
	for _, sbn := range slices.Sorted(maps.Keys(s.Spools)) {
		spool := s.Spools[sbn]
		exists := spool != nil && has(spool.Part)
		if exists && spool.Count >= 0 && (symbols == nil || w.reaches(spool.Part, spool.Count*int64(symbols.Layout().SymbolSize()))) {
			continue
		}
		if exists {
			w.remove(&spool.Part)
		}
		delete(s.Spools, sbn)
		lost = true
	}
	if lost && symbols != nil {
		*symbols = *s.surviving(w, symbols)
	}
	return lost
}

// reaches reports whether a part still has the byte before an offset, which was written.
func (w *Workspace) reaches(part, end int64) bool {
	return end <= 0 || w.read(part, w.chunk()[:1], end-1) == nil
}

// endOfSymbol returns where the last byte of a source symbol lies.
func endOfSymbol(layout *fdt.Layout, sbn, esi int) (end int64) {
	for span := range layout.Spans(sbn, esi) {
		end = span.End
	}
	return end
}

// endOfHeld returns how long a part must be to have every source symbol that is held.
func endOfHeld(symbols *fdt.Symbols, size int64) (end int64) {
	if symbols == nil || symbols.Empty() {
		return size
	}
	layout := symbols.Layout()
	for sbn := layout.Blocks() - 1; sbn >= 0 && end == 0; sbn-- {
		for _, esi := range symbols.Held(sbn) {
			if int(esi) < layout.BlockLength(sbn) {
				end = max(end, endOfSymbol(layout, sbn, int(esi)))
			}
		}
	}
	return end
}

// surviving returns the symbols that are still in the store. Repair symbols go first,
// since a spool must keep every one of them, even if source symbols make it needless.
func (s *Saved) surviving(w *Workspace, symbols *fdt.Symbols) *fdt.Symbols {
	layout := symbols.Layout()
	kept := fdt.NewSymbols(*layout)
	for sbn := range layout.Blocks() {
		held := symbols.Held(sbn)
		for _, esi := range held {
			if int(esi) >= layout.BlockLength(sbn) && s.Spools[sbn] != nil {
				kept.Add(sbn, int(esi))
			}
		}
		for _, esi := range held {
			if int(esi) < layout.BlockLength(sbn) && s.Part != 0 && w.reaches(s.Part, endOfSymbol(layout, sbn, int(esi))) {
				kept.Add(sbn, int(esi))
			}
		}
	}
	return kept
}
