package registration

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/unicast"
)

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// draws chooses the first server that is left, and the middle of each period.
type draws struct{}

func (draws) Delay(period time.Duration) time.Duration { return period / 2 }
func (draws) Sample() float64                          { return 0 }
func (draws) Server(int) int                           { return 0 }

// rig is a Procedure for a service with the servers a and b.
type rig struct {
	*Procedure
	t        *testing.T
	now      time.Time
	link     *unicast.Link
	inFlight *unicast.Request
	// log has each request and each outcome, and err the cause in the last of those.
	log []string
	err error
}

func (*rig) AccessPoint(server string) string { return "for " + server }

func (*rig) Accept(_ time.Time, document []byte) error {
	if string(document) != "ADPD" {
		return errors.New("it is no ADPD")
	}
	return nil
}

func (r *rig) Done(_ time.Time, deregister bool, err error) {
	r.log = append(r.log, fmt.Sprintf("%s: %t", Action(deregister), err == nil))
	r.err = err
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t, now: epoch, link: unicast.NewLink(unicast.Config{})}
	r.Procedure = New(Config{Link: r.link, Random: draws{}, MSISDN: "15555550100", Service: r}, Saved{})
	r.Start(epoch, false)
	r.poll()
	return r
}

func (r *rig) poll() time.Time {
	r.t.Helper()
	next := r.Poll(r.now, "urn:a&b", []string{"http://a/", "http://b/?key=1"})
	requests, _ := r.link.Take()
	for _, r.inFlight = range requests {
		target := r.inFlight.HTTP(r.t.Context()).URL
		r.log = append(r.log, target.Query().Get("action")+" at "+target.Host)
	}
	if r.link.InFlight() > 1 {
		r.t.Errorf("%d requests are in flight", r.link.InFlight())
	}
	return next
}

func (r *rig) answer(outcome unicast.Outcome) time.Time {
	r.link.Deliver(r.now, unicast.Piece{ID: r.inFlight.ID, Outcome: &outcome})
	return r.poll()
}

func (r *rig) expect(want string) {
	r.t.Helper()
	if got := strings.Join(r.log, ", "); got != want {
		r.t.Errorf("got %q, want %q", got, want)
	}
	r.log = nil
}

var accepted = unicast.Outcome{Status: 200, Body: []byte("ADPD")}

func TestTheRequestHasTheQueryOf742AndItsServersAccessPoint(t *testing.T) {
	r := newRig(t)
	r.answer(unicast.Outcome{Status: 500})
	const want = "http://b/?key=1&action=register&serviceId=urn:a%26b&msisdn=15555550100"
	if r.inFlight.URL != want || r.inFlight.APN != "for http://b/?key=1" {
		t.Errorf("asked %s through %q", r.inFlight.URL, r.inFlight.APN)
	}
}

func TestEachServerIsAskedInTurnAndTheOneThatAcceptedDeregisters(t *testing.T) {
	for name, failure := range map[string]unicast.Outcome{
		"an error":         {Status: 403},
		"no answer":        {Err: io.EOF},
		"a captive portal": {Status: 200, Body: []byte("<html>")},
		"a bad redirect":   {Status: 302, Header: http.Header{"Location": {"ftp://c/"}}},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.answer(failure)
			r.answer(accepted)
			r.expect("register at a, register at b, register: true")
			r.Procedure = New(r.config, r.Save())
			r.Start(r.now, true)
			r.poll()
			r.answer(unicast.Outcome{Status: 200})
			r.expect("deregister at b, deregister: true")
			if r.HasServer() || r.Pending() {
				t.Errorf("it is left in %+v", r.Save())
			}
		})
	}
}

func TestWhenNoServerIsLeftTheLastCauseIsGiven(t *testing.T) {
	r := newRig(t)
	r.answer(unicast.Outcome{Status: 500})
	r.answer(unicast.Outcome{Err: io.EOF})
	r.expect("register at a, register at b, register: false")
	if !errors.Is(r.err, io.EOF) || r.HasServer() {
		t.Errorf("failed with %v, in %+v", r.err, r.Save())
	}
}

func TestARedirectIsFollowed(t *testing.T) {
	r := newRig(t)
	r.answer(unicast.Outcome{Status: 302, Header: http.Header{"Location": {"http://c/"}}})
	r.answer(accepted)
	r.expect("register at a, register at c, register: true")
}

func TestTheSameRequestChangesNothingAndTheOppositeEndsIt(t *testing.T) {
	r := newRig(t)
	r.Start(r.now, false)
	r.poll()
	r.Start(r.now, true)
	r.poll()
	r.answer(accepted)
	r.expect("register at a, register: false, deregister at a, deregister: true")
}

func TestAnOutageIsNoServersFault(t *testing.T) {
	r := newRig(t)
	r.link.SetUp(r.now, false)
	r.poll()
	r.expect("register at a")
	r.link.SetUp(r.now, true)
	r.Resume(r.now)
	r.poll()
	r.expect("register at a")
}

func TestARetryAfterIsKeptToWithABackOff(t *testing.T) {
	r := newRig(t)
	busy := func(seconds string) unicast.Outcome {
		return unicast.Outcome{Status: 503, Header: http.Header{"Retry-After": {seconds}}}
	}
	r.answer(busy("600"))
	r.answer(busy("100"))
	r.expect("register at a, register at b, register: false")

	r.Start(r.now, false)
	if next := r.poll(); next.Sub(epoch) != 130*time.Second {
		t.Errorf("it waits for %v, want b's 100 s and half a minute", next.Sub(epoch))
	}
	// A step leaves the wait as long as it was, and a late host draws it again.
	r.link.Shift(-time.Hour)
	r.ShiftSince(time.Time{}, -time.Hour)
	r.now = epoch.Add(-time.Hour + 200*time.Second)
	r.Resume(r.now)
	next := r.poll()
	r.expect("")
	if next.Sub(r.now) != 30*time.Second {
		t.Errorf("it waits for %v more", next.Sub(r.now))
	}
	r.now = next
	r.poll()
	r.expect("register at b")
}
