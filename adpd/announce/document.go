package announce

import (
	"cmp"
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

	// ContentType and Data are the fragment as it came, and are set for kindCached
	// only. IsADPD is true for an ADPD that came in band.
	ContentType string `json:"contentType,omitzero"`
	Data        []byte `json:"data,omitzero"`
	IsADPD      bool   `json:"isADPD,omitzero"`
}

// sameBytes reports whether other, which may be nil, is the same document.
func (c *content) sameBytes(other *content) bool { return other != nil && c.Digest == other.Digest }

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
	// InBand is that of the Fragment.
	InBand bool `json:"inBand,omitzero"`
}

func (f *Fragment) envelope() fragmentVersion {
	return fragmentVersion{Version: f.Version, ValidFrom: f.ValidFrom.UTC(), ValidUntil: f.ValidUntil.UTC(), InBand: f.InBand}
}

func (v fragmentVersion) hasEnvelope() bool {
	return v.Version > 0 || !v.ValidFrom.IsZero() || !v.ValidUntil.IsZero()
}

func (v fragmentVersion) isInBandADPD() bool {
	return v.InBand && (v.Content.Kind == kindADPD || v.Content.IsADPD)
}

// due returns when the version replaces those before it, or zero for at once. That
// is its validFrom, unless a withdrawal has put its validUntil before that (L.2.4).
func (v fragmentVersion) due() time.Time {
	if v.ValidFrom.IsZero() {
		return time.Time{}
	}
	return deadline.Earliest(v.ValidFrom, v.ValidUntil)
}

func (v fragmentVersion) expired(now time.Time) bool { return deadline.Due(v.ValidUntil, now) }

// endsBefore reports whether v's validity is over by the time that of later begins.
func (v fragmentVersion) endsBefore(later fragmentVersion) bool {
	return later.ValidFrom.After(v.ValidFrom) && v.expired(later.ValidFrom)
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
	// Current is the version that came into force last. It stays after it has
	// expired, since a later envelope may extend its validity.
	Current fragmentVersion `json:"current,omitzero"`
	// Expired is true if Current's validUntil had passed at the last advance.
	Expired bool `json:"expired,omitzero"`
	// OutOfBandVersion is, while Current is one that came in band, the highest
	// version that has come out of band. Otherwise it is zero.
	OutOfBandVersion uint64 `json:"outOfBandVersion,omitzero"`
	// NotYetValid has the versions that are not yet due, lowest first. Each has its
	// content, and a number of its own.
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

// size returns the bytes in all its contents.
func (d document) size() (size int64) {
	for _, c := range d.contents() {
		size += int64(c.Size)
	}
	return size
}

func (d document) hasSeen(digest string) bool {
	return slices.ContainsFunc(d.Seen, func(s seenContent) bool { return s.Digest == digest })
}

func (d *document) remember(s seenContent) {
	if !slices.Contains(d.Seen, s) {
		d.Seen = append(slices.Clone(d.Seen[max(0, len(d.Seen)+1-maxListed):]), s)
	}
}

// find returns the stored version with this number, or nil. The caller may
// change it.
func (d *document) find(version uint64) *fragmentVersion {
	if i := slices.IndexFunc(d.NotYetValid, func(v fragmentVersion) bool { return v.Version == version }); i >= 0 {
		d.NotYetValid = slices.Clone(d.NotYetValid)
		return &d.NotYetValid[i]
	}
	if d.Current.Content != nil && d.Current.Version == version {
		return &d.Current
	}
	return nil
}

// dropNotYetValid removes the versions for which drop is true.
func (d *document) dropNotYetValid(drop func(fragmentVersion) bool) {
	d.NotYetValid = without(slices.Clone(d.NotYetValid), drop)
}

// advance puts into force each version whose time has come, in order of time, so
// that the result does not depend on how often it is called.
func (d *document) advance(now time.Time) {
	for len(d.NotYetValid) > 0 {
		next := slices.MinFunc(d.NotYetValid, func(a, b fragmentVersion) int { return a.due().Compare(b.due()) })
		if now.Before(next.due()) && !next.due().IsZero() {
			break
		}
		d.dropNotYetValid(func(v fragmentVersion) bool { return v.Version == next.Version })
		expired := d.Current.expired(now)
		if next.Version < d.Current.Version && !expired && !next.isInBandADPD() {
			continue // it waited for Current to expire, and Current has been extended
		}
		d.OutOfBandVersion = d.outOfBandVersion()
		if expired || !next.InBand {
			d.OutOfBandVersion = 0
		}
		d.Current, d.Unenveloped = next, nil
		d.dropNotYetValid(func(v fragmentVersion) bool { return v.Version < next.Version && !next.endsBefore(v) })
	}
	d.Expired = d.Current.expired(now)
	if d.Expired && d.LoneEnvelope.Version == d.Current.Version {
		d.LoneEnvelope = fragmentVersion{}
	}
}

// outOfBandVersion returns the version below which an in-band ADPD is stale.
func (d document) outOfBandVersion() uint64 {
	if d.Current.InBand {
		return d.OutOfBandVersion
	}
	return d.Current.Version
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
	for _, v := range d.NotYetValid {
		next = deadline.Earliest(next, v.due())
	}
	return next
}
