package clienttest

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/repair"
)

// announced is a device that gets its services from bundles. Its clock starts at the
// time from which the times in those count.
type announced struct {
	*mbmstest.Device
	t     *testing.T
	start time.Time
}

func newAnnounced(t *testing.T, config mbms.Config) *announced {
	config.MSISDN = "15555550100"
	d := mbmstest.NewDevice(config)
	return &announced{d, t, d.Now}
}

// bodyPart is a fragment, and the attributes of its item in the envelope.
type bodyPart struct{ uri, item, body string }

func bundleOf(parts ...bodyPart) []byte {
	var items, bodies strings.Builder
	for _, p := range parts {
		fmt.Fprintf(&items, `<item metadataURI=%q %s/>`, p.uri, p.item)
		fmt.Fprintf(&bodies, "--b\nContent-Type: text/plain\nContent-Location: %s\n\n%s\n", p.uri, p.body)
	}
	return []byte("--b\nContent-Location: envelope\n\n<metadataEnvelope>" + items.String() + "</metadataEnvelope>\n" + bodies.String() + "--b--")
}

func (a *announced) at(d time.Duration) string { return a.start.Add(d).Format(time.RFC3339) }

func (a *announced) validUntil(d time.Duration) string {
	return `version="1" validUntil="` + a.at(d) + `"`
}

func repairAt(server string) string {
	return `<postFileRepair offsetTime="600" randomTimePeriod="0"><serviceURI>http://` + server + `/</serviceURI></postFileRepair>`
}

func adpdOf(procedures string) string {
	return "<associatedProcedureDescription>" + procedures + "</associatedProcedureDescription>"
}

// parts describes services in one USD. Each is on the air for the second hour of
// every day, and has repair, statistics, registration and an MPD.
func (a *announced) parts(item string, ids ...string) []bodyPart {
	var usd string
	for _, id := range ids {
		usd += `<userServiceDescription serviceId="` + id + `">
			<deliveryMethod sessionDescriptionURI="sdp" associatedProcedureDescriptionURI="adpd" accessPointName="mbms">
			<unicastAccessURI>http://access.example/</unicastAccessURI></deliveryMethod>
			<mediaPresentationDescription><mpdURI>mpd</mpdURI></mediaPresentationDescription>
			<schedule><scheduleDescriptionURI>schedule</scheduleDescriptionURI></schedule></userServiceDescription>`
	}
	return []bodyPart{
		{"usd", item, "<bundleDescription>" + usd + "</bundleDescription>"},
		{"sdp", item, "v=0\na=flute-tsi:0\nm=application 4000 FLUTE/UDP 0\nc=IN IP4 233.252.0.1"},
		{"adpd", item, adpdOf(repairAt("home.example") + `<postReceptionReport offsetTime="900" randomTimePeriod="0" reportType="StaR">
			<serviceURI>` + reportURL + `</serviceURI></postReceptionReport>`)},
		{"schedule", item, `<scheduleDescription><serviceSchedule><sessionSchedule><start>` + a.at(time.Hour) + `</start><stop>` + a.at(2*time.Hour) +
			`</stop><reoccurencePattern>daily</reoccurencePattern><numberOfTimes>5</numberOfTimes><index>1</index>
			<FDTInstanceURI>http://fdt.example/</FDTInstanceURI></sessionSchedule></serviceSchedule></scheduleDescription>`},
		{"mpd", item, "<MPD/>"},
	}
}

func (a *announced) must(err error) {
	a.t.Helper()
	if err != nil {
		a.t.Fatal(err)
	}
}

func (a *announced) announce(parts ...bodyPart) []*mbms.Service {
	a.t.Helper()
	services, err := a.Client.Announce(a.Now, bundleOf(parts...))
	a.must(err)
	a.Run(0)
	return services
}

// join joins "news" during its first occurrence.
func (a *announced) join() (*mbms.Service, *mbms.Session) {
	a.t.Helper()
	a.RunUntil(a.start.Add(90 * time.Minute))
	service := a.Client.Service("news")
	session, err := service.Join(a.Now, service.Description().Channels[0])
	a.must(err)
	return service, session
}

func (a *announced) repairServer() string {
	description := a.Client.Service("news").Description()
	d, _ := description.ADPDFor(description.Channels[0])
	return d.FileRepair.ServiceURIs[0]
}

