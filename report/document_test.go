package report_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/internal/sharedtest"
	"github.com/go-mbms/mbms/report"
	"github.com/go-mbms/mbms/report/qoe"
)

// outline gives each element a line, with its attributes in order of name. The
// schema lets unknown attributes through, so only this shows a misspelling.
func outline(n node, indent string) (lines []string) {
	line, attributes := indent+n.XMLName.Local, n.attributes()
	for _, name := range slices.Sorted(maps.Keys(attributes)) {
		line += fmt.Sprintf(" %s=%q", name, attributes[name])
	}
	lines = append(lines, strings.TrimRight(line+" "+n.Text, " "))
	for _, child := range n.Children {
		lines = append(lines, outline(child, indent+" ")...)
	}
	return lines
}

func expectDocument(t *testing.T, document []byte, want ...string) {
	t.Helper()
	want = append([]string{`receptionReport xmlns="urn:3gpp:metadata:2008:MBMS:receptionreport"`}, want...)
	if diff := cmp.Diff(want, outline(parse(t, document), "")); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
	sharedtest.Validate(t, "receptionreport.xsd", document)
}

// Each type carries the files and the attributes that 9.4.3 and 9.4.6 give it.
func TestDownloadReportsCarryTheirAttributes(t *testing.T) {
	const (
		head = ` statisticalReport clientId="15550100" deviceId="490154203237518" serviceId="urn:example:news"` +
			` serviceURI="http://reports.example/rr" sessionType="download"`
		metrics = `  qoeMetrics numberOfLostObjects="1" numberOfReceivedObjects="1" sessionStartTime="4008988800"` +
			` sessionStopTime="4008988830" symbolCountUnderrun="{(-2,1)(-1,1)}"`
		media = `   medialevel_qoeMetrics sessionId="192.0.2.1:7"`
		md5   = `Content-MD5="` + digest + `"`
	)
	acknowledgement := []string{
		` receptionAcknowledgement`,
		`  fileURI ` + md5 + ` clientId="15550100" deviceId="490154203237518" sessionId="192.0.2.1:7" good`,
		`  fileURI repaired`,
	}
	for _, test := range []struct {
		name string
		kind adpd.ReportType
		want []string
	}{
		{"RAck", adpd.RAck, acknowledgement},
		{"unknown", 99, acknowledgement},
		{"StaR", adpd.StaR, []string{head, `  fileURI ` + md5 + ` good`, metrics, media}},
		{"StaR-only", adpd.StaROnly, []string{head, metrics, media}},
		{"StaR-all", adpd.StaRAll, []string{
			head,
			`  fileURI ` + md5 + ` receptionSuccess="true" good`,
			`  fileURI receivedSymbolsForFailedBlocks="22 24" receptionSuccess="false" totalSymbolsForFailedBlocks="25 25" repaired`,
			metrics, media,
		}},
	} {
		t.Run(test.name, func(t *testing.T) {
			d := newDevice(t, report.Config{ClientID: "15550100", DeviceID: "490154203237518"})
			p := params(test.kind)
			p.QoE.Media = []qoe.Media{{Specs: specs(t, "metrics={Object_Loss|Distribution_of_Symbol_Count_Underrun};rate=End;B=-2")}}
			s := d.Open(at(0), p)
			receive(s, at(1), "good", digest)
			failed := report.File{URI: "repaired", Size: 99_321, FailedBlocks: []qoe.Block{{Received: 22, Total: 25}, {Received: 24, Total: 25}}}
			s.Tally(at(30), failed)
			s.Complete(at(30))
			s.Acknowledge(at(40), failed)
			expectDocument(t, d.only(at(40)), test.want...)
		})
	}
}

