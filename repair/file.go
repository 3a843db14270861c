package repair

import (
	"errors"
	"time"

	"github.com/go-mbms/mbms/backoff"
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

	// phase changes only in move.
	phase phase
	// batch is set exactly while the phase is waiting.
	batch *batch
	// place orders the files of a phase or a batch as they came to it.
	place int64
	// inQueue holds until the file's entry leaves the queue, which may be after its phase has changed.
	inQueue bool
	// replacing is true only while the request in flight is bringing that copy.
	replacing bool
	history
	// fdtOrSet is nil for a file. Otherwise Description and Symbols are nil.
	fdtOrSet *fdtOrSet
}

// Replacing reports whether a whole copy is arriving that Symbols does not
// track. The owner must not write to the file meanwhile.
func (f *File) Replacing() bool { return f.replacing }

// phase is where a file stands in the procedure.
type phase int

const (
	idle      phase = iota // not with the procedure
	waiting                // in a batch, until its back-off time
	queued                 // due, and in the queue of the repair session
	verifying              // complete, and awaiting its owner's Remove or Reject
	watching               // failed, and waiting for a server to be reachable
)

// fdtOrSet is an FDT instance or a set of files to fetch. It backs off and queues
// like a file. Exactly one of FDT and Set is given.
type fdtOrSet struct {
	FDT string `json:"fdt,omitzero"`
	Set *Set   `json:"set,omitzero"`

	// members are the missed files that the procedure asks for as a set. It is nil
	// if the owner asked for the set.
	members []*File
	// kept has the files that the owner accepted from a set that it asked for, by
	// URI, so that a second answer does not announce them again.
	kept map[string]*File
}

func (f *File) isFile() bool { return f.fdtOrSet == nil }

func (f *File) isFDT() bool { return f.fdtOrSet != nil && f.fdtOrSet.FDT != "" }

// isMissedSet reports whether the entry stands for files that are also in the queue.
func (f *File) isMissedSet() bool { return f.fdtOrSet != nil && f.fdtOrSet.members != nil }

// history is what the servers have done for one file since it was added.
// File embeds it, so its exported fields are public names, which must stay.
type history struct {
	// RuledOut has the servers that cannot serve this file, by URL.
	RuledOut map[string]bool `json:"ruledOut,omitzero"`
	// Stale lists the servers whose copy has another entity tag. They are ruled
	// out, and are asked with If-Range once no other is left (9.3.6.2).
	Stale []string `json:"stale,omitzero"`
	// Suspect says that the file was once complete and wrong. From then
	// on each copy comes from one server alone, so that the right one is blamed.
	Suspect bool `json:"suspect,omitzero"`
	// Overloads counts the answers that said to ask later.
	Overloads int `json:"overloads,omitzero"`
	// Broadcasts counts the redirects to a broadcast repair session.
	Broadcasts int     `json:"broadcasts,omitzero"`
	Attempt    attempt `json:"attempt,omitzero"`

	// savedFile saves the fields below, but for cause.

	// ended is when the file's transmission ended.
	ended time.Time
	// timer is a copy of the back-off that last ran out for the file, if any has.
	timer backoff.Timer
	// late says that the file could not be repaired in its own back-off window.
	late bool
	// addedSinceSDP says that the file was first added after the latest broadcast repair
	// session was offered, so that the same one may be offered for it.
	addedSinceSDP bool
	// unreachable lists the origins that gave no answer, or whose answer broke off.
	unreachable []string
	// retries counts the times that one of those was reached again.
	retries int
	// contentType is as in [Result].
	contentType string

	cause error // why the file left its last server
}

// carriedOver returns what still holds when a file is added again.
func (h *history) carriedOver() history {
	return history{
		Suspect: h.Suspect, Broadcasts: h.Broadcasts,
		addedSinceSDP: h.addedSinceSDP, retries: h.retries, contentType: h.contentType,
	}
}

// attempt is what has passed between a file and its current server. The zero value
// means that no server is chosen.
type attempt struct {
	Server  string `json:"server"`
	Ranges  bool   `json:"ranges,omitzero"`  // it is a byte-range server
	IfRange bool   `json:"ifRange,omitzero"` // it is asked as a last resort
	Whole   bool   `json:"whole,omitzero"`   // it cannot serve parts
	TryGzip bool   `json:"tryGzip,omitzero"` // it has no decoded copy
	ETag    string `json:"etag,omitzero"`    // the entity tag of its first answer
	// Parts says that its whole copy could not be confirmed, so every part is named.
	Parts bool `json:"parts,omitzero"`
	// OutOfRange says that it answered 0003, so its file may not be ours (9.3.7.1).
	OutOfRange bool `json:"outOfRange,omitzero"`
	// Unstaged says that the [Stager] had no room for its copy.
	Unstaged bool `json:"unstaged,omitzero"`
	// Requests and Bytes are what the server has cost, against the file's budgets.
	Requests int64 `json:"requests,omitzero"`
	Bytes    int64 `json:"bytes,omitzero"`

	firstGap    int   // every block before this one is complete
	longestCopy int64 // the most that has come of a copy that was kept apart
}

var errNamesNothing = errors.New("the request names nothing that can be fetched")

func (f *File) check() error {
	namesFile := f.isFile() && f.Description != nil && f.Description.URI != ""
	namesSet := !f.isFile() && f.fdtOrSet.Set != nil
	if !namesFile && !namesSet && !f.isFDT() {
		return errNamesNothing
	}
	return nil
}

func (f *File) holdsNothing() bool { return f.Symbols == nil || f.Symbols.Empty() }

// needsWhole reports whether the next request has to be for the whole file.
func (f *File) needsWhole() bool {
	return f.Attempt.Whole || f.Symbols == nil || (f.Symbols.Empty() && !f.Attempt.Parts) ||
		(f.Attempt.Ranges && !allowsRanges(f.Description))
}

// canAskForParts reports whether naming every part would make another request of it.
func (f *File) canAskForParts() bool {
	a := &f.Attempt
	return !a.Parts && !a.Whole && f.Symbols != nil && (!a.Ranges || allowsRanges(f.Description))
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
