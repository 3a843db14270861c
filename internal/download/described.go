package download

import (
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/catalog"
	"github.com/go-mbms/mbms/internal/digest"
)

// Described acts on the objects of the FDT instance with an order.
func (s *Set) Described(now time.Time, order int64, objects []*fdt.Object, refused []*fdt.ValueError) {
	newest := s.newestTOIs(catalog.Stamp{Sender: s.config.Channel.SenderID(), Order: order}, objects)
	for _, object := range objects {
		toi, listedTwice := newest[object.File.URI]
		if f := s.place(now, object, s.stamp(order, object), !listedTwice || toi == object.File.TOI); f != nil {
			s.follow(now, f)
		}
	}
	s.refuseEntries(now, refused, s.config.Ledger.Running)
}

// follow acts on a description of the newest version of a file.
func (s *Set) follow(now time.Time, f *file) {
	if !f.object.Lapsed {
		s.keep(f, time.Time{})
	}
	s.followDirective(now, f)
	for _, other := range s.groups.join(f) {
		if other.stage == unwanted && s.wants(other) {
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
		if s.catalog().Has(&f.object.File, f.id) {
			return false // A repeat of what the host has is over once it has its outcome.
		}
		return f.isSent() && s.wants(f) && !s.config.Window.Cancels(s.config.Window.Occurrence(), &f.object.File)
	}
	return false
}

// wants includes in-band metadata, which the Client needs for itself (9.2).
func (s *Set) wants(f *file) bool { return s.forHost(f) || f.isMetadata() }

// forHost reports whether the host wants the file. It may be for the sake of another in one
// of its groups, unless the host has cancelled this one.
func (s *Set) forHost(f *file) bool {
	return f.asked || (s.groups.wanted(f) && !s.catalog().Declined(&f.object.File))
}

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

// refuseEntries tells of the File entries that had a bad value. A file that is
// wanted, and that no other entry describes, has failed.
func (s *Set) refuseEntries(now time.Time, entries []*fdt.ValueError, period func(now time.Time) int64) {
	for _, entry := range entries {
		description := fdt.File{URI: entry.URI, ContentLength: -1}
		if entry.URI == "" || s.latest[entry.URI] != nil || !s.want(description) {
			s.warn(now, entry)
			continue
		}
		f := s.newUnheard(now, description)
		s.config.Ledger.Assign(f.id, period(now), true)
		s.refuse(now, f, entry)
	}
}

// Ended hands a file whose transmission is over to repair, if it is incomplete.
func (s *Set) Ended(at time.Time, object *fdt.Object) {
	f := fileOf(object)
	if f.may(onEnd) {
		f.noteEnd(at)
	}
	s.transmissionEnded(at, f)
}

// EndWindow ends the transmission of a file whose window in the schedule has ended
// (9.3.2), unless the digest shows that it is another version.
func (s *Set) EndWindow(now time.Time, uri, md5 string) {
	if f := s.latestAt(uri); f != nil && digest.Agree(md5, f.object.File.MD5) {
		s.config.Channel.EndWindow(now, f.object)
	}
}

// AwaitsRepair reports whether a broadcast repair on this channel is to complete a file.
func (s *Set) AwaitsRepair(object *fdt.Object) bool {
	return s.config.Broadcast.OnOwnChannel() && fileOf(object).stage.in(incomplete)
}

// AwaitsExpiry reports whether an expiry may end the transmission of a wanted file.
func (s *Set) AwaitsExpiry() bool { return s.onAir > 0 }
