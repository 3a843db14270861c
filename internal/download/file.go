package download

import (
	"errors"
	"fmt"
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/assembly"
	"github.com/go-mbms/mbms/internal/limit"
	"github.com/go-mbms/mbms/repair"
)

// storePause is how long after the store has failed a file a carousel may start it again.
const storePause = time.Minute

// file is one version of a file, from its description to its outcome. A live service keeps
// thousands, so the small fields stand together.
type file struct {
	id     int64
	set    *Set
	object *fdt.Object
	// since is when this version was announced or, if that was missed, last sent. current is
	// the last time at which it was surely the newest. They go into its catalog.Version.
	since, current time.Time
	// sameAs is set in a superseded file whose packets count for another of the same version.
	sameAs *file
	// directive is the caching directive that was last acted on.
	directive fdt.CacheControl
	// groups are those that it is a member of now.
	groups []string

	// repair has the symbols, and content the bytes. Both are nil unless the file is
	// unfinished.
	repair  *repair.File
	content content
	// held describes the bytes of a complete file, while they are being verified.
	held repair.Result
	// rejected is why its last copy from the air was discarded, if one was.
	rejected error

	// sourceSymbols counts those that came from the air, and lostSymbols is the file's
	// share of Stats.SymbolsLost.
	sourceSymbols, lostSymbols int64
	airBytes, repairBytes      int64

	// stage changes only in setStage.
	stage stage
	// losses counts how often the store has lost its bytes.
	losses uint8
	// asked says that the host wants this very file, and not only one of its groups.
	asked bool
	// fetched says that the host's Fetch has started it, or has had it repaired once more
	// after a failure.
	fetched bool
	// comesRound says that a carousel has repeated the file in this run, since it was whole.
	comesRound bool
	// hasBytes says that something has arrived since the file was last discarded.
	hasBytes bool
	// queued says that the file is in the Storage's queue of work.
	queued bool
	// awaitsOffer says that the file failed only because no repair was offered, so an
	// ADPD that offers some starts it again.
	awaitsOffer bool
	// awaitsServer says that the file failed because a server was out of reach, and
	// that repair will take it up again if that changes.
	awaitsServer bool
}

func fileOf(object *fdt.Object) *file { return object.Value.(*file).touch() }

// underRepair returns the file that the repair procedure names, and its set.
func underRepair(target *repair.File) (*Set, *file) {
	f := target.Value.(*file).touch()
	return f.set, f
}

// touch has the next save look at the file, and returns it. Every way to get hold of a
// file does this, so the code that changes one need not.
func (f *file) touch() *file {
	f.set.changes.Touch(f.id)
	return f
}

// public gives a complete file the server's Content-Type, if it has none of its own.
// The description stays as it is, so that no server can turn a file into metadata.
func (f *file) public() File {
	public := File{ID: f.id, File: f.object.File}
	if public.ContentType == "" && f.stage.in(checking|1<<whole) {
		public.ContentType = f.held.ContentType
	}
	return public
}

// symbols returns nil if the file is finished, or its layout is unknown.
func (f *file) symbols() *fdt.Symbols {
	if f.repair == nil {
		return nil
	}
	return f.repair.Symbols
}

func (f *file) isSent() bool { return f.object.State == fdt.Sending }

func (f *file) isSuperseded() bool { return f.object.State == fdt.Superseded }

// isUnheard reports whether the file is known from elsewhere than the air.
func (f *file) isUnheard() bool { return f.object.File.TOI == 0 }

func (f *file) useObject(object *fdt.Object) {
	f.object, object.Value = object, f
	if f.repair != nil {
		f.repair.Description = &object.File
	}
}

func (s *Set) newFile(now time.Time, object *fdt.Object) *file {
	f := &file{id: s.config.Owner.NewID(), set: s, since: now, current: now, directive: object.File.Cache}
	f.useObject(object)
	s.files[f.id] = f
	return f.touch()
}

// start begins to collect a file, in a reporting period, if the limits allow.
func (s *Set) start(now time.Time, f *file, period int64) {
	if err := s.admit(f); err != nil {
		if s.unfinished >= s.config.Limits.MaxFiles {
			s.config.Channel.RereadAt(now)
		}
		if f.stage != refused {
			s.config.Ledger.Assign(f.id, period, true)
			s.refuse(now, f, err)
		}
		return
	}
	if f.repair == nil {
		f.repair = new(repair.File)
		f.sourceSymbols, f.airBytes, f.repairBytes = 0, 0, 0
	}
	s.equip(f)
	s.activate(now, f, onStart, period)
	s.config.Listener.FileStarted(now, f.public())
	s.learnLayout(now, f)
}

// equip gives a file that has a repair.File the rest of what an unfinished one has.
func (s *Set) equip(f *file) {
	f.repair.ID, f.repair.Description, f.repair.Value = f.id, &f.object.File, f
	f.content = s.config.Storage.newContent(f)
}

