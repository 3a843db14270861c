package download

import (
	"iter"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/catalog"
)

// minRecords keeps a small MaxFiles from making the catalog forget too soon.
const minRecords = 1024

// Schedule says which files a service's schedule may ask for.
type Schedule interface {
	// MayAskFor reports whether it may yet name a file that was current at a time.
	MayAskFor(now time.Time, uri string, at time.Time) bool
}

// Peers are the sets that deliver to one catalog: the sessions of a service, and of
// any closed service with the same ID.
type Peers struct {
	Catalog *catalog.Catalog
	// schedules has one for each of those services.
	schedules []Schedule
	sets      []*Set
}

// NewPeers returns an empty catalog, with room for the unfinished and the finished
// files of a session.
func NewPeers(maxFiles int) *Peers {
	p := new(Peers)
	p.Catalog = catalog.New(catalog.Config{Limit: 2 * min(max(maxFiles, minRecords), 1<<29), Needed: p.needs})
	return p
}

// AddSchedule is for a service that begins to use the catalog.
func (p *Peers) AddSchedule(schedule Schedule) { p.schedules = append(p.schedules, schedule) }

// RemoveSchedule is for a service that has finished.
func (p *Peers) RemoveSchedule(schedule Schedule) {
	p.schedules = slices.DeleteFunc(p.schedules, func(other Schedule) bool { return other == schedule })
}

// Shared reports whether more than one service uses the catalog.
func (p *Peers) Shared() bool { return len(p.schedules) > 1 }

func (p *Peers) needs(now time.Time, uri string, at time.Time) bool {
	return slices.ContainsFunc(p.sets, func(s *Set) bool { return s.latest[uri] != nil }) ||
		slices.ContainsFunc(p.schedules, func(s Schedule) bool { return s.MayAskFor(now, uri, at) })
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
			if f := s.latestAt(uri); f != nil && !yield(f) {
				return
			}
		}
	}
}

// anyAt reports whether some set's latest file at a URI passes a test.
func (p *Peers) anyAt(uri string, test func(*file) bool) bool {
	for f := range p.filesAt(uri) {
		if test(f) {
			return true
		}
	}
	return false
}

// hasGroupBeside reports whether another set than this knows files of a group too.
func (p *Peers) hasGroupBeside(s *Set, name string) bool {
	return slices.ContainsFunc(p.sets, func(other *Set) bool { return other != s && other.groups[name] != nil })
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

// displaceOlder keeps another session from repairing an older version over this one,
// or from repairing this one again once it is whole.
func (p *Peers) displaceOlder(now time.Time, f *file) {
	for other := range p.filesAt(f.object.File.URI) {
		switch {
		case other == f:
		case other.set != f.set && other.id < f.id && f.copy().Displaces(other.copy()):
			other.set.supersede(now, other)
		case other.may(onResume):
			other.set.endIfDelivered(now, other)
		}
	}
}

func (f *file) copy() catalog.Copy {
	return catalog.Copy{
		File: &f.object.File, Joined: f.set.config.Channel.Joined(), Wanted: f.set.wants(f),
		Unfinished: f.stage.in(unfinished), Empty: !f.hasBytes, Whole: f.stage == whole,
	}
}
