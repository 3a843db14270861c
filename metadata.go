package mbms

import (
	"errors"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/inband"
)

// Metadata applies an ADPD, SDP, schedule, envelope or bundle to this service alone.
// The highest version wins (9.2), and a bad document leaves the earlier one in force.
//
// If a [FileDone] has just named this file, it came in band, and the call is the same
// as [Session.Metadata].
func (s *Service) Metadata(now time.Time, uri, contentType string, data []byte) error {
	if s.closed {
		return ErrEnded
	}
	now = s.client.begin(now)
	if object, ok := s.inBand.Find(uri, data); ok {
		return s.metadataInBand(now, object, contentType, data)
	}
	return s.metadata(now, uri, contentType, data)
}

// Metadata applies a file that came in this session, and whose type
// [announce.IsMetadata] accepts. With a [Store] that happens without this call.
// The ADPD in each new object takes effect, even if it equals an earlier one, or has another
// BM-SC's version number (L.2.7). A repeat of the same object changes nothing.
func (s *Session) Metadata(now time.Time, toi uint64, uri, contentType string, data []byte) error {
	if s.service.closed {
		return ErrEnded
	}
	return s.service.metadataInBand(s.client.begin(now), s.object(toi, uri), contentType, data)
}

func (s *Session) object(toi uint64, uri string) inband.Object {
	return inband.Object{Session: s.inForce.Channel.SessionID(), TOI: toi, URI: uri}
}

// expectMetadata notes a whole file whose bytes are about to be given as metadata,
// by the Store or by the host. One that was fetched has no TOI, and is not in band.
func (s *Session) expectMetadata(file *fdt.File) {
	if file.TOI != 0 && announce.IsMetadata(file.ContentType) {
		s.service.inBand.Completed(s.object(file.TOI, file.URI), file.ContentLength)
	}
}

// storedMetadata applies a metadata file that the Store has.
func (s *Session) storedMetadata(now time.Time, file *fdt.File, document []byte) {
	switch {
	case s.service.closed:
	case file.TOI == 0:
		s.warn(now, s.service.metadata(now, file.URI, file.ContentType, document))
	default:
		s.warn(now, s.service.metadataInBand(now, s.object(file.TOI, file.URI), file.ContentType, document))
	}
}

func (s *Service) metadata(now time.Time, uri, contentType string, data []byte) error {
	fragments, err := s.client.config.Limits.announce().Fragments(uri, contentType, data)
	return errors.Join(err, s.receive(now, fragments, s.client.keepFragments(now, fragments)))
}

func (s *Service) metadataInBand(now time.Time, object inband.Object, contentType string, data []byte) error {
	if !s.inBand.Deliver(object, data) {
		return nil
	}
	fragments, err := s.client.config.Limits.announce().Fragments(object.URI, contentType, data)
	for i := range fragments {
		fragments[i].InBand = true
	}
	return errors.Join(err, s.receive(now, fragments, s.client.keepFragments(now, fragments)))
}

// Fragment returns a document that an announcement or other metadata has carried,
// in the version that is valid now. That may be the MPD or playlist that
// [Service.Description] names, or an initialization segment (L.2.3).
func (c *Client) Fragment(now time.Time, uri string) (announce.Fragment, bool) {
	return c.fragments.Get(c.clock.TimeOf(now), uri)
}

// FragmentURIs lists what [Client.Fragment] has now, in order of URI.
func (c *Client) FragmentURIs(now time.Time) []string { return c.fragments.URIs(c.clock.TimeOf(now)) }

// AddFragments makes fragments available from [Client.Fragment]. It is for a host that
// parses a bundle itself and calls [Client.Add]. It changes no service.
func (c *Client) AddFragments(now time.Time, fragments []announce.Fragment) {
	c.keepFragments(c.begin(now), fragments)
}

// keepFragments returns the URIs at which [Client.Fragment] now gives other bytes.
func (c *Client) keepFragments(now time.Time, fragments []announce.Fragment) (changed []string) {
	changed, err := c.fragments.Add(now, fragments)
	if err != nil {
		c.emit(Warning{Origin{Time: now}, err})
	}
	return changed
}
