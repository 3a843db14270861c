// Package filecache knows the finished files in a directory by their URIs and, if it is
// given limits, deletes them as 7.2.13 and those limits say.
//
// These promises hold, wherever the process is killed:
//   - A file is in the index on disk before it has its name, so none is left unknown.
//   - A file is served or deleted only if its size and time are those in the index. One
//     that something else has put at the same path is left alone.
//
// Reading and evicting write nothing to the index, so it costs one record for each file.
package filecache

import (
	"container/list"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/internal/deadline"
)

// Limits bound a cache. With the zero value there is only an index, and no file is deleted.
type Limits struct {
	MaxBytes int64
	MaxAge   time.Duration
}

// Evicts reports whether there is a cache, and not only an index.
func (l Limits) Evicts() bool { return l != Limits{} }

// Check names a limit that makes no sense.
func (l Limits) Check() error {
	switch {
	case l.MaxBytes < 0:
		return fmt.Errorf("the cache's size, %d bytes, is negative", l.MaxBytes)
	case l.MaxAge < 0:
		return fmt.Errorf("the cache's greatest age, %s, is negative", l.MaxAge)
	}
	return nil
}

// Config configures a [Cache].
type Config struct {
	Directory string
	Limits    Limits
	// MaxFiles bounds the files in the cache, and apart from them the kept ones in the index.
	MaxFiles int
	// Durable has the index outlast a power cut, and not only a kill.
	Durable bool
	// Now is the Client's clock. It is called from any goroutine, and not by Open.
	Now func() time.Time
}

// Cache is the finished files of one directory. It is safe for concurrent use.
type Cache struct {
	config Config
	isNew  bool

	// mu is held while the disk is used, so that the entries stay true to the files.
	mu    sync.Mutex
	byURI map[string]*entry
	// arrivals has the files whose outcome the app has not been told, oldest first. They
	// are on no shelf, so none is evicted before the app could read it.
	arrivals []arrival
	// The shelves have every other entry, the least recently used first. Kept files came
	// while there was no cache, so their program expects them to stay.
	ordinary, maxStale, kept list.List
	// bytes is the size of the files on the first two shelves.
	bytes    int64
	expiries deadline.Queue[*entry]
	// sweptAt is when a file last expired.
	sweptAt time.Time
	// shelvedSinceAudit paces the search for files that the app has deleted.
	shelvedSinceAudit int

	index index
	// changed is what Changed returns, or nil if nothing waits.
	changed chan struct{}
}

type arrival struct {
	file  int64 // its mbms.File.ID
	entry *entry
}

