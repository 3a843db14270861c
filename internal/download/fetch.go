package download

import (
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/catalog"
	"github.com/go-mbms/mbms/repair"
)

// Fetch has a file repaired now. If a session has part of it, only the rest is asked
// for. Otherwise it gets whichever version the servers have.
func (s *Set) Fetch(now time.Time, uri string) {
	s.catalog().Undecline(now, uri)
	newest := s.config.Peers.newestAt(uri)
	if newest != nil && newest.set.hurry(now, newest) {
		return
	}
	s.fetch(now, now, []fdt.File{{URI: uri, ContentLength: -1}}, s.config.Ledger.PeriodFor(now, 0), true)
	if f := s.latestAt(uri); f != nil {
		f.fetched = true
	}
}

// hurry hands a file to repair without waiting for the air, and reports whether the
// file will now get an outcome. A failed one gets one such try, since the servers may
// no longer have its version.
func (s *Set) hurry(now time.Time, f *file) bool {
	isRepeat := s.catalog().Has(&f.object.File, f.id) && !f.stage.in(checking)
	switch {
	case !s.repairOffered || isRepeat || !s.forHost(f):
		return false
	case f.stage == collecting:
		s.config.Channel.EndWindow(now, f.object)
	case f.stage == failed && f.hasBytes && !f.fetched:
		f.fetched = true
		s.retry(now, f)
	}
	return f.stage.in(active)
}

// FetchScheduled gets a file whose window in an occurrence has ended, if the host
// wants it (9.3.9.2).
func (s *Set) FetchScheduled(now time.Time, description fdt.File, window announce.Window, occurrence int64) {
	if s.want(description) {
		s.fetch(now, window.End, []fdt.File{description}, s.config.Ledger.PeriodFor(now, occurrence), true)
	}
}

// FetchMissed gets the wanted files of an occurrence's FDT that the device does not
// know of (9.3.9.3).
func (s *Set) FetchMissed(now time.Time, instance *fdt.Instance, window announce.Window, period int64) {
	missed := slices.DeleteFunc(s.newestEntries(instance), func(description fdt.File) bool {
		return s.config.Peers.Knows(now, &description, window)
	})
	s.fetch(now, window.End, missed, period, false)
	s.refuseEntries(now, instance.Refused, func(time.Time) int64 { return period })
}

// newestEntries leaves out the older versions that an instance lists beside the newest.
func (s *Set) newestEntries(instance *fdt.Instance) []fdt.File {
	objects := make([]*fdt.Object, len(instance.Files))
	for i, description := range instance.Files {
		objects[i] = &fdt.Object{File: description}
	}
	newest := s.newestTOIs(catalog.Stamp{}, objects)
	return slices.DeleteFunc(instance.Files, func(description fdt.File) bool {
		toi, listedTwice := newest[description.URI]
		return listedTwice && toi != description.TOI
	})
}

// fetch hands repair files of which no packet was heard, in the versions that were
// sent until a time: all of them if asked is set, and otherwise those that are wanted.
func (s *Set) fetch(now, sent time.Time, descriptions []fdt.File, period int64, asked bool) {
	files := make([]*file, len(descriptions))
	for i, description := range descriptions {
		f := s.newUnheard(now, description)
		f.noteSent(sent)
		f.asked = asked || s.want(description)
		s.groups.join(f)
		files[i] = f
	}
	for _, f := range files {
		if f.stage == unwanted && s.wants(f) {
			s.start(now, f, period)
			s.config.Peers.displaceOlder(now, f)
			s.transmissionEnded(now, f)
		}
	}
	for _, f := range files {
		s.retire(now, f)
	}
}

// memberFetched takes in a file that the answer to a request for a set brings.
func (s *Set) memberFetched(now time.Time, member *repair.File) bool {
	s.catalog().Undecline(now, member.Description.URI)
	f := s.newUnheard(now, *member.Description)
	f.asked = true
	f.repair = member
	s.start(now, f, s.config.Ledger.PeriodFor(now, 0))
	if f.stage != collecting {
		return false
	}
	s.config.Ledger.SkipTally(f.id)
	s.awaitRepair(now, f)
	return true
}

// newUnheard adds a file that no packet can bring, in place of any older version.
func (s *Set) newUnheard(now time.Time, description fdt.File) *file {
	if older := s.latestAt(description.URI); older != nil {
		s.supersede(now, older)
	}
	description.TOI = 0
	f := s.newFile(now, &fdt.Object{File: description, Lapsed: true, State: fdt.Closed})
	s.latest[description.URI] = f
	return f
}
