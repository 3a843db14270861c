package unicast_test

import (
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/unicast"
)

var now = time.Date(2030, 1, 31, 18, 0, 0, 0, time.UTC)

// inbox is a procedure that keeps what it is handed.
type inbox []unicast.Piece

func (in *inbox) handle(_ time.Time, piece unicast.Piece) { *in = append(*in, piece) }

func ignore(time.Time, unicast.Piece) {}

func issue(t *testing.T, link *unicast.Link, request unicast.Request, handler unicast.Handler) *unicast.Request {
	t.Helper()
	sent, err := link.Send(request, handler)
	if err != nil {
		t.Fatal(err)
	}
	return sent
}

func get() unicast.Request { return unicast.Request{URL: "http://example.com/"} }

func finished(id unicast.ID) unicast.Piece {
	return unicast.Piece{ID: id, Outcome: &unicast.Outcome{Status: http.StatusOK}}
}

func checkTaken(t *testing.T, link *unicast.Link, wantSend []*unicast.Request, wantCancel ...unicast.ID) {
	t.Helper()
	if send, cancel := link.Take(); !slices.Equal(send, wantSend) || !slices.Equal(cancel, wantCancel) {
		t.Errorf("send %v and cancel %v, want %v and %v", send, cancel, wantSend, wantCancel)
	}
}

func TestRequestsAreNumberedAndTakenOnceInOrder(t *testing.T) {
	link := unicast.NewLink(unicast.Config{})
	first, second := issue(t, link, get(), ignore), issue(t, link, get(), ignore)
	if first.ID == 0 || first.ID == second.ID || first.Method != http.MethodGet || link.InFlight() != 2 {
		t.Errorf("%d in flight: %+v and %+v", link.InFlight(), first, second)
	}
	checkTaken(t, link, []*unicast.Request{first, second})
	checkTaken(t, link, nil)
}

func TestSilenceIsThirtySecondsUnlessConfigured(t *testing.T) {
	for configured, want := range map[time.Duration]time.Duration{0: 30 * time.Second, -1: 30 * time.Second, 5: 5} {
		if got := issue(t, unicast.NewLink(unicast.Config{Silence: configured}), get(), ignore).Silence; got != want {
			t.Errorf("configured as %v: %v, want %v", configured, got, want)
		}
	}
}

// 9.3.6.0: the requests of one repair session share a connection.
func TestOnlyRequestsThatAskForItShareAConnection(t *testing.T) {
	link := unicast.NewLink(unicast.Config{})
	shared := get()
	shared.Connection = link.NewConnection()
	counts := make(map[int64]int)
	for _, request := range []unicast.Request{shared, get(), shared, get()} {
		counts[issue(t, link, request, ignore).Connection]++
	}
	if len(counts) != 3 || counts[shared.Connection] != 2 || counts[0] != 0 {
		t.Errorf("requests on each connection: %v", counts)
	}
}

func TestPiecesReachTheirProcedureUntilTheOutcome(t *testing.T) {
	link := unicast.NewLink(unicast.Config{})
	var mine, other inbox
	var inFlight []int
	issue(t, link, get(), other.handle)
	id := issue(t, link, get(), func(at time.Time, piece unicast.Piece) {
		if !at.Equal(now) {
			t.Errorf("handled at %v", at)
		}
		mine.handle(at, piece)
		inFlight = append(inFlight, link.InFlight())
	}).ID
	pieces := []unicast.Piece{{ID: id, Content: "a"}, finished(id), {ID: id, Content: "late"}, finished(id), finished(99)}
	for i, piece := range pieces {
		if delivered := link.Deliver(now, piece); delivered != (i < 2) {
			t.Errorf("piece %d: delivered = %v", i, delivered)
		}
	}
	if !slices.Equal(mine, pieces[:2]) || len(other) != 0 || !slices.Equal(inFlight, []int{2, 1}) {
		t.Errorf("handed %v, and to the other procedure %v, with %v in flight", mine, other, inFlight)
	}
}

