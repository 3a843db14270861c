// Package download follows each version of a file from its description to its
// outcome: its stage, its symbols, its repair and its verification. It leaves the
// order of versions to package catalog, and what is reported to a [Ledger].
//
// Every file that starts gets an outcome, a [Done]. Only after [Failed] can another follow.
// A file's bytes are published only once they have been verified.
//
// An object is what a TOI stands for on the air, and a file is one download of it. The
// stages of a file, and every legal change between them, are in stage.go.
package download

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/journal"
	"github.com/go-mbms/mbms/repair"
	"github.com/go-mbms/mbms/report"
)

// ErrNotFound means that there is no such file.
var ErrNotFound = errors.New("not found")

// Channel owns the objects that the files come from. Package air explains the methods.
type Channel interface {
	Joined() bool
	SenderID() int64
	// Order is that of the latest FDT instance that describes an object, and InThisRun
	// whether the sender has not restarted since.
	Order(*fdt.Object) int64
	InThisRun(*fdt.Object) bool

	// EndWindow ends a transmission, by way of [Set.Ended].
	EndWindow(now time.Time, object *fdt.Object)
	Supersede(*fdt.Object)
	Revive(*fdt.Object)
	Lapse(*fdt.Object)
	Forget(*fdt.Object)
	// RereadAt asks to hear repeated descriptions again, from a time on.
	RereadAt(time.Time)
}

// Ledger is told what becomes of each file. Files and periods are known by their IDs.
// Package ledger explains the methods.
type Ledger interface {
	Running(now time.Time) (period int64)
	PeriodFor(now time.Time, occurrence int64) (period int64)
	PeriodOf(file int64) (period int64)
	OccurrenceOf(file int64) int64

	Assign(file, period int64, sentAgain bool)
	Track(file int64, active, onAir, verifying bool)
	Remove(file int64)

	Tallied(file int64) bool
	Tally(now time.Time, file int64, reception report.File)
	SkipTally(file int64)
	Withdraw(now time.Time, file int64, reception report.File)
	Acknowledge(now time.Time, file int64, reception report.File)
	AwaitRepair(now time.Time, period int64)
}

// Window is the announced window that the session is in.
type Window interface {
	// Occurrence returns the key of the occurrence that this moment belongs to.
	Occurrence() int64
	// Cancels reports whether the schedule calls a file off (11.2A.1.2).
	Cancels(occurrence int64, file *fdt.File) bool
}

// Broadcast is the wait for a broadcast repair session (9.3.7.3).
type Broadcast interface {
	// OnOwnChannel reports whether that is being received where the files were.
	OnOwnChannel() bool
	// Described says that a file is being sent, and Brought that repair has added to one.
	Described()
	Brought(now time.Time)
}

// Senders are those that the service has heard.
type Senders interface {
	// Evidence returns the Fingerprint and Expires of a [catalog.Revision], for a sender's FDT instance.
	Evidence(sender, order int64) (fingerprint uint32, expires time.Time)
}

// Owner is the service that a [Set] belongs to.
type Owner interface {
	// Wants is the host's general wish, for the files that it has not chosen or cancelled.
	Wants(fdt.File) bool
	NewID() int64
}

// Limits bound the files of a [Set].
type Limits struct {
	MaxFileSize int64
	MaxFiles    int
	KeepFailed  time.Duration
	// CacheSize is zero for none.
	CacheSize int64
	// SkipExpired says that a file is not repaired after its Cache-Control Expires.
	SkipExpired bool
}

// Config configures a [Set]. Every field is required.
type Config struct {
	Channel   Channel
	Ledger    Ledger
	Window    Window
	Broadcast Broadcast
	Senders   Senders
	Owner     Owner
	Listener  Listener
	Peers     *Peers
	Storage   *Storage
	Limits    Limits
	// Service is the key of the service, and ServiceAdded when it was added.
	Service      int64
	ServiceAdded time.Time
}

// Set is the files of one session. Call [Set.UseRepair] before anything else.
type Set struct {
	config Config
	repair *repair.Procedure
	// repairOffered says that the ADPD offers repair of some kind.
	repairOffered bool

	// files has every file that is not forgotten, by ID.
	files map[int64]*file
	// latest has, by URI, the one among them that is not superseded.
	latest map[string]*file
	// unfinished counts the files that may hold bytes, and onAir those being collected.
	unfinished, onAir int

	groups    groups
	retention retention
	backlog   backlog
	stats     Stats
	// changes has the IDs of the files that may have changed since the last save.
	changes journal.Tracker[int64]
}

// Stats are the counters of a [Set]. The mbms.Stats of the same names explain them.
type Stats struct {
	SymbolsReceived int64 `json:"symbolsReceived,omitzero"`
	SymbolsLost     int64 `json:"symbolsLost,omitzero"`
	BytesRepaired   int64 `json:"bytesRepaired,omitzero"`
	FilesReceived   int64 `json:"filesReceived,omitzero"`
	FilesRepaired   int64 `json:"filesRepaired,omitzero"`
	FilesFailed     int64 `json:"filesFailed,omitzero"`
}

// Progress is how far a file has come that awaits its outcome.
type Progress struct {
	File                  File
	AirBytes, RepairBytes int64
	Repairing             bool
}

// New returns an empty set, which stays among its Peers until [Set.Detach].
func New(config Config) *Set {
	s := &Set{config: config, files: make(map[int64]*file), latest: make(map[string]*file), groups: make(groups)}
	config.Peers.sets = append(config.Peers.sets, s)
	return s
}

// Empty reports whether no file is known.
func (s *Set) Empty() bool { return len(s.files) == 0 }

// Stats returns the counters.
func (s *Set) Stats() Stats { return s.stats }

// Progress lists the files that await their outcome, oldest first.
func (s *Set) Progress() (files []Progress) {
	for _, f := range slices.SortedFunc(maps.Values(s.files), byAge) {
		if f.stage.in(active) {
			files = append(files, Progress{f.public(), f.airBytes, f.repairBytes, f.stage.in(withRepair)})
		}
	}
	return files
}

func (s *Set) oldestFirst() []*file { return s.oldestIn(anyStage) }

// oldestIn returns the files that are in some stages, oldest first.
func (s *Set) oldestIn(set stages) (files []*file) {
	for _, f := range s.files {
		if f.stage.in(set) {
			files = append(files, f.touch())
		}
	}
	slices.SortFunc(files, byAge)
	return files
}

func byAge(a, b *file) int { return cmp.Compare(a.id, b.id) }

func (s *Set) find(id int64) (*file, error) {
	if f := s.files[id]; f != nil {
		return f.touch(), nil
	}
	return nil, fmt.Errorf("file %d: %w", id, ErrNotFound)
}

// latestAt returns the session's latest file at a URI, or nil.
func (s *Set) latestAt(uri string) *file {
	if f := s.latest[uri]; f != nil {
		return f.touch()
	}
	return nil
}

// has reports whether a file has not been forgotten.
func (s *Set) has(f *file) bool { return s.files[f.id] == f }

func (s *Set) warn(now time.Time, err error) { s.config.Listener.Warning(now, err) }
