package report

import (
	"strconv"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/internal/post"
	"github.com/go-mbms/mbms/report/qoe"
)

const namespace = "urn:3gpp:metadata:2008:MBMS:receptionreport"

// sender holds what a report says of the device and of this attempt.
type sender struct{ clientID, deviceID, serviceURI string }

// sender leaves out what a report cannot carry. Open has told of the identities,
// and a server knows its own address.
func (r *Reporter) sender(server string) (from sender) {
	if post.CheckText("clientId", r.config.ClientID) == nil {
		from.clientID = r.config.ClientID
	}
	if post.CheckText("deviceId", r.config.DeviceID) == nil {
		from.deviceID = r.config.DeviceID
	}
	if checkURI("serviceURI", server) == nil {
		from.serviceURI = server
	}
	return from
}

// acknowledgement writes a RAck in the syntax of 9.5.3. The first file carries
// the identities for all (9.4.6).
func (from sender) acknowledgement(q *report) []byte {
	w := post.NewWriter("receptionReport", namespace)
	w.Open("receptionAcknowledgement")
	for i, file := range q.Files.all() {
		w.Open("fileURI")
		w.OptionalAttr("Content-MD5", file.MD5)
		if i == 0 {
			w.OptionalAttr("clientId", from.clientID)
			w.OptionalAttr("sessionId", q.of.session.SessionID)
			w.OptionalAttr("deviceId", from.deviceID)
		}
		w.Text(file.URI)
		w.Close()
	}
	return w.Bytes()
}

// statistics writes statistical reports as one document (9.4.6). The schema has
// room for one qoeMetrics in each statisticalReport, so a report that spans two
// measurements takes two, and the last lists the files.
func (from sender) statistics(reports []*report) []byte {
	w := post.NewWriter("receptionReport", namespace)
	for _, q := range reports {
		s, sessionType := q.of.session, "download"
		if s.Streaming {
			sessionType = "streaming"
		}
		for i, metrics := range q.Metrics {
			w.Open("statisticalReport")
			w.Attr("sessionType", sessionType)
			w.OptionalAttr("serviceId", s.ServiceID)
			w.OptionalAttr("clientId", from.clientID)
			w.OptionalAttr("deviceId", from.deviceID)
			w.OptionalAttr("serviceURI", from.serviceURI)
			if i == len(q.Metrics)-1 {
				writeFiles(w, q.Files.all(), q.Type)
			}
			writeMetrics(w, metrics, s.SessionID)
			w.Close()
		}
	}
	return w.Bytes()
}

func writeFiles(w *post.Writer, files []entry, kind adpd.ReportType) {
	for _, file := range files {
		if !file.listedIn(kind) {
			continue
		}
		w.Open("fileURI")
		if kind == adpd.StaRAll {
			w.Attr("receptionSuccess", strconv.FormatBool(!file.Failed))
		}
		w.OptionalAttr("Content-MD5", file.MD5)
		var received, total []byte
		for _, b := range file.Blocks {
			received = strconv.AppendUint(append(received, ' '), b.Received, 10)
			total = strconv.AppendUint(append(total, ' '), b.Total, 10)
		}
		if len(file.Blocks) > 0 {
			w.Attr("receivedSymbolsForFailedBlocks", string(received[1:]))
			w.Attr("totalSymbolsForFailedBlocks", string(total[1:]))
		}
		w.Text(file.URI)
		w.Close()
	}
}

// writeMetrics names the session in each media that has no sessionId of its own,
// or in an element for that alone (9.4.6).
func writeMetrics(w *post.Writer, metrics qoe.Metrics, sessionID string) {
	w.Open("qoeMetrics")
	writeAttributes(w, metrics.Attributes)
	all := metrics.Media
	if len(all) == 0 && sessionID != "" {
		all = make([]qoe.MediaMetrics, 1)
	}
	for _, media := range all {
		w.Open("medialevel_qoeMetrics")
		if len(media.Attributes) == 0 || media.Attributes[0].Name != "sessionId" {
			w.OptionalAttr("sessionId", sessionID)
		}
		writeAttributes(w, media.Attributes)
		w.Close()
	}
	w.Close()
}

func writeAttributes(w *post.Writer, attributes []qoe.Attribute) {
	for _, attribute := range attributes {
		w.Attr(attribute.Name, attribute.Value)
	}
}
