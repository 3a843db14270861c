// Package catalog says which version of a file is the newest, and whether the device
// has it. No other part compares versions. It knows nothing of bytes or requests.
//
// A [Catalog] has one small record for each URI, which outlasts the expiry of FDT
// instances, the end of a session and a restart. Three things order versions:
//
//   - From one sender, the one in the later FDT instance is the newer (9.3.2).
//   - Between senders, the one that the device heard of later is. Downloads are numbered
//     as they are announced, so their IDs give that order.
//   - Against a schedule, only the times of the broadcasts can tell.
package catalog

import (
	"container/list"
	"encoding/base64"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/deadline"
	"github.com/go-mbms/mbms/internal/journal"
	"github.com/go-mbms/mbms/internal/limit"
	"github.com/go-mbms/mbms/internal/serial"
)

// maxStamps bounds the senders that a record tells apart.
const maxStamps = 4

// Stamp is where the air has described a version. It is zero for one that no packet
// was heard of.
type Stamp struct {
	Sender int64 `json:"sender"`
	// Order is greater for a later FDT instance of that sender.
	Order int64  `json:"order"`
	TOI   uint64 `json:"toi"`
}

// Record is what is known of one URI.
type Record struct {
	// Version is the one that the host has, unless Missing is set, and Delivered is the ID
	// of its download.
	Version
	Missing   bool  `json:"missing,omitzero"`
	Delivered int64 `json:"delivered,omitzero"`

	// Stamps has each sender's newest version. The last is the newest of them all, and
	// Announced is the ID of its latest download. If Delivered is greater, a still newer
	// version has come over unicast.
	Stamps    []Stamp `json:"stamps,omitzero"`
	Announced int64   `json:"announced,omitzero"`
	// HasLast says that the host has the object of the last stamp.
	HasLast bool `json:"hasLast,omitzero"`

	Choice

	// Used is the catalog's tick when the record was last of use.
	Used int64 `json:"used,omitzero"`
	// Recurs says that the URI has had more than one download.
	Recurs bool `json:"recurs,omitzero"`
	// element is its place in the catalog's order of use.
	element *list.Element
}

func (r *Record) stampOf(sender int64) int {
	return slices.IndexFunc(r.Stamps, func(s Stamp) bool { return s.Sender == sender })
}

// Catalog is the records of one service. Make one with [New].
type Catalog struct {
	records map[string]*Record
	retention
	groups groups
	// changes has the URIs whose records may have changed since the last save.
	changes journal.Tracker[string]
}

// Standing is how a description stands to what has been heard of its URI.
type Standing int

const (
	Newer    Standing = iota // It is the newest so far.
	Repeated                 // It is the newest, and has been described so before.
	Outdated                 // A newer one has been heard of, or delivered.
)

// Judge says how a version of a URI stands. If one instance lists several, judge only the
// one that [Catalog.Newest] picks.
func (c *Catalog) Judge(uri string, stamp Stamp) Standing {
	r := c.records[uri]
	if r == nil {
		return Newer
	}
	i := r.stampOf(stamp.Sender)
	if i < 0 || stamp.Order > r.Stamps[i].Order || (stamp.Order == r.Stamps[i].Order && stamp.TOI != r.Stamps[i].TOI) {
		return Newer
	}
	if stamp.TOI == r.Stamps[i].TOI && i == len(r.Stamps)-1 && r.Delivered <= r.Announced {
		return Repeated
	}
	return Outdated
}

// Announce records the download of a version that is not [Outdated].
func (c *Catalog) Announce(now time.Time, uri string, stamp Stamp, download int64) {
	standing := c.Judge(uri, stamp)
	r := c.use(now, uri, download)
	r.Announced = download
	if standing == Repeated {
		return
	}
	r.HasLast = false
	r.Stamps = slices.DeleteFunc(r.Stamps, func(s Stamp) bool { return s.Sender == stamp.Sender })
	r.Stamps = limit.KeepLatest(maxStamps, r.Stamps, stamp)
}

// Renew records that a later instance describes a sender's newest object again.
func (c *Catalog) Renew(uri string, stamp Stamp) {
	r := c.records[uri]
	if r == nil {
		return
	}
	if i := r.stampOf(stamp.Sender); i >= 0 && r.Stamps[i].TOI == stamp.TOI {
		r.Stamps[i].Order = max(r.Stamps[i].Order, stamp.Order)
		c.changes.Touch(uri)
	}
}

// PassOver records a description that is left to another sender's newer download, so that
// its repeats are [Outdated].
func (c *Catalog) PassOver(uri string, stamp Stamp) {
	r := c.records[uri]
	if r == nil {
		return
	}
	if i := r.stampOf(stamp.Sender); i >= 0 && i < len(r.Stamps)-1 && stamp.Order > r.Stamps[i].Order {
		r.Stamps[i] = stamp
		c.changes.Touch(uri)
	}
}

// Entry is one of several File entries that an FDT instance has for a URI.
type Entry struct {
	TOI uint64
	// Fresh says that no earlier instance is known to have described it, and Current
	// that it has been the newest so far.
	Fresh, Current bool
}

