package download

import (
	"cmp"
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/assembly"
)

// ReceiveRepair takes symbols from a broadcast repair session on another channel
// (9.3.7.3). That has TOIs of its own, and may cut a file differently.
func (s *Set) ReceiveRepair(now time.Time, sent *fdt.File, sbn, esi int, payload []byte) error {
	f := s.latestAt(sent.URI)
	if f == nil || !f.object.File.SameContent(sent) || !f.takesSymbols() {
		return nil
	}
	layout, err := sent.Layout()
	if err != nil {
		return fdt.ErrNoLayout
	}
	if ours := &f.object.File; f.symbols() == nil || (ours.MD5 == "" && sent.MD5 != "") {
		// These symbols are of one version, so the rest must be of the same.
		ours.MD5, ours.ETag = cmp.Or(ours.MD5, sent.MD5), cmp.Or(ours.ETag, sent.ETag)
		if f.symbols() == nil {
			ours.FEC, ours.TransferLength = sent.FEC, sent.Size()
		}
		s.learnLayout(now, f)
		if !f.stage.in(incomplete) || f.symbols() == nil {
			return nil
		}
	}
	switch {
	case layout != *f.symbols().Layout():
		return s.addAsBytes(now, f, &layout, sbn, esi, payload)
	case payload == nil:
		return s.addSymbolID(now, f, sbn, esi, true)
	}
	return s.addSymbols(now, f, sbn, esi, payload, true)
}

// addAsBytes takes symbols of another layout, of which only source symbols are of use.
func (s *Set) addAsBytes(now time.Time, f *file, layout *fdt.Layout, sbn, esi int, payload []byte) (err error) {
	if !layout.Valid(sbn, esi) {
		return assembly.ErrNoSuchSymbol
	}
	for ; esi < layout.BlockLength(sbn); esi++ {
		if payload != nil {
			var symbol []byte
			if symbol, payload, err = assembly.NextSymbol(layout, sbn, esi, payload); err != nil {
				break
			}
			if err := f.content.writeSymbol(layout, sbn, esi, symbol); err != nil {
				s.storeFailed(now, f, err)
				return nil
			}
		}
		f.hasBytes = true
		for span := range layout.Spans(sbn, esi) {
			if gained := f.repair.Symbols.AddBytes(span); gained > 0 {
				s.countBroadcastRepair(now, f, gained)
			}
		}
		if len(payload) == 0 {
			break
		}
	}
	s.progressed(now, f)
	return err
}

func (s *Set) countBroadcastRepair(now time.Time, f *file, size int64) {
	s.countRepair(f, size)
	s.config.Broadcast.Brought(now)
}
