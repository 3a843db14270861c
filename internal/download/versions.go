package download

import (
	"cmp"
	"fmt"
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/catalog"
)

func (s *Set) catalog() *catalog.Catalog { return s.config.Peers.Catalog }

func (s *Set) stamp(order int64, object *fdt.Object) catalog.Stamp {
	return catalog.Stamp{Sender: s.config.Channel.SenderID(), Order: order, TOI: object.File.TOI}
}

// newestTOIs returns the newest entry of each URI that an instance lists several times.
func (s *Set) newestTOIs(instance catalog.Stamp, objects []*fdt.Object) map[string]uint64 {
	if len(objects) < 2 {
		return nil
	}
	entries := make(map[string][]catalog.Entry, len(objects))
	for _, object := range objects {
		f, known := object.Value.(*file)
		entry := catalog.Entry{TOI: object.File.TOI, Fresh: !known, Current: known && !f.isSuperseded()}
		entries[object.File.URI] = append(entries[object.File.URI], entry)
	}
	newest := make(map[string]uint64)
	for uri, list := range entries {
		if len(list) > 1 {
			newest[uri] = s.catalog().Newest(uri, instance, list)
		}
	}
	return newest
}

// place returns the file for an object that an instance describes, which is then the
// latest at its URI. It returns nil if the object is of an older version.
func (s *Set) place(now time.Time, object *fdt.Object, stamp catalog.Stamp, listedAsNewest bool) *file {
	f, known := object.Value.(*file)
	if known {
		f.touch()
	}
	switch {
	case known && !s.has(f):
		return nil
	case known && !f.isSuperseded():
		s.catalog().Renew(object.File.URI, stamp)
		return f
	case listedAsNewest && s.isNewest(object, stamp, f):
		return s.announce(now, object, stamp, f)
	case known:
		if listedAsNewest {
			s.catalog().PassOver(object.File.URI, stamp)
		}
		s.retire(now, f)
	default:
		s.passOver(now, object)
	}
	return nil
}

// isNewest reports whether an object is the newest version of its URI. superseded is the
// file that it had before a newer version came, or nil if the object is new.
func (s *Set) isNewest(object *fdt.Object, stamp catalog.Stamp, superseded *file) bool {
	description := &object.File
	standing := s.catalog().Judge(description.URI, stamp)
	if superseded != nil {
		// Two channels that may carry one version must not take turns to start it afresh.
		return standing == catalog.Newer && !s.config.Peers.anyAt(description.URI, func(other *file) bool {
			return other.set != s && other.stage != unwanted && !catalog.Differ(&other.object.File, description)
		})
	}
	if standing == catalog.Repeated {
		// A schedule may have shown a newer version, which is being fetched.
		return !s.config.Peers.anyAt(description.URI, func(other *file) bool {
			return other.isUnheard() && other.stage.in(unfinished) && catalog.Differ(&other.object.File, description)
		})
	}
	return standing == catalog.Newer
}

// announce makes an object its URI's latest, and returns its file. If superseded is not
// nil, the sender has gone back to an old object. That gets a new file, and its old file
// is left with a lapsed copy of it.
func (s *Set) announce(now time.Time, object *fdt.Object, stamp catalog.Stamp, superseded *file) *file {
	if superseded != nil {
		past := *object
		past.Lapsed = true
		superseded.useObject(&past)
		s.retire(now, superseded)
		s.config.Channel.Revive(object)
	}
	uri := object.File.URI
	previous := s.latestAt(uri)
	if previous != nil && s.shareSymbols(now, previous, object) {
		s.moveToObject(now, previous, object)
		s.catalog().Announce(now, uri, stamp, previous.id)
		return previous
	}

	fetching := previous != nil && previous.isUnheard() && previous.asked && previous.stage.in(active)
	if previous != nil {
		s.supersede(now, previous)
	}
	f := s.newFile(now, object)
	f.asked = s.want(object.File) || fetching
	s.latest[uri] = f
	s.catalog().Announce(now, uri, stamp, f.id)
	s.catalog().NarrowDeclined(now, &object.File)
	s.config.Peers.displaceOlder(now, f)
	return f
}

// passOver keeps an object of an older version only so that its packets are known.
func (s *Set) passOver(now time.Time, object *fdt.Object) {
	description := &object.File
	latest := s.latestAt(description.URI)
	f := s.keepSuperseded(now, object)
	switch {
	case latest != nil && s.shareSymbols(now, latest, object):
		f.sameAs = latest
	case latest != nil && catalog.Same(&latest.object.File, description), s.catalog().Has(description, f.id):
	default:
		s.warn(now, fmt.Errorf("%q on TOI %d, in FDT instance %d, is passed over: a newer version has been announced",
			description.URI, description.TOI, object.Instance))
	}
}

