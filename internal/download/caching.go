package download

import (
	"errors"
	"fmt"
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/deadline"
	"github.com/go-mbms/mbms/internal/limit"
)

// ErrExpired means that a file was not repaired, since its Expires had passed (7.2.13).
var ErrExpired = errors.New("it has expired")

// waiting files hold bytes, and their transmission is over.
const waiting stages = 1<<repairing | 1<<failed

// backlog keeps the waiting files from outlasting or outgrowing the host's cache. It is
// empty if there is none.
type backlog struct {
	expiries deadline.Queue[*file]
	// oldest orders the files by ID, with max-stale ones last. bytes is what they hold.
	oldest deadline.Queue[*file]
	held   map[*file]int64
	bytes  int64
}

func (l *Limits) haveCache() bool { return l.SkipExpired || l.CacheSize > 0 }

// trackBacklog follows a change of a file's stage or description.
func (s *Set) trackBacklog(f *file) {
	b, limits, directive := &s.backlog, &s.config.Limits, f.object.File.Cache
	if !limits.haveCache() {
		return
	}
	b.expiries.Remove(f)
	b.oldest.Remove(f)
	b.bytes -= b.held[f]
	delete(b.held, f)
	if !f.stage.in(waiting) {
		return
	}
	if limits.SkipExpired {
		b.expiries.Set(f, expiryOf(directive))
	}
	if limits.CacheSize > 0 && f.hasBytes {
		rank := time.Unix(0, f.id)
		if directive.MaxStale {
			rank = deadline.EndOfTime.Add(time.Duration(f.id))
		}
		b.oldest.Set(f, rank)
		if b.held == nil {
			b.held = make(map[*file]int64)
		}
		b.held[f] = f.airBytes + f.repairBytes
		b.bytes += b.held[f]
	}
}

func expiryOf(directive fdt.CacheControl) time.Time {
	if directive.MaxStale {
		return time.Time{}
	}
	return directive.Expires
}

// checkExpiry returns an error for a file that is not worth getting any more.
func (s *Set) checkExpiry(now time.Time, f *file) error {
	if expiry := expiryOf(f.object.File.Cache); s.config.Limits.SkipExpired && deadline.Due(expiry, now) {
		return fmt.Errorf("%w, at %s", ErrExpired, expiry.UTC().Format(time.RFC3339))
	}
	return nil
}

// NextExpiry returns when to call [Set.TrimBacklog], or the zero time. That is
// housekeeping: it wakes no host, and need only come before the next request.
func (s *Set) NextExpiry() time.Time { return s.backlog.expiries.Next() }

// TrimBacklog gives up the waiting files that have expired. While they hold more than
// the cache could, it also gives up the oldest, unless repair is free to fetch it.
func (s *Set) TrimBacklog(now time.Time) {
	if !s.config.Limits.haveCache() {
		return
	}
	b, size := &s.backlog, s.config.Limits.CacheSize
	for deadline.Due(b.expiries.Next(), now) {
		f, _, _ := b.expiries.Pop(now)
		s.giveUp(now, f, s.checkExpiry(now, f))
	}
	stalled := s.repair.Held() || !s.retention.pausedAt.IsZero()
	for size > 0 && b.bytes > size {
		f, rank, _ := b.oldest.Pop(b.oldest.Next())
		if f.stage == repairing && !stalled {
			b.oldest.Set(f, rank)
			return
		}
		s.giveUp(now, f, fmt.Errorf("%w: the files that await repair hold more than the cache's %d bytes (CacheSize)", limit.Err, size))
	}
}

// giveUp drops what a waiting file holds. One that has failed has had its outcome.
func (s *Set) giveUp(now time.Time, f *file, cause error) {
	if f.stage == repairing {
		s.refuse(now, f, cause)
		return
	}
	s.repair.Remove(f.repair)
	s.discard(now, f)
	f.repair, f.content = nil, nil
	s.move(now, f, onRefuse)
	s.retire(now, f)
}

// followDirective acts on the caching directive that a file's description has now.
func (s *Set) followDirective(now time.Time, f *file) {
	was, is := f.directive, f.object.File.Cache
	if was.NoCache == is.NoCache && was.MaxStale == is.MaxStale && was.Expires.Equal(is.Expires) {
		return
	}
	f.directive = is
	s.trackBacklog(f)
	if s.isDelivered(f) {
		s.tellDirective(now, f)
	}
}

// tellDirective is for a file that the host has, and may keep in a cache.
func (s *Set) tellDirective(now time.Time, f *file) {
	if s.config.Limits.SkipExpired && f.object.File.Cache != (fdt.CacheControl{}) {
		s.config.Listener.CacheControlChanged(now, f.public())
	}
}