func TestAnswersToACancelledRequestAreIgnored(t *testing.T) {
	link := unicast.NewLink(unicast.Config{})
	var in inbox
	taken, ended := issue(t, link, get(), in.handle), issue(t, link, get(), ignore)
	link.Take()
	link.Deliver(now, finished(ended.ID))
	unseen, kept := issue(t, link, get(), in.handle), issue(t, link, get(), ignore)
	for _, id := range []unicast.ID{taken.ID, taken.ID, unseen.ID, ended.ID, 99} {
		link.Cancel(id)
	}
	// The host is told to abandon only what it is working on.
	checkTaken(t, link, []*unicast.Request{kept}, taken.ID)
	if link.Deliver(now, finished(taken.ID)) || link.Deliver(now, finished(unseen.ID)) || len(in) != 0 || link.InFlight() != 1 {
		t.Errorf("handed %v, with %d in flight", in, link.InFlight())
	}
}

func TestGoingDownEndsEveryRequestInOrder(t *testing.T) {
	link := unicast.NewLink(unicast.Config{})
	var issued, ended []unicast.ID
	handler := func(_ time.Time, piece unicast.Piece) {
		ended = append(ended, piece.ID)
		if !errors.Is(piece.Outcome.Failure(), unicast.ErrDown) {
			t.Errorf("ended with %v", piece.Outcome.Failure())
		}
		if _, err := link.Send(get(), ignore); !errors.Is(err, unicast.ErrDown) {
			t.Errorf("a retry while down: %v", err)
		}
	}
	for range 20 {
		issued = append(issued, issue(t, link, get(), handler).ID)
	}
	link.Take()
	unseen := issue(t, link, get(), handler)
	link.SetUp(now, true)
	if len(ended) != 0 {
		t.Fatal("a link that stayed up ended its requests")
	}

	link.SetUp(now, false)
	checkTaken(t, link, nil, issued...)
	if !slices.Equal(ended, append(issued, unseen.ID)) || link.Up() || link.InFlight() != 0 {
		t.Errorf("ended %v; up = %v, with %d in flight", ended, link.Up(), link.InFlight())
	}
	link.SetUp(now, true)
	if next := issue(t, link, get(), ignore); !link.Up() || next.ID <= unseen.ID {
		t.Errorf("up = %v, and the next ID is %d", link.Up(), next.ID)
	}
}

func TestAHandlerMayCancelAnotherRequestAsTheLinkGoesDown(t *testing.T) {
	link := unicast.NewLink(unicast.Config{})
	var in inbox
	var second *unicast.Request
	first := issue(t, link, get(), func(time.Time, unicast.Piece) { link.Cancel(second.ID) })
	second = issue(t, link, get(), in.handle)
	link.Take()
	link.SetUp(now, false)
	checkTaken(t, link, nil, first.ID, second.ID)
	if len(in) != 0 {
		t.Errorf("the cancelled request was handed %v", in)
	}
}

func TestOnlyHTTPAndHTTPSURLsAreRequested(t *testing.T) {
	link := unicast.NewLink(unicast.Config{Allow: func(u *url.URL) bool {
		t.Errorf("the policy was asked about %q", u)
		return true
	}})
	for _, target := range []string{
		"", "repair", "/repair", "//example.com/", "example.com:80/repair", "ftp://example.com/", "file:///clip.mp4",
		"data:,x", "ws://example.com/", "httpss://example.com/", "http:example.com", "http:///path", "http://:80/",
		"http://example.com:port/", "http://[::1/", "http://exa mple.com/", "http://example.com/%zz",
		"http://example.com/\r\nX-Added: 1", "http://example.com/?a\nb", "http://example.com/?\x00",
	} {
		if request, err := link.Send(unicast.Request{URL: target}, ignore); !errors.Is(err, unicast.ErrURL) || request != nil {
			t.Errorf("%q: %v, %v", target, request, err)
		}
	}
	checkTaken(t, link, nil)
	if link.InFlight() != 0 {
		t.Errorf("%d refused requests are in flight", link.InFlight())
	}
}