func (s *Set) keepSuperseded(now time.Time, object *fdt.Object) *file {
	f := s.newFile(now, object)
	s.supersede(now, f)
	return f
}

// shareSymbols reports whether another object's symbols count for a file from now on.
// They do if both are the same version, cut in the same way.
func (s *Set) shareSymbols(now time.Time, f *file, other *fdt.Object) bool {
	if !f.takesSymbols() || !f.hasBytes || f.symbols() == nil {
		return false
	}
	ours, theirs := &f.object.File, &other.File
	layout, err := theirs.Layout()
	if err != nil || layout != *f.symbols().Layout() || !ours.SameContent(theirs) || !catalog.Same(ours, theirs) {
		return false
	}
	return f.content.addObject(now, theirs)
}

// moveToObject lets a later object say when a file's transmission ends (9.3.2).
// Packets on the earlier TOI still count.
func (s *Set) moveToObject(now time.Time, f *file, object *fdt.Object) {
	earlier := f.object
	object.File.MD5 = cmp.Or(object.File.MD5, earlier.File.MD5)
	object.File.ETag = cmp.Or(object.File.ETag, earlier.File.ETag)
	f.useObject(object)
	f.since = now
	s.keepSuperseded(now, earlier).sameAs = f
}

// supersede ends an older version. It spares one that is complete, since that may be good.
func (s *Set) supersede(now time.Time, f *file) {
	s.config.Channel.Supersede(f.object)
	s.unlist(f)
	if f.stage.in(incomplete) {
		s.config.Ledger.Withdraw(now, f.id, f.reception())
		s.abandon(now, f, Superseded)
	} else if f.stage == unwanted || f.stage == refused {
		s.move(now, f, onAbandon)
	}
	s.retire(now, f)
}

// unlist takes a file out of its groups, and out of the latest.
func (s *Set) unlist(f *file) {
	s.groups.leave(f)
	if uri := f.object.File.URI; s.latest[uri] == f {
		delete(s.latest, uri)
	}
}

// endIfDelivered ends an incomplete repeat of the version that the host has, and
// reports whether the file is one. It needs no repair, and is no failure.
func (s *Set) endIfDelivered(now time.Time, f *file) bool {
	if !s.catalog().Has(&f.object.File, f.id) {
		return false
	}
	if f.id > s.catalog().DeliveredBy(f.object.File.URI) {
		s.noteDelivered(now, f) // An older version that is being verified must not follow it.
	}
	s.config.Ledger.Withdraw(now, f.id, f.reception())
	s.abandon(now, f, Superseded)
	s.tellDirective(now, f)
	return true
}

// overtaken reports whether a file, though whole, would replace a newer version.
func (s *Set) overtaken(f *file) bool { return s.catalog().Overtaken(&f.object.File, f.id) }

func (f *file) version(now time.Time) catalog.Version {
	v := catalog.VersionOf(&f.object.File)
	v.Since, v.At = f.since, f.current
	v.OnDemand = v.Unnamed && f.fetched
	if f.stage == collecting || (f.stage == repairing && catalog.Unversioned(&f.object.File)) {
		v.At = now
	}
	return v
}

// noteSent dates a file that was not heard by the end of its transmission.
func (f *file) noteSent(end time.Time) { f.since, f.current = end, end.Add(-catalog.ClockSkew) }

// noteEnd records that a file was the current version until its transmission ended.
// A retry does not come here, since the air may have had a newer version meanwhile.
func (f *file) noteEnd(at time.Time) { f.current = at.Add(-catalog.ClockSkew) }

// noteComplete records that a file was the current version when its last bytes came
// from the air, or from a server that sent its latest. A verdict may come much later.
func (f *file) noteComplete(now time.Time) {
	if f.stage == checkingAir || catalog.Unversioned(&f.object.File) {
		f.current = now
	}
}

func (s *Set) noteDelivered(now time.Time, f *file) {
	s.catalog().NoteGroups(f.object.File.Groups)
	if f.id >= s.catalog().DeliveredBy(f.object.File.URI) {
		s.catalog().Deliver(now, f.object.File.URI, f.version(now), f.id)
	}
}

// revision is what the store keeps of a file's place among the versions.
func (s *Set) revision(f *file) string {
	stamp := s.stampOf(f)
	if f.isUnheard() {
		stamp = s.catalog().StampBefore(f.object.File.URI, f.id)
	}
	fingerprint, expires := s.config.Senders.Evidence(stamp.Sender, stamp.Order)
	return catalog.Revision{
		Service: s.config.Service, Added: s.config.ServiceAdded, Stamp: stamp, Fingerprint: fingerprint, Expires: expires,
		Since: f.since, At: f.current, OnDemand: f.fetched,
	}.String()
}
