package repair_test

import (
	"errors"
	"fmt"
	"math"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/repair"
	"github.com/go-mbms/mbms/unicast"
)

// route sums requests up as "af bf": the server's letter, then the file's.
func (d *device) route() string {
	var steps []string
	for _, r := range d.bmsc.Requests() {
		step := r.URL[len("http://"):][:1]
		if r.Object != nil {
			step += r.Object.File.URI
		}
		steps = append(steps, step)
	}
	return strings.Join(steps, " ")
}

// clips adds files with one-letter names.
func (d *device) clips(names string, changes ...func(*mbmstest.File)) (files []*file) {
	for _, name := range names {
		files = append(files, d.miss(few, clip(string(name), changes...)))
	}
	return files
}

// 9.3.5.2, 9.3.8
func TestServersAreChosenUniformlyAtFirstAndOnFailure(t *testing.T) {
	const devices = 1200
	counts := make(map[string]float64)
	for seed := range uint64(devices) {
		d := newDevice(t, a, b, c)
		*d.random = mbmstest.Random{Seed: seed}
		d.bmsc.Script("", mbmstest.Refuse)
		d.repaired(d.miss(everything, clip("f", holding([]byte{1}))))
		counts[d.route()]++
	}
	chiSquare := 0.0
	for _, route := range []string{"af bf", "af cf", "bf af", "bf cf", "cf af", "cf bf"} {
		chiSquare += math.Pow(counts[route]-devices/6, 2) / (devices / 6)
	}
	if chiSquare > 20.5 { // 5 degrees of freedom, p = 0.001
		t.Errorf("chi-square is %.1f for %v", chiSquare, counts)
	}
}

// 9.3.8, and 503 of 9.3.7.1
func TestAServerThatDoesNotRespondIsDroppedAtOnceForEveryFile(t *testing.T) {
	faults := map[string]mbmstest.Fault{
		"no connection": mbmstest.Refuse, "silence": mbmstest.Silence, "silence in the body": mbmstest.Stall(3),
		"no HTTP": mbmstest.NotHTTP, "503 until later": mbmstest.Overloaded(time.Minute),
	}
	for _, status := range []int{500, 502, 503, 504, 505} {
		faults[fmt.Sprint(status)] = mbmstest.Status(status)
	}
	for name, fault := range faults {
		t.Run(name, func(t *testing.T) {
			d := newDevice(t, a, b)
			d.bmsc.Script(a, fault)
			d.bmsc.Script(webX, fault)
			d.repaired(d.clips("fg", at(webX))...)
			equal(t, "route", d.route(), "xf af bf bg")
			equal(t, "time", d.now, start)
			equal(t, "the warning names the server", strings.Contains(d.warnings[1].Error(), a), true)
		})
	}
}

// 9.3.7.1
func TestAnErrorAboutOneFileRulesTheServerOutForThatFileOnly(t *testing.T) {
	for name, fault := range map[string]mbmstest.Fault{
		"0001": mbmstest.RepairError(1), "0002": mbmstest.RepairError(2), "0007": mbmstest.RepairError(7),
		"400 with no body": mbmstest.Status(400), "404": mbmstest.Status(404), "506": mbmstest.Status(506),
		"302 to nowhere": mbmstest.Status(302), "empty": mbmstest.Empty, "cut at once": mbmstest.Cut(0),
	} {
		t.Run(name, func(t *testing.T) {
			d := newDevice(t, a, b)
			d.bmsc.Script(a, fault)
			d.bmsc.Script(b, nil, mbmstest.Refuse)
			files := d.clips("fg")
			d.repaired(files...)
			equal(t, "route", d.route(), "af bf bg ag")
			equal(t, "second request, and discards", []any{d.trace()[1], files[0].discards}, []any{"b f " + fewSymbols + " 200", 0})
		})
	}
}