func TestAURLBecomesOneRequestTarget(t *testing.T) {
	const query = "?fileURI=http://h/a%20b&Content-MD5=a+b/c==&SBN=5;ESI=12,14-16&SBN=7;ESI=3+2" // 9.3.6.1
	for target, want := range map[string]string{
		"http://example.com/r" + query:      "http://example.com/r" + query,
		"HTTPS://example.com:8443/r#part":   "https://example.com:8443/r",
		"http://192.0.2.1/r":                "http://192.0.2.1/r", // 9.3.5.1
		"http://[2001:db8::1]:80/r":         "http://[2001:db8::1]:80/r",
		"http://example.com/a%2Fb c":        "http://example.com/a%2Fb%20c",
		"http://example.com/a b?c HTTP/1.0": "http://example.com/a%20b?c%20HTTP/1.0",
		"http://example.com/é?é=\"<{|}>\"":  "http://example.com/%C3%A9?%C3%A9=%22%3C%7B%7C%7D%3E%22",
	} {
		request := issue(t, unicast.NewLink(unicast.Config{}), unicast.Request{URL: target}, ignore)
		if converted := request.HTTP(t.Context()).URL.String(); request.URL != want || converted != want {
			t.Errorf("%q became %q and %q, want %q", target, request.URL, converted, want)
		}
	}
}

func TestThePolicySeesWhereARequestReallyGoes(t *testing.T) {
	link := unicast.NewLink(unicast.Config{Allow: func(u *url.URL) bool {
		allowed := u.Scheme == "https" && u.Hostname() == "good.example"
		u.Host = "changed.example"
		return allowed
	}})
	for _, target := range []string{"https://good.example@bad.example/", "https://bad.example/good.example", "https://bad.example#@good.example"} {
		if _, err := link.Send(unicast.Request{URL: target}, ignore); !errors.Is(err, unicast.ErrURL) || !strings.Contains(err.Error(), "https://bad.example") {
			t.Errorf("%q: %v", target, err)
		}
	}
	request := issue(t, link, unicast.Request{URL: "HTTPS://good.example/"}, ignore)
	if request.URL != "https://good.example/" {
		t.Errorf("the policy changed the URL to %q", request.URL)
	}
	checkTaken(t, link, []*unicast.Request{request})
}

func TestTextFromTheAirCannotAddAHeader(t *testing.T) {
	link := unicast.NewLink(unicast.Config{})
	for _, c := range [][2]string{
		{"If-Match", "\"v1\"\r\nX-Added: 1"}, {"If-Match", "a\nb"}, {"If-Match", "a\rb"}, {"If-Match", "a\x00"},
		{"If Match", "a"}, {"X-Added: 1\r\nIf-Match", "a"}, {"", "a"},
	} {
		request := get()
		request.Header = http.Header{"Accept": {"*/*"}, c[0]: {"fine", c[1]}}
		_, err := link.Send(request, ignore)
		if err == nil || strings.ContainsAny(err.Error(), "\r\n") || (c[0] == "If-Match" && !strings.Contains(err.Error(), c[0])) {
			t.Errorf("%q: error %q", c, err)
		}
	}
	checkTaken(t, link, nil)
}

func TestARequestDoesNotChangeOnceIssued(t *testing.T) {
	request := get()
	request.Header = http.Header{"If-Match": {`"v1"`}}
	sent := issue(t, unicast.NewLink(unicast.Config{}), request, ignore)
	request.Header["If-Match"][0] = "changed by the procedure"
	converted := sent.HTTP(t.Context())
	converted.Header.Add("If-Match", "changed by the host")
	converted.URL.Path = "/changed"
	if again := sent.HTTP(t.Context()); !slices.Equal(again.Header["If-Match"], []string{`"v1"`}) || again.URL.Path != "/" {
		t.Errorf("now %v with %v", again.URL, again.Header)
	}
}
