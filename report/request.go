package report

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"encoding/hex"
	"mime/multipart"
	"net/http"
	"net/textproto"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/unicast"
)

// The media types of a POST's body, or of its parts if it has several (9.4.8.3).
const (
	// MediaType is that of a reception report.
	MediaType = "application/mbms-reception-report+xml"
	// DASHMediaType is that of a DASH QoE report.
	DASHMediaType = "application/3gpdash-qoe-report+xml"
)

type part struct {
	mediaType string
	body      []byte
}

// request builds the POST for reports that share their access point and format.
// Statistical reports share a document, and each RAck needs its own (9.4.6).
func (r *Reporter) request(batch []*report, server string) unicast.Request {
	from := r.sender(server)
	var parts, dash []part
	var statistics []*report
	for _, q := range batch {
		if q.Type == adpd.RAck {
			parts = append(parts, part{MediaType, from.acknowledgement(q)})
		} else {
			statistics = append(statistics, q)
		}
		for _, document := range q.DASH {
			dash = append(dash, part{DASHMediaType, document})
		}
	}
	if statistics != nil {
		parts = append(parts, part{MediaType, from.statistics(statistics)})
	}
	whole := combine(append(parts, dash...))
	request := unicast.Request{
		Procedure: unicast.Reception, URL: server, APN: batch[0].apn(), Body: whole.body,
		Header: http.Header{"Content-Type": {whole.mediaType}},
	}
	if batch[0].of.Rules.Gzip {
		request.Body = compress(whole.body)
		request.Header.Set("Content-Encoding", "gzip")
	}
	return request
}

// combine makes several parts one. The boundary is their digest, so that it is
// the same in every run and no part can contain it. Writing to a buffer cannot
// fail, here or in compress.
func combine(parts []part) part {
	if len(parts) == 1 {
		return parts[0]
	}
	digest := sha256.New()
	for _, p := range parts {
		digest.Write(p.body)
	}
	boundary := hex.EncodeToString(digest.Sum(nil)[:16])
	var body bytes.Buffer
	w := multipart.NewWriter(&body)
	_ = w.SetBoundary(boundary)
	for _, p := range parts {
		content, _ := w.CreatePart(textproto.MIMEHeader{"Content-Type": {p.mediaType}})
		_, _ = content.Write(p.body)
	}
	_ = w.Close()
	return part{"multipart/mixed; boundary=" + boundary, body.Bytes()}
}

func compress(data []byte) []byte {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = w.Write(data)
	_ = w.Close()
	return out.Bytes()
}