// 9.3.7.1
func TestErrorsThatCallForTheWholeFile(t *testing.T) {
	for _, c := range []struct {
		fault            mbmstest.Fault
		status, discards int
	}{
		{mbmstest.RepairError(3), 400, 1},
		{mbmstest.Respond(400, "", []byte("\r\n0003\tout of range")), 400, 1},
		{mbmstest.Status(501), 501, 0},
	} {
		d := newDevice(t, a, b)
		d.bmsc.Script(a, c.fault, nil, c.fault, c.fault)
		files := d.clips("fg")
		d.repaired(files...)
		equal(t, "requests", d.trace()[:4], []string{
			fmt.Sprint("a f ", fewSymbols, " ", c.status), "a f 200", fmt.Sprint("a g ", fewSymbols, " ", c.status), fmt.Sprint("a g ", c.status),
		})
		equal(t, "route", d.route(), "af af ag ag bg")
		equal(t, "discards", files[0].discards, c.discards)
	}
}

func TestTwoEmptyAnswersInARowDropAServer(t *testing.T) {
	for _, empty := range []mbmstest.Fault{mbmstest.Empty, mbmstest.Status(200), mbmstest.Status(204)} {
		for _, between := range []mbmstest.Fault{nil, mbmstest.Chain(undeclared, bare)} {
			d := newDevice(t, a)
			d.bmsc.Script(a, empty, between, empty, empty)
			files := d.clips("fghij", large)
			d.repaired(files[1])
			d.failed(files[4], repair.ErrNoServer, repair.ErrNoProgress)
			equal(t, "route", d.route(), "af ag ah ai")
		}
	}
}

// 9.3.7.1
func TestRetryAfterIsKeptToAcrossRepairSessions(t *testing.T) {
	for _, fault := range []mbmstest.Fault{mbmstest.Overloaded(2 * time.Minute), mbmstest.OverloadedUntil(start.Add(2 * time.Minute))} {
		d := newDevice(t, a)
		d.bmsc.Script(a, fault)
		f := d.clips("f")[0]
		for _, after := range []time.Duration{0, 119 * time.Second} {
			d.now = start.Add(after)
			d.add(f)
			d.failed(f, repair.ErrNoServer)
			if status, ok := errors.AsType[*unicast.StatusError](f.failure); !ok || status.Status != 503 {
				t.Errorf("after %v, the cause is %v", after, f.failure)
			}
		}
		d.now = start.Add(2 * time.Minute)
		d.add(f)
		d.repaired(f)
		equal(t, "route", d.route(), "af af")
	}
}

func TestAnOverloadedServerIsUsedAgainOnceItsTimeHasPassed(t *testing.T) {
	d := newDevice(t, a, b)
	d.bmsc.Script(a, mbmstest.Overloaded(10*time.Second))
	d.bmsc.Script(b, mbmstest.Silence)
	f := d.clips("f")[0]
	d.answer(d.take())
	request := d.take()
	d.now = d.now.Add(request.Silence)
	d.answer(request)
	d.repaired(f)
	equal(t, "route", d.route(), "af bf af")
}

func TestAnotherTryHasEveryServerAndKeepsTheSymbols(t *testing.T) {
	d := newDevice(t, a, b)
	d.bmsc.Script(a, mbmstest.Short(3), mbmstest.RepairError(1))
	d.bmsc.Script(b, mbmstest.Refuse)
	f := d.clips("f")[0]
	d.failed(f, repair.ErrNoServer)
	d.bmsc.Script(a, mbmstest.RepairError(1))
	d.add(f)
	d.repaired(f)
	equal(t, "second try", d.trace()[3:], []string{"a f SBN=3;ESI=24 400", "b f SBN=3;ESI=24 200"})
}

// 9.3.7.1
func TestARedirectHoldsForOneRequest(t *testing.T) {
	for _, location := range []string{c, "//c/repair", c + "?fileURI=f&" + fewSymbols} {
		d := newDevice(t, a)
		d.bmsc.Script(a, mbmstest.Redirect(location))
		d.repaired(d.clips("fg")...)
		d.expect("a f "+fewSymbols+" 302", "c f "+fewSymbols+" 200", "a g "+fewSymbols+" 200")
	}
}

func TestARedirectKeepsTheRangeAndItsCondition(t *testing.T) {
	d := newDevice(t, a)
	d.bmsc.Script(webX, mbmstest.Redirect(webY+"/f"))
	d.repaired(d.miss(few, clip("f", at(webX, webY), tagged("v1"))))
	d.expect("x/f "+fewBytes+` If-Match:"v1" 302`, "y/f "+fewBytes+` If-Match:"v1" 206`)
}

