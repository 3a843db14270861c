package main

// #include "glue.h"
import "C"

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/internal/face"
)

//export mbms_service_describe
func mbms_service_describe(p *C.mbms_service, description **C.mbms_description) C.mbms_result {
	if !cleared(description) {
		return nullOutput()
	}
	return withService(p, func(_ *client, service *mbms.Service) error {
		*description = new(output).description(service.Description())
		return nil
	})
}

func (out *output) description(from announce.Service) *C.mbms_description {
	to := newStruct[C.mbms_description](out)
	*to = C.mbms_description{
		id:                    out.text(from.ID),
		service_class:         out.text(from.Class),
		names:                 newList(out, from.Names, out.name),
		languages:             out.texts(from.Languages),
		required_capabilities: newNumbers(out, from.RequiredCapabilities),
		service_areas:         newNumbers(out, from.ServiceAreas),
		frequencies:           newNumbers(out, from.Frequencies),
		channels:              newList(out, from.Channels, out.channel),
		app_services:          newList(out, from.AppServices, out.appService),
		mpd_uri:               out.text(from.MPDURI),
	}
	if from.Schedule != nil {
		to.schedule_update_ms = millis(from.Schedule.Update)
	}
	return to
}

func (out *output) name(from announce.Name) *C.mbms_name {
	to := newStruct[C.mbms_name](out)
	*to = C.mbms_name{language: out.text(from.Language), text: out.text(from.Text)}
	return to
}

func (out *output) appService(from announce.AppService) *C.mbms_app_service {
	to := newStruct[C.mbms_app_service](out)
	*to = C.mbms_app_service{
		uri:                 out.text(from.URI),
		mime_type:           out.text(from.MIMEType),
		identical_content:   newList(out, from.IdenticalContent, out.texts),
		alternative_content: newList(out, from.AlternativeContent, out.texts),
	}
	return to
}

func (out *output) channel(from announce.Channel) *C.mbms_channel {
	to := newStruct[C.mbms_channel](out)
	*to = C.mbms_channel{
		streaming: C.bool(from.Streaming),
		address:   out.address(from.Group.Addr()),
		port:      C.uint16_t(from.Group.Port()),
		source:    out.address(from.Source),
		has_tsi:   C.bool(from.HasTSI),
		tsi:       C.uint64_t(from.TSI),
		start_ms:  millis(from.Start),
		stop_ms:   millis(from.Stop),
		media:     newList(out, from.Media, out.media),
		sdp_uri:   out.text(from.SDPURI),

		tmgi:              C.uint64_t(from.TMGI),
		mbsfn:             C.bool(from.MBSFN),
		alternative_tmgis: newList(out, from.AlternativeTMGIs, func(t announce.TMGI) C.uint64_t { return C.uint64_t(t) }),

		alternatives:       out.text(from.Delivery.Alternatives),
		plmn:               out.text(from.Delivery.PLMN),
		service_areas:      newNumbers(out, from.Delivery.ServiceAreas),
		apn:                out.text(from.Delivery.AccessPointName),
		in_band_metadata:   C.bool(from.Delivery.InBandMetadata),
		protection_uri:     out.text(from.Delivery.ProtectionURI),
		unicast_uris:       out.texts(from.Delivery.UnicastURIs),
		broadcast_patterns: out.texts(from.Delivery.BroadcastPatterns),
		unicast_patterns:   out.texts(from.Delivery.UnicastPatterns),
	}
	return to
}

func (out *output) media(from announce.Media) *C.mbms_media {
	to := newStruct[C.mbms_media](out)
	*to = C.mbms_media{
		_type:         out.text(from.Type),
		address:       out.address(from.Group.Addr()),
		port:          C.uint16_t(from.Group.Port()),
		tmgi:          C.uint64_t(from.TMGI),
		codec:         out.text(from.Codec),
		profile_level: out.text(from.ProfileLevel),
		image_size:    out.text(from.ImageSize),
	}
	return to
}

func (out *output) address(from netip.Addr) *C.char {
	digits, _ := from.MarshalText() // empty for the zero value, where String is not
	return out.text(string(digits))
}

//export mbms_service_occurrences
func mbms_service_occurrences(p *C.mbms_service, after C.int64_t, most C.size_t, occurrences ***C.mbms_occurrence) C.mbms_result {
	if !cleared(occurrences) {
		return nullOutput()
	}
	return withService(p, func(_ *client, service *mbms.Service) error {
		var in input
		start := time.UnixMilli(in.within("after_ms", int64(after), face.LastMillis))
		count := int(in.within("most", int64(most), face.MaxOccurrences))
		return in.then(func() error {
			out := new(output)
			*occurrences = newList(out, face.Occurrences(service.Description().Schedule, start, count), out.occurrence)
			return nil
		})
	})
}

func (out *output) occurrence(from announce.Occurrence) *C.mbms_occurrence {
	to := newStruct[C.mbms_occurrence](out)
	*to = C.mbms_occurrence{
		start_ms:  millis(from.Start),
		stop_ms:   millis(from.Stop),
		cancelled: C.bool(from.Cancelled),
		sdp_uri:   out.text(from.SDPURI),
	}
	return to
}

//export mbms_client_fragment
func mbms_client_fragment(p *C.mbms_client, uri *C.const_char, fragment **C.mbms_fragment) C.mbms_result {
	if !cleared(fragment) {
		return nullOutput()
	}
	return withClient(p, func(c *client) error {
		from, found := c.core.Fragment(c.now(), text(uri))
		if !found {
			return fmt.Errorf("fragment %q: %w", text(uri), mbms.ErrNotFound)
		}
		out := new(output)
		*fragment = newStruct[C.mbms_fragment](out)
		**fragment = C.mbms_fragment{
			uri:            out.text(from.URI),
			content_type:   out.text(from.ContentType),
			version:        C.uint64_t(from.Version),
			valid_until_ms: millis(from.ValidUntil),
			document:       out.bytes(from.Data),
		}
		return nil
	})
}

//export mbms_client_fragment_uris
func mbms_client_fragment_uris(p *C.mbms_client, uris ***C.char) C.mbms_result {
	if !cleared(uris) {
		return nullOutput()
	}
	return withClient(p, func(c *client) error {
		*uris = new(output).texts(c.core.FragmentURIs(c.now()))
		return nil
	})
}
