package announce

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/internal/deadline"
)

// content is what a fragment means to one service. It never changes.
type content struct {
	Kind   kind   `json:"kind"`
	Digest string `json:"digest"`
	Size   int    `json:"size"`

	ADPD    *adpd.Description `json:"adpd,omitzero"`
	Channel *Channel          `json:"channel,omitzero"`
	SDP     []byte            `json:"sdp,omitzero"`
	// Schedule and USD are nil if they say nothing about the service.
	Schedule *Schedule    `json:"schedule,omitzero"`
	USD      *userService `json:"usd,omitzero"`
	// Named is true for a schedule that names the service by its ID.
	Named bool `json:"named,omitzero"`
	// ADPDURIs are those that a USD names for any service, sorted.
	ADPDURIs []string `json:"adpdURIs,omitzero"`
}

// edition is an envelope's item, and its content once that has arrived.
type edition struct {
	Version    uint64    `json:"version,omitzero"`
	ValidFrom  time.Time `json:"validFrom,omitzero"`
	ValidUntil time.Time `json:"validUntil,omitzero"`
	Content    *content  `json:"content,omitzero"`
	// Paired marks content that arrived apart from its envelope. Nothing but
	// the order of arrival ties the two, so better knowledge may replace it.
	Paired bool `json:"paired,omitzero"`
}

func (e edition) hasEnvelope() bool {
	return e.Version > 0 || !e.ValidFrom.IsZero() || !e.ValidUntil.IsZero()
}

// sighting is bytes that arrived, and the version that they had, if any.
type sighting struct {
	Digest  string `json:"digest"`
	Version uint64 `json:"version,omitzero"`
}

// document is all that has arrived under one URI. It applies 11.1.2. Copies
// share its slices, so they are replaced and never written to.
type document struct {
	// Current is the highest version whose time has come. It stays after it
	// has expired, since a later envelope may extend it.
	Current edition `json:"current,omitzero"`
	Expired bool    `json:"expired,omitzero"`
	// Held are higher versions that wait for their time, lowest first.
	Held []edition `json:"held,omitzero"`
	// Bare came with no envelope, and overrules Current.
	Bare *content `json:"bare,omitzero"`
	// Awaited is an envelope that came with no content.
	Awaited edition    `json:"awaited,omitzero"`
	Seen    []sighting `json:"seen,omitzero"`
	// Serial orders documents by their last change.
	Serial uint64 `json:"serial,omitzero"`
	// Adopted marks one that the service uses although it does not name it.
	Adopted bool `json:"adopted,omitzero"`
}

// latest returns the content that is in force, or was until it expired.
func (d document) latest() *content { return cmp.Or(d.Bare, d.Current.Content) }

// inForce returns nil if nothing is.
func (d document) inForce() *content {
	if d.Expired {
		return d.Bare
	}
	return d.latest()
}

// contents returns all that is or may come into force.
func (d document) contents() []*content {
	all := []*content{d.Bare, d.Current.Content}
	for _, e := range d.Held {
		all = append(all, e.Content)
	}
	return slices.DeleteFunc(all, func(c *content) bool { return c == nil })
}

func (d document) hasSeen(digest string) bool {
	return slices.ContainsFunc(d.Seen, func(s sighting) bool { return s.Digest == digest })
}

func (d *document) see(s sighting) {
	if !slices.Contains(d.Seen, s) {
		d.Seen = append(slices.Clone(d.Seen[max(0, len(d.Seen)+1-maxListed):]), s)
	}
}

// receive takes an envelope, content, or both.
func (d *document) receive(e edition) error {
	switch {
	case !e.hasEnvelope() && e.Content == nil:
		return nil
	case !e.hasEnvelope():
		return d.receiveBare(e.Content)
	case e.Content == nil:
		return d.receiveEnvelope(e)
	}
	if e.Version >= d.Awaited.Version {
		d.Awaited = edition{}
	}
	return d.offer(e)
}