// Open takes up the index of a directory, if it has one. It changes nothing there.
func Open(config Config) (*Cache, error) {
	c := &Cache{config: config, byURI: make(map[string]*entry), index: index{durable: config.Durable}}
	err := c.inDirectory(func(root *os.Root) error {
		entries, err := c.index.load(root)
		for _, e := range entries {
			c.byURI[e.URI] = e
			c.shelve(e)
		}
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("the index of files: %w", err)
	}
	c.isNew = c.index.records == 0
	c.shelvedSinceAudit = 0
	return c, nil
}

// inDirectory opens the directory for each use, since it may be removed and made again.
func (c *Cache) inDirectory(use func(*os.Root) error) error {
	root, err := os.OpenRoot(c.config.Directory)
	if err != nil {
		return err
	}
	defer root.Close()
	return use(root)
}

// Now reads the Client's clock, less its monotonic part, since files also age while
// the device is suspended.
func (c *Cache) Now() time.Time { return c.config.Now().Round(0).UTC() }

// Publication is a finished file that is about to get its name.
type Publication struct {
	File mbms.File
	// Path is relative to the directory, with slashes.
	Path string
	// Info describes the file, which no longer changes.
	Info fs.FileInfo
	// Serial tells this copy from every other.
	Serial int64
	// Rename puts the file at Path, and reports whether it did.
	Rename func() bool
}

// Publish records files, and then has them renamed. They can be looked up at once, and
// count against the limits once [Cache.Tidy] has seen their outcome.
func (c *Cache) Publish(batch []Publication) {
	now := c.Now()
	entries := make([]*entry, len(batch))
	for i, p := range batch {
		entries[i] = newEntry(now, p)
		entries[i].Kept = !c.config.Limits.Evicts()
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.record(entries)
	for i, p := range batch {
		if p.Rename() {
			c.drop(c.byURI[p.File.URI])
			c.byURI[p.File.URI] = entries[i]
			c.arrivals = append(c.arrivals, arrival{p.File.ID, entries[i]})
		}
	}
	c.announceChange()
}

func (c *Cache) announceChange() {
	if c.changed != nil {
		close(c.changed)
		c.changed = nil
	}
}

// IsNew reports whether the directory had no index.
func (c *Cache) IsNew() bool { return c.isNew }

// Adopt enters files that were published before there was an index, and need no Rename.
// They can be looked up, and are never deleted.
func (c *Cache) Adopt(files []Publication) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, p := range files {
		e := newEntry(p.Info.ModTime().UTC(), p)
		e.Kept = true
		c.drop(c.byURI[e.URI])
		c.byURI[e.URI] = e
		c.shelve(e)
		c.index.noteUse(e)
	}
}

// Changed returns a channel that is closed once another file is in place or has any
// other outcome, or the Cache is closed.
func (c *Cache) Changed() <-chan struct{} {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.changed == nil {
		c.changed = make(chan struct{})
	}
	return c.changed
}

// Lookup describes the file at a URI. That counts as a use of it.
func (c *Cache) Lookup(uri string) (File, bool) {
	handle, file, err := c.OpenFile(uri)
	if err == nil {
		handle.Close()
	}
	return file, err == nil
}

// OpenFile opens the file that arrived last at any of some URIs, which counts as a use
// of it. The handle stays good if the file is evicted or replaced. The error wraps
// [fs.ErrNotExist] if there is no such file, or it has expired.
func (c *Cache) OpenFile(uris ...string) (*os.File, File, error) {
	now := c.Now()
	c.mu.Lock()
	defer c.mu.Unlock()
	var found []*entry
	for _, uri := range uris {
		if e := c.byURI[uri]; e != nil && !c.expired(now, e) {
			found = append(found, e)
		}
	}
	slices.SortStableFunc(found, func(a, b *entry) int { return b.Stored.Compare(a.Stored) })
	for _, e := range found {
		var handle *os.File
		err := c.inDirectory(func(root *os.Root) (err error) {
			handle, err = e.open(root)
			return err
		})
		if err == nil {
			c.use(now, e)
			return handle, e.file(), nil
		}
		if !isGone(err) {
			return nil, File{}, err
		}
		c.drop(e)
	}
	return nil, File{}, fs.ErrNotExist
}

// use makes an entry the last of its shelf to go.
func (c *Cache) use(now time.Time, e *entry) {
	e.used = now
	if e.place != nil {
		c.shelfOf(e).MoveToBack(e.place)
		c.watch(e)
	}
	if !e.Kept {
		c.index.noteUse(e)
	}
}

func (c *Cache) shelfOf(e *entry) *list.List {
	switch {
	case e.Kept:
		return &c.kept
	case e.Cache.MaxStale:
		return &c.maxStale
	}
	return &c.ordinary
}

func (c *Cache) shelve(e *entry) {
	e.place = c.shelfOf(e).PushBack(e)
	c.shelvedSinceAudit++
	if !e.Kept {
		c.bytes += e.Size
	}
	c.watch(e)
}

func (c *Cache) unshelve(e *entry) {
	if e.place == nil {
		return
	}
	c.shelfOf(e).Remove(e.place)
	e.place = nil
	if !e.Kept {
		c.bytes -= e.Size
	}
	c.expiries.Remove(e)
}

// drop forgets an entry, which may be nil, and leaves its file alone.
func (c *Cache) drop(e *entry) {
	if e != nil {
		c.unshelve(e)
		c.index.forget(e)
		delete(c.byURI, e.URI)
	}
}

// entries lists them all, in an order that a later run can shelve them in.
func (c *Cache) entries() []*entry {
	all := make([]*entry, 0, len(c.byURI))
	for _, shelf := range []*list.List{&c.kept, &c.maxStale, &c.ordinary} {
		for place := shelf.Front(); place != nil; place = place.Next() {
			all = append(all, place.Value.(*entry))
		}
	}
	for _, a := range c.arrivals {
		if c.byURI[a.entry.URI] == a.entry {
			all = append(all, a.entry)
		}
	}
	return all
}

// record writes new entries to the index, after those that were used since it was last
// written. A failure stops nothing: Tidy tells of it, and the next write makes up for it.
func (c *Cache) record(added []*entry) {
	c.index.noteOutcome(c.inDirectory(func(root *os.Root) error {
		if c.index.appendable(root, len(c.byURI)) {
			return c.index.append(added)
		}
		return c.index.rewrite(root, append(c.entries(), added...))
	}))
}

// Close records the latest uses. The error says that the index lacks something.
func (c *Cache) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.announceChange()
	if c.index.behind() {
		c.record(nil)
	}
	return errors.Join(c.index.failure, c.index.close())
}
