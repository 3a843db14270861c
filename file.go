package mbms

import (
	"encoding/base64"
	"errors"
	"fmt"
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/assembly"
	"github.com/go-mbms/mbms/internal/deadline"
	"github.com/go-mbms/mbms/repair"
	"github.com/go-mbms/mbms/report"
	"github.com/go-mbms/mbms/report/qoe"
)

// storePause is how long after the store has failed a file a carousel may start it again.
const storePause = time.Minute

// stage is where a file stands. The values are part of the snapshot format.
type stage int

const (
	unwanted       stage = iota
	collecting           // its transmission goes on
	repairing            // it is with the repair procedure
	checkingAir          // the air completed it, and it is being verified
	checkingRepair       // repair completed it, and waits for the verdict
	failed               // it keeps its symbols, and still takes more
	refused              // a limit or the store ended it, and it holds nothing
	whole
	abandoned // superseded or cancelled
)

// active reports whether an outcome is still owed.
func (s stage) active() bool { return s >= collecting && s <= checkingRepair }

// unfinished reports whether the file may hold bytes.
func (s stage) unfinished() bool { return s >= collecting && s <= failed }

func (s stage) takesSymbols() bool { return s == collecting || s == repairing || s == failed }

func (s stage) checking() bool { return s == checkingAir || s == checkingRepair }

// file is one version of a file, from its description to its outcome.
type file struct {
	id      int64
	session *Session
	object  *fdt.Object
	since   time.Time // as version.Since
	current time.Time // as version.At
	asked   bool      // the host itself wants it
	groups  []string

	// These three are counted elsewhere, so they change only in update.
	stage   stage
	period  *period
	tallied bool

	repair *repair.File // which has the symbols; nil unless the file is unfinished
	bytes  assembly.Object
	held   repair.Result // while it is checked
	holds  bool          // something has arrived since it was last discarded
	queued bool          // in Client.work

	sourceSymbols         int64 // from the air
	lostSymbols           int64 // as Stats has them
	airBytes, repairBytes int64
	unoffered             bool  // it failed only because no repair was offered
	rejected              error // why its last copy from the air was discarded
	flagged, keepUntil    time.Time
}

func fileOf(object *fdt.Object) *file { return object.Value.(*file) }

func (f *file) public() File { return File{f.id, f.object.File} }

func (f *file) symbols() *fdt.Symbols {
	if f.repair == nil {
		return nil
	}
	return f.repair.Symbols
}

// update changes a file, and keeps the counts of its session and period true.
func (f *file) update(stage stage, p *period, tallied bool) {
	f.count(-1)
	f.stage, f.period, f.tallied = stage, p, tallied
	f.count(+1)
	f.session.client.touch()
}

func (f *file) enter(stage stage) { f.update(stage, f.period, f.tallied) }

func (f *file) count(n int) {
	if f.stage.unfinished() {
		f.session.unfinished += n
	}
	if f.stage == collecting {
		f.session.onAir += n
	}
	if !f.stage.active() || f.period == nil {
		return
	}
	f.period.files += n
	if !f.tallied {
		f.period.undecided += n
	} else if f.stage != collecting {
		f.period.repairs += n
	}
}

// start makes an unwanted or refused file one that is collected, if limits allow.
func (s *Session) start(now time.Time, f *file, p *period) {
	if err := s.admit(f); err != nil {
		if s.unfinished >= s.client.config.Limits.MaxFiles {
			s.secondChance = now
		}
		if f.stage != refused {
			f.update(refused, p, false)
			s.finish(now, f, FileDone{Status: Failed, Err: err}, refused)
		}
		return
	}
	if f.repair == nil {
		f.repair, f.sourceSymbols, f.airBytes, f.repairBytes = new(repair.File), 0, 0, 0
	}
	f.repair.ID, f.repair.Description, f.repair.Value = f.id, &f.object.File, f
	s.activate(f, collecting, p)
	s.client.emit(FileStarted{s.origin(now), f.public()})
	s.learnLayout(now, f)
}

// activate makes a file active. It is tallied once in each period that sends it.
func (s *Session) activate(f *file, stage stage, p *period) {
	s.remembered.Remove(f)
	s.keep(f, time.Time{})
	f.unoffered = false
	sentAgain := p != f.period && f.object.State == fdt.Sending && stage == collecting
	f.update(stage, p, f.tallied && !sentAgain)
}

