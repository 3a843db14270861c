package download

import (
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/assembly"
	"github.com/go-mbms/mbms/repair"
)

// WithHost returns the Storage of a host that holds every file's bytes itself. If it
// verifies them, a complete file waits for [Set.Verdict]. If it joins TOIs, it can add
// the symbols of several objects to one file.
func WithHost(verifies, joinsTOIs bool) *Storage {
	return &Storage{hostVerifies: verifies, hostJoinsTOIs: joinsTOIs, newContent: func(f *file) content { return hostContent{f} }}
}

// hostContent tells the host what to keep and what to drop.
type hostContent struct{ file *file }

func (c hostContent) host() Listener { return c.file.set.config.Listener }

func (hostContent) expectDigest() {}

func (hostContent) writeSymbol(*fdt.Layout, int, int, []byte) error { return nil }

func (c hostContent) writeRepair(now time.Time, data repair.Data) error {
	c.host().RepairData(now, c.file.public(), data)
	return nil
}

func (c hostContent) discard(now time.Time) {
	if c.file.hasBytes {
		c.host().Discard(now, c.file.public())
	}
}

func (c hostContent) addObject(now time.Time, description *fdt.File) bool {
	joins := c.file.set.config.Storage.hostJoinsTOIs
	if joins {
		c.host().FileStarted(now, File{ID: c.file.id, File: *description})
	}
	return joins
}

func (hostContent) behind(symbols *fdt.Symbols) bool {
	_, decodable := symbols.Decodable()
	return decodable
}

// work only drops the record of repair symbols, since the host decodes for itself.
func (c hostContent) work(*int64) (workResult, error) {
	for symbols := c.file.symbols(); symbols != nil; {
		sbn, ok := symbols.Decodable()
		if !ok {
			break
		}
		symbols.Decoded(sbn)
	}
	return workDone, nil
}

func (c hostContent) check(now time.Time) bool {
	if !c.file.set.config.Storage.hostVerifies {
		return true
	}
	c.host().VerdictNeeded(now, c.file.public(), c.file.held)
	return false
}

func (c hostContent) publish(bool) (Done, []byte, error) {
	return Done{Size: c.file.held.Size, Decoded: c.file.held.Decoded}, nil, nil
}

func (hostContent) saved() *assembly.Saved { return new(assembly.Saved) }

func (hostContent) recover() (*Done, bool) { return nil, false }
