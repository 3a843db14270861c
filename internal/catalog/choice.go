package catalog

import (
	"cmp"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
)

// Choice is what the host has said of a URI, which overrides its general wishes.
type Choice struct {
	// Chosen is for every version.
	Chosen bool `json:"chosen,omitzero"`
	// Declined is the version that it has cancelled, as far as that is known, or nil.
	Declined *Version `json:"declined,omitzero"`
}

// Choose records that the host wants a URI.
func (c *Catalog) Choose(now time.Time, uri string) { c.setChoice(now, uri, Choice{Chosen: true}) }

// Decline records that the host has cancelled a version.
func (c *Catalog) Decline(now time.Time, file *fdt.File) {
	c.setChoice(now, file.URI, Choice{Declined: new(VersionOf(file))})
}

// Undecline takes back a cancellation, if there is one.
func (c *Catalog) Undecline(now time.Time, uri string) {
	if r := c.records[uri]; r != nil && r.Declined != nil {
		c.setChoice(now, uri, Choice{})
	}
}

// NarrowDeclined completes a cancelled version from a description of it. A file that was
// cancelled when only the schedule named it can then be told from its successors.
func (c *Catalog) NarrowDeclined(now time.Time, file *fdt.File) {
	if !c.Declined(file) {
		return
	}
	known, v := c.records[file.URI].Declined, VersionOf(file)
	v.MD5, v.ETag = cmp.Or(v.MD5, known.MD5), cmp.Or(v.ETag, known.ETag)
	v.Length = max(v.Length, known.Length)
	c.setChoice(now, file.URI, Choice{Declined: &v})
}

func (c *Catalog) setChoice(now time.Time, uri string, choice Choice) {
	c.revisit(now, uri).Choice = choice
}

// revisit returns the record of a URI as use does, but counts no further download.
func (c *Catalog) revisit(now time.Time, uri string) *Record {
	var latest int64
	if r := c.records[uri]; r != nil {
		latest = max(r.Announced, r.Delivered)
	}
	return c.use(now, uri, latest)
}

// Chosen reports whether the host has chosen a URI.
func (c *Catalog) Chosen(uri string) bool {
	r := c.records[uri]
	return r != nil && r.Chosen
}

// Declined reports whether a description may be of a version that the host has cancelled.
func (c *Catalog) Declined(file *fdt.File) bool {
	r := c.records[file.URI]
	return r != nil && r.Declined != nil && !r.Declined.differsFrom(VersionOf(file))
}

// Recorded reports whether a URI has a record, and whether the host has the newest
// version that is known of it.
func (c *Catalog) Recorded(uri string) (recorded, current bool) {
	r := c.records[uri]
	return r != nil, r != nil && !r.Missing && (r.HasLast || r.Delivered >= r.Announced)
}

// Covers reports whether the host has a file that is sent in a window, or a newer version.
func (c *Catalog) Covers(file *fdt.File, window announce.Window) bool {
	r := c.records[file.URI]
	return r != nil && !r.Missing && r.covers(VersionOf(file), window)
}

// Undeliver records that the host no longer has its file at a URI. It reports false if
// none was delivered.
func (c *Catalog) Undeliver(now time.Time, uri string) bool {
	if r := c.records[uri]; r == nil || r.Missing {
		return false
	}
	r := c.revisit(now, uri)
	r.Version, r.Missing = Version{}, true
	r.Delivered, r.HasLast = 0, false
	return true
}
