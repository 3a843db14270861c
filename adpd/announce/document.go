package announce

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/internal/deadline"
)

// content is what a fragment means to one service. It is never changed once it
// is made, so two pointers that are equal stand for the same delivery.
type content struct {
	Kind kind `json:"kind"`
	// Digest identifies the bytes, whatever their encoding and line ends.
	Digest string `json:"digest"`
	// Size is the fragment's length in bytes, which counts against the bounds
	// of the history.
	Size int `json:"size"`

	// ADPD is set for kindADPD only, and Channel and SDP for kindSDP only.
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

// fragmentVersion is one item of a metadata envelope (11.1.3), with its content
// once that has arrived.
type fragmentVersion struct {
	Version    uint64    `json:"version,omitzero"`
	ValidFrom  time.Time `json:"validFrom,omitzero"`
	ValidUntil time.Time `json:"validUntil,omitzero"`
	Content    *content  `json:"content,omitzero"`
	// Paired is true if the content arrived apart from its envelope. Only the
	// order of arrival ties the two, so other content may still replace it.
	Paired bool `json:"paired,omitzero"`
}

func (e fragmentVersion) hasEnvelope() bool {
	return e.Version > 0 || !e.ValidFrom.IsZero() || !e.ValidUntil.IsZero()
}

// seenContent records that some bytes have arrived, so that a carousel's repeat
// of them is known. Version is zero if they had no envelope.
type seenContent struct {
	Digest  string `json:"digest"`
	Version uint64 `json:"version,omitzero"`
}

// document holds the versions of the fragment at one URI, and decides which is
// in force (11.1.2). Copies of a document share its slices, so a slice is
// replaced and never written to.
type document struct {
	// Current is the highest version whose validFrom has come. It stays after it
	// has expired, since a later envelope may extend its validity.
	Current fragmentVersion `json:"current,omitzero"`
	// Expired is true if Current's validUntil had passed at the last advance.
	Expired bool `json:"expired,omitzero"`
	// NotYetValid has the versions whose validFrom is still to come, lowest
	// first. Each has its content.
	NotYetValid []fragmentVersion `json:"held,omitzero"`
	// Unenveloped is content that came with no envelope. It overrules Current
	// until another version comes into force.
	Unenveloped *content `json:"bare,omitzero"`
	// LoneEnvelope is an envelope whose content has not arrived yet.
	LoneEnvelope fragmentVersion `json:"awaited,omitzero"`
	// Seen has the last maxListed contents that arrived, oldest first.
	Seen []seenContent `json:"seen,omitzero"`
	// Serial orders documents by their last change.
	Serial uint64 `json:"serial,omitzero"`
	// UsedUnnamed is true if the service uses the fragment although it does not
	// name its URI, as with an ADPD that arrives in band.
	UsedUnnamed bool `json:"adopted,omitzero"`
}

// latest returns the content that is in force, or was until it expired.
func (d document) latest() *content { return cmp.Or(d.Unenveloped, d.Current.Content) }

// inForce returns the content that is valid now, or nil.
func (d document) inForce() *content {
	if d.Expired {
		return d.Unenveloped
	}
	return d.latest()
}

// contents returns every content that is in force, or may still come into force.
func (d document) contents() []*content {
	all := []*content{d.Unenveloped, d.Current.Content}
	for _, e := range d.NotYetValid {
		all = append(all, e.Content)
	}
	return slices.DeleteFunc(all, func(c *content) bool { return c == nil })
}

func (d document) hasSeen(digest string) bool {
	return slices.ContainsFunc(d.Seen, func(s seenContent) bool { return s.Digest == digest })
}

func (d *document) remember(s seenContent) {
	if !slices.Contains(d.Seen, s) {
		d.Seen = append(slices.Clone(d.Seen[max(0, len(d.Seen)+1-maxListed):]), s)
	}
}

// receive takes an envelope, content, or both.
func (d *document) receive(e fragmentVersion) error {
	switch {
	case !e.hasEnvelope() && e.Content == nil:
		return nil
	case !e.hasEnvelope():
		return d.receiveUnenveloped(e.Content)
	case e.Content == nil:
		return d.receiveLoneEnvelope(e)
	}
	if e.Version >= d.LoneEnvelope.Version {
		d.LoneEnvelope = fragmentVersion{}
	}
	return d.receiveEnveloped(e)
}

func (d *document) receiveUnenveloped(c *content) error {
	if !d.LoneEnvelope.hasEnvelope() {
		if !d.hasSeen(c.Digest) {
			d.Unenveloped = c
			d.remember(seenContent{Digest: c.Digest})
		}
		return nil
	}
	e := d.LoneEnvelope
	e.Content, e.Paired = c, true
	// Bytes that are already here may be the new version, or the carousel's last
	// repeat of the old one. So they are paired with the envelope for now, and
	// the envelope is kept in case other bytes follow.
	repeat := slices.ContainsFunc(d.contents(), func(kept *content) bool { return kept.Digest == c.Digest })
	if !repeat {
		d.LoneEnvelope = fragmentVersion{}
	} else if e.Version < d.Current.Version || d.latest() == nil || d.latest().Digest != c.Digest {
		return nil
	}
	return d.receiveEnveloped(e)
}

func (d *document) receiveLoneEnvelope(e fragmentVersion) error {
	if e.Version == d.LoneEnvelope.Version && d.LoneEnvelope.hasEnvelope() {
		d.LoneEnvelope = e
	}
	switch kept := d.find(e.Version); {
	case kept != nil:
		kept.ValidFrom, kept.ValidUntil = e.ValidFrom, e.ValidUntil
	case e.Version > 0 && slices.ContainsFunc(d.Seen, func(s seenContent) bool { return s.Version == e.Version }):
		// This version has already been replaced.
	case d.Unenveloped != nil && e.Version >= d.LoneEnvelope.Version:
		e.Content, e.Paired = d.Unenveloped, true
		d.LoneEnvelope = fragmentVersion{}
		// If the envelope says that the content is not valid yet, the version that
		// the content overruled comes back until then.
		if d.Current.Content != nil {
			d.Unenveloped = nil
		}
		return d.receiveEnveloped(e)
	case e.Version >= d.LoneEnvelope.Version:
		d.LoneEnvelope = e
	}
	return nil
}

// find returns the stored version with this number, or nil. The caller may
// change it.
func (d *document) find(version uint64) *fragmentVersion {
	if i := slices.IndexFunc(d.NotYetValid, func(e fragmentVersion) bool { return e.Version == version }); i >= 0 {
		d.NotYetValid = slices.Clone(d.NotYetValid)
		return &d.NotYetValid[i]
	}
	if d.Current.Content != nil && d.Current.Version == version {
		return &d.Current
	}
	return nil
}

// receiveEnveloped takes an envelope with its content.
func (d *document) receiveEnveloped(e fragmentVersion) error {
	kept := d.find(e.Version)
	// Without a version, new bytes are all that can show an update.
	unversioned := e.Version == 0 && !d.hasSeen(e.Content.Digest)
	if unversioned && kept == &d.Current {
		kept = nil
	}
	switch {
	case kept == nil && e.Version < d.Current.Version:
	case kept == nil && len(d.NotYetValid) >= maxListed:
		return fmt.Errorf("more than %d versions wait for their time: %w", maxListed, ErrLimit)
	case kept == nil:
		d.NotYetValid = append(slices.Clone(d.NotYetValid), e)
		slices.SortFunc(d.NotYetValid, func(a, b fragmentVersion) int { return cmp.Compare(a.Version, b.Version) })
	case kept.Content.Digest == e.Content.Digest:
		kept.ValidFrom, kept.ValidUntil = e.ValidFrom, e.ValidUntil
		kept.Paired = kept.Paired && e.Paired
	case kept.Paired || unversioned:
		*kept = e
	case !d.hasSeen(e.Content.Digest):
		return fmt.Errorf("version %d has arrived before, with other content", e.Version)
	}
	d.remember(seenContent{e.Content.Digest, e.Version})
	return nil
}

// advance puts into force the highest version whose validFrom has come, and
// drops every lower one.
func (d *document) advance(now time.Time) {
	for i, e := range slices.Backward(d.NotYetValid) {
		if !now.Before(e.ValidFrom) || e.ValidFrom.IsZero() {
			d.Current, d.Unenveloped = e, nil
			d.NotYetValid = append([]fragmentVersion(nil), d.NotYetValid[i+1:]...)
			break
		}
	}
	d.Expired = deadline.Due(d.Current.ValidUntil, now)
	if d.Expired && d.LoneEnvelope.Version == d.Current.Version {
		d.LoneEnvelope = fragmentVersion{}
	}
}

// expectNoEnvelope files unenveloped content as version zero, so that a later
// envelope is taken to be of a new version, and is not paired with it.
func (d *document) expectNoEnvelope() {
	if d.Unenveloped != nil && d.Current.Content == nil {
		d.Current.Content, d.Unenveloped = d.Unenveloped, nil
	}
}

func (d document) nextChange() (next time.Time) {
	if !d.Expired && d.Unenveloped == nil {
		next = d.Current.ValidUntil
	}
	for _, e := range d.NotYetValid {
		next = deadline.Earliest(next, e.ValidFrom)
	}
	return next
}
