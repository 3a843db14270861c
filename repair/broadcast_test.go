package repair_test

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/repair"
)

const (
	sdp    = "v=0\r\ns=repair\r\n"
	sdpURI = "http://s/session"
)

// joining has a back-off of a minute, and records the sessions that it is offered.
func joining(t tester, joins bool, servers ...string) (d *device, offers *[]string) {
	d, offers = newDevice(t, servers...), new([]string)
	d.settings.ADPD = offering(time.Minute, 0, servers...)
	d.bmsc.ServeDocument(sdpURI, "text/plain", []byte(sdp))
	return d.with(func(c *repair.Config) {
		c.Hooks.Broadcast = func(_ time.Time, sdp []byte) bool {
			*offers = append(*offers, string(sdp))
			return joins
		}
	}), offers
}

func announcing(s *repair.Settings) {
	s.ADPD.BroadcastRepair = &adpd.BroadcastRepair{SessionDescriptionURI: sdpURI}
}

// 9.3.7.3
func TestUnicastWaitsForTheBroadcastThatARedirectNames(t *testing.T) {
	for name, c := range map[string]struct {
		fault   mbmstest.Fault
		fetches []string
	}{
		"in the body":         {mbmstest.RedirectToBroadcast(sdpURI, []byte(sdp)), nil},
		"in the body alone":   {mbmstest.Respond(302, "", []byte(sdp)), nil},
		"known by its name":   {mbmstest.Redirect("http://s/plain.SDP"), []string{"s/plain.SDP 200"}},
		"known by its type":   {mbmstest.Redirect("http://s/typed?key=1"), []string{"s f " + fewSymbols + " 200"}},
		"behind another step": {mbmstest.Redirect(b), []string{"b f " + fewSymbols + " 302"}},
	} {
		t.Run(name, func(t *testing.T) {
			d, offers := joining(t, true, a)
			d.bmsc.ServeDocument("http://s/plain.SDP", "text/plain", []byte(sdp))
			d.bmsc.Always("http://s/typed", mbmstest.Respond(200, "application/sdp", []byte(sdp)))
			d.bmsc.Always(b, mbmstest.RedirectToBroadcast(sdpURI, []byte(sdp)))
			d.bmsc.Script(a, c.fault)
			files := d.clips("fg")
			before := append([]string{"a f " + fewSymbols + " 302"}, c.fetches...)
			d.expect(before...)
			equal(t, "offers", *offers, []string{sdp})
			equal(t, "pending", d.Pending(), true)

			files[0].hear(nil)
			files[1].hear(lose([3]int{0, 4, 4}))
			d.now = start.Add(time.Hour)
			d.EndBroadcast(d.now, true)
			d.repaired(files...)
			d.expect(append(before, "a g SBN=0;ESI=4 200")...)
			equal(t, "time of the request after it", d.now, start.Add(time.Hour+time.Minute))
		})
	}
}

// 9.3.1
func TestUnicastGoesOnAtOnceIfTheHostCannotJoin(t *testing.T) {
	for _, saysSo := range []string{"later", "in the hook", "by having no hook"} {
		d, _ := joining(t, saysSo == "later", a)
		if saysSo == "by having no hook" {
			d.with(func(c *repair.Config) { c.Hooks.Broadcast = nil })
		}
		d.bmsc.Script(a, mbmstest.RedirectToBroadcast(sdpURI, []byte(sdp)))
		files := d.clips("f")
		d.run()
		d.EndBroadcast(d.now, false)
		d.repaired(files...)
		equal(t, "time, if it says so "+saysSo, d.now, start.Add(time.Minute))
	}
}

func TestAServerThatKeepsOfferingBroadcastsIsDropped(t *testing.T) {
	sessions := 0
	everNew := func(r mbmstest.Request) (*http.Response, error) {
		sessions++
		return mbmstest.RedirectToBroadcast(sdpURI, fmt.Append(nil, sdp, "i=", sessions))(r)
	}
	for _, joins := range []bool{true, false} {
		for want, fault := range []mbmstest.Fault{0: mbmstest.Redirect("http://s/missing.sdp"), 1: mbmstest.RedirectToBroadcast(sdpURI, []byte(sdp)), 3: everNew} {
			if fault == nil {
				continue
			}
			d, offers := joining(t, joins, a, b)
			d.bmsc.Always(a, fault)
			files := d.clips("f")
			for range 5 {
				d.run()
				d.EndBroadcast(d.now, true)
			}
			d.repaired(files...)
			equal(t, "offers", len(*offers), want)
		}
	}
}