func (s *Session) admit(f *file) error {
	limits, description := &s.client.config.Limits, &f.object.File
	if size := max(description.Size(), description.ContentLength); size > limits.MaxFileSize {
		return fmt.Errorf("%w: it has %d bytes, more than %d (MaxFileSize)", ErrLimit, size, limits.MaxFileSize)
	}
	if !f.stage.unfinished() && s.unfinished >= limits.MaxFiles {
		return fmt.Errorf("%w: the session has %d unfinished files (MaxFiles)", ErrLimit, s.unfinished)
	}
	return nil
}

// learnLayout takes in what a description has added.
func (s *Session) learnLayout(now time.Time, f *file) {
	if err := s.admit(f); err != nil {
		s.finish(now, f, FileDone{Status: Failed, Err: err}, refused)
		return
	}
	if f.object.File.MD5 != "" && s.client.config.Store != nil {
		f.bytes.ExpectDigest()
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

// transmissionEnded hands an incomplete file to repair (9.3.2).
func (s *Session) transmissionEnded(at time.Time, f *file) {
	if f.stage != collecting {
		return
	}
	if f.object.File.TOI != 0 {
		f.current = at.Add(-clockSkew)
	}
	if s.service.hasCancelled(f) {
		s.finish(at, f, FileDone{Status: Cancelled}, abandoned)
		return
	}
	s.tally(at, f, false)
	s.schedule(at, f)
}

// tally records how a file stands after FEC and before repair (9.4.1). If the air
// has brought more since it was first tallied, that is corrected.
func (s *Session) tally(now time.Time, f *file, received bool) {
	if f.tallied && (f.repairBytes > 0 || f.stage == checkingRepair || !f.holds) {
		return
	}
	entry := f.reportEntry()
	entry.Received = received
	if symbols := f.symbols(); symbols != nil {
		layout := symbols.Layout()
		s.stats.SymbolsLost -= f.lostSymbols
		f.lostSymbols = max(layout.Symbols()-f.sourceSymbols, 0)
		s.stats.SymbolsLost += f.lostSymbols
		for sbn := 0; !received && sbn < layout.Blocks(); sbn++ {
			if !symbols.BlockComplete(sbn) {
				entry.FailedBlocks = append(entry.FailedBlocks, qoe.Block{Received: symbols.Received(sbn), Total: layout.BlockLength(sbn)})
			}
		}
	}
	if f.tallied {
		f.period.report.Amend(f.period.within(now), entry)
	} else {
		f.period.report.Tally(f.period.within(now), entry)
		f.update(f.stage, f.period, true)
	}
}

func (f *file) reportEntry() report.File {
	return report.File{URI: f.object.File.URI, MD5: base64MD5(f.object.File.MD5), Size: f.object.File.Size()}
}

// base64MD5 spells a digest as reports and schedules do. An FDT may have it in hex.
func base64MD5(text string) string {
	if sum, ok := (&fdt.File{MD5: text}).Digest(); ok {
		return base64.StdEncoding.EncodeToString(sum[:])
	}
	return text
}

// digestsAgree reports whether two digests, where given, are of the same bytes.
func digestsAgree(a, b string) bool { return agree(a, b) || base64MD5(a) == base64MD5(b) }

// discard drops the bytes of a file. Its symbols are the caller's to reset.
func (s *Session) discard(now time.Time, f *file) {
	if s.client.config.Store != nil {
		f.bytes.Discard(&s.client.workshop)
	} else if f.holds {
		s.client.emit(Discard{s.origin(now), f.public()})
	}
	f.holds = false
}

// finish gives a file its outcome, and leaves it in one of the stages that follow.
func (s *Session) finish(now time.Time, f *file, done FileDone, next stage) {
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
		if errors.Is(done.Err, ErrStore) {
			s.secondChance = deadline.Earliest(s.secondChance, now.Add(storePause))
		}
		if !f.tallied {
			s.tally(now, f, false)
		}
	}
	if next != whole && next != failed {
		s.discard(now, f)
	}
	if next != failed {
		f.repair, f.bytes = nil, assembly.Object{}
	}
	s.client.workshop.Rest()
	if next == whole || next == abandoned {
		f.update(next, nil, true)
	} else {
		f.enter(next)
	}
	done.Origin, done.File, done.AirBytes, done.RepairBytes = s.origin(now), f.public(), f.airBytes, f.repairBytes
	s.client.emit(done)
	s.retire(now, f)
}
