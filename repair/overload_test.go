package repair_test

import (
	"errors"
	"net/http"
	"testing"
	"time"

	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/repair"
	"github.com/go-mbms/mbms/unicast"
)

// report has another procedure of the device get an answer from a server.
func (d *device) report(url string, status int, retryAfter string) {
	d.t.Helper()
	request, err := d.link.Send(unicast.Request{Procedure: unicast.Reception, URL: url}, func(time.Time, unicast.Piece) {})
	if err != nil {
		d.t.Fatalf("%v", err)
	}
	d.link.Take()
	d.link.Deliver(d.now, unicast.Piece{ID: request.ID, Outcome: &unicast.Outcome{Status: status, Header: http.Header{"Retry-After": {retryAfter}}}})
}

func tooMany(retryAfter string) mbmstest.Fault {
	return mbmstest.Chain(mbmstest.Header("Retry-After", retryAfter), mbmstest.Status(429))
}

// RFC 6585 4
func TestTooManyRequestsIsAboutEveryFile(t *testing.T) {
	for retryAfter, later := range map[string]string{"600": "ah", "": "xh ah"} {
		d := newDevice(t, a)
		d.bmsc.Always(webX, tooMany(retryAfter))
		d.repaired(d.clips("fg", at(webX))...)
		d.repaired(d.clips("h", at(webX))...)
		equal(t, "route", d.route(), "xf af ag "+later)
	}
}

// 9.3.7.1
func TestAnOverloadAfterARedirectBindsTheServerThatSaidIt(t *testing.T) {
	for _, fault := range []mbmstest.Fault{mbmstest.Overloaded(time.Minute), mbmstest.Status(503), tooMany("60")} {
		d := newDevice(t, a, b)
		d.bmsc.Script(a, mbmstest.Redirect(b), mbmstest.Redirect(b))
		d.bmsc.Always(b, fault)
		files := d.clips("fgh")
		d.failed(files[1], repair.ErrNoServer)
		d.repaired(files[2])
		equal(t, "route", d.route(), "af bf ag ah")
	}
}

func TestRepairWaitsForAServerThatToldAnotherProcedureToWait(t *testing.T) {
	for _, restarts := range []bool{false, true} {
		d := newDevice(t, a)
		d.update(func(s *repair.Settings) { s.ADPD = offering(10*time.Second, 100*time.Second, a) })
		d.report("http://a/report", 503, "600")
		d.report("http://d/report", 429, "600")
		files := d.clips("f")
		d.FetchFDT(d.now, fdtURI)
		d.random.Delays = seconds(0, 30)
		d.now = d.Poll(d.now)
		d.Poll(d.now)
		if restarts {
			d.restart()
		}
		d.repaired(files...)
		equal(t, "route, and times", []any{d.route(), d.times()}, []any{"af d", seconds(640, 640)})
	}
}

func TestAnotherServerIsAskedInPlaceOfOneThatAReportFoundOverloaded(t *testing.T) {
	d := newDevice(t, a, b)
	d.report("http://a/report", 503, "600")
	d.repaired(d.clips("f")...)
	equal(t, "route, and time", []any{d.route(), d.now}, []any{"bf", start})
}

func TestAFileDoesNotWaitForEverBehindOtherProcedures(t *testing.T) {
	d := newDevice(t, a)
	f := d.clips("f")[0]
	for i := 0; i < 100 && f.failure == nil; i++ {
		d.report("http://a/report", 503, "60")
		d.Poll(d.now)
		d.now = d.now.Add(time.Minute)
	}
	_, named := errors.AsType[*unicast.OverloadError](f.failure)
	equal(t, "requests, and whether the cause is named", []any{d.route(), named}, []any{"", true})
}

func TestARetryAfterThatTheFirstReleaseSavedStillBinds(t *testing.T) {
	const span = `{"overloaded":true,"from":"2027-01-15T07:59:00Z","until":"2027-01-15T08:10:00Z"}`
	d := newDevice(t, a, b)
	if err := d.restore([]byte(`{"servers":{"standings":{"http://a/repair":` + span + `,"origin http://x":` + span + `}}}`)); err != nil {
		t.Fatal(err)
	}
	d.repaired(d.clips("f", at(webX))...)
	d.now = start.Add(10 * time.Minute)
	d.repaired(append(d.clips("g"), d.clips("h", at(webX))...)...)
	equal(t, "route", d.route(), "bf ag xh")
}

// 9.3.7.1
func TestWhereARedirectedRequestGoes(t *testing.T) {
	const query = "fileURI=f&" + fewSymbols
	for _, c := range []struct {
		ranges    bool
		locations []string
		want      string
	}{
		{false, []string{b}, b + "?key=1&" + query},
		{false, []string{b + "#a?b"}, b + "?key=1&" + query},
		{false, []string{b + "?area=7"}, b + "?area=7&" + query},
		{false, []string{b + "?serviceId=7"}, b + "?serviceId=7&" + query},
		{false, []string{b + "?area=7", c + "?area=8"}, c + "?area=8&" + query},
		{false, []string{b + "?area=7&fileURI=f"}, b + "?area=7&fileURI=f"},
		{true, []string{webY + "/f"}, webY + "/f"},
		{true, []string{"/g"}, webX + "/g"},
		{true, []string{webY + "/f?key=2", "http://z/f"}, "http://z/f"},
		{true, []string{webY + "/f?key=2"}, webY + "/f?key=2"},
	} {
		d := newDevice(t, a+"?key=1")
		d.miss(few, clip("f", noMD5, func(f *mbmstest.File) {
			if c.ranges {
				at(webX)(f)
				f.Alternates[0][0].URL += "?key=1"
			}
		}))
		for _, location := range c.locations {
			d.bmsc.Script("", mbmstest.Redirect(location))
			d.answer(d.take())
		}
		equal(t, "URL", d.take().URL, c.want)
	}
}
