package filecache

import (
	"cmp"
	"fmt"
	"os"
	"path"
	"slices"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/deadline"
)

const (
	// readingTime is how long a no-cache file stays after it arrived or was last read. A
	// player asks for a segment up to three of them late, and may ask for it in ranges.
	readingTime = time.Minute
	// sweepPause gathers expiries, so that a host that is otherwise idle seldom wakes for them.
	sweepPause = 5 * time.Second
	// auditCost is how many files may be checked for each one that arrives, to find those
	// that the app has deleted.
	auditCost = 4
)

// expiry returns when a file leaves the cache even if there is room, and why. The time
// is zero for never.
func (c *Cache) expiry(e *entry) (at time.Time, reason mbms.EvictionReason) {
	limits := c.config.Limits
	switch {
	case e.Kept || !limits.Evicts() || e.Cache.MaxStale:
		return at, reason
	case e.Cache.NoCache:
		at, reason = e.used.Add(readingTime), mbms.EvictedNoCache
	default:
		at, reason = e.Cache.Expires, mbms.EvictedExpired
	}
	if tooOld := e.Stored.Add(limits.MaxAge); limits.MaxAge > 0 && !deadline.Due(at, tooOld) {
		return tooOld, mbms.EvictedTooOld
	}
	return at, reason
}

// expired spares an arrival, so that it can be read while its outcome is being told.
func (c *Cache) expired(now time.Time, e *entry) bool {
	at, _ := c.expiry(e)
	return e.place != nil && deadline.Due(at, now)
}

func (c *Cache) watch(e *entry) {
	at, _ := c.expiry(e)
	c.expiries.Set(e, at)
}

// Due returns when to call [Cache.Tidy] if nothing else happens, or the zero time.
func (c *Cache) Due() time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	next := c.expiries.Next()
	if rested := c.sweptAt.Add(sweepPause); next.After(c.sweptAt) && next.Before(rested) {
		return rested
	}
	return next
}

// Untidy reports whether [Cache.Tidy] may have something to do. It is cheap enough to
// follow every packet.
func (c *Cache) Untidy(told []mbms.Event) bool {
	for _, event := range told {
		switch event.(type) {
		case mbms.FileDone, mbms.CacheControlChanged:
			return true
		}
	}
	now := c.Now()
	c.mu.Lock()
	defer c.mu.Unlock()
	return deadline.Due(c.expiries.Next(), now) || c.overfull(0, 0)
}

// Tidy takes the events that the app has just been told, and evicts what has expired or
// no longer fits. It returns the events of that. Nothing may be published meanwhile,
// since it removes the directories that it empties.
func (c *Cache) Tidy(told []mbms.Event) []mbms.Event {
	s := sweep{Cache: c, now: c.Now()}
	c.mu.Lock()
	defer c.mu.Unlock()
	var admitted []*entry
	redirected := false
	for _, event := range told {
		switch event := event.(type) {
		case mbms.FileDone:
			c.announceChange()
			admitted = append(admitted, c.takeArrivals(event.File.ID)...)
			redirected = (event.Status.Whole() && c.redirect(&event.File.File)) || redirected
		case mbms.CacheControlChanged:
			redirected = c.redirect(&event.File.File) || redirected
		}
	}
	s.evictExpired()
	s.shrink()
	for _, e := range admitted {
		s.admit(e)
	}
	c.trimKept()
	if redirected {
		c.record(nil)
	}
	s.warn(c.index.takeFailure())
	return s.events
}

// takeArrivals returns the arrivals up to that of a file. An earlier one that is still
// there will have no outcome: the Client gave it up while it was being renamed.
func (c *Cache) takeArrivals(file int64) (entries []*entry) {
	count := 1 + slices.IndexFunc(c.arrivals, func(a arrival) bool { return a.file == file })
	for _, a := range c.arrivals[:count] {
		if c.byURI[a.entry.URI] == a.entry {
			entries = append(entries, a.entry)
		}
	}
	c.arrivals = slices.Delete(c.arrivals, 0, count)
	return entries
}

// redirect gives a file the directive that the sender now has for it, and reports
// whether that is a new one. It is not for a later version that has arrived since.
func (c *Cache) redirect(file *fdt.File) bool {
	e := c.byURI[file.URI]
	if e == nil || e.Kept || sameDirective(e.Cache, file.Cache) ||
		slices.ContainsFunc(c.arrivals, func(a arrival) bool { return a.entry == e }) {
		return false
	}
	shelved := e.place != nil
	c.unshelve(e)
	e.Cache = file.Cache
	if shelved {
		c.shelve(e)
	}
	c.index.noteUse(e)
	return true
}