// L.2.4.
func TestNothingMoreIsFetchedForAWithdrawnService(t *testing.T) {
	const v1, v2 = `version="1"`, `version="2"`
	for name, c := range map[string]struct {
		parts func(*announced) []bodyPart
		cause error
	}{
		"every fragment has expired": {func(a *announced) []bodyPart { return a.parts(a.validUntil(0), "news", "sport") }, announce.ErrExpired},
		"only its USD has expired":   {func(a *announced) []bodyPart { return a.parts(a.validUntil(0), "news", "sport")[:1] }, announce.ErrExpired},
		"a newer USD leaves it out":  {func(a *announced) []bodyPart { return a.parts(v2, "sport") }, announce.ErrMissing},
	} {
		// It is withdrawn on the air, and then with a repair, a report and an FDT to fetch.
		for _, when := range []time.Duration{100 * time.Minute, 121 * time.Minute} {
			t.Run(fmt.Sprint(name, " at ", when), func(t *testing.T) {
				var log bytes.Buffer
				a := newAnnounced(t, mbms.Config{Logger: slog.New(slog.NewTextHandler(&log, nil))})
				a.announce(a.parts(v1, "news", "sport")...)
				service, session := a.join()
				a.Broadcast(session, loseESIs(1), noiseFile("a", 500))
				a.RunUntil(a.start.Add(when))
				a.announce(c.parts(a)...)
				a.announce(c.parts(a)...)
				events := slices.DeleteFunc(eventsOf[mbms.ServiceWithdrawn](a.Events), func(e mbms.ServiceWithdrawn) bool { return e.Service != service })
				if len(events) != 1 || !errors.Is(events[0].Cause, c.cause) || session.Joined() || !strings.Contains(log.String(), "service withdrawn") {
					t.Fatalf("joined %v; events %v", session.Joined(), a.Events)
				}
				a.must(a.Restart(0))
				if err := a.Client.Service("news").Fetch(a.Now, "b"); !errors.Is(err, repair.ErrNotOffered) {
					t.Errorf("Fetch: %v", err)
				}
				a.Run(48 * time.Hour)
				if requests := a.BMSC.Requests(); len(requests) > 0 || a.Outcome("http://cdn.example/a").Status != mbms.Failed {
					t.Fatalf("%d requests; events %v", len(requests), a.Events)
				}

				a.announce(a.parts(`version="3"`, "news")...)
				a.Run(24 * time.Hour)
				if len(a.BMSC.Requests()) == 0 || len(a.Client.Service("news").Description().Channels) != 1 {
					t.Errorf("it has not come back; events %v", a.Events)
				}
			})
		}
	}
}

func TestAServiceThatRunsOutFinishesWhatItOwes(t *testing.T) {
	a := newAnnounced(t, mbms.Config{})
	parts := a.parts(`version="1"`, "news")
	parts[0].item = a.validUntil(121 * time.Minute)
	a.announce(parts...)
	_, session := a.join()
	a.Broadcast(session, loseESIs(1), noiseFile("a", 500))
	a.Run(2 * time.Hour)
	if a.Outcome("http://cdn.example/a").Status != mbms.Repaired || len(eventsOf[mbms.ServiceWithdrawn](a.Events)) != 1 {
		t.Fatalf("events %v", a.Events)
	}
	a.Run(72 * time.Hour)
	for _, request := range a.BMSC.Requests() {
		if request.To("http://fdt.example/2") {
			t.Error("the next day's FDT was fetched")
		}
	}
}

func TestOnlyItsOwnNewerUSDWithdrawsAService(t *testing.T) {
	a := newAnnounced(t, mbms.Config{})
	a.announce(a.parts(`version="2"`, "news")...)
	elsewhere := a.parts(`version="9"`, "sport")[0]
	elsewhere.uri = "other.usd"
	a.announce(elsewhere)
	a.announce(a.parts(`version="1"`, "sport")...)
	a.announce(a.parts(`version="3" validFrom="`+a.at(time.Hour)+`"`, "sport")...)
	if _, err := a.Client.Announce(a.Now, bundleOf(bodyPart{"usd", `version="4"`, "<bundleDescription>"})); err == nil {
		t.Error("a broken USD is taken")
	}
	a.Run(59 * time.Minute)
	if events := eventsOf[mbms.ServiceWithdrawn](a.Events); len(events) > 0 {
		t.Fatal(events)
	}
	a.Run(time.Minute)
	a.announce(a.parts(`version="2"`, "news")...)
	if len(eventsOf[mbms.ServiceWithdrawn](a.Events)) != 1 || a.Client.Service("news").Description().Withdrawal() == nil {
		t.Errorf("events %v", a.Events)
	}
}

func TestAUSDWithNoEnvelopeBringsAServiceBack(t *testing.T) {
	a := newAnnounced(t, mbms.Config{})
	for _, ids := range [][]string{{"news", "sport"}, {"sport"}, {"news", "sport"}} {
		a.announce(a.parts("", ids...)...)
		if cause := a.Client.Service("news").Description().Withdrawal(); (cause == nil) != (ids[0] == "news") {
			t.Fatalf("after %v: %v", ids, cause)
		}
	}
}

