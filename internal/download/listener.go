package download

import (
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/repair"
)

// Listener hears what happens to the files of a [Set]. The events of package mbms with
// the same names explain its methods.
type Listener interface {
	FileStarted(now time.Time, file File)
	FileDone(now time.Time, done Done)
	RepairScheduled(now time.Time, file File, due time.Time)
	CacheControlChanged(now time.Time, file File)
	Warning(now time.Time, err error)

	// These three are only for a host that holds the bytes.
	RepairData(now time.Time, file File, data repair.Data)
	Discard(now time.Time, file File)
	VerdictNeeded(now time.Time, file File, held repair.Result)

	// Metadata gives a fragment that has come in band (9.2). It follows FileDone, and may
	// call the Set again.
	Metadata(now time.Time, file File, document []byte)
}

// File is one version of a file.
type File struct {
	ID int64
	fdt.File
	Revision string
}

// Status is what became of a file.
type Status string

// The outcomes of a file.
const (
	Received   Status = "received"
	Repaired   Status = "repaired"
	Failed     Status = "failed"
	Superseded Status = "superseded"
	Cancelled  Status = "cancelled"
)

// Done gives the outcome of a file.
type Done struct {
	File   File
	Status Status
	Err    error

	Path                   string
	Size                   int64
	DigestChecked, Decoded bool
	AirBytes, RepairBytes  int64

	// computedMD5 is nil unless a store has hashed the file.
	computedMD5 []byte
}
