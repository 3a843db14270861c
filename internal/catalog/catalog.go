// Package catalog says which version of a file is the newest, and whether the device
// has it. It knows nothing of bytes or requests.
//
// FDT instance IDs order the versions of a file within a session (9.3.2). Across
// sessions, and against a schedule, only the times of their broadcasts can.
package catalog

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/digest"
)

// ClockSkew is how far the device's clock and the sender's may differ.
const ClockSkew = 5 * time.Second

// Version is what tells one content of a URI from another, and when it was on the air.
type Version struct {
	MD5    string `json:"md5,omitzero"`
	ETag   string `json:"etag,omitzero"`
	Length int64  `json:"length"`
	// Since is when it was announced or, if that was missed, last sent.
	Since time.Time `json:"since,omitzero"`
	// At is the last time at which it was surely the current one.
	At time.Time `json:"at"`
}

// VersionOf returns what a description says of its content.
func VersionOf(file *fdt.File) Version {
	return Version{MD5: digest.Base64(file.MD5), ETag: strings.Trim(file.ETag, `"`), Length: file.ContentLength}
}

func agree(a, b string) bool { return a == b || a == "" || b == "" }

func (v Version) differsFrom(other Version) bool {
	return !agree(v.MD5, other.MD5) || (v.Length != other.Length && min(v.Length, other.Length) >= 0) ||
		(!agree(v.ETag, other.ETag) && (v.MD5 == "" || other.MD5 == ""))
}

func (v Version) matches(other Version) bool {
	return !v.differsFrom(other) && ((v.MD5 != "" && other.MD5 != "") || (v.ETag != "" && other.ETag != ""))
}

// covers reports whether v is what was sent in a window, or newer. With nothing to
// tell them apart, only a file from that window on can be the same (11.2A.1.1).
func (v Version) covers(sent Version, window announce.Window) bool {
	if v.differsFrom(sent) {
		return !v.Since.Before(window.End)
	}
	return v.matches(sent) || v.At.After(window.Start.Add(-ClockSkew))
}

// Unversioned reports whether a description names no version, so that repair brings
// whichever is the latest.
func Unversioned(file *fdt.File) bool { return file.TOI == 0 && file.MD5 == "" && file.ETag == "" }

// Copy is how one session stands with a version of a file.
type Copy struct {
	File *fdt.File
	// Joined says that the session is, and Wanted that it wants the file.
	Joined, Wanted bool
	// Unfinished says that the copy may yet be completed, and Empty that nothing of it
	// has arrived.
	Unfinished, Empty, Whole bool
}

// Displaces reports whether a copy ends an earlier one in another session. The same
// version is ended only in a session that was left, and only if its symbols are of no use.
func (c Copy) Displaces(older Copy) bool {
	differs := !Unversioned(older.File) && !older.File.SameContent(c.File)
	if older.Joined {
		return older.Unfinished && (differs || (Unversioned(older.File) && c.Whole))
	}
	return differs || c.Whole || (older.Empty && c.Wanted)
}

// Schedule says which files a service's schedule may ask for.
type Schedule interface {
	Lists(uri string) bool
	FetchesFDT() bool
}

// Catalog remembers what was delivered for longer than the sessions do, so that the
// schedule does not cause a file to be fetched that the host has.
type Catalog struct {
	// Schedules are those of the service, and of any closed one with the same ID.
	Schedules []Schedule
	// Limit bounds the number of records, and Horizon their age.
	Limit   int
	Horizon time.Duration

	delivered map[string]Version
	// clearedTo is the start of the occurrence in which the catalog was last full.
	clearedTo time.Time
}

// Knows reports whether the newest version that the device has, or is getting,
// covers a file that was sent in a window. The sessions' own versions are in held. A
// version that was sent again in the window is from then on as new as that window.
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
	if had, ok := c.delivered[file.URI]; ok {
		weigh(&had)
		c.delivered[file.URI] = had
	}
	return known
}

// Deliver records a version that the host has been given, if the schedule may yet
// name it. When the catalog is full, what came before the occurrence's start goes.
func (c *Catalog) Deliver(now time.Time, uri string, version Version, occurrenceStart time.Time) {
	if !c.lists(uri) && !slices.ContainsFunc(c.Schedules, Schedule.FetchesFDT) {
		return
	}
	if len(c.delivered) >= c.Limit && !occurrenceStart.IsZero() && !occurrenceStart.Equal(c.clearedTo) {
		c.clearedTo = occurrenceStart
		c.forget(now, occurrenceStart.Add(-ClockSkew))
	}
	if _, known := c.delivered[uri]; known || len(c.delivered) < c.Limit {
		c.Restore(map[string]Version{uri: version})
	}
}

func (c *Catalog) lists(uri string) bool {
	return slices.ContainsFunc(c.Schedules, func(s Schedule) bool { return s.Lists(uri) })
}

// Prune forgets what is beyond the horizon, unless the schedule lists it.
func (c *Catalog) Prune(now time.Time) { c.forget(now, time.Time{}) }

func (c *Catalog) forget(now, before time.Time) {
	horizon := now.Add(-c.Horizon)
	maps.DeleteFunc(c.delivered, func(uri string, v Version) bool {
		return !c.lists(uri) && (v.At.Before(horizon) || v.At.Before(before))
	})
}

// Save returns the records, by URI.
func (c *Catalog) Save() map[string]Version { return c.delivered }

// Restore adds saved records.
func (c *Catalog) Restore(saved map[string]Version) {
	if c.delivered == nil && len(saved) > 0 {
		c.delivered = make(map[string]Version)
	}
	maps.Copy(c.delivered, saved)
}