func (d *document) receiveBare(c *content) error {
	if !d.Awaited.hasEnvelope() {
		if !d.hasSeen(c.Digest) {
			d.Bare = c
			d.see(sighting{Digest: c.Digest})
		}
		return nil
	}
	e := d.Awaited
	e.Content, e.Paired = c, true
	// Bytes that are already here may be the new version, or the carousel's
	// last repeat of the old. They count for now, and the wait goes on.
	repeat := slices.ContainsFunc(d.contents(), func(kept *content) bool { return kept.Digest == c.Digest })
	if !repeat {
		d.Awaited = edition{}
	} else if e.Version < d.Current.Version || d.latest() == nil || d.latest().Digest != c.Digest {
		return nil
	}
	return d.offer(e)
}

func (d *document) receiveEnvelope(e edition) error {
	if e.Version == d.Awaited.Version && d.Awaited.hasEnvelope() {
		d.Awaited = e
	}
	switch kept := d.edition(e.Version); {
	case kept != nil:
		kept.ValidFrom, kept.ValidUntil = e.ValidFrom, e.ValidUntil
	case e.Version > 0 && slices.ContainsFunc(d.Seen, func(s sighting) bool { return s.Version == e.Version }):
		// The envelope of a version that has been and gone.
	case d.Bare != nil && e.Version >= d.Awaited.Version:
		e.Content, e.Paired, d.Awaited = d.Bare, true, edition{}
		// If its time has not come after all, it yields to what it replaced.
		if d.Current.Content != nil {
			d.Bare = nil
		}
		return d.offer(e)
	case e.Version >= d.Awaited.Version:
		d.Awaited = e
	}
	return nil
}

// edition returns the one kept for a version, which the caller may change.
func (d *document) edition(version uint64) *edition {
	if i := slices.IndexFunc(d.Held, func(e edition) bool { return e.Version == version }); i >= 0 {
		d.Held = slices.Clone(d.Held)
		return &d.Held[i]
	}
	if d.Current.Content != nil && d.Current.Version == version {
		return &d.Current
	}
	return nil
}

// offer takes an envelope with its content.
func (d *document) offer(e edition) error {
	kept := d.edition(e.Version)
	// Without a version, new bytes are all that can show an update.
	unversioned := e.Version == 0 && !d.hasSeen(e.Content.Digest)
	if unversioned && kept == &d.Current {
		kept = nil
	}
	switch {
	case kept == nil && e.Version < d.Current.Version:
	case kept == nil && len(d.Held) >= maxListed:
		return fmt.Errorf("more than %d versions wait for their time: %w", maxListed, ErrLimit)
	case kept == nil:
		d.Held = append(slices.Clone(d.Held), e)
		slices.SortFunc(d.Held, func(a, b edition) int { return cmp.Compare(a.Version, b.Version) })
	case kept.Content.Digest == e.Content.Digest:
		kept.ValidFrom, kept.ValidUntil, kept.Paired = e.ValidFrom, e.ValidUntil, kept.Paired && e.Paired
	case kept.Paired || unversioned:
		*kept = e
	case !d.hasSeen(e.Content.Digest):
		return fmt.Errorf("version %d has arrived before, with other content", e.Version)
	}
	d.see(sighting{e.Content.Digest, e.Version})
	return nil
}

// advance puts into force what is due. A higher version ends every lower one.
func (d *document) advance(now time.Time) {
	for i, e := range slices.Backward(d.Held) {
		if !now.Before(e.ValidFrom) || e.ValidFrom.IsZero() {
			d.Current, d.Bare, d.Held = e, nil, append([]edition(nil), d.Held[i+1:]...)
			break
		}
	}
	d.Expired = deadline.Due(d.Current.ValidUntil, now)
	if d.Expired && d.Awaited.Version == d.Current.Version {
		d.Awaited = edition{}
	}
}

// settle rules out that an envelope is still to come for what has arrived.
func (d *document) settle() {
	if d.Bare != nil && d.Current.Content == nil {
		d.Current.Content, d.Bare = d.Bare, nil
	}
}

func (d document) nextChange() (next time.Time) {
	if !d.Expired && d.Bare == nil {
		next = d.Current.ValidUntil
	}
	for _, e := range d.Held {
		next = deadline.Earliest(next, e.ValidFrom)
	}
	return next
}
