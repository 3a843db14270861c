package repair

import (
	"errors"

	"github.com/go-mbms/mbms/fdt"
)

// File is a file to repair. Its owner may go on adding symbols from the air.
type File struct {
	// ID finds the file again in [Restore].
	ID          int64
	Description *fdt.File
	// Symbols is nil if the layout is unknown. The whole file is then fetched.
	Symbols *fdt.Symbols
	// Sets gives the size of each FDT instance and group that the file is in. A
	// set whose files were all missed is asked for in one request.
	Sets map[Set]int
	// Value is for the owner.
	Value any

	phase     phase
	batch     *batch
	replacing bool
	history
	errand *errand
}

// Replacing reports whether a whole copy is arriving that Symbols does not
// track. The owner must not write to the file meanwhile.
func (f *File) Replacing() bool { return f.replacing }

type phase int

const (
	idle    phase = iota
	waiting       // in a batch, for its back-off
	queued        // in the running repair session
	judged        // complete, and with its owner for verification
)

// errand marks an entry of the queue that is not a file.
type errand struct {
	FDT string `json:"fdt,omitzero"`
	Set *Set   `json:"set,omitzero"`

	// members are the missed files that a set stands for. The host's own request
	// for a set has none.
	members []*File
	// kept has the files that the owner took from answers to its own request, so
	// that it hears of each once.
	kept map[string]*File
}

// history is what the servers have done for one file.
type history struct {
	RuledOut map[string]bool `json:"ruledOut,omitzero"`
	// Stale lists the servers that have another entity tag: the last resort.
	Stale []string `json:"stale,omitzero"`
	// Suspect says that the file has failed verification. From then on each copy
	// comes from one server alone, so that the right one is blamed.
	Suspect    bool    `json:"suspect,omitzero"`
	Overloads  int     `json:"overloads,omitzero"`
	Broadcasts int     `json:"broadcasts,omitzero"`
	Attempt    attempt `json:"attempt,omitzero"`

	cause error
}

// attempt is a file's dealings with its current server.
type attempt struct {
	Server   string `json:"server"`
	Ranges   bool   `json:"ranges,omitzero"`  // a byte-range server
	IfRange  bool   `json:"ifRange,omitzero"` // asked as a last resort
	Whole    bool   `json:"whole,omitzero"`   // it cannot serve parts
	TryGzip  bool   `json:"tryGzip,omitzero"` // it has no decoded copy
	ETag     string `json:"etag,omitzero"`    // of its first answer
	Requests int64  `json:"requests,omitzero"`
	Bytes    int64  `json:"bytes,omitzero"`

	firstGap int // every block before this one is complete
}

var errNamesNothing = errors.New("the request names nothing that can be fetched")

func (f *File) check() error {
	if f.errand == nil && (f.Description == nil || f.Description.URI == "") || f.errand != nil && f.errand.FDT == "" && f.errand.Set == nil {
		return errNamesNothing
	}
	return nil
}

func (f *File) untouched() bool { return f.Symbols == nil || f.Symbols.Empty() }

// needsWhole reports whether the next request has to be for the whole file.
func (f *File) needsWhole() bool {
	return f.Attempt.Whole || f.untouched() || (f.Attempt.Ranges && !allowsRanges(f.Description))
}

func (f *File) complete() bool { return f.Symbols != nil && f.Symbols.Complete() }

// pieces is the most parts in which a server could fairly send the file.
func (f *File) pieces() int64 {
	if f.Symbols == nil {
		return 0
	}
	layout := f.Symbols.Layout()
	return layout.Symbols() * int64(layout.SubBlocks())
}

// requestBudget is what one server may cost for this file. It allows for one
// that sends a single piece at a time.
func (f *File) requestBudget() int64 { return 16 + 2*f.pieces() }

// maxBudget is more than any file has, and keeps sums of sizes from overflowing.
const maxBudget = 1 << 60

// byteBudget allows for a few broken-off copies, and a MIME header on each piece.
func (f *File) byteBudget(maxFileSize int64) int64 {
	const slack, partHeader = 1 << 20, 256
	size := int64(-1)
	if f.Description != nil {
		size = max(f.Description.Size(), f.Description.ContentLength)
	}
	if size < 0 || size > maxFileSize {
		return maxFileSize + slack
	}
	return 3*size + partHeader*f.pieces() + slack
}