// 9.3.1, 9.3.7.3
func TestBmFileRepairComesBeforeUnicast(t *testing.T) {
	t.Run("its SDP is at hand", func(t *testing.T) {
		d, offers := joining(t, true, a)
		d.update(func(s *repair.Settings) { announcing(s); s.BroadcastSDP = []byte(sdp) })
		d.Poll(d.now)
		equal(t, "offers with nothing missing", *offers, nil)
		files := d.clips("f")
		d.expect()
		equal(t, "offers, and time", []any{*offers, d.now}, []any{[]string{sdp}, start})
		d.EndBroadcast(d.now, true)
		d.repaired(files...)
	})
	t.Run("its SDP is fetched after the back-off", func(t *testing.T) {
		d, offers := joining(t, true, a)
		d.update(announcing)
		files := d.clips("f")
		d.expect("s/session 200")
		equal(t, "offers, and time", []any{*offers, d.now}, []any{[]string{sdp}, start.Add(time.Minute)})
		d.EndBroadcast(d.now, true)
		d.repaired(files...)
		equal(t, "route", d.route(), "s af")
	})
	t.Run("its SDP cannot be had", func(t *testing.T) {
		d, _ := joining(t, true, a)
		d.update(announcing)
		d.bmsc.Always(sdpURI, mbmstest.Refuse)
		d.repaired(d.clips("fg")...)
		equal(t, "route, and warnings", []any{d.route(), len(d.warnings)}, []any{"s af ag", 1})
	})
	t.Run("the file that it was fetched for is withdrawn", func(t *testing.T) {
		d, offers := joining(t, true, a)
		d.update(announcing)
		files := d.clips("fg")
		d.now = d.Poll(d.now)
		equal(t, "first request", d.take().URL, sdpURI)
		d.Remove(files[0].File)
		d.run()
		equal(t, "offers", *offers, []string{sdp})
	})
	t.Run("there is no postFileRepair", func(t *testing.T) {
		d, _ := joining(t, true)
		d.update(func(s *repair.Settings) { announcing(s); s.ADPD.FileRepair = nil })
		f := d.clips("f", at(webX))[0]
		d.run()
		d.EndBroadcast(d.now, true)
		d.failed(f, repair.ErrNoServer)
		d.expect("s/session 200")
	})
}

func TestARedirectToTheURIOfBmFileRepairIsABroadcast(t *testing.T) {
	d, offers := joining(t, true, a)
	d.update(announcing)
	d.bmsc.Script(sdpURI, mbmstest.Status(404))
	d.bmsc.Script(a, mbmstest.Redirect(sdpURI))
	d.clips("f")
	d.expect("s/session 404", "a f "+fewSymbols+" 302", "s/session 200")
	equal(t, "offers", *offers, []string{sdp})
}

func TestARedirectToAnSDPThatIsAtHandFetchesNothing(t *testing.T) {
	d, offers := joining(t, true, a)
	d.bmsc.Script(a, mbmstest.Redirect(sdpURI))
	d.clips("f")
	d.now = d.Poll(d.now)
	request := d.take()
	d.update(func(s *repair.Settings) { announcing(s); s.BroadcastSDP = []byte(sdp) })
	d.answer(request)
	d.expect("a f " + fewSymbols + " 302")
	equal(t, "offers", *offers, []string{sdp})
}

func TestAFileThatIsAnSDPIsNotAnOffer(t *testing.T) {
	d, offers := joining(t, true, a)
	d.bmsc.Script(webX, mbmstest.Redirect(webY+"/f.sdp"))
	d.repaired(d.miss(everything, clip("f.sdp", at(webX, webY), holding([]byte(sdp)), func(f *mbmstest.File) { f.ContentType = "application/sdp" })))
	equal(t, "offers", *offers, nil)
}

func TestARepairSessionThatABroadcastFinishesHoldsNothingAgainstTheNext(t *testing.T) {
	d, _ := joining(t, true, a, b)
	d.bmsc.Script("", mbmstest.Refuse, mbmstest.RedirectToBroadcast(sdpURI, []byte(sdp)))
	f := d.clips("f")[0]
	d.run()
	d.Remove(f.File)
	d.EndBroadcast(d.now, true)
	d.repaired(d.clips("g")...)
	equal(t, "route", d.route(), "af bf ag")
}

// 9.3.7.3 recommends the original session, whose SDP is the same every day.
func TestTheSameBroadcastIsOfferedAgainForLaterFiles(t *testing.T) {
	for name, prepare := range map[string]func(*device){
		"by a redirect": func(d *device) {
			d.bmsc.Always(a, mbmstest.RedirectToBroadcast(sdpURI, []byte(sdp)))
		},
		"by bmFileRepair": func(d *device) {
			d.update(func(s *repair.Settings) { announcing(s); s.BroadcastSDP = []byte(sdp) })
		},
	} {
		d, offers := joining(t, true, a, b)
		prepare(d)
		for _, names := range []string{"fg", "hi"} {
			files := d.clips(names)
			d.restart()
			d.run()
			d.now = d.now.Add(2 * time.Hour)
			d.EndBroadcast(d.now, true)
			d.repaired(files...)
			d.now = d.now.Add(22 * time.Hour)
		}
		equal(t, "offers "+name, *offers, []string{sdp, sdp})
	}
}
