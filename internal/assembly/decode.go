package assembly

import (
	"fmt"
	"slices"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/limit"
	"github.com/go-mbms/mbms/internal/raptor"
)

// maxSpoolSize is twice the largest block there can be.
const maxSpoolSize = 1 << 30

// decode fills the holes of a block that has full rank, and releases its repair
// symbols.
func (o *Object) decode(w *Workspace, symbols *fdt.Symbols, sbn int) error {
	layout, held := symbols.Layout(), symbols.Held(sbn)
	sources, _ := slices.BinarySearchFunc(held, layout.BlockLength(sbn), func(esi uint16, k int) int { return int(esi) - k })
	if sources < layout.BlockLength(sbn) {
		if err := o.recover(w, layout, sbn, held, sources); err != nil {
			return err
		}
	}
	symbols.Decoded(sbn)
	if spool := o.Spools[sbn]; spool != nil {
		w.remove(&spool.Part)
		delete(o.Spools, sbn)
	}
	return nil
}

// recover works a strip at a time, since every byte of a symbol follows one
// schedule (RFC 5053 5.3.1.2).
//
// The lost symbols are written only when they are whole, so that no part of the file is
// written twice. Until then they take the place of the repair symbols, of which there
// are at least as many, and whose strips are spent one by one.
func (o *Object) recover(w *Workspace, layout *fdt.Layout, sbn int, held []uint16, sources int) error {
	k, symbolSize, repair := layout.BlockLength(sbn), layout.SymbolSize(), held[sources:]
	spool := o.Spools[sbn]
	if spool == nil || spool.Count != int64(len(repair)) {
		return fmt.Errorf("%w: the repair symbols of block %d are missing", ErrStore, sbn)
	}
	if spool.Count*int64(symbolSize) > maxSpoolSize {
		return fmt.Errorf("%w: block %d has more than %d bytes of repair symbols", limit.Err, sbn, maxSpoolSize)
	}
	w.repair = sized(w.repair, len(repair)*symbolSize)
	if err := w.read(spool.Part, w.repair, 0); err != nil {
		return err
	}
	slots := make(map[uint16]int, len(repair))
	for slot, esi := range repair {
		slots[esi] = slot
	}
	if w.decoder == nil {
		w.decoder = new(raptor.Decoder)
	}
	if err := w.decoder.Prepare(k, held); err != nil {
		return err
	}

	present, lost := runsOf(held[:sources], k)
	spooled := strip{width: symbolSize, rows: w.repair}
	for start, widest := 0, maxStrip/k; start < symbolSize; start += widest {
		s := strip{start: start, width: min(widest, symbolSize-start)}
		w.block = sized(w.block, k*s.width)
		s.rows = w.block
		if err := o.readStrip(w, layout, sbn, s, present); err != nil {
			return err
		}
		w.decoder.Decode(s.rows, s.width, func(esi uint16) []byte { return spooled.row(slots[esi])[start:][:s.width] })
		slot := 0
		for _, r := range lost {
			for esi := r.from; esi < r.to; esi++ {
				copy(spooled.row(slot)[start:], s.row(esi))
				slot++
			}
		}
	}
	return o.writeSymbols(w, layout, sbn, spooled, lost)
}

func (o *Object) readStrip(w *Workspace, layout *fdt.Layout, sbn int, s strip, runs []run) error {
	for c := range s.columns(layout, sbn) {
		for _, r := range runs {
			if err := o.readColumn(w, s, c, r); err != nil {
				return err
			}
		}
	}
	return nil
}

// writeSymbols stores runs of whole symbols that lie end to end, in the order of the file.
func (o *Object) writeSymbols(w *Workspace, layout *fdt.Layout, sbn int, symbols strip, runs []run) error {
	for c := range symbols.columns(layout, sbn) {
		rest := symbols
		for _, r := range runs {
			if err := o.writeColumn(w, rest, c, r); err != nil {
				return err
			}
			rest.rows = rest.rows[(r.to-r.from)*rest.width:]
		}
	}
	return nil
}

// runsOf returns the runs of ESIs below k that are in a sorted list, and those that are not.
func runsOf(sorted []uint16, k int) (present, absent []run) {
	next := 0 // the first ESI that is in no run yet
	for _, held := range sorted {
		esi := int(held)
		if esi > next {
			absent = append(absent, run{next, esi})
		}
		if esi > next || len(present) == 0 {
			present = append(present, run{from: esi})
		}
		next = esi + 1
		present[len(present)-1].to = next
	}
	if next < k {
		absent = append(absent, run{next, k})
	}
	return present, absent
}

func sized(buffer []byte, size int) []byte { return slices.Grow(buffer[:0], size)[:size] }
