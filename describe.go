package mbms

import (
	"errors"
	"fmt"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/deadline"
)

// FDT applies an FDT instance, whose ID comes from EXT_FDT. See [fdt.Parse]. An
// instance that has expired is refused with [fdt.ErrExpired], unless
// [Config.IgnoreExpiry] is set.
func (s *Session) FDT(now time.Time, id uint32, instance *fdt.Instance) error {
	if instance == nil {
		return errors.New("the FDT instance is nil")
	}
	return s.describe(s.client.begin(now), id, instance)
}

func (s *Session) parseFDT(now time.Time, document []byte) (*fdt.Instance, error) {
	limits := &s.client.config.Limits
	return fdt.Limits{MaxBytes: limits.MaxDocumentSize, MaxDepth: limits.MaxDepth}.Parse(now, document)
}

func (s *Session) describe(now time.Time, id uint32, instance *fdt.Instance) error {
	s.client.touch()
	s.applyFlags(endOfTime)
	if !s.joined {
		return ErrEnded
	}
	if s.client.config.IgnoreExpiry && deadline.Due(instance.Expires, now) {
		lasting := *instance
		lasting.Expires, instance = time.Time{}, &lasting
	}
	for i := range instance.Files {
		if file := &instance.Files[i]; file.TOI == 0 || file.URI == "" {
			return fmt.Errorf("FDT instance %d: file %d needs a TOI and a URI, and has %d and %q", id, i, file.TOI, file.URI)
		}
	}
	changed, err := s.table.Describe(now, id, instance)
	if err != nil {
		return err
	}
	if instance.Complete {
		s.heardAll = keyOf(s.occurrence)
	}
	for _, object := range changed {
		s.follow(now, object)
	}
	s.refuse(now, instance.Refused, s.runningPeriod)
	// Last, since a later entry may draw an earlier one into its group.
	for _, object := range changed {
		if !object.Lapsed {
			s.replay(now, fileOf(object))
		}
	}
	return nil
}

// follow acts on what the table now says of an object.
func (s *Session) follow(now time.Time, object *fdt.Object) {
	f, known := object.Value.(*file)
	if !known {
		f = s.newFile(now, object)
		f.asked = object.State != fdt.Superseded && s.parent == nil && s.hostWants(object.File)
	} else if s.files[f.id] != f {
		return
	}
	if object.State == fdt.Superseded {
		s.supersede(now, f)
		return
	}
	if !known && s.parent == nil {
		f.supersedeElsewhere(now)
	}
	sending := object.State == fdt.Sending
	if !object.Lapsed {
		s.keep(f, time.Time{})
	}
	for _, other := range s.joinGroups(f) {
		if other.stage == unwanted {
			s.take(now, other)
		}
	}
	switch {
	case f.stage == unwanted && s.wants(f), f.stage == refused && sending:
		s.take(now, f)
	case f.stage == abandoned && sending && !s.service.cancels(keyOf(s.occurrence), &object.File):
		s.take(now, f) // only an earlier occurrence was cancelled
	case sending && (f.stage == repairing || f.stage == failed):
		// More packets may come, so its timers stop (9.3.2).
		s.repair.Remove(f.repair)
		s.activate(f, collecting, s.runningPeriod(now))
	}
	if f.stage.takesSymbols() {
		s.learnLayout(now, f)
	}
	if sending && s.offer != nil {
		s.offer.Revived = true
	}
	if !sending {
		s.transmissionEnded(now, f)
	}
	s.retire(now, f)
}

func (s *Session) newFile(now time.Time, object *fdt.Object) *file {
	f := &file{id: s.client.newID(), session: s, object: object, since: now, current: now}
	object.Value, s.files[f.id] = f, f
	return f
}

func (s *Session) hostWants(description fdt.File) bool {
	want := s.client.config.Want
	return want == nil || want(s.service.ID(), description)
}

// wants includes in-band metadata, which the Client needs for itself (9.2).
func (s *Session) wants(f *file) bool {
	return s.parent == nil && (f.forHost() || announce.IsMetadata(f.object.File.ContentType))
}

// take starts a file, which may be one whose transmission is over.
func (s *Session) take(now time.Time, f *file) {
	if f.object.State == fdt.Sending {
		s.start(now, f, s.runningPeriod(now))
		return
	}
	s.start(now, f, s.periodOf(now, keyOf(s.occurrence)))
	s.transmissionEnded(now, f)
}

// supersede spares a version that is complete already: it may be good.
func (s *Session) supersede(now time.Time, f *file) {
	s.leaveGroups(f)
	switch {
	case f.stage.takesSymbols():
		if f.tallied {
			f.period.report.Withdraw(now, f.reportEntry())
		}
		s.finish(now, f, FileDone{Status: Superseded}, abandoned)
	case f.stage == unwanted || f.stage == refused:
		f.update(abandoned, nil, true)
	}
	s.retire(now, f)
}

// refuse tells of the File entries that had a bad value. A file that is wanted,
// and that no other entry describes, has failed.
func (s *Session) refuse(now time.Time, entries []*fdt.ValueError, periodAt func(time.Time) *period) {
	for _, entry := range entries {
		description := fdt.File{URI: entry.URI, ContentLength: -1}
		if entry.URI == "" || s.parent != nil || s.table.ByURI(entry.URI) != nil || !s.hostWants(description) {
			s.warn(now, entry)
			continue
		}
		f := s.newUnheard(now, description)
		f.update(refused, periodAt(now), false)
		s.finish(now, f, FileDone{Status: Failed, Err: entry}, refused)
	}
}

// newUnheard adds a file that no packet can bring, in place of any older version.
func (s *Session) newUnheard(now time.Time, description fdt.File) *file {
	if older := s.table.ByURI(description.URI); older != nil {
		fileOf(older).displace(now)
	}
	description.TOI = 0
	object := &fdt.Object{File: description, Lapsed: true, State: fdt.Closed}
	s.table.Insert(object)
	return s.newFile(now, object)
}
