package download

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/assembly"
	"github.com/go-mbms/mbms/internal/catalog"
	"github.com/go-mbms/mbms/internal/journal"
	"github.com/go-mbms/mbms/repair"
)

// SavedFile is what lasts of a file through a restart. The fields of a file explain it.
type SavedFile struct {
	ID      int64       `json:"id"`
	Object  *fdt.Object `json:"object"`
	Since   time.Time   `json:"since"`
	Current time.Time   `json:"current,omitzero"`
	Asked   bool        `json:"asked,omitzero"`
	Fetched bool        `json:"fetched,omitzero"`
	SameAs  int64       `json:"sameAs,omitzero"`
	Stage   stage       `json:"stage"`

	Symbols  json.RawMessage `json:"symbols,omitzero"`
	Bytes    assembly.Saved  `json:"bytes,omitzero"`
	Held     repair.Result   `json:"held,omitzero"`
	HasBytes bool            `json:"holds,omitzero"`

	SourceSymbols int64     `json:"sourceSymbols,omitzero"`
	LostSymbols   int64     `json:"lostSymbols,omitzero"`
	AirBytes      int64     `json:"airBytes,omitzero"`
	RepairBytes   int64     `json:"repairBytes,omitzero"`
	AwaitsOffer   bool      `json:"unoffered,omitzero"`
	AwaitsServer  bool      `json:"awaitsServer,omitzero"`
	KeepUntil     time.Time `json:"keepUntil,omitzero"`
}

// SaveTo has put save each file that may have changed. They share memory with the set.
func (s *Set) SaveTo(at *journal.Node, put func(*journal.Node, SavedFile)) {
	s.changes.Save(at, maps.Keys(s.files), func(id int64, at *journal.Node) {
		if f := s.files[id]; f != nil {
			saved, err := f.save()
			at.Fail(err)
			put(at, saved)
		}
	})
}

// SaveAgain has the next save look at a file, for a change that the set will not hear of.
func (s *Set) SaveAgain(id int64) { s.changes.Touch(id) }

func (f *file) save() (saved SavedFile, err error) {
	saved = SavedFile{
		ID: f.id, Object: f.object, Since: f.since, Current: f.current, Asked: f.asked, Stage: f.stage,
		Held: f.held, HasBytes: f.hasBytes, SourceSymbols: f.sourceSymbols, LostSymbols: f.lostSymbols,
		AirBytes: f.airBytes, RepairBytes: f.repairBytes, AwaitsOffer: f.awaitsOffer, AwaitsServer: f.awaitsServer,
		KeepUntil: f.set.retention.failed.Of(f), Fetched: f.fetched,
	}
	if f.sameAs != nil {
		saved.SameAs = f.sameAs.id
	}
	if f.content != nil {
		saved.Bytes = *f.content.saved()
	}
	if symbols := f.symbols(); symbols != nil {
		if saved.Symbols, err = symbols.MarshalJSON(); err != nil {
			return saved, err
		}
	}
	return saved, nil
}

// RestoreStats takes up saved counters.
func (s *Set) RestoreStats(stats Stats) { s.stats = stats }

// Restore puts back a file that has an object, and whose place in the ledger is
// restored. Restore files oldest first.
func (s *Set) Restore(saved *SavedFile) error {
	if err := s.validate(saved); err != nil {
		return err
	}
	f := &file{
		id: saved.ID, set: s, object: saved.Object, since: saved.Since, current: saved.Current, asked: saved.Asked,
		held: saved.Held, hasBytes: saved.HasBytes, sourceSymbols: saved.SourceSymbols, lostSymbols: saved.LostSymbols,
		airBytes: saved.AirBytes, repairBytes: saved.RepairBytes, awaitsOffer: saved.AwaitsOffer, awaitsServer: saved.AwaitsServer,
	}
	f.fetched, f.sameAs = saved.Fetched, s.files[saved.SameAs]
	f.directive = f.object.File.Cache
	f.object.Value = f
	s.files[f.id] = f
	s.setStage(f, saved.Stage)
	if !f.isSuperseded() {
		s.latest[f.object.File.URI] = f
		s.groups.join(f)
	}
	s.keep(f, saved.KeepUntil)
	if !f.stage.in(unfinished) {
		s.retention.finished.Set(f, f.since)
		return nil
	}

	f.repair = new(repair.File)
	s.equip(f)
	*f.content.saved() = saved.Bytes
	if saved.Symbols == nil {
		return nil
	}
	layout, err := f.object.File.Layout()
	if err != nil {
		return err
	}
	f.repair.Symbols = fdt.NewSymbols(layout)
	return f.repair.Symbols.UnmarshalJSON(saved.Symbols)
}

