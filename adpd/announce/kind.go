package announce

import (
	"bytes"
	"mime"
	"strings"

	"github.com/go-mbms/mbms/adpd"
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
	if mediaType(contentType) == "multipart/related" {
		// A web page with its pictures is multipart/related too.
		_, parameters, _ := mime.ParseMediaType(contentType)
		return parameters["type"] == "" || declaredKind(parameters["type"]) != ""
	}
	k := declaredKind(contentType)
	return k != "" && k != kindMultipart
}

func mediaType(contentType string) string {
	name, _, _ := strings.Cut(contentType, ";")
	// The standard prints some types with a non-breaking hyphen.
	return strings.ReplaceAll(strings.ToLower(strings.TrimSpace(name)), "\u2011", "-")
}

func declaredKind(contentType string) kind {
	name := mediaType(contentType)
	switch strings.TrimSuffix(name, "+xml") + "+xml" {
	case adpd.MediaType:
		return kindADPD
	case "application/mbms-schedule+xml":
		return kindSchedule
	case "application/mbms-user-service-description+xml":
		return kindUSD
	case "application/mbms-envelope+xml":
		return kindEnvelope
	}
	if name == "application/sdp" {
		return kindSDP
	}
	if strings.HasPrefix(name, "multipart/") {
		return kindMultipart
	}
	return ""
}

// kindOf believes the bytes before their label, which a web server or a file on
// disk often has wrong. A broken document is still known by its label.
func kindOf(contentType string, data []byte) kind {
	text, _ := xmldoc.Decode(data)
	switch xmldoc.RootName(text) {
	case "associatedProcedureDescription":
		return kindADPD
	case "scheduleDescription":
		return kindSchedule
	case "bundleDescription", "userServiceDescription":
		return kindUSD
	case "metadataEnvelope":
		return kindEnvelope
	}
	if bytes.HasPrefix(bytes.TrimSpace(text), []byte("v=0")) {
		return kindSDP
	}
	return declaredKind(contentType)
}
