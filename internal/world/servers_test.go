package world

import (
	"bytes"
	"fmt"
	"io"
	"iter"
	"net"
	"net/http"
	"net/url"
	"os"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/unicast"
)

const retryAfter = 5 * time.Minute

// answer is on its way to the device. The server made it when the request left.
type answer struct {
	id     unicast.ID
	due    time.Time
	pieces iter.Seq[unicast.Piece]
	// learn, if set, adds to the oracle's knowledge when the answer arrives.
	learn func()
}

// misdeed is a way in which a repair server answers badly.
type misdeed struct {
	name  string
	fault mbmstest.Fault
}

var (
	overloaded  = &misdeed{"503 with Retry-After", mbmstest.Overloaded(retryAfter)}
	onePart     = &misdeed{"only the first part", mbmstest.Short(1)}
	corrupt     = &misdeed{"wrong bytes", mbmstest.Corrupt}
	cutOff      = &misdeed{"an answer that breaks off", mbmstest.Cut(30)}
	wholeCutOff = &misdeed{"the whole file, which breaks off", mbmstest.Chain(mbmstest.Cut(40), mbmstest.WholeFile)}
	misdeeds    = []*misdeed{
		{"500", mbmstest.Status(500)}, overloaded, onePart, corrupt,
		{"a web page that breaks off", webPage(40, io.ErrUnexpectedEOF)},
		{"a short web page", webPage(40, nil)},
		{"a long web page", webPage(300, nil)},
		{"a captive portal", mbmstest.CaptivePortal},
		cutOff, wholeCutOff,
		{"the whole file", mbmstest.WholeFile},
		{"a web page of the file's length", pageOfItsLength},
		{"the whole file, decoded", decoded},
		{"a refused connection", mbmstest.Refuse},
		{"404", mbmstest.Status(404)},
	}
)

type failingReader struct{ err error }

func (r failingReader) Read([]byte) (int, error) { return 0, r.err }

// webPage answers 200 with a page of no declared length, which may end in an error.
func webPage(size int, end error) mbmstest.Fault {
	return func(mbmstest.Request) (*http.Response, error) {
		var body io.Reader = strings.NewReader(strings.Repeat("<p>", size)[:size])
		if end != nil {
			body = io.MultiReader(body, failingReader{end})
		}
		header := http.Header{"Content-Type": {"text/html"}}
		return &http.Response{StatusCode: http.StatusOK, Header: header, ContentLength: -1, Body: io.NopCloser(body)}, nil
	}
}

func pageOfItsLength(r mbmstest.Request) (*http.Response, error) {
	return webPage(int(r.Object.File.ContentLength), nil)(r)
}

// decoded is a symbol server that sends a whole file without its Content-Encoding.
func decoded(r mbmstest.Request) (*http.Response, error) {
	if r.Kind != mbmstest.ForSymbols || r.Object == nil || len(r.Symbols) > 0 || (r.Query.MD5 != "" && r.Query.MD5 != r.Object.File.MD5) {
		return r.Answer()
	}
	data, err := io.ReadAll(r.Object.Content())
	must(err)
	body := fmt.Appendf(nil, "--part\r\nContent-Location: %s\r\n\r\n%s\r\n--part--\r\n", r.Object.File.URI, data)
	return mbmstest.Respond(http.StatusOK, "multipart/related; boundary=part", body)(r)
}

func (w *world) send(request *unicast.Request) {
	w.requests++
	w.demand(everythingEnds, w.requests < 1000, "the requests do not end")
	a := &answer{id: request.ID, due: w.now.Add(w.latency)}
	w.answering = a
	a.pieces = w.bmsc.Answer(w.now, request)
	w.answers = append(w.answers, a)
}

// serve stands before every server. It checks the request, and decides the answer.
func (w *world) serve(r mbmstest.Request) (*http.Response, error) {
	w.tell("%s %s %s", r.Method, r.URL, r.Header.Get("Range"))
	address, err := url.Parse(r.URL)
	must(err)
	w.demand(retryAfterKept, !w.unicastDown, "unicast is down")
	if until, ok := w.known.retryAfter[address.Host]; ok {
		w.demand(retryAfterKept, !w.now.Before(until), "%s asked for no request until %s", address.Host, until.Sub(epoch))
	}
	if r.Object != nil {
		w.checkFileRequest(&r)
	}
	w.checkSetRequest(&r)

	switch {
	case w.socketsFail:
		w.tell("  the network is unreachable")
		return nil, &net.OpError{Op: "dial", Net: "tcp", Err: os.NewSyscallError("connect", syscall.ENETUNREACH)}
	case r.Kind == mbmstest.ForReport:
		return w.serveReport(r)
	case address.Host == "fdt.example":
		return w.serveFDT(r, address)
	}
	return w.serveRepair(r, address.Host)
}

