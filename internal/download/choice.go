package download

import (
	"fmt"
	"slices"
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/catalog"
)

// Wants reports whether the host wants a file: by what it has said of that one, or else
// by its general wish.
func (p *Peers) Wants(description fdt.File, wish func(fdt.File) bool) bool {
	return p.Catalog.Chosen(description.URI) || (!p.Catalog.Declined(&description) && wish(description))
}

func (s *Set) want(description fdt.File) bool {
	return s.config.Peers.Wants(description, s.config.Owner.Wants)
}

// newestAt returns the latest file at a URI in any set, or nil.
func (p *Peers) newestAt(uri string) (newest *file) {
	for f := range p.filesAt(uri) {
		if newest == nil || f.id > newest.id {
			newest = f
		}
	}
	return newest
}

// Choose has the host want a URI from now on, and starts its newest version. It reports
// false if no set knows of one.
func (p *Peers) Choose(now time.Time, uri string) bool {
	f := p.newestAt(uri)
	// Metadata that came only for the Client's sake was not published.
	if f != nil && f.stage == whole && f.isMetadata() && !f.set.forHost(f) {
		p.Forget(now, uri)
		f = p.newestAt(uri)
	}
	p.Catalog.Choose(now, uri)
	if f != nil {
		f.set.choose(now, f)
	}
	return f != nil
}

func (s *Set) choose(now time.Time, f *file) {
	for _, member := range append([]*file{f}, s.groups.setAsked(f, true)...) {
		if s.has(member) && s.forHost(member) {
			s.restart(now, member)
		}
	}
}

// restart has a file that awaits no outcome received or repaired, unless the host has it.
func (s *Set) restart(now time.Time, f *file) {
	switch {
	case s.isDelivered(f):
	case f.stage == abandoned:
		s.take(now, s.renew(now, f))
	case f.may(onStart):
		s.take(now, f)
	case f.stage == failed && s.repairOffered:
		s.retry(now, f)
	}
}

// renew puts a new download of the same object in the place of one that has had its last
// outcome. The caller starts or retires it.
func (s *Set) renew(now time.Time, old *file) *file {
	uri := old.object.File.URI
	f := s.newFile(now, old.touch().object)
	f.asked = old.asked
	s.groups.join(f)
	s.unlist(old)
	s.retain(old)
	delete(s.files, old.id)
	s.latest[uri] = f
	if stamp := s.stampOf(f); !f.isUnheard() && s.catalog().Judge(uri, stamp) != catalog.Outdated {
		s.catalog().Announce(now, uri, stamp, f.id)
	}
	return f
}

func (s *Set) stampOf(f *file) catalog.Stamp {
	return s.stamp(s.config.Channel.Order(f.object), f.object)
}

// Cancel ends every download of a file, and keeps that version from starting again. The
// files that were wanted only for the sake of its groups end too.
func (p *Peers) Cancel(now time.Time, description *fdt.File) {
	p.Catalog.Decline(now, description)
	for _, f := range slices.Collect(p.filesAt(description.URI)) {
		s := f.set
		for _, member := range s.groups.setAsked(f, false) {
			if member != f && !s.wants(member) {
				s.cancel(now, member)
			}
		}
		s.cancel(now, f)
		if s.has(f) && catalog.Differ(&f.object.File, description) {
			s.supersede(now, f) // It is an older version, which its groups must not start.
		}
	}
}

func (s *Set) cancel(now time.Time, f *file) {
	if f.may(onCancel) && s.has(f) {
		s.finish(now, f, onCancel, Done{Status: Cancelled})
	}
}

// CancelIncomplete ends every file that lacks symbols.
func (s *Set) CancelIncomplete(now time.Time) {
	for _, f := range s.oldestIn(incomplete) {
		s.cancel(now, f)
	}
}

// Forget has a URI count as never delivered, and starts its newest version again if a set
// still knows of that. It reports false if no delivery is remembered.
func (p *Peers) Forget(now time.Time, uri string) bool {
	newest := p.newestAt(uri)
	delivered := slices.DeleteFunc(slices.Collect(p.filesAt(uri)), func(f *file) bool { return !f.set.isDelivered(f) })
	recorded := p.Catalog.Undeliver(now, uri)
	for _, f := range delivered {
		s := f.set
		if f != newest {
			s.supersede(now, f)
			continue
		}
		fresh := s.renew(now, f)
		if s.forHost(fresh) {
			s.take(now, fresh)
		}
		s.retire(now, fresh)
	}
	return recorded || len(delivered) > 0
}

// noteUnused takes a symbol that was of no use. If it is an object's first, a carousel has
// come round again.
func (f *file) noteUnused(sbn, esi int) { f.comesRound = f.comesRound || (sbn == 0 && esi == 0) }

// ReceiveAgain collects a file that was delivered from the carousel that repeats it. The
// catalog still counts it as delivered, so it is never repaired.
func (p *Peers) ReceiveAgain(now time.Time, uri string) error {
	f := p.newestAt(uri)
	if f == nil || !f.set.isInCarousel(f) {
		return fmt.Errorf("a whole file %q that a carousel repeats: %w", uri, ErrNotFound)
	}
	s := f.set
	if err := s.checkExpiry(now, f); err != nil {
		return fmt.Errorf("%q: %w", uri, err)
	}
	fresh := s.renew(now, f)
	s.config.Channel.Revive(fresh.object) // A B flag may end every turn.
	s.take(now, fresh)
	return nil
}

func (s *Set) isInCarousel(f *file) bool {
	cutShort := f.stage == abandoned && f.airBytes > 0
	onAir := !f.object.Lapsed && (f.isSent() || f.object.State == fdt.Closed)
	return s.isDelivered(f) && s.forHost(f) && onAir && (f.comesRound || cutShort) &&
		s.catalog().Judge(f.object.File.URI, s.stampOf(f)) == catalog.Repeated
}
