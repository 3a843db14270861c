package post

import (
	"encoding/xml"
	"errors"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/unicast"
)

var epoch = time.Unix(1_800_000_000, 0)

func TestWriterNestsAndCloses(t *testing.T) {
	w := NewWriter("a", "urn:x")
	w.OptionalAttr("absent", "")
	w.Open("b")
	w.Attr("empty", "")
	w.Close()
	w.Open("c")
	w.Element("d", "text")
	const want = `<?xml version="1.0" encoding="UTF-8"?>` + "\n" + `<a xmlns="urn:x"><b empty=""/><c><d>text</d></c></a>` + "\n"
	if got := string(w.Bytes()); got != want {
		t.Errorf("got %s", got)
	}
}

// Text is refused by name, or comes back unchanged from a parser.
func FuzzWriter(f *testing.F) {
	for _, seed := range []string{"", `<a b="c">&amp;'`, "]]>", " \t\r\n\r ", "é😀", "\x00", "\xff", "\uffff"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if err := CheckText("clientId", text); err != nil {
			if !errors.Is(err, ErrText) || !strings.Contains(err.Error(), "clientId") {
				t.Fatal(err)
			}
			return
		}
		w := NewWriter("a", "urn:x")
		w.Attr("b", text)
		w.Text(text)
		document := w.Bytes()
		var got struct {
			Attr string `xml:"b,attr"`
			Text string `xml:",chardata"`
		}
		if err := xml.Unmarshal(document, &got); err != nil || got.Attr != text || got.Text != text {
			t.Errorf("%s gave %q, %v", document, got, err)
		}
		// encoding/xml lets these through in an attribute, where others make them spaces.
		if _, root, _ := strings.Cut(strings.TrimSpace(string(document)), "\n"); strings.ContainsAny(root, "\t\r\n") {
			t.Errorf("%q has bare white space", root)
		}
	})
}

func TestIntervalKeepsItsPhaseAndSkipsWhatItMissed(t *testing.T) {
	var interval Interval
	interval.Reset(epoch, time.Minute)
	for _, step := range []struct{ now, expiry time.Duration }{{59, 0}, {60, 60}, {119, 0}, {500, 480}, {540, 540}} {
		at, expired := interval.Tick(epoch.Add(step.now * time.Second))
		if expired != (step.expiry != 0) || (expired && at.Sub(epoch) != step.expiry*time.Second) {
			t.Errorf("at %d s: %v, %t", step.now, at, expired)
		}
	}
	if interval.Rewind(epoch); interval.Next().Sub(epoch) != time.Minute {
		t.Errorf("after a step back: %v", interval.Next())
	}
	if interval.Reset(epoch, time.Nanosecond); interval.Next().Sub(epoch) != time.Second {
		t.Errorf("the shortest interval ends at %v", interval.Next())
	}
	if interval.Reset(epoch, 0); !interval.Next().IsZero() {
		t.Errorf("a stopped interval ends at %v", interval.Next())
	}
}

func TestRetryWindowDoublesWithinBounds(t *testing.T) {
	const m = time.Minute
	for _, test := range []struct {
		retries        int
		period, paused time.Duration
		want           backoff.Window
	}{
		{0, 0, 0, backoff.Window{Offset: m, Period: m}},
		{2, 10 * m, 0, backoff.Window{Offset: 10 * m, Period: 10 * m}},
		{1000, 0, 0, backoff.Window{Offset: 64 * m, Period: 64 * m}},
		{0, 0, 5 * m, backoff.Window{Offset: 5 * m, Period: m}},
	} {
		if got := RetryWindow(test.retries, test.period, test.paused); got != test.want {
			t.Errorf("%+v: got %+v", test, got)
		}
	}
}

func TestExchangeEndsARedirectLoop(t *testing.T) {
	link := unicast.NewLink(unicast.Config{MaxRedirects: 2})
	var exchange Exchange
	var outcome Outcome
	request := unicast.Request{URL: "http://x/", Body: []byte("report")}
	if err := exchange.Start(epoch, link, request, func(_ time.Time, o Outcome) { outcome = o }); err != nil {
		t.Fatal(err)
	}
	posts := 0
	for ; exchange.Busy(); posts++ {
		sent, _ := link.Take()
		if sent[0].Method != http.MethodPost || string(sent[0].Body) != "report" {
			t.Errorf("sent %+v", sent[0])
		}
		redirect := &unicast.Outcome{Status: http.StatusFound, Header: http.Header{"Location": {"http://y/"}}}
		link.Deliver(epoch, unicast.Piece{ID: sent[0].ID, Outcome: redirect})
	}
	if posts != 3 || !errors.Is(outcome.Err, unicast.ErrLimit) || outcome.URL != "http://y/" || !outcome.Redirected {
		t.Errorf("%d POSTs ended in %+v", posts, outcome)
	}
}

// 9.3.7.1: a Retry-After binds the server that gave it, however a request gets there.
func TestExchangeFollowsNoRedirectToAnOverloadedServer(t *testing.T) {
	link := unicast.NewLink(unicast.Config{})
	post := func(now time.Time, url string, answer unicast.Outcome) (outcome Outcome) {
		var exchange Exchange
		if err := exchange.Start(now, link, unicast.Request{URL: url}, func(_ time.Time, o Outcome) { outcome = o }); err != nil {
			t.Fatal(err)
		}
		sent, _ := link.Take()
		link.Deliver(now, unicast.Piece{ID: sent[0].ID, Outcome: &answer})
		return outcome
	}
	post(epoch, "http://y/", unicast.Outcome{Status: 503, Header: http.Header{"Retry-After": {"600"}}})
	outcome := post(epoch.Add(time.Minute), "http://x/", unicast.Outcome{Status: 307, Header: http.Header{"Location": {"http://y/"}}})
	if link.InFlight() != 0 || outcome.Err == nil || outcome.Rejected() || outcome.RetryAfter != 9*time.Minute {
		t.Errorf("%d requests in flight, and %+v", link.InFlight(), outcome)
	}
}