func (w *world) serveReport(r mbmstest.Request) (*http.Response, error) {
	w.hasReported = true
	w.answering.learn = func() {
		for _, report := range r.Reports {
			w.known.reports += bytes.Count(report.Body, []byte("<statisticalReport"))
		}
		// A session that is left and joined again is reported once for each stay.
		most, reached := w.known.extraReports, w.now
		if w.clockWasAhead {
			reached = reached.Add(furthestAhead)
			// An occurrence that a step has ended is over, and what it then sends is late.
			for _, name := range fileNames[3:] {
				most += len(w.versions[filePrefix+name])
			}
		}
		for n := 1; n <= occurrences && !reached.Before(occurrenceStart(n)); n++ {
			most++
			// Files that come to light after the end have a report of their own.
			if w.known.fetched[n] && len(w.occurrenceFiles[n]) > 0 {
				most++
			}
		}
		w.demand(occurrencesOnce, w.known.reports <= most, "that makes %d statistical reports, and %d are due", w.known.reports, most)
	}
	return r.Answer()
}

func (w *world) serveFDT(r mbmstest.Request, address *url.URL) (*http.Response, error) {
	n, err := strconv.Atoi(strings.TrimPrefix(address.Path, "/"))
	must(err)
	w.demand(occurrencesOnce, !w.known.fetched[n], "the device has had that FDT")
	if !w.clockWasAhead {
		w.demand(noEarlyRequest, w.now.Sub(occurrenceStop(n)) >= offsetTime, "the occurrence stops at %s", occurrenceStop(n).Sub(epoch))
	}
	if w.now.Before(occurrenceStop(n)) {
		return mbmstest.Status(http.StatusNotFound)(r)
	}
	w.tell("  it lists %v", w.occurrenceFiles[n])
	w.answering.learn = func() { w.fetchedFDT(n) }
	return mbmstest.Respond(http.StatusOK, fdt.MediaType, w.occurrenceFDT(n))(r)
}

func (w *world) serveRepair(r mbmstest.Request, host string) (*http.Response, error) {
	var deed *misdeed
	if len(w.misdeeds) > 0 {
		deed, w.misdeeds = w.misdeeds[0], w.misdeeds[1:]
	}
	for _, member := range r.Set {
		w.servedWhole[w.objects[member].version] = true
	}
	if r.Object == nil {
		// It is a set, or a file that the host asked for before it was ever sent.
		w.serversFailed = w.serversFailed || len(r.Set) == 0
		return r.Answer()
	}
	served, asked := w.objects[r.Object].version, w.asked(&r)
	f := w.known.file(served.file.URI)
	whole := len(r.Symbols)+len(r.Ranges) == 0

	// No device could notice that it is sent parts of a version, or of a layout, that it
	// does not know of. So these servers do not send them.
	if !whole && ((asked == nil && f.current() != served) || (r.Kind == mbmstest.ForSymbols && served.hasSeveralLayouts())) {
		w.tell("  the server no longer has that")
		w.serversFailed = true
		return mbmstest.Status(http.StatusNotFound)(r)
	}
	if asked != nil && asked != served || (asked == nil && f.current() != served) {
		w.serversFailed = true
	}
	// Nor could it notice wrong bytes with no digest, or with nobody to check it.
	if deed == corrupt && (r.Query.MD5 == "" || (w.store == nil && !w.config.HostVerifies)) {
		deed = nil
	}
	w.servedWhole[served] = w.servedWhole[served] || whole || deed != nil || r.Header.Get("If-Range") != ""
	if deed == nil {
		if whole && asked == nil && w.everFetched[served.file.URI] {
			w.answering.learn = w.fetchedLatest(served)
		}
		return r.Answer()
	}

	w.tell("  the server sends %s", deed.name)
	w.serversFailed = true
	switch {
	case deed == overloaded:
		w.answering.learn = func() { w.known.retryAfter[host] = w.now.Add(retryAfter) }
	case (deed == cutOff || deed == wholeCutOff) && asked == nil:
		// The start of a copy does not show which version it is.
		for _, s := range f.sightings {
			if s.version != served {
				w.confuse(s.version)
			}
		}
	case deed == corrupt:
		served.suspect = true
	case deed == onePart && len(r.Symbols) > 0 && f.current() == served && f.object != nil:
		o := f.object
		w.answering.learn = func() { w.hold(o, r.Symbols[0].ESI) }
	}
	return deed.fault(r)
}

// fetchedLatest notes that a server's latest version is at least as new as all that
// the device had heard of when it asked.
func (w *world) fetchedLatest(v *version) (learn func()) {
	w.sightings++
	order := w.sightings
	return func() {
		if f := w.known.file(v.file.URI); f.newest != v {
			f.sight(sighting{version: v, order: order})
			f.disputed = true // The device does not learn which version it got.
		}
	}
}
