package download

import (
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/repair"
)

// Notice is something that has happened to a file: a value of one of the types in
// this file. The events of package mbms that they become explain their fields.
type Notice any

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

// Started says that a wanted file has been announced.
type Started struct{ File File }

// Done gives the outcome of a file.
type Done struct {
	File   File
	Status Status
	Err    error

	Path                   string
	Size                   int64
	DigestChecked, Decoded bool
	AirBytes, RepairBytes  int64
}

// RepairScheduled says when a file's back-off will run out.
type RepairScheduled struct {
	File File
	Due  time.Time
}

// RepairData hands the host bytes to keep.
type RepairData struct {
	File File
	Data repair.Data
}

// Discard tells the host to drop what it holds of a file.
type Discard struct{ File File }

// VerdictNeeded asks the host for [Set.Verdict].
type VerdictNeeded struct {
	File File
	Held repair.Result
}

// Metadata is a metadata fragment that has come in band (9.2). It follows the file's
// Done, and the Set may be called again while it is applied.
type Metadata struct {
	File     File
	Document []byte
}

// DirectiveChanged says that a file which the host has is to be cached otherwise.
type DirectiveChanged struct{ File File }

// Warning names something that was refused or discarded.
type Warning struct{ Err error }