// activate makes a transition after which the file awaits an outcome.
func (s *Set) activate(now time.Time, f *file, t transition, period int64) {
	s.retain(f)
	f.awaitsOffer, f.awaitsServer = false, false
	s.config.Ledger.Assign(f.id, period, f.isSent() && t.to == collecting)
	s.move(now, f, t)
}

// periodOf returns a file's reporting period or, if that is closed, one for an occurrence.
func (s *Set) periodOf(now time.Time, f *file, occurrence int64) int64 {
	if period := s.config.Ledger.PeriodOf(f.id); period != 0 {
		return period
	}
	return s.config.Ledger.PeriodFor(now, occurrence)
}

func (s *Set) admit(f *file) error {
	limits, description := &s.config.Limits, &f.object.File
	size := max(description.Size(), description.ContentLength)
	if limits.CacheSize > 0 && size > limits.CacheSize {
		return fmt.Errorf("%w: it has %d bytes, more than the whole cache's %d (CacheSize)", limit.Err, size, limits.CacheSize)
	}
	if size > limits.MaxFileSize {
		return fmt.Errorf("%w: it has %d bytes, more than %d (MaxFileSize)", limit.Err, size, limits.MaxFileSize)
	}
	if !f.stage.in(unfinished) && s.unfinished >= limits.MaxFiles {
		return fmt.Errorf("%w: the session has %d unfinished files (MaxFiles)", limit.Err, s.unfinished)
	}
	return nil
}

// learnLayout takes in what a description has added.
func (s *Set) learnLayout(now time.Time, f *file) {
	if err := s.admit(f); err != nil {
		s.refuse(now, f, err)
		return
	}
	if f.object.File.MD5 != "" {
		f.content.expectDigest()
	}
	if f.symbols() != nil || f.repair.Replacing() {
		return
	}
	if layout, err := f.object.File.Layout(); err == nil {
		f.repair.Symbols = fdt.NewSymbols(layout)
		if f.repair.Symbols.Complete() {
			s.completedByAir(now, f)
		}
	}
}

// transmissionEnded hands a file that is being collected to repair (9.3.2), unless
// it is still being sent.
func (s *Set) transmissionEnded(at time.Time, f *file) {
	if !f.may(onEnd) || f.isSent() {
		return
	}
	if s.isCancelled(f) {
		s.abandon(at, f, Cancelled)
		return
	}
	if s.endIfDelivered(at, f) {
		return
	}
	s.tally(at, f, false)
	if err := s.checkExpiry(at, f); err != nil {
		s.refuse(at, f, err)
		return
	}
	s.scheduleRepair(at, f)
}

func (s *Set) isCancelled(f *file) bool {
	return s.config.Window.Cancels(s.config.Ledger.OccurrenceOf(f.id), &f.object.File)
}

// DropCancelled ends the repairs that the schedule has called off, even those under
// way (11.2A.1.2).
func (s *Set) DropCancelled(now time.Time) {
	for _, f := range s.oldestIn(1<<repairing | 1<<failed) {
		if (f.stage == repairing || f.stage == failed) && s.isCancelled(f) {
			s.abandon(now, f, Cancelled)
		}
	}
}

// discard drops the bytes of a file. Its symbols are the caller's to reset.
func (s *Set) discard(now time.Time, f *file) {
	if f.content != nil {
		f.content.discard(now)
	}
	f.hasBytes = false
}

// refuse fails a file, and drops what it holds.
func (s *Set) refuse(now time.Time, f *file, cause error) {
	s.finish(now, f, onRefuse, Done{Status: Failed, Err: cause})
}

// abandon ends a file for good, and drops what it holds.
func (s *Set) abandon(now time.Time, f *file, status Status) {
	s.finish(now, f, onAbandon, Done{Status: status})
}

// finish gives a file its outcome.
func (s *Set) finish(now time.Time, f *file, t transition, done Done) {
	if f.repair != nil {
		s.repair.Remove(f.repair)
	}
	switch done.Status {
	case Received:
		s.stats.FilesReceived++
	case Repaired:
		s.stats.FilesRepaired++
	case Failed:
		s.stats.FilesFailed++
		if errors.Is(done.Err, assembly.ErrStore) {
			s.config.Channel.RereadAt(now.Add(storePause))
		}
		if !s.config.Ledger.Tallied(f.id) {
			s.tally(now, f, false)
		}
	}
	if t.to == refused || t.to == abandoned {
		s.discard(now, f)
	}
	if !t.to.in(unfinished) {
		f.repair, f.content = nil, nil
	}
	s.config.Storage.workspace.Shrink()
	s.move(now, f, t)
	done.File = f.public()
	done.AirBytes, done.RepairBytes = f.airBytes, f.repairBytes
	s.config.Listener.FileDone(now, done)
	s.retire(now, f)
}
