package download

import (
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
)

// Described acts on what an FDT instance has said of its objects.
func (s *Set) Described(now time.Time, objects []*fdt.Object, refused []*fdt.ValueError) {
	for _, object := range objects {
		s.follow(now, object)
	}
	s.refuseEntries(now, refused, s.config.Ledger.Running)
}

func (s *Set) follow(now time.Time, object *fdt.Object) {
	f, known := object.Value.(*file)
	if known && !s.has(f) {
		return
	}
	if !known {
		f = s.newFile(now, object)
		f.asked = !f.isSuperseded() && s.config.Want(object.File)
	}
	if f.isSuperseded() {
		s.supersede(now, f)
		return
	}
	if !known {
		s.config.Peers.displaceOlder(now, f)
	}
	if !object.Lapsed {
		s.keep(f, time.Time{})
	}
	for _, other := range s.groups.join(f) {
		if other.stage == unwanted {
			s.take(now, other)
		}
	}
	switch {
	case s.shouldTake(f):
		s.take(now, f)
	case f.isSent() && f.may(onResume):
		// More packets may come, so its timers stop (9.3.2).
		s.repair.Remove(f.repair)
		s.activate(now, f, onResume, s.config.Ledger.Running(now))
	}
	if f.stage.in(incomplete) {
		s.learnLayout(now, f)
	}
	if f.isSent() {
		s.config.Broadcast.Described()
	}
	s.transmissionEnded(now, f)
	s.retire(now, f)
}

// shouldTake reports whether a description starts a file that holds nothing.
func (s *Set) shouldTake(f *file) bool {
	switch f.stage {
	case unwanted:
		return s.wants(f)
	case refused:
		return f.isSent()
	case abandoned: // Perhaps only an earlier occurrence was cancelled.
		return f.isSent() && !s.config.Window.Cancels(s.config.Window.Occurrence(), &f.object.File)
	}
	return false
}

// wants includes in-band metadata, which the Client needs for itself (9.2).
func (s *Set) wants(f *file) bool { return s.forHost(f) || f.isMetadata() }

// forHost reports whether the host wants the file, or another in one of its groups.
func (s *Set) forHost(f *file) bool { return f.asked || s.groups.wanted(f) }

func (f *file) isMetadata() bool { return announce.IsMetadata(f.object.File.ContentType) }

// take starts a file, which may be one whose transmission is over.
func (s *Set) take(now time.Time, f *file) {
	if f.isSent() {
		s.start(now, f, s.config.Ledger.Running(now))
		return
	}
	s.start(now, f, s.config.Ledger.PeriodFor(now, s.config.Window.Occurrence()))
	s.transmissionEnded(now, f)
}

// supersede spares a version that is complete already, since it may be good.
func (s *Set) supersede(now time.Time, f *file) {
	s.groups.leave(f)
	if f.stage.in(incomplete) {
		s.config.Ledger.Withdraw(now, f.id, f.reception())
		s.abandon(now, f, Superseded)
	} else if f.stage == unwanted || f.stage == refused {
		s.move(now, f, onAbandon)
	}
	s.retire(now, f)
}

// refuseEntries tells of the File entries that had a bad value. A file that is
// wanted, and that no other entry describes, has failed.
func (s *Set) refuseEntries(now time.Time, entries []*fdt.ValueError, period func(now time.Time) int64) {
	for _, entry := range entries {
		description := fdt.File{URI: entry.URI, ContentLength: -1}
		if entry.URI == "" || s.byURI(entry.URI) != nil || !s.config.Want(description) {
			s.warn(now, entry)
			continue
		}
		f := s.newUnheard(now, description)
		s.config.Ledger.Assign(f.id, period(now), true)
		s.refuse(now, f, entry)
	}
}

// Ended hands a file whose transmission is over to repair, if it is incomplete.
func (s *Set) Ended(at time.Time, object *fdt.Object) { s.transmissionEnded(at, fileOf(object)) }

// AwaitsExpiry reports whether an expiry may end the transmission of a wanted file.
func (s *Set) AwaitsExpiry() bool { return s.onAir > 0 }
