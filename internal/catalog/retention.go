package catalog

import (
	"cmp"
	"container/list"
	"maps"
	"slices"
	"time"

	"github.com/go-mbms/mbms/internal/journal"
)

// recentTicks is for how many ticks the record of a URI with one download is kept,
// beyond its use. A live service has a new URI every second or two, and none comes back.
const recentTicks = 1024

// Config configures a [Catalog].
type Config struct {
	// Limit bounds the number of records.
	Limit int
	// Needed reports whether a session knows of a URI, or a schedule may yet ask for it.
	// The version that was delivered, if any, was last known to be current at a time.
	Needed func(now time.Time, uri string, at time.Time) bool
}

// retention bounds the records. Their age is counted in ticks, and there is one tick for
// each moment at which records are made. So the files of one FDT instance age together,
// however many they are.
type retention struct {
	config Config
	tick   int64
	tickAt time.Time
	// single and recurring have the URIs of all records, by Recurs, least recently used first.
	single, recurring list.List
}

// New returns an empty catalog.
func New(config Config) *Catalog {
	return &Catalog{records: make(map[string]*Record), retention: retention{config: config}}
}

// use returns the record of a URI for one of its downloads, and makes it if need be.
func (c *Catalog) use(now time.Time, uri string, download int64) *Record {
	r := c.records[uri]
	if r == nil {
		return c.add(now, uri)
	}
	latest := max(r.Announced, r.Delivered)
	if !r.Recurs && latest != 0 && download != latest {
		c.remove(uri)
		r.Recurs = true
		c.insert(uri, r)
	}
	r.Used = c.tick
	c.listOf(r).MoveToBack(r.element)
	c.changes.Touch(uri)
	return r
}

func (c *Catalog) add(now time.Time, uri string) *Record {
	if !now.Equal(c.tickAt) {
		c.tick++
		c.tickAt = now
	}
	c.makeRoom(now)
	r := &Record{Missing: true, Used: c.tick}
	c.insert(uri, r)
	return r
}

func (c *Catalog) listOf(r *Record) *list.List {
	if r.Recurs {
		return &c.recurring
	}
	return &c.single
}

func (c *Catalog) insert(uri string, r *Record) {
	c.records[uri] = r
	c.changes.Touch(uri)
	r.element = c.listOf(r).PushBack(uri)
}

func (c *Catalog) remove(uri string) {
	r := c.records[uri]
	c.listOf(r).Remove(r.element)
	c.changes.Touch(uri)
	delete(c.records, uri)
}

// oldest returns the least recently used record in a list, or nil.
func (c *Catalog) oldest(uris *list.List) (string, *Record) {
	if uris.Len() == 0 {
		return "", nil
	}
	uri := uris.Front().Value.(string)
	return uri, c.records[uri]
}

// makeRoom drops the records of URIs that came once and long ago, unless they are chosen or
// needed. At the limit, it also drops the least recently used of all.
func (c *Catalog) makeRoom(now time.Time) {
	for uri, r := c.oldest(&c.single); r != nil && c.tick-r.Used > recentTicks; uri, r = c.oldest(&c.single) {
		c.remove(uri)
		if r.Chosen || c.config.Needed(now, uri, r.At) {
			r.Used = c.tick
			c.insert(uri, r)
		}
	}
	for len(c.records) >= max(c.config.Limit, 1) {
		uri, r := c.oldest(&c.single)
		if other, recurring := c.oldest(&c.recurring); r == nil || (recurring != nil && recurring.Used < r.Used) {
			uri = other
		}
		c.remove(uri)
	}
}

// Saved is what lasts of a [Catalog] through a restart.
type Saved struct {
	// Records are by URI.
	Records map[string]*Record `json:"delivered,omitzero"`
	Groups  groups             `json:"groups,omitzero"`
}

// SaveTo begins to save the records that may have changed, as the member that [Saved]
// has for them. It also returns the rest of the state for [Catalog.Restore].
func (c *Catalog) SaveTo(at *journal.Node) (records *journal.Saving[string], rest Saved) {
	records = c.changes.Begin(at.Member("delivered"), maps.Keys(c.records), func(uri string, at *journal.Node) {
		if r := c.records[uri]; r != nil {
			at.Put(r)
		}
	})
	return records, Saved{Groups: c.groups}
}

// Restore adds saved records, in place of any at the same URIs.
func (c *Catalog) Restore(saved Saved) {
	maps.DeleteFunc(saved.Records, func(_ string, r *Record) bool { return r == nil })
	byUse := func(a, b string) int {
		return cmp.Or(cmp.Compare(saved.Records[a].Used, saved.Records[b].Used), cmp.Compare(a, b))
	}
	for _, uri := range slices.SortedFunc(maps.Keys(saved.Records), byUse) {
		if c.records[uri] != nil {
			c.remove(uri)
		}
		c.insert(uri, saved.Records[uri])
		c.tick = max(c.tick, saved.Records[uri].Used)
	}
	c.groups.Overflowed = c.groups.Overflowed || saved.Groups.Overflowed
	c.NoteGroups(saved.Groups.Names)
}