func sameDirective(a, b fdt.CacheControl) bool {
	return a.NoCache == b.NoCache && a.MaxStale == b.MaxStale && a.Expires.Equal(b.Expires)
}

// overfull reports whether the limits would be passed with some more bytes and files.
func (c *Cache) overfull(bytes int64, files int) bool {
	limits := c.config.Limits
	tooLarge := limits.MaxBytes > 0 && c.bytes+bytes > limits.MaxBytes
	return tooLarge || (limits.Evicts() && c.ordinary.Len()+c.maxStale.Len()+files > c.config.MaxFiles)
}

// trimKept bounds the index of the files that are never deleted. Those that the app has
// deleted leave it, and then the least recently used.
func (c *Cache) trimKept() {
	if c.shelvedSinceAudit > max(len(c.byURI)/2, slack) {
		c.audit()
	}
	for c.kept.Len() > c.config.MaxFiles {
		c.drop(c.kept.Front().Value.(*entry))
	}
}

// audit forgets the files that something else has deleted or replaced.
func (c *Cache) audit() {
	c.shelvedSinceAudit = 0
	c.inDirectory(func(root *os.Root) error {
		for _, e := range c.byURI {
			if e.place != nil && isGone(e.find(root)) {
				c.drop(e)
			}
		}
		return nil
	})
}

// sweep is one call of Tidy.
type sweep struct {
	*Cache
	now    time.Time
	events []mbms.Event
}

func (s *sweep) evictExpired() {
	for {
		e, _, ok := s.expiries.Pop(s.now)
		if !ok {
			return
		}
		_, reason := s.expiry(e)
		s.evict(e, reason)
		s.sweptAt = s.now
	}
}

// shrink is for limits that are lower than in the last run.
func (s *sweep) shrink() {
	if !s.overfull(0, 0) {
		return
	}
	for _, e := range s.entries() {
		if e.place != nil && s.outgrows(e) {
			s.evict(e, mbms.EvictedForRoom)
		}
	}
	s.makeRoom(0, 0)
}

// outgrows reports whether a file is larger than the whole cache.
func (c *Cache) outgrows(e *entry) bool {
	limit := c.config.Limits.MaxBytes
	return !e.Kept && limit > 0 && e.Size > limit
}

// admit makes room for a file before it is shelved, so it never makes way for older
// ones. A file that cannot stay evicts no other.
func (s *sweep) admit(e *entry) {
	at, reason := s.expiry(e)
	switch {
	case e.Kept:
		s.shelve(e)
	case deadline.Due(at, s.now):
		s.evict(e, reason)
	case s.outgrows(e):
		s.evict(e, mbms.EvictedForRoom)
	default:
		s.makeRoom(e.Size, 1)
		s.shelve(e)
	}
}

// makeRoom evicts the least recently used files, and the max-stale ones last.
func (s *sweep) makeRoom(bytes int64, files int) {
	if s.overfull(bytes, files) && auditCost*(s.shelvedSinceAudit+files) >= len(s.byURI) {
		s.audit()
	}
	for s.overfull(bytes, files) {
		s.evict(cmp.Or(s.ordinary.Front(), s.maxStale.Front()).Value.(*entry), mbms.EvictedForRoom)
	}
}

// evict deletes an entry's file if that is still in place. One that cannot be deleted is
// given up with a warning, so that the cache goes on.
func (s *sweep) evict(e *entry, reason mbms.EvictionReason) {
	s.drop(e)
	err := s.inDirectory(func(root *os.Root) error {
		if err := e.find(root); err != nil {
			return err
		}
		if err := root.Remove(e.Path); err != nil {
			return err
		}
		removeIfEmpty(root, path.Dir(e.Path))
		return nil
	})
	if err == nil {
		origin := mbms.Origin{Time: s.now}
		s.events = append(s.events, mbms.FileEvicted{Origin: origin, URI: e.URI, Path: e.Path, Size: e.Size, Reason: reason})
	} else if !isGone(err) {
		s.warn(fmt.Errorf("%q cannot be evicted: %w", e.URI, err))
	}
}

// removeIfEmpty goes up from a directory, since a channel may use a new one every day.
func removeIfEmpty(root *os.Root, directory string) {
	for ; directory != "."; directory = path.Dir(directory) {
		info, err := root.Lstat(directory)
		if err != nil || !info.IsDir() || root.Remove(directory) != nil {
			return
		}
	}
}

func (s *sweep) warn(err error) {
	if err != nil {
		s.events = append(s.events, mbms.Warning{Origin: mbms.Origin{Time: s.now}, Err: fmt.Errorf("%w: %w", mbms.ErrStore, err)})
	}
}
