package download

import (
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/go-mbms/mbms/fdt"
)

// maxLosses is how often a file starts afresh because the store has lost its bytes.
const maxLosses = 3

// storeFailed ends a file that the store cannot hold. If its bytes are merely gone, as
// when a directory has been cleared, they are missing like any others (9.3.3).
func (s *Set) storeFailed(now time.Time, f *file, cause error) {
	if !errors.Is(cause, fs.ErrNotExist) || !f.hasBytes || f.losses >= maxLosses || f.isSuperseded() {
		s.refuse(now, f, cause)
		return
	}
	f.losses++
	s.warn(now, fmt.Errorf("%q has lost its bytes, and starts afresh: %w", f.object.File.URI, cause))
	s.repair.Remove(f.repair)
	s.discard(now, f)
	if symbols := f.symbols(); symbols != nil {
		*symbols = *fdt.NewSymbols(*symbols.Layout())
	}
	s.collectAgain(now, f)
}

// collectAgain takes a file that has lost bytes back to the air, or else to repair.
func (s *Set) collectAgain(now time.Time, f *file) {
	switch {
	case f.may(onBytesVoid):
		s.move(now, f, onBytesVoid)
	case f.may(onResume):
		s.activate(now, f, onResume, s.periodOf(now, f, 0))
	}
	s.transmissionEnded(now, f)
}

// completeSize returns how many bytes a complete file has, or zero for any other.
func (f *file) completeSize() int64 {
	if f.stage.in(checking) {
		return f.held.Size
	}
	return 0
}
