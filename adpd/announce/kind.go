package announce

import (
	"bytes"
	"mime"
	"strings"

	"github.com/go-mbms/mbms/internal/spelling"
	"github.com/go-mbms/mbms/internal/xmldoc"
)

// kind is what a document is. Those that are of no use here, such as an MPD,
// have none.
type kind string

const (
	kindADPD      kind = "ADPD"
	kindSDP       kind = "SDP"
	kindSchedule  kind = "schedule"
	kindUSD       kind = "USD"
	kindEnvelope  kind = "envelope"
	kindMultipart kind = "multipart"
	// kindCached is any fragment in a Cache, which keeps it without reading it.
	kindCached kind = "cached"
)

// IsMetadata reports whether a file with this Content-Type, arriving in a
// session, is one for [Fragments]: an ADPD, SDP, schedule, USD, envelope, or a
// bundle of them (L.2.8).
func IsMetadata(contentType string) bool {
	if spelling.Equal(mediaType(contentType), "multipart/related") {
		// A web page with its pictures is multipart/related too.
		_, parameters, _ := mime.ParseMediaType(contentType)
		return parameters["type"] == "" || declaredKind(parameters["type"]) != ""
	}
	k := declaredKind(contentType)
	return k != "" && k != kindMultipart
}

func mediaType(contentType string) string {
	name, _, _ := strings.Cut(contentType, ";")
	return name
}

// declaredKind returns the kind that a Content-Type names. It allows for slips,
// since the standard itself prints some types with a non-breaking hyphen.
func declaredKind(contentType string) kind {
	name := mediaType(contentType)
	if _, ok := spelling.CutPrefix(name, "multipart"); ok {
		return kindMultipart
	}
	subtype, isApplication := spelling.CutPrefix(name, "application/")
	isXML := func(base string) bool {
		suffix, ok := spelling.CutPrefix(subtype, base)
		return ok && (strings.TrimSpace(suffix) == "" || spelling.Equal(suffix, "+xml"))
	}
	switch {
	case !isApplication:
	case isXML("mbms-associated-procedure-description"):
		return kindADPD
	case isXML("mbms-schedule"):
		return kindSchedule
	case isXML("mbms-user-service-description"):
		return kindUSD
	case isXML("mbms-envelope"):
		return kindEnvelope
	case spelling.Equal(subtype, "sdp"):
		return kindSDP
	}
	return ""
}

// kindOf believes the bytes before their label, which a web server or a file on
// disk often has wrong. A broken document is still known by its label.
func kindOf(contentType string, data []byte) kind {
	text, _ := xmldoc.Decode(data)
	switch root := xmldoc.RootName(text); {
	case spelling.Equal(root, "associatedProcedureDescription"):
		return kindADPD
	case spelling.Equal(root, "scheduleDescription"):
		return kindSchedule
	case spelling.Equal(root, "bundleDescription"), spelling.Equal(root, "userServiceDescription"):
		return kindUSD
	case spelling.Equal(root, "metadataEnvelope"):
		return kindEnvelope
	}
	if opening := bytes.TrimSpace(text); bytes.EqualFold(opening[:min(len(opening), 3)], []byte("v=0")) {
		return kindSDP
	}
	return declaredKind(contentType)
}