// A streaming report has an element for each media, under its own sessionId, and
// StaR-only is the same as StaR-all (9.4.3, 9.4.6).
func TestStreamingReportsNameEachMedia(t *testing.T) {
	for _, kind := range []adpd.ReportType{adpd.StaR, adpd.StaRAll, adpd.StaROnly} {
		t.Run(typeNames[kind], func(t *testing.T) {
			d, p := newDevice(t, report.Config{}), params(kind)
			p.Streaming, p.SessionID = true, ""
			p.QoE = qoe.Config{
				Session: specs(t, "metrics={Rebuffering_Duration|Initial_Buffering_Duration|Content_Access_Time};rate=End;resolution=10"),
				Media: []qoe.Media{
					{SessionID: "192.0.2.1:5050", Type: "video", Codec: qoe.Codec{Info: "H263-2000/90000"},
						Specs: specs(t, "metrics={Successive_Loss|Codec_Info};rate=End;resolution=10")},
					{SessionID: "192.0.2.1:5052", Type: "audio"},
				},
			}
			s := d.Open(at(0), p)
			check(t, s.Observe(at(-100), qoe.ContentRequested{Ago: time.Second}))
			for _, sequence := range []uint16{1, 2, 5} {
				check(t, s.Observe(at(1), qoe.RTPPacket{Sequence: sequence}))
			}
			check(t, s.Observe(at(3), qoe.Playing{}))
			check(t, s.Observe(at(12), qoe.Stalled{}))
			check(t, s.Observe(at(13.5), qoe.Playing{}))
			if s.Observe(at(14), qoe.RTPPacket{Media: 2}) == nil {
				t.Error("a packet of a third media was accepted")
			}
			s.Complete(at(20))
			expectDocument(t, d.only(at(20)),
				` statisticalReport serviceId="urn:example:news" serviceURI="http://reports.example/rr" sessionType="streaming"`,
				`  qoeMetrics contentAccessTime="102" initialBufferingDuration="2" numberOfRebufferingEvents="0 1"`+
					` sessionStartTime="4008988800" sessionStopTime="4008988820" totalRebufferingDuration="0 1.5"`,
				`   medialevel_qoeMetrics codecInfo="H263-2000/90000 =" numberOfReceivedPackets="3 0"`+
					` numberOfSuccessiveLossEvents="1 0" sessionId="192.0.2.1:5050" totalNumberofSuccessivePacketLoss="2 0"`,
				`   medialevel_qoeMetrics sessionId="192.0.2.1:5052"`)
		})
	}
}

// The serviceURI is the server that this attempt goes to (9.4.6), and POSTs in a
// row share a connection.
func TestFailoverNamesItsServerOnOneConnection(t *testing.T) {
	d, p := newDevice(t, report.Config{MaxRetries: -1}), params(adpd.StaR)
	p.ADPD.ReceptionReport.ServiceURIs = []string{"http://x.example/?a=1&b=2", "http://y.example/", "http://z.example/"}
	d.Open(epoch, p).Release(epoch)
	var tried []string
	connections := map[int64]bool{}
	for d.Poll(epoch); d.Pending() > 0; {
		sent, _ := d.config.Link.Take()
		if got := parse(t, sent[0].Body).Children[0].attributes()["serviceURI"]; got != sent[0].URL {
			t.Errorf("the report to %s names %s", sent[0].URL, got)
		}
		tried, connections[sent[0].Connection] = append(tried, sent[0].URL), true
		d.answer(epoch, sent[0], failure)
	}
	if slices.Sort(tried); !slices.Equal(tried, p.ADPD.ReceptionReport.ServiceURIs) || len(connections) != 1 {
		t.Errorf("tried %q on %d connections", tried, len(connections))
	}
}

// A DASH report arrives byte for byte, even one that looks like the end of a part.
func TestDASHReportsAreCarriedUnchanged(t *testing.T) {
	d, p := newDevice(t, report.Config{}), params(adpd.StaR)
	p.ADPD.DASHQoE = &adpd.DASHQoE{}
	s := d.Open(epoch, p)
	if s.DASHMetrics() == nil {
		t.Error("a procedure that names no metric still asks for reports")
	}
	const want = "\ufeff<ReceptionReport>\r\n--separator--\r\n</ReceptionReport>\r\n"
	document := []byte(want)
	check(t, s.AddDASHReport(epoch, document))
	clear(document)
	if err := s.AddDASHReport(epoch, []byte("<cut")); err == nil || !strings.Contains(err.Error(), "DASH report") {
		t.Errorf("a broken document gave %v", err)
	}
	s.Release(epoch)
	if got := parts(t, d.flush(epoch)[0]); len(got) != 2 || string(got[1].body) != want {
		t.Errorf("parts: %q", got)
	}
}

// POSTs in a row share a connection (9.4.6), but not across access points.
func TestAConnectionHasOneAccessPoint(t *testing.T) {
	d, p := newDevice(t, report.Config{}), params(adpd.StaR)
	p.ADPD.ReceptionReport.ForceTimeIndependence = true
	for _, p.APN = range []string{"mbms", "mbms", ""} {
		d.Open(epoch, p).Release(epoch)
	}
	sent := d.flush(epoch)
	if len(sent) != 3 {
		t.Fatalf("%d requests", len(sent))
	}
	if a, b, c := sent[0].Connection, sent[1].Connection, sent[2].Connection; a != b || b == c {
		t.Errorf("connections %d, %d and %d", a, b, c)
	}
}
