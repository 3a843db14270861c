package assembly

import (
	"fmt"
	"slices"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/limit"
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
		slots[esi] = slot * symbolSize
	}
	if err := w.decoder.Prepare(k, held); err != nil {
		return err
	}

	within := 0 // where this strip starts in a symbol
	for subBlock := range layout.SubBlocks() {
		for s := range stripsOf(layout, sbn, subBlock) {
			w.block = sized(w.block, k*s.width)
			if err := eachRun(held[:sources], k, true, func(from, to int) error { return o.readStrip(w, s, from, to) }); err != nil {
				return err
			}
			w.decoder.Decode(w.block, s.width, func(esi uint16) []byte { return w.repair[slots[esi]+within:][:s.width] })
			if err := eachRun(held[:sources], k, false, func(from, to int) error { return o.writeStrip(w, s, from, to) }); err != nil {
				return err
			}
			within += s.width
		}
	}
	return nil
}

// eachRun visits the runs of ESIs below k that are present in, or absent from, a
// sorted list.
func eachRun(sorted []uint16, k int, present bool, visit func(from, to int) error) error {
	for from := 0; from < k; {
		to, isPresent := from, len(sorted) > 0 && int(sorted[0]) == from
		switch {
		case isPresent:
			for ; len(sorted) > 0 && int(sorted[0]) == to; to++ {
				sorted = sorted[1:]
			}
		case len(sorted) > 0:
			to = int(sorted[0])
		default:
			to = k
		}
		if isPresent == present {
			if err := visit(from, to); err != nil {
				return err
			}
		}
		from = to
	}
	return nil
}

func sized(buffer []byte, size int) []byte { return slices.Grow(buffer[:0], size)[:size] }
