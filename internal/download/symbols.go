package download

import (
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/assembly"
)

// takesSymbols is false while a whole copy from a server is replacing the file.
func (f *file) takesSymbols() bool { return f.stage.in(incomplete) && !f.repair.Replacing() }

// recipient returns the file that an object's symbols count for. It is not yet touched.
func recipient(object *fdt.Object) *file {
	f := object.Value.(*file)
	for f.sameAs != nil {
		f = f.sameAs
	}
	return f
}

// Collecting reports whether the file's transmission goes on, with symbols missing.
func (s *Set) Collecting(object *fdt.Object) bool { return fileOf(object).stage == collecting }

// LacksLayout reports whether the file's symbols are wanted, and cannot be placed.
func (s *Set) LacksLayout(object *fdt.Object) bool {
	f := fileOf(object)
	return f.stage.in(incomplete) && f.repair.Symbols == nil
}

// LayoutFound takes in the layout that a packet has given.
func (s *Set) LayoutFound(now time.Time, object *fdt.Object) { s.learnLayout(now, fileOf(object)) }

// Wants reports whether a symbol would be of use.
func (s *Set) Wants(object *fdt.Object, sbn, esi int) bool {
	f := recipient(object).touch()
	if !f.takesSymbols() {
		f.noteUnused(sbn, esi)
		return false
	}
	return f.repair.Symbols == nil || f.repair.Symbols.Wants(sbn, esi)
}

// Receive takes consecutive symbols from the session's own channel or, with a nil
// payload, the ID of one that the host holds.
func (s *Set) Receive(now time.Time, object *fdt.Object, sbn, esi int, payload []byte) error {
	f := recipient(object)
	f.set.changes.Touch(f.id) // This is touch, without the cost of a call.
	if !f.takesSymbols() {
		f.noteUnused(sbn, esi)
		return nil
	}
	if f.repair.Symbols == nil {
		return fdt.ErrNoLayout
	}
	// What comes for a file that has been counted as lost is the repair (9.3.7.3).
	isRepair := s.config.Broadcast.OnOwnChannel() && s.config.Ledger.Tallied(f.id)
	if payload == nil {
		return s.addSymbolID(now, f, sbn, esi, isRepair)
	}
	return s.addSymbols(now, f, sbn, esi, payload, isRepair)
}

func (s *Set) addSymbolID(now time.Time, f *file, sbn, esi int, isRepair bool) error {
	symbols := f.repair.Symbols
	if symbols.Add(sbn, esi) {
		s.countSymbol(now, f, sbn, esi, isRepair)
	} else if !symbols.Layout().Valid(sbn, esi) {
		return assembly.ErrNoSuchSymbol
	}
	// The host hashes for itself, so only these two can leave anything to do.
	if _, decodable := symbols.Decodable(); decodable || symbols.Complete() {
		s.progressed(now, f)
	}
	return nil
}

func (s *Set) addSymbols(now time.Time, f *file, sbn, esi int, payload []byte, isRepair bool) (err error) {
	symbols := f.repair.Symbols
	layout := symbols.Layout()
	for ; len(payload) > 0; esi++ {
		var symbol []byte
		symbol, payload, err = assembly.NextSymbol(layout, sbn, esi, payload)
		if err != nil || !symbols.Wants(sbn, esi) {
			continue
		}
		if err := f.content.writeSymbol(layout, sbn, esi, symbol); err != nil {
			s.storeFailed(now, f, err)
			return nil
		}
		symbols.Add(sbn, esi)
		s.countSymbol(now, f, sbn, esi, isRepair)
	}
	s.progressed(now, f)
	return err
}

// countSymbol is for a symbol that is new.
func (s *Set) countSymbol(now time.Time, f *file, sbn, esi int, isRepair bool) {
	f.hasBytes = true
	layout := f.repair.Symbols.Layout()
	size := int64(layout.SymbolLength(sbn, esi))
	if isRepair {
		s.countBroadcastRepair(now, f, size)
		return
	}
	f.airBytes += size
	s.stats.SymbolsReceived++
	if esi < layout.BlockLength(sbn) {
		f.sourceSymbols++
	}
}

// progressed acts on what the air has added to a file.
func (s *Set) progressed(now time.Time, f *file) {
	if f.repair.Symbols.Complete() {
		s.completedByAir(now, f)
	} else if !f.queued && f.content.behind(f.repair.Symbols) {
		s.config.Storage.enqueue(f)
	}
}