// Newest returns the TOI of the newest of the entries, in the instance that a stamp
// names. One that only this instance names is newer than those that an earlier one did
// (9.3.2). Otherwise TOIs rise, and wrap.
func (c *Catalog) Newest(uri string, instance Stamp, entries []Entry) uint64 {
	// If the instance is a repeat, settled is the TOI that won before. It wins again if the
	// session has forgotten its objects, which makes them all look fresh.
	var settled uint64
	if r := c.records[uri]; r != nil {
		if i := r.stampOf(instance.Sender); i >= 0 && r.Stamps[i].Order >= instance.Order {
			settled = r.Stamps[i].TOI
		}
	}
	rank := func(e Entry) int {
		switch {
		case e.TOI == settled && !slices.ContainsFunc(entries, func(e Entry) bool { return e.Current }):
			return 3
		case e.Fresh:
			return 2
		case e.Current:
			return 1
		}
		return 0
	}
	newest := entries[0]
	for _, e := range entries[1:] {
		if rank(e) > rank(newest) || (rank(e) == rank(newest) && serial.TOIFollows(e.TOI, newest.TOI)) {
			newest = e
		}
	}
	return newest.TOI
}

// Deliver records a version that the host has been given.
func (c *Catalog) Deliver(now time.Time, uri string, version Version, download int64) {
	r := c.use(now, uri, download)
	r.Version, r.Missing = version, false
	r.Delivered = download
	r.HasLast = download == r.Announced
}

// NoteDigest gives the version that a download has delivered the digest of its bytes, if no
// description has named it. The digest may be nil.
func (c *Catalog) NoteDigest(uri string, download int64, sum []byte) {
	if r := c.records[uri]; r != nil && r.Delivered == download && r.Unnamed {
		r.MD5 = base64.StdEncoding.EncodeToString(sum)
	}
}

// DeliverOnce is like [Catalog.Deliver], and keeps a version that is recorded already.
func (c *Catalog) DeliverOnce(now time.Time, uri string, version Version, download int64) {
	if r := c.records[uri]; r != nil && !r.Missing {
		version = r.Version
	}
	c.Deliver(now, uri, version, download)
}

// Has reports whether the host has the very version that a download is for: by its
// digest, by its entity tag, or because it is the same object.
func (c *Catalog) Has(file *fdt.File, download int64) bool {
	r := c.records[file.URI]
	if r == nil || r.Missing {
		return false
	}
	// After a crash, a sender that has restarted unnoticed may repeat a stamp with other bytes.
	version := VersionOf(file)
	return r.matches(version) || (r.HasLast && r.Announced == download && !r.differsFrom(version))
}

// Overtaken reports whether the host has a newer version than a download's.
func (c *Catalog) Overtaken(file *fdt.File, download int64) bool {
	r := c.records[file.URI]
	return r != nil && r.Delivered > download && !r.matches(VersionOf(file))
}

// DeliveredBy returns the ID of the latest download at a URI that was delivered, or zero.
func (c *Catalog) DeliveredBy(uri string) int64 {
	if r := c.records[uri]; r != nil {
		return r.Delivered
	}
	return 0
}

// StampBefore returns the URI's newest stamp if that was announced before the download with
// the given ID, and otherwise zero.
func (c *Catalog) StampBefore(uri string, download int64) Stamp {
	if r := c.records[uri]; r != nil && len(r.Stamps) > 0 && r.Announced < download {
		return r.Stamps[len(r.Stamps)-1]
	}
	return Stamp{}
}

// Knows reports whether a file that was sent in a window need not be fetched: the newest
// version that the device has, or is getting, is that one or a later one. held has the
// versions that the sessions know of.
//
// A version that the window has sent again is as new as the window. So Knows moves its
// Since to the window's end, in the record and in held.
func (c *Catalog) Knows(file *fdt.File, window announce.Window, held []Version) (known bool) {
	sent := VersionOf(file)
	var newest time.Time
	weigh := func(v *Version) {
		if v.Since.After(newest) {
			newest, known = v.Since, false
		}
		known = known || (v.Since.Equal(newest) && v.covers(sent, window))
		if v.matches(sent) && v.Since.Before(window.End) {
			v.Since = window.End
		}
	}
	for i := range held {
		weigh(&held[i])
	}
	if r := c.records[file.URI]; r != nil && !r.Missing {
		// A version that is on its way may have been announced in the same instant.
		if r.Announced <= r.Delivered || !r.Since.Equal(newest) {
			weigh(&r.Version)
		}
		c.changes.Touch(file.URI)
	}
	return known
}

// Shift keeps the records as old as they were, when the clock is set by a step.
func (c *Catalog) Shift(step time.Duration) {
	c.changes.TouchAll()
	for _, r := range c.records {
		if !r.Missing {
			r.Since, r.At = r.Since.Add(step), r.At.Add(step)
		}
	}
}

// AddTimeOff is for a device that has just learnt how long it was off before it booted. The
// versions that it has received since are dated too early by that much. One that a schedule
// has dated is right, and one with a successor on its way no longer matters.
func (c *Catalog) AddTimeOff(booted time.Time, off time.Duration) {
	c.changes.TouchAll()
	for _, r := range c.records {
		if r.HasLast {
			deadline.ShiftSince(booted, off, &r.Since, &r.At)
		}
	}
}
