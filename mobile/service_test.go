package mobile_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/mobile"
)

const bundle = `Content-Type: multipart/related; boundary=next

--next
Content-Type: application/mbms-user-service-description+xml
Content-Location: file:///usd.xml

<bundleDescription>
  <userServiceDescription serviceId="news" serviceClass="urn:example:video">
    <name lang="en">News</name><name lang="de">Nachrichten</name>
    <deliveryMethod sessionDescriptionURI="file:///news.sdp" associatedProcedureDescriptionURI="file:///adpd.xml"/>
    <availabilityInfo><infoBinding><serviceArea>12</serviceArea><serviceArea>3</serviceArea></infoBinding></availabilityInfo>
  </userServiceDescription>
</bundleDescription>
--next
Content-Type: application/sdp
Content-Location: file:///news.sdp

v=0
t=0 0
a=mbms-mode:broadcast-mbsfn 16838928
a=source-filter: incl IN IP4 * 192.0.2.1
a=flute-tsi:7
m=application 4000 FLUTE/UDP 0
c=IN IP4 233.252.0.1/1
--next
Content-Type: application/mbms-associated-procedure-description+xml
Content-Location: file:///adpd.xml

<associatedProcedureDescription>` + repairAfter10s + `</associatedProcedureDescription>
--next--
`

func (a *app) announce() (service *mobile.Service) {
	a.t.Helper()
	ok(a.t, lend([]byte(bundle), func(data []byte) (err error) {
		service, err = must(a.client.Announce(data)).Get(0)
		return err
	}))
	return service
}

func TestAnAnnouncementLeadsToARepair(t *testing.T) {
	bothWays(t, func(t *testing.T, a *app) {
		a.start()
		service := a.announce()
		d := must(service.Description())
		equal(t, "service", [3]string{d.ID, d.ServiceClass, d.ServiceAreas}, [3]string{"news", "urn:example:video", "3,12"})
		equal(t, "names", [3]string{d.Name("DE"), d.Name("de-CH"), d.Name("fr")}, [3]string{"Nachrichten", "Nachrichten", "News"})
		c := must(d.Channels().Get(0))
		equal(t, "addresses", [3]any{c.Source, c.Address, c.Port}, [3]any{"192.0.2.1", "233.252.0.1", int32(4000)})
		equal(t, "bearer", [3]any{c.TSI, c.TMGI, c.MBSFN}, [3]any{int64(7), int64(16838928), true})

		// A carousel's repeat is known only if the library has its own copy of the first.
		a.announce()
		equal(t, "services", must(a.client.Services()).Size(), 1)
		equal(t, "an unknown service", must(a.client.Service("sport")), nil)

		session := must(service.Join(c))
		equal(t, "the session's SDP", must(session.Channel()).SDPURI, "file:///news.sdp")
		equal(t, "the session's service", must(session.Service()).ID, "news")
		a.broadcast(session, 1)
		ok(t, service.Close())
		pass(time.Minute)
		a.published(mobile.StatusRepaired)
		equal(t, "updates", len(a.all(mobile.EventServiceUpdated)), 0)
		fails(t, errorOf(service.Join(c)), mobile.CauseEnded)
	})
}

func TestUpdatesMoveTheRepairServer(t *testing.T) {
	moved := adpd(strings.Replace(repairAfter10s, "repair.test", "moved.test", 1))
	for name, update := range map[string]func(*mobile.Service) error{
		"Metadata": func(service *mobile.Service) error {
			return lend(moved, func(document []byte) error { return service.Metadata("file:///adpd.xml", "", document) })
		},
		"Update": func(service *mobile.Service) error {
			description := must(service.Description())
			lend(moved, description.SetADPD)
			return service.Update(description)
		},
	} {
		t.Run(name, func(t *testing.T) {
			bothWays(t, func(t *testing.T, a *app) {
				a.start()
				service := a.announce()
				session := must(service.Join(must(must(service.Description()).Channels().Get(0))))
				a.broadcast(session, 1)
				ok(t, update(service), session.Leave())
				pass(time.Minute)
				a.one(mobile.EventServiceUpdated)
				equal(t, "asked the new server", a.bmsc.Requests()[0].To("http://moved.test"), true)
			})
		})
	}
}

func TestADescriptionIsACopy(t *testing.T) {
	bothWays(t, func(t *testing.T, a *app) {
		a.start()
		service := a.announce()
		changed := must(service.Description())
		changed.ServiceAreas = "1"
		must(changed.Channels().Get(0)).TSI = 8
		ok(t, changed.AddChannel(&mobile.Channel{TSI: 9}), changed.SetADPD(adpd()))
		equal(t, "channels of the copy", changed.Channels().Size(), 2)

		d := must(service.Description())
		equal(t, "in force", [3]any{d.ServiceAreas, d.Channels().Size(), must(d.Channels().Get(0)).TSI}, [3]any{"3,12", int32(1), int64(7)})
		session := must(service.Join(must(d.Channels().Get(0))))
		a.broadcast(session, 1)
		ok(t, session.Leave())
		pass(time.Minute)
		a.published(mobile.StatusRepaired)
	})
}