func TestRedirectsThatCannotBeFollowed(t *testing.T) {
	for _, c := range []struct {
		server   string
		fault    mbmstest.Fault
		cause    error
		requests int
	}{
		{a, mbmstest.RedirectLoop, unicast.ErrLimit, 6},
		{a, mbmstest.Redirect("ftp://b/"), unicast.ErrURL, 1},
		{"https://a/repair", mbmstest.Redirect(b), unicast.ErrURL, 1},
	} {
		d := newDevice(t, c.server)
		d.bmsc.Always(c.server, c.fault)
		d.failed(d.clips("fg")[1], repair.ErrNoServer, c.cause)
		equal(t, "requests", len(d.trace()), c.requests)
	}
}

func TestServersThatThePolicyRefusesAreNotAsked(t *testing.T) {
	d := newDevice(t, "mailto:a", "http://%zz", a, b, c)
	*d.link = *unicast.NewLink(unicast.Config{Allow: func(u *url.URL) bool { return u.Host != "a" && u.Host != "x" }})
	d.bmsc.Always(b, mbmstest.Redirect(a))
	d.repaired(d.clips("f", at(webX, "relative"))...)
	equal(t, "route", d.route(), "bf cf")
}

const adpdURI = "http://d/adpd.xml"

// refreshing takes a fetched ADPD to be a list of servers.
func refreshing(t tester, document string) *device {
	d := newDevice(t, a, b)
	d.settings.ADPDURI = adpdURI
	d.bmsc.ServeDocument(adpdURI, adpd.MediaType, []byte(document))
	return d.with(func(c *repair.Config) {
		c.Hooks.ADPD = func(_ time.Time, document []byte) {
			d.update(func(s *repair.Settings) { s.ADPD = offering(time.Hour, 0, strings.Fields(string(document))...) })
		}
	})
}

// 9.3.8
func TestTheADPDIsFetchedAgainWhenEveryServerIsGone(t *testing.T) {
	for _, test := range []struct {
		name, document string
		faults         []mbmstest.Fault
		route          string
	}{
		{"new servers", a + " " + c, []mbmstest.Fault{mbmstest.Refuse, mbmstest.Status(503)}, "af bf d cf cg"},
		{"the same servers", a + " " + b, []mbmstest.Fault{mbmstest.Refuse, mbmstest.Refuse}, "af bf d"},
		{"only once", c, []mbmstest.Fault{mbmstest.Refuse, mbmstest.Refuse, nil, mbmstest.Refuse}, "af bf d cf"},
		{"it cannot be had", c, []mbmstest.Fault{mbmstest.Refuse, mbmstest.Refuse, mbmstest.Status(404)}, "af bf d"},
		{"not after 503 alone", c, []mbmstest.Fault{mbmstest.Status(503), mbmstest.Overloaded(time.Hour)}, "af bf"},
		{"not for one file", c, []mbmstest.Fault{mbmstest.Refuse, mbmstest.RepairError(1)}, "af bf bg"},
	} {
		d := refreshing(t, test.document)
		d.bmsc.Script("", test.faults...)
		d.clips("fg")
		d.run()
		d.idle()
		equal(t, test.name, d.route(), test.route)
		equal(t, "time", d.now, start)
	}
}

func TestAFetchOfTheADPDOutlivesTheFileThatCausedIt(t *testing.T) {
	d := refreshing(t, c)
	d.bmsc.Script("", mbmstest.Refuse, mbmstest.Refuse)
	files := d.clips("fg")
	d.answer(d.take())
	d.answer(d.take())
	equal(t, "third request", d.take().URL, adpdURI)
	d.Remove(files[0].File)
	d.repaired(files[1])
}

// 9.3.6.0
func TestFilesKeepToTheServerThatWorkedLast(t *testing.T) {
	d := newDevice(t, a, b)
	d.bmsc.Script(a, mbmstest.RepairError(1))
	d.bmsc.Script(b, nil, nil, mbmstest.RepairError(1))
	d.repaired(d.clips("fghi")...)
	equal(t, "route", d.route(), "af bf bg bh ah ai")
}