func TestWithdrawnServicesThatWereNeverJoinedAreBounded(t *testing.T) {
	a := newAnnounced(t, mbms.Config{})
	for i := range 100 {
		a.announce(a.parts(fmt.Sprintf(`version="%d"`, i+1), fmt.Sprint("event", i))[0])
	}
	if n := len(a.Client.Services()); n != 64+1 || a.Client.Service("event99") == nil {
		t.Errorf("%d services", n)
	}
}

// 9.2, L.2.7.
func TestEachNewObjectWithAnADPDTakesEffect(t *testing.T) {
	ways := map[string]func(*mbms.Session, mbms.FileDone, []byte) error{
		"a Store": nil,
		"Session.Metadata": func(s *mbms.Session, e mbms.FileDone, data []byte) error {
			return s.Metadata(e.Time, e.File.TOI, e.File.URI, e.File.ContentType, data)
		},
		"Service.Metadata": func(s *mbms.Session, e mbms.FileDone, data []byte) error {
			return s.Service().Metadata(e.Time, e.File.URI, e.File.ContentType, data)
		},
	}
	for name, handOver := range ways {
		t.Run(name, func(t *testing.T) {
			var config mbms.Config
			if handOver == nil {
				config.Store = new(mbmstest.Store)
			}
			a := newAnnounced(t, config)
			a.announce(a.parts(`version="1"`, "news")...)
			a.join()
			for i, c := range []struct {
				server  string
				version int
			}{{"relief", 0}, {"usual", 0}, {"relief", 0}, {"east", 1}, {"west", 1}, {"east", 1}, {"north", 7}, {"south", 2}} {
				file := mbmstest.File{URI: "adpd", ContentType: adpd.MediaType, Data: []byte(adpdOf(repairAt(c.server)))}
				if c.version > 0 {
					file.URI, file.ContentType = "in-band", "multipart/related"
					file.Data = bundleOf(bodyPart{"adpd", fmt.Sprintf(`version="%d"`, c.version), string(file.Data)})
				}
				a.must(a.Restart(time.Second))
				session := a.Client.Service("news").Sessions()[0]
				a.Broadcast(session, nil, file)
				if handOver != nil {
					a.must(handOver(session, a.Outcome(file.URI), file.Data))
				}
				a.announce(a.parts(`version="1"`, "news")...)
				if got := a.repairServer(); got != "http://"+c.server+"/" {
					t.Fatalf("delivery %d: repair is at %s, want %s; events %v", i, got, c.server, a.Events)
				}
			}
		})
	}
}

func TestARepeatOfAnObjectChangesNothing(t *testing.T) {
	a := newAnnounced(t, mbms.Config{})
	a.announce(a.parts(`version="1"`, "news")...)
	a.join()
	for _, c := range []struct {
		toi          uint64
		server, want string
	}{{1, "east", "east"}, {2, "west", "west"}, {1, "east", "west"}, {3, "east", "east"}, {0, "west", "east"}} {
		a.must(a.Restart(0))
		service, document := a.Client.Service("news"), []byte(adpdOf(repairAt(c.server)))
		if c.toi == 0 { // Out of band, known bytes are a repeat.
			a.must(service.Metadata(a.Now, "adpd", adpd.MediaType, document))
		} else {
			a.must(service.Sessions()[0].Metadata(a.Now, c.toi, "adpd", adpd.MediaType, document))
		}
		if got := a.repairServer(); got != "http://"+c.want+"/" {
			t.Fatalf("%+v: repair is at %s", c, got)
		}
	}
}

// L.2.3, L.2.8.
func TestFragmentsLastThroughASnapshotAndFollowUpdates(t *testing.T) {
	a := newAnnounced(t, mbms.Config{})
	a.announce(append(a.parts(`version="1"`, "news"), bodyPart{"init", a.validUntil(24 * time.Hour), "\x00\x00\x00\x08ftyp"})...)
	a.must(a.Restart(time.Minute))
	service, session := a.join()
	text := func(uri string) string {
		fragment, _ := a.Client.Fragment(a.Now, uri)
		return string(fragment.Data)
	}
	if got := a.Client.FragmentURIs(a.Now); len(got) != 6 || text(service.Description().MPDURI) != "<MPD/>" || text("init") != "\x00\x00\x00\x08ftyp" {
		t.Fatalf("fragments %q", got)
	}
	a.must(session.Metadata(a.Now, 1, "in-band", "", bundleOf(bodyPart{"mpd", `version="2"`, `<MPD id="2"/>`})))
	a.announce(a.parts(`version="1"`, "news")...)
	a.Run(24 * time.Hour)
	if text("mpd") != `<MPD id="2"/>` || text("init") != "" || len(eventsOf[mbms.ServiceUpdated](a.Events)) != 1 {
		t.Errorf("the MPD is %q, the segment %q; events %v", text("mpd"), text("init"), a.Events)
	}
}

