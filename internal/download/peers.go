package download

import (
	"iter"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/catalog"
)

// Peers are the sets that deliver to one catalog: the sessions of a service, and of
// any closed service with the same ID.
type Peers struct {
	Catalog *catalog.Catalog
	sets    []*Set
}

// Detach takes a set that is done with out of its Peers.
func (s *Set) Detach() {
	peers := s.config.Peers
	peers.sets = slices.DeleteFunc(peers.sets, func(other *Set) bool { return other == s })
}

// filesAt yields each set's latest file at a URI.
func (p *Peers) filesAt(uri string) iter.Seq[*file] {
	return func(yield func(*file) bool) {
		for _, s := range p.sets {
			if f := s.byURI(uri); f != nil && !f.isSuperseded() && !yield(f) {
				return
			}
		}
	}
}

// Knows reports whether the device has, or is getting, a file that was sent in a
// window, or a newer version of it.
func (p *Peers) Knows(now time.Time, description *fdt.File, window announce.Window) bool {
	files := slices.DeleteFunc(slices.Collect(p.filesAt(description.URI)), func(f *file) bool { return f.stage == refused })
	held := make([]catalog.Version, len(files))
	for i, f := range files {
		held[i] = f.version(now)
	}
	known := p.Catalog.Knows(description, window, held)
	for i, f := range files {
		f.since = held[i].Since
	}
	return known
}

// displaceOlder keeps another session from repairing an older version over this one.
func (p *Peers) displaceOlder(now time.Time, f *file) {
	for older := range p.filesAt(f.object.File.URI) {
		if older.set != f.set && older.id < f.id && f.copy().Displaces(older.copy()) {
			older.set.displace(now, older)
		}
	}
}

// displace supersedes a file for a cause that its session's FDT does not show.
func (s *Set) displace(now time.Time, f *file) {
	s.config.Channel.Supersede(f.object)
	s.supersede(now, f)
}

// overtaken reports whether a superseded file, though whole, would replace its successor.
func (s *Set) overtaken(f *file) bool {
	newest := s.byURI(f.object.File.URI)
	return f.isSuperseded() && (newest == nil || newest == f || newest.stage == whole)
}

func (f *file) copy() catalog.Copy {
	return catalog.Copy{
		File: &f.object.File, Joined: f.set.config.Channel.Joined(), Wanted: f.set.wants(f),
		Unfinished: f.stage.in(unfinished), Empty: !f.hasBytes, Whole: f.stage == whole,
	}
}

func (f *file) version(now time.Time) catalog.Version {
	v := catalog.VersionOf(&f.object.File)
	v.Since, v.At = f.since, f.current
	if f.stage == collecting || (f.stage.in(active) && catalog.Unversioned(&f.object.File)) {
		v.At = now
	}
	return v
}

// noteSent dates a file that was not heard by the end of its transmission.
func (f *file) noteSent(end time.Time) { f.since, f.current = end, end.Add(-catalog.ClockSkew) }

// noteEnd records that a file was the current version until its transmission ended.
func (f *file) noteEnd(at time.Time) {
	if f.object.File.TOI != 0 {
		f.current = at.Add(-catalog.ClockSkew)
	}
}

func (s *Set) noteDelivered(now time.Time, f *file) {
	if f.stage == checkingAir || catalog.Unversioned(&f.object.File) {
		f.current = now
	}
	s.config.Peers.Catalog.Deliver(now, f.object.File.URI, f.version(now), s.config.Window.Start())
}

// newestEntries leaves out the older versions that an instance lists beside the newest.
func newestEntries(instance *fdt.Instance) []fdt.File {
	newest := make(map[string]uint64)
	for _, file := range instance.Files {
		newest[file.URI] = max(newest[file.URI], file.TOI)
	}
	return slices.DeleteFunc(instance.Files, func(file fdt.File) bool { return file.TOI != newest[file.URI] })
}
