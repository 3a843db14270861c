package announce

import (
	"cmp"
	"fmt"
	"slices"
)

// receive takes an envelope, content, or both. Call advance before and after it.
func (d *document) receive(v fragmentVersion) error {
	switch {
	case !v.hasEnvelope() && v.Content == nil:
		return nil
	case !v.hasEnvelope():
		return d.receiveUnenveloped(v.Content, v.InBand)
	case v.Content == nil:
		return d.receiveLoneEnvelope(v)
	}
	if v.Version >= d.LoneEnvelope.Version {
		d.LoneEnvelope = fragmentVersion{}
	}
	return d.receiveEnveloped(v)
}

func (d *document) receiveUnenveloped(c *content, inBand bool) error {
	if d.LoneEnvelope.hasEnvelope() {
		return d.pairWithLoneEnvelope(c, inBand)
	}
	isOf := func(v fragmentVersion) bool { return c.sameBytes(v.Content) }
	switch {
	case !d.hasSeen(c.Digest):
		d.Unenveloped = c
	case !inBand:
		return nil // a carousel's repeat
	case isOf(d.Current) && (!d.Expired || d.Current.Paired):
		d.Unenveloped = nil // the envelope that these bytes had still holds for them
		return nil
	case slices.ContainsFunc(d.NotYetValid, isOf):
		return nil
	default:
		d.Unenveloped = c
	}
	d.remember(seenContent{Digest: c.Digest})
	return nil
}

// pairWithLoneEnvelope gives content to the envelope that came before it (11.1.4).
func (d *document) pairWithLoneEnvelope(c *content, inBand bool) error {
	v := d.LoneEnvelope
	v.Content, v.Paired = c, true
	v.InBand = inBand
	isLatest := c.sameBytes(d.latest())
	switch {
	case !slices.ContainsFunc(d.contents(), c.sameBytes), inBand && !isLatest, d.Expired && d.startsAgainWith(v):
		d.LoneEnvelope = fragmentVersion{}
	case v.Version < d.Current.Version || !isLatest:
		return nil
	default:
		// These bytes may be the new version, or the carousel's last repeat of the
		// old one. So they are paired with the envelope for now, and the envelope is
		// kept in case other bytes follow.
	}
	return d.receiveEnveloped(v)
}

func (d *document) receiveLoneEnvelope(v fragmentVersion) error {
	if v.Version == d.LoneEnvelope.Version && d.LoneEnvelope.hasEnvelope() {
		d.LoneEnvelope = v
	}
	switch kept := d.find(v.Version); {
	case kept != nil:
		kept.ValidFrom, kept.ValidUntil = v.ValidFrom, v.ValidUntil
	case d.wasReplaced(v):
	case d.Unenveloped != nil && v.Version >= d.LoneEnvelope.Version:
		v.Content, v.Paired = d.Unenveloped, true
		d.LoneEnvelope = fragmentVersion{}
		// If the envelope says that the content is not valid yet, the version that
		// the content overruled comes back until then.
		if d.Current.Content != nil {
			d.Unenveloped = nil
		}
		return d.receiveEnveloped(v)
	case v.Version >= d.LoneEnvelope.Version:
		d.LoneEnvelope = v
	}
	return nil
}

// wasReplaced reports whether a lone envelope is of a version that has been here.
func (d document) wasReplaced(v fragmentVersion) bool {
	if v.Version == 0 || !slices.ContainsFunc(d.Seen, func(s seenContent) bool { return s.Version == v.Version }) {
		return false
	}
	if v.Version > d.Current.Version {
		// The numbers have started again, so only the validity tells old from new.
		return v.endsBefore(d.Current)
	}
	return !d.startsAgainWith(v)
}

// receiveEnveloped takes an envelope with its content.
func (d *document) receiveEnveloped(v fragmentVersion) error {
	seen := seenContent{v.Content.Digest, v.Version}
	var err error
	switch {
	case v.Version > d.Current.Version && v.endsBefore(d.Current) && slices.Contains(d.Seen, seen):
		// This is a repeat from before the numbers started again.
	case d.startsAgainWith(v):
		err = d.hold(v)
	case v.isInBandADPD() && (d.Expired || v.Version >= d.outOfBandVersion()):
		// Each BM-SC numbers its own ADPD (L.2.7). New bytes with no higher a number
		// show another BM-SC, so what the last one had planned is dropped.
		if v.Version <= d.Current.Version && !v.Content.sameBytes(d.Current.Content) {
			d.dropNotYetValid(fragmentVersion.isInBandADPD)
		}
		err = d.hold(v)
	default:
		err = d.receiveByNumber(v)
	}
	if err == nil {
		d.remember(seen)
	}
	return err
}

// startsAgainWith reports whether v is to follow Current although its number is
// no higher. An expired fragment is deleted (L.2.4), so a later use of its URI
// may count from 1 again. A stale copy differs in that its validity began no later.
func (d document) startsAgainWith(v fragmentVersion) bool {
	old := d.Current
	beganLater := !old.ValidFrom.IsZero() && v.ValidFrom.After(old.ValidFrom)
	return v.Version <= old.Version && (old.endsBefore(v) || d.Expired && beganLater)
}

// receiveByNumber applies the rule that the highest version wins (11.1.2).
func (d *document) receiveByNumber(v fragmentVersion) error {
	if d.Current.InBand && !v.InBand && v.Version <= d.Current.Version {
		d.OutOfBandVersion = max(d.OutOfBandVersion, v.Version)
	}
	kept := d.find(v.Version)
	// Without a version, new bytes are all that can show an update.
	unversioned := v.Version == 0 && !d.hasSeen(v.Content.Digest)
	if unversioned && kept == &d.Current {
		kept = nil
	}
	switch {
	case kept == nil && v.Version < d.Current.Version:
	case kept == nil:
		return d.hold(v)
	case v.Content.sameBytes(kept.Content):
		kept.ValidFrom, kept.ValidUntil = v.ValidFrom, v.ValidUntil
		kept.Paired = kept.Paired && v.Paired
	case kept.Paired || unversioned:
		*kept = v
	case !d.hasSeen(v.Content.Digest):
		return fmt.Errorf("version %d %w", v.Version, errOtherContent)
	}
	return nil
}

// hold adds v to NotYetValid, in place of any version with its number. The next
// advance puts it into force if its time has come.
func (d *document) hold(v fragmentVersion) error {
	d.dropNotYetValid(func(held fragmentVersion) bool { return held.Version == v.Version })
	if len(d.NotYetValid) >= maxListed {
		return fmt.Errorf("more than %d versions wait for their time: %w", maxListed, ErrLimit)
	}
	d.NotYetValid = append(d.NotYetValid, v)
	slices.SortFunc(d.NotYetValid, func(a, b fragmentVersion) int { return cmp.Compare(a.Version, b.Version) })
	return nil
}

// reread replaces each USD that has the same bytes as c, but was read otherwise.
// An earlier release saved less of a USD, and this fills in the rest.
func (d *document) reread(c *content) {
	update := func(old *content) *content {
		if c.sameBytes(old) && !c.USD.equal(old.USD) {
			return c
		}
		return old
	}
	d.Unenveloped = update(d.Unenveloped)
	d.Current.Content = update(d.Current.Content)
	d.NotYetValid = slices.Clone(d.NotYetValid)
	for i := range d.NotYetValid {
		d.NotYetValid[i].Content = update(d.NotYetValid[i].Content)
	}
}