func TestFragmentsThatDoNotFitAreNamed(t *testing.T) {
	a := newAnnounced(t, mbms.Config{Limits: mbms.Limits{MaxDocumentSize: 1 << 20}})
	for i := range 3 {
		a.announce(append(a.parts(`version="1"`, "news"), bodyPart{fmt.Sprint("init", i), `version="1"`, strings.Repeat("x", 900_000)})...)
	}
	warnings := eventsOf[mbms.Warning](a.Events)
	if _, kept := a.Client.Fragment(a.Now, "init0"); kept || len(warnings) != 1 || !names(warnings[0].Err, mbms.ErrLimit, "init0") {
		t.Errorf("kept %v; warnings %v", kept, warnings)
	}
}

// 7.4.2.
func TestARegistrationOverlaysItsProceduresUntilDeregistration(t *testing.T) {
	a := newAnnounced(t, mbms.Config{})
	a.BMSC.RegistrationADPD = []byte(adpdOf(repairAt("roaming.example")))
	a.must(a.announce(a.parts(`version="1"`, "news")...)[0].Register(a.Now))
	a.Run(0)
	a.must(a.Restart(0))
	service, session := a.join()
	a.must(service.Update(a.Now, service.Description()))
	a.announce(a.parts(`version="2"`, "news")...)
	a.Broadcast(session, loseESIs(1), noiseFile("a", 500))
	a.Run(2 * time.Hour)
	repaired := slices.ContainsFunc(a.BMSC.Requests(), func(r mbmstest.Request) bool { return r.To("http://roaming.example/") })
	if shown := service.Description().ADPD; !repaired || len(a.BMSC.Reports()) != 1 || shown.ReceptionReport == nil || shown.FileRepair.ServiceURIs[0] != "http://roaming.example/" {
		t.Fatalf("the ADPD is %+v; events %v", shown, a.Events)
	}
	a.must(service.Deregister(a.Now))
	a.Run(0)
	if got := a.repairServer(); got != "http://home.example/" {
		t.Errorf("repair is at %s", got)
	}
}

func TestAServiceThatHasEndedCanStillDeregister(t *testing.T) {
	for name, end := range map[string]func(*announced, *mbms.Service){
		"closed":    func(a *announced, s *mbms.Service) { s.Close(a.Now) },
		"withdrawn": func(a *announced, _ *mbms.Service) { a.announce(a.parts(`version="2"`, "sport")...) },
	} {
		t.Run(name, func(t *testing.T) {
			a := newAnnounced(t, mbms.Config{})
			a.BMSC.RegistrationADPD = []byte(adpdOf(""))
			service := a.announce(a.parts(`version="1"`, "news")...)[0]
			a.must(service.Register(a.Now))
			a.Run(time.Minute)
			end(a, service)
			a.Run(time.Minute)
			a.Client.SetUnicast(a.Now, false)
			a.must(service.Deregister(a.Now))
			a.must(a.Restart(0))
			a.Run(time.Hour)
			requests, done := a.BMSC.Requests(), eventsOf[mbms.RegistrationDone](a.Events)
			if len(requests) != 2 || !strings.Contains(requests[1].URL, "action=deregister") || requests[1].APN != "mbms" || done[1].Err != nil {
				t.Errorf("%d requests; events %v", len(requests), a.Events)
			}
		})
	}
}

// 11.2.1.1.
func TestEveryRequestOfAServiceUsesItsAccessPoint(t *testing.T) {
	a := newAnnounced(t, mbms.Config{})
	a.BMSC.RegistrationADPD = []byte(adpdOf(""))
	a.BMSC.Script("http://access.example/", mbmstest.Redirect("http://moved.example/"))
	service := a.announce(a.parts(`version="1"`, "news")...)[0]
	a.must(service.Register(a.Now))
	a.must(service.Fetch(a.Now, "one"))
	a.must(service.FetchSet(a.Now, repair.Set{Group: "pack"}))
	session, err := service.Join(a.Now, announce.Channel{HasTSI: true}) // not one of its delivery methods
	a.must(err)
	a.Run(90 * time.Minute)
	a.Broadcast(session, loseESIs(1), noiseFile("a", 500))
	session.Leave(a.Now)
	a.Run(3 * time.Hour)

	var all string
	for _, request := range a.BMSC.Requests() {
		all += request.URL + "\n"
		if request.APN != "mbms" {
			t.Errorf("%s goes through %q", request.URL, request.APN)
		}
	}
	for _, want := range []string{"moved.example", "fileURI=one", "pack", "cdn.example", "fdt.example/1", reportURL} {
		if !strings.Contains(all, want) {
			t.Errorf("no request has %q:\n%s", want, all)
		}
	}
}
