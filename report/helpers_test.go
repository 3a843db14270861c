package report_test

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"encoding/xml"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/internal/journal/journaltest"
	"github.com/go-mbms/mbms/report"
	"github.com/go-mbms/mbms/report/qoe"
	"github.com/go-mbms/mbms/unicast"
)

const (
	serverURL = "http://reports.example/rr"
	digest    = "1B2M2Y8AsgTpgAmY7PhCfg=="
	// epochNTP is epoch in seconds since 1900.
	epochNTP = 4_008_988_800
)

var (
	epoch   = time.Unix(1_800_000_000, 0).UTC()
	failure = unicast.Outcome{Status: http.StatusInternalServerError}
)

func at(seconds float64) time.Time { return epoch.Add(time.Duration(seconds * float64(time.Second))) }

func check(t testing.TB, err error) {
	if err != nil {
		t.Helper()
		t.Fatal(err)
	}
}

// device is a Reporter with its link, and all that it has told the host.
type device struct {
	*report.Reporter
	t       testing.TB
	config  report.Config
	results []report.Result
	journal journaltest.Follower
}

func newDevice(t testing.TB, config report.Config) *device {
	d := &device{t: t, config: config}
	if config.Link == nil {
		d.config.Link = unicast.NewLink(unicast.Config{})
	}
	if config.Random == nil {
		d.config.Random = backoff.Seeded(1)
	}
	d.config.Notify = func(_ time.Time, result report.Result) { d.results = append(d.results, result) }
	d.Reporter = report.New(d.config)
	return d
}

func (d *device) checkJournal() { check(d.t, journaltest.CheckPart(&d.journal, d.Reporter)) }

// reload replaces the Reporter with one that is restored from it, and returns
// what was saved.
func (d *device) reload() []byte {
	saved, err := json.Marshal(d.Reporter)
	check(d.t, err)
	d.Reporter, err = report.Restore(d.config, saved)
	check(d.t, err)
	return saved
}

func (d *device) answer(now time.Time, request *unicast.Request, outcome unicast.Outcome) {
	d.config.Link.Deliver(now, unicast.Piece{ID: request.ID, Outcome: &outcome})
}

// flush accepts every POST that leaves at now, and returns them.
func (d *device) flush(now time.Time) (accepted []*unicast.Request) {
	for {
		d.Poll(now)
		sent, _ := d.config.Link.Take()
		if len(sent) == 0 {
			return accepted
		}
		d.answer(now, sent[0], unicast.Outcome{Status: http.StatusOK})
		accepted = append(accepted, sent...)
	}
}

// drain accepts POSTs from now until no timer runs.
func (d *device) drain(now time.Time) {
	for ; !now.IsZero(); now = d.Poll(now) {
		d.flush(now)
	}
}

// only returns the body of the one POST that leaves at now.
func (d *device) only(now time.Time) []byte {
	sent := d.flush(now)
	if len(sent) != 1 || sent[0].Header.Get("Content-Type") != "application/mbms-reception-report+xml" {
		d.t.Helper()
		d.t.Fatalf("want one plain report, got %d POSTs; results %v", len(sent), d.results)
	}
	return sent[0].Body
}

func (d *device) refusals() (errs []error) {
	for _, result := range d.results {
		if result.Err != nil {
			errs = append(errs, result.Err)
		}
	}
	return errs
}

// params asks for reports with no back-off.
func params(kind adpd.ReportType) report.Params {
	return report.Params{
		Service: 1, ServiceID: "urn:example:news", SessionID: "192.0.2.1:7",
		ADPD: &adpd.Description{ReceptionReport: &adpd.ReceptionReport{Type: kind, ServiceURIs: []string{serverURL}}},
	}
}

func specs(t testing.TB, text string) []qoe.Spec {
	parsed, err := qoe.ParseSpecs(text)
	check(t, err)
	return parsed
}

// receive tells of a file that arrived whole.
func receive(s *report.Session, now time.Time, uri, md5 string) {
	file := report.File{URI: uri, MD5: md5, Received: true}
	s.Tally(now, file)
	s.Acknowledge(now, file)
}

type part struct {
	mediaType string
	body      []byte
}

// parts takes a POST apart as a server would.
func parts(t testing.TB, request *unicast.Request) (found []part) {
	body := request.Body
	if request.Header.Get("Content-Encoding") == "gzip" {
		r, err := gzip.NewReader(bytes.NewReader(body))
		check(t, err)
		body, err = io.ReadAll(r)
		check(t, err)
	}
	mediaType, parameters, err := mime.ParseMediaType(request.Header.Get("Content-Type"))
	check(t, err)
	if mediaType != "multipart/mixed" {
		return []part{{mediaType, body}}
	}
	r := multipart.NewReader(bytes.NewReader(body), parameters["boundary"])
	for {
		next, err := r.NextPart()
		if err == io.EOF {
			return found
		}
		check(t, err)
		content, err := io.ReadAll(next)
		check(t, err)
		found = append(found, part{next.Header.Get("Content-Type"), content})
	}
}

// node is an element as encoding/xml reads it.
type node struct {
	XMLName  xml.Name
	Attrs    []xml.Attr `xml:",any,attr"`
	Text     string     `xml:",chardata"`
	Children []node     `xml:",any"`
}

func parse(t testing.TB, document []byte) (root node) {
	check(t, xml.Unmarshal(document, &root))
	return root
}

func (n node) attributes() map[string]string {
	all := map[string]string{}
	for _, attribute := range n.Attrs {
		all[attribute.Name.Local] = attribute.Value
	}
	return all
}

// all returns the descendants of this name.
func (n node) all(name string) (found []node) {
	for _, child := range n.Children {
		if child.XMLName.Local == name {
			found = append(found, child)
		}
		found = append(found, child.all(name)...)
	}
	return found
}

func listed(t testing.TB, document []byte) (uris []string) {
	for _, file := range parse(t, document).all("fileURI") {
		uris = append(uris, file.Text)
	}
	return uris
}

// unlessShort gives a test less to do in short mode.
func unlessShort(full, short int) int {
	if testing.Short() {
		return short
	}
	return full
}