func (s *Set) validate(saved *SavedFile) error {
	switch stage := saved.Stage; {
	case s.files[saved.ID] != nil:
		return errors.New("it is listed twice")
	case stage < unwanted || stage > abandoned || (stage.in(active) && s.config.Ledger.PeriodOf(saved.ID) == 0):
		return fmt.Errorf("it cannot be in stage %d", stage)
	case saved.Held.Size < 0 || (stage == checkingAir && saved.Symbols == nil):
		return errors.New("it is complete, and has no bytes")
	}
	return nil
}

// UnderRepair returns the file with an ID for [repair.Restore], or nil.
func (s *Set) UnderRepair(id int64) *repair.File {
	if f := s.files[id]; f != nil && (f.stage.in(withRepair) || (f.stage == failed && f.awaitsServer)) {
		return f.repair
	}
	return nil
}

// Recover squares the restored files with what the store has done since the snapshot.
func (s *Set) Recover(now time.Time) {
	for _, f := range s.oldestFirst() {
		if f.stage.in(unfinished) {
			s.recover(now, f)
		}
	}
}

func (s *Set) recover(now time.Time, f *file) {
	published, lost := f.content.recover()
	switch {
	case published != nil:
		s.recoverPublished(now, f, *published)
	case lost && f.isSuperseded():
		s.abandon(now, f, Superseded)
	case lost && f.may(onBytesVoid):
		s.repair.Remove(f.repair)
		s.collectAgain(now, f)
	case f.stage.in(checking):
		s.check(now, f, f.held)
	}
}

// recoverPublished takes a file through the stages that the snapshot has missed.
func (s *Set) recoverPublished(now time.Time, f *file, done Done) {
	if f.may(onRepairComplete) {
		s.move(now, f, onRepairComplete)
	} else if f.may(onAirComplete) {
		s.activate(now, f, onAirComplete, s.periodOf(now, f, 0))
	}
	f.noteComplete(now)
	s.accept(now, f, done)
}

// FillCatalog tells the catalog of the files in a snapshot of version 1, which kept no
// record of them beyond the session's own.
func (s *Set) FillCatalog(now time.Time) {
	for _, f := range s.oldestFirst() {
		uri := f.object.File.URI
		if s.latest[uri] == f && !f.isUnheard() {
			s.catalog().Announce(now, uri, s.stampOf(f), f.id)
		}
		if f.stage == whole {
			s.catalog().NoteGroups(f.object.File.Groups)
			s.catalog().DeliverOnce(now, uri, f.version(now), f.id)
		}
	}
}

// Recall takes up a file that was both announced and published after the snapshot was
// taken, so that no older version is repaired over it. It gets its outcome again.
func (s *Set) Recall(now time.Time, published File, revision catalog.Revision) {
	uri, stamp := published.URI, revision.Stamp
	announced := published.ID
	if published.TOI == 0 {
		announced-- // The stamp is that of an earlier download.
	}
	for older := range s.config.Peers.filesAt(uri) {
		older.set.supersede(now, older)
	}
	if stamp.Order != 0 && s.catalog().Judge(uri, stamp) != catalog.Outdated {
		s.catalog().Announce(now, uri, stamp, announced)
	}
	f := &file{id: published.ID, set: s, since: revision.Since, current: revision.At, asked: true, fetched: revision.OnDemand}
	f.useObject(&fdt.Object{File: published.File, Lapsed: true, State: fdt.Closed})
	done, _ := s.config.Storage.newContent(f).recover()
	if done == nil { // The host has removed it since.
		s.noteDelivered(now, f)
		return
	}
	s.files[f.id] = f
	s.config.Ledger.Assign(f.id, s.config.Ledger.PeriodFor(now, 0), false)
	s.config.Ledger.SkipTally(f.id)
	s.setStage(f, checkingAir)
	s.config.Listener.FileStarted(now, f.public())
	s.accept(now, f, *done)
}