// 11.2A.
func TestOccurrencesFollowTheSchedule(t *testing.T) {
	var d mobile.Description
	ok(t, lend([]byte(`<scheduleDescription scheduleUpdate="2030-01-08T00:00:00Z"><serviceSchedule>
		<sessionSchedule><start>2030-01-01T00:00:00Z</start><stop>2030-01-01T01:00:00Z</stop>
			<reoccurencePattern>daily</reoccurencePattern><numberOfTimes>5</numberOfTimes><index>0</index></sessionSchedule>
		<sessionScheduleOverride index="2" cancelled="true"/>
	</serviceSchedule></scheduleDescription>`), d.SetSchedule))
	january := func(day, hour int) int64 { return time.Date(2030, 1, day, hour, 0, 0, 0, time.UTC).UnixMilli() }

	list := must(d.Occurrences(january(1, 12), 2))
	equal(t, "size", list.Size(), 2)
	equal(t, "first", *must(list.Get(0)), mobile.Occurrence{StartMillis: january(2, 0), StopMillis: january(2, 1)})
	equal(t, "second", *must(list.Get(1)), mobile.Occurrence{StartMillis: january(3, 0), StopMillis: january(3, 1), Cancelled: true})
	equal(t, "update", d.ScheduleUpdateMillis(), january(8, 0))
}

// 7.4.2 and 9.3.6.1.
func TestRegistrationAndFetching(t *testing.T) {
	bothWays(t, func(t *testing.T, a *app) {
		a.config.MSISDN, a.bmsc.RegistrationADPD = "15550100", adpd(repairAfter10s)
		a.serveContent()
		a.serve(mbmstest.File{URI: "http://cdn.test/b", Data: content, Groups: []string{"sport"}})
		a.serve(mbmstest.File{URI: "http://cdn.test/c", Data: content})
		service := must(a.start().Add(&mobile.Description{ID: "news", UnicastURIs: "http://register.test/"}))
		fails(t, service.Fetch(fileURI), mobile.CauseNotOffered)
		for _, step := range []func() error{
			service.Register,
			func() error { return service.Fetch(fileURI) },
			func() error { return service.FetchGroup("sport") },
			func() error { return service.FetchInstance(3) },
			service.Deregister,
		} {
			ok(t, step())
			pass(time.Minute)
		}

		var fetched []string
		for _, done := range a.all(mobile.EventFileDone) {
			fetched = append(fetched, done.File.URI+" "+done.Status)
		}
		if want := []string{fileURI + " repaired", "http://cdn.test/b repaired", "http://cdn.test/c repaired"}; !slices.Equal(fetched, want) {
			t.Errorf("fetched %q, want %q", fetched, want)
		}
		sets, registrations := a.all(mobile.EventSetFetched), a.all(mobile.EventRegistrationDone)
		ok(t, sets[0].Err, sets[1].Err, registrations[0].Err, registrations[1].Err)
		equal(t, "sets", [2]any{sets[0].Group, sets[1].Instance}, [2]any{"sport", int32(3)})
		equal(t, "deregister", [2]bool{registrations[0].Deregister, registrations[1].Deregister}, [2]bool{false, true})
		mentions(t, a.bmsc.Requests()[0].URL, "action=register", "msisdn=15550100")
	})
}

func TestHeldRepairWaitsForItsRelease(t *testing.T) {
	bothWays(t, func(t *testing.T, a *app) {
		ok(t, a.start().HoldRepair(true))
		a.owe(1)
		pass(time.Hour)
		equal(t, "held, and the requests", [2]any{must(a.client.RepairHeld()), len(a.bmsc.Requests())}, [2]any{true, 0})
		ok(t, a.client.HoldRepair(false))
		pass(time.Minute)
		a.published(mobile.StatusRepaired)
	})
}

func TestAnAppWithItsOwnReceiverGivesMetadataInBand(t *testing.T) {
	driving(t, func(t *testing.T, a *app) {
		a.config.FilesDir = ""
		a.start()
		session := a.join(repairAfter10s)
		for range 2 { // the second is a carousel's repeat
			ok(t, session.Metadata(5, "file:///adpd.xml", "", adpd(ackAfter20s)))
		}
		pass(time.Second)
		equal(t, "updates", len(a.all(mobile.EventServiceUpdated)), 1)
	})
}
