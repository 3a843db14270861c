package announce

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"time"

	"github.com/go-mbms/mbms/internal/journal"
)

// What a cached fragment costs apart from its text and bytes, and what the record of
// each earlier version adds to that.
const entryCost, seenCost = 256, 64

// Cache keeps fragments as they came, for a player that needs an MPD, a playlist
// or an initialization segment (L.2.3). It follows versions and validity by the
// rules in the package comment. One Cache serves all services, since an
// announcement does not say whose an initialization segment is.
//
// The zero value is empty. Its JSON form has the fragments, and not the Limits.
type Cache struct {
	//lint:ignore U1000 Package journal calls its method, which is unexported.
	savable

	// Limits.MaxBytes bounds all fragments together. Each counts a few hundred
	// bytes more than its data. Those that arrived longest ago make room.
	Limits Limits

	// documents has only content of kindCached. A document's Serial says when it
	// last arrived, whether or not that changed it.
	documents history
	// changes has the URIs of those that may have changed since the last save.
	changes journal.Tracker[string]
}

// Add takes fragments that have arrived, and drops those that have expired. It
// returns the URIs that now give other bytes than before. The error wraps
// [ErrLimit] if valid fragments had to be dropped.
func (c *Cache) Add(now time.Time, fragments []Fragment) (changed []string, err error) {
	h := &c.documents
	if h.Documents == nil {
		h.Documents = make(map[string]document)
	}
	var problems []error
	before := make(map[string]*content)
	for _, f := range fragments {
		if f.URI == "" {
			continue
		}
		d := h.Documents[f.URI]
		d.advance(now)
		if _, ok := before[f.URI]; !ok {
			before[f.URI] = d.inForce()
		}
		v := cachedVersion(f)
		err := d.receive(v)
		if errors.Is(err, errOtherContent) && v.hasEnvelope() && v.Content != nil {
			// Some senders write every MPD as version 1. A player is better served
			// by the new bytes than by a refusal.
			err = d.hold(v)
			d.remember(seenContent{v.Content.Digest, v.Version})
		}
		if err != nil {
			problems = append(problems, &FragmentError{URI: f.URI, Err: err})
		}
		d.advance(now)
		h.Serial++
		d.Serial = h.Serial
		h.Documents[f.URI] = d
		c.changes.Touch(f.URI)
	}
	c.dropExpired(now)
	problems = append(problems, c.makeRoom())
	for _, uri := range slices.Sorted(maps.Keys(before)) {
		was, is := before[uri], h.Documents[uri].inForce()
		if was != is && (is == nil || !is.sameBytes(was)) {
			changed = append(changed, uri)
		}
	}
	return changed, errors.Join(problems...)
}

func cachedVersion(f Fragment) fragmentVersion {
	v := f.envelope()
	if len(f.Data) == 0 {
		return v
	}
	sum := sha256.Sum256(f.Data)
	v.Content = &content{
		Kind: kindCached, Digest: hex.EncodeToString(sum[:16]), Size: len(f.Data),
		ContentType: f.ContentType, Data: bytes.Clone(f.Data), IsADPD: f.InBand && kindOf(f.ContentType, f.Data) == kindADPD,
	}
	return v
}

func (c *Cache) dropExpired(now time.Time) {
	for uri, d := range c.documents.Documents {
		before := d
		d.advance(now)
		if !reflect.DeepEqual(d, before) {
			c.changes.Touch(uri)
		}
		c.documents.Documents[uri] = d
		awaited := d.LoneEnvelope.hasEnvelope() && !d.LoneEnvelope.expired(now)
		if d.inForce() == nil && len(d.NotYetValid) == 0 && !awaited {
			c.drop(uri)
		}
	}
}

func (c *Cache) drop(uri string) {
	delete(c.documents.Documents, uri)
	c.changes.Touch(uri)
}

// makeRoom keeps the newest documents that fit, and names one that does not.
func (c *Cache) makeRoom() error {
	most := c.Limits.xml().MaxBytes
	free := int64(most)
	var dropped []string
	for _, uri := range slices.Backward(c.documents.oldestFirst()) {
		cost := cachedSize(uri, c.documents.Documents[uri])
		if cost <= free {
			free -= cost
			continue
		}
		c.drop(uri)
		dropped = append(dropped, uri)
	}
	if len(dropped) == 0 {
		return nil
	}
	cause := fmt.Errorf("it is one of %d that are not kept, since the fragments take more than MaxBytes (%d): %w", len(dropped), most, ErrLimit)
	return &FragmentError{URI: dropped[0], Err: cause}
}

func cachedSize(uri string, d document) int64 {
	size := entryCost + int64(len(uri)) + d.size() + seenCost*int64(max(len(d.Seen)-1, 0))
	for _, c := range d.contents() {
		size += int64(len(c.ContentType))
	}
	return size
}

// Get returns the version of a fragment that is valid now, with a copy of its data.
func (c *Cache) Get(now time.Time, uri string) (Fragment, bool) {
	d := c.documents.Documents[uri]
	d.advance(now)
	found := d.inForce()
	if found == nil {
		return Fragment{}, false
	}
	f := Fragment{URI: uri, ContentType: found.ContentType, Data: bytes.Clone(found.Data)}
	if d.Unenveloped == nil {
		f.Version = d.Current.Version
		f.ValidFrom, f.ValidUntil = d.Current.ValidFrom, d.Current.ValidUntil
	}
	return f, true
}

// URIs lists the fragments that are valid now, in order of URI.
func (c *Cache) URIs(now time.Time) []string {
	var uris []string
	for uri, d := range c.documents.Documents {
		d.advance(now)
		if d.inForce() != nil {
			uris = append(uris, uri)
		}
	}
	slices.Sort(uris)
	return uris
}

// MarshalJSON saves the fragments, with the versions that have been seen.
func (c Cache) MarshalJSON() ([]byte, error) { return json.Marshal(c.documents) }

// saver lets an mbms.Client save what [Cache.MarshalJSON] does, at the cost of what has changed.
type saver struct{}

// savable is embedded, so that saver adds nothing to the API.
type savable = journal.SavedBy[*Cache, saver]

func (saver) SaveTo(c *Cache, at *journal.Node) { c.saveTo(at) }

func (c *Cache) saveTo(at *journal.Node) {
	rest := c.documents
	rest.Documents = nil
	at.Put(&rest)
	c.changes.Save(at.Member("documents"), maps.Keys(c.documents.Documents), func(uri string, at *journal.Node) {
		if d, ok := c.documents.Documents[uri]; ok {
			at.Put(&d)
		}
	})
}

// UnmarshalJSON restores saved fragments. After an error, c is as it was.
func (c *Cache) UnmarshalJSON(data []byte) error {
	var saved history
	if err := json.Unmarshal(data, &saved); err != nil {
		return err
	}
	if err := saved.validate(kindCached); err != nil {
		return err
	}
	c.documents = saved
	c.changes.TouchAll()
	return nil
}
