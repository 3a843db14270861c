package announce_test

import (
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
)

func inBand(f announce.Fragment) announce.Fragment {
	f.InBand = true
	return f
}

// 9.2, L.2.7. The announcement has version 2, whose offset is 2.
func TestEachNewDeliveryOfAnADPDInBandTakesEffect(t *testing.T) {
	const h = time.Hour
	sent := func(version uint64, offset int) announce.Fragment { return inBand(whole(version, offset)) }
	for name, steps := range map[string][]step{
		"back to the announced bytes": {{1, sent(0, 7), 7, ""}, {2, sent(0, 2), 2, ""}, {3, sent(0, 7), 7, ""}},
		"back to earlier bytes":       {{1, sent(0, 7), 7, ""}, {2, sent(0, 8), 8, ""}, {3, sent(0, 7), 7, ""}, {4, bare(8), 7, ""}},
		"the same version":            {{1, sent(2, 7), 7, ""}, {2, sent(2, 8), 8, ""}, {3, sent(2, 7), 7, ""}},
		"a lower version":             {{1, sent(9, 9), 9, ""}, {2, sent(3, 3), 3, ""}, {3, sent(9, 9), 9, ""}},
		"the announcement repeats":    {{1, sent(2, 7), 7, ""}, {2, whole(2, 2), 7, ""}, {3, whole(3, 3), 3, ""}},
		"below the announced version": {{1, sent(1, 1), 2, ""}, {2, sent(9, 9), 9, ""}, {3, sent(1, 1), 9, ""}},
		"below one announced later":   {{1, sent(9, 9), 9, ""}, {2, whole(5, 5), 9, ""}, {3, sent(4, 4), 9, ""}},
		"after one has expired":       {{1, valid(whole(5, 5), 0, h), 5, ""}, {h, nothing, -1, "expired"}, {h, sent(1, 1), 1, ""}},
		"not yet valid":               {{1, sent(9, 9), 9, ""}, {2, valid(sent(3, 3), h, 0), 9, ""}, {3, sent(0, 3), 9, ""}, {h, nothing, 3, ""}},
		"the last BM-SC's plans":      {{1, sent(3, 3), 3, ""}, {2, valid(sent(4, 4), h, 0), 3, ""}, {3, sent(3, 8), 8, ""}, {h, nothing, 8, ""}},
		"the same BM-SC's plans":      {{1, sent(3, 3), 3, ""}, {2, valid(sent(4, 4), h, 0), 3, ""}, {3, sent(3, 3), 3, ""}, {h, nothing, 4, ""}},
		"its envelope still holds":    {{1, valid(item(2), 0, h), 2, ""}, {2, sent(0, 7), 7, ""}, {3, sent(0, 2), 2, ""}, {h, nothing, -1, "expired"}},
		"an envelope apart, before":   {{1, sent(9, 9), 9, ""}, {2, inBand(item(3)), 9, ""}, {3, sent(0, 2), 2, ""}},
		"an envelope apart, after":    {{1, sent(9, 9), 9, ""}, {2, sent(0, 3), 3, ""}, {3, inBand(item(3)), 3, ""}},
		"a bad one":                   {{1, sent(2, 7), 7, ""}, {2, inBand(fragment("adpd", 2, "<")), 7, "ADPD"}},
	} {
		t.Run(name, func(t *testing.T) { play(t, steps...) })
	}
}

func TestInBandADPDsUnderSeveralURIsTakeTurns(t *testing.T) {
	s := service(t, news()...)
	for _, c := range []struct {
		uri    string
		offset int
	}{{"east", 5}, {"west", 6}, {"east", 5}, {"adpd", 2}, {"east", 5}, {"north", 6}, {"south", 2}} {
		mustApply(t, &s, 0, true, inBand(fragment(c.uri, 0, repairXML(c.offset))))
		same(t, offsets(s, s.Channels), []int{c.offset})
	}
}

func TestInBandCopyOfTheSameADPDLeavesSetADPDInForce(t *testing.T) {
	s := service(t, news()...)
	s.SetADPD(description(t, repairXML(9)))
	mustApply(t, &s, 0, false, inBand(bare(2)), inBand(whole(2, 2)))
}

// L.2.6: a schedule's envelope decides, in band too.
func TestInBandScheduleKeepsToItsVersions(t *testing.T) {
	until := func(version uint64, stop time.Duration) announce.Fragment {
		return inBand(fragment("schedule", version, scheduleXML(serviceSchedule("", sessionXML(0, stop, "")))))
	}
	s := service(t, news()...)
	mustApply(t, &s, 0, true, until(5, 5*day))
	mustApply(t, &s, 0, false, until(4, 4*day))
	for _, stop := range []time.Duration{day, 2 * day, day} {
		mustApply(t, &s, 0, true, until(0, stop))
		same(t, s.Schedule.Sessions[0].Stop, at(stop))
	}
}

// L.2.4: an expired fragment is deleted, so its URI may count from 1 again.
func TestExpiredVersionDoesNotBlockOneThatBeginsLater(t *testing.T) {
	const h = time.Hour
	first, second := valid(whole(3, 3), h, 2*h), valid(whole(1, 1), 5*h, 9*h)
	begun, expired := step{h, first, 3, ""}, step{2 * h, nothing, -1, "expired"}
	for name, steps := range map[string][]step{
		"lower":                 {begun, expired, {6 * h, second, 1, ""}, {7 * h, valid(whole(2, 7), 5*h, 9*h), 7, ""}},
		"equal":                 {begun, expired, {6 * h, valid(whole(3, 8), 5*h, 9*h), 8, ""}, {7 * h, first, 8, ""}},
		"the same bytes, early": {begun, expired, {3 * h, valid(whole(3, 3), 5*h, 9*h), -1, ""}, {5 * h, nothing, 3, ""}},
		"overlapping":           {begun, expired, {3 * h, valid(whole(1, 1), h+1, 9*h), 1, ""}},
		"announced in advance":  {begun, {h, second, 3, ""}, expired, {5 * h, nothing, 1, ""}},
		"before the first":      {{0, valid(whole(4, 4), 5*h, 0), 2, ""}, {0, valid(whole(5, 5), h, 2*h), 2, ""}, {6 * h, nothing, 4, ""}},
		"the first is extended": {begun, {h, second, 3, ""}, {h, valid(item(3), h, 9*h), 3, ""}, {5 * h, nothing, 3, ""}},
		"the first repeats":     {begun, expired, {6 * h, second, 1, ""}, {7 * h, first, 1, ""}, {7 * h, valid(item(3), h, 2*h), 1, ""}},
		"envelope apart":        {begun, expired, {6 * h, valid(item(2), 5*h, 9*h), -1, ""}, {6 * h, bare(3), 3, ""}},
		"a stale copy":          {begun, expired, {3 * h, valid(whole(2, 2), h, 9*h), -1, ""}, {3 * h, whole(1, 1), -1, ""}},
	} {
		t.Run(name, func(t *testing.T) { play(t, steps...) })
	}
}

// L.2.4.
func TestServiceIsWithdrawn(t *testing.T) {
	const h = time.Hour
	usd := func(version uint64) announce.Fragment { return fragment("usd", version, news()[1].body) }
	for name, c := range map[string]struct {
		fragment announce.Fragment
		cause    error
	}{
		"a past validUntil":          {valid(usd(2), 0, h), announce.ErrExpired},
		"before its validFrom":       {valid(usd(2), -h, -2*h), announce.ErrExpired},
		"a version that never began": {valid(usd(3), day, h), announce.ErrExpired},
		"only an envelope":           {valid(announce.Fragment{URI: "usd", Version: 2}, 0, h), announce.ErrExpired},
		"left out":                   {fragment("usd", 3, usdXML(serviceXML("sport"))), announce.ErrMissing},
	} {
		t.Run(name, func(t *testing.T) {
			s := service(t, news()...)
			if err := s.Withdrawal(); err != nil || s.USDURI() != "usd" {
				t.Fatalf("USD %q: %v", s.USDURI(), err)
			}
			apply(t, &s, 2*h, c.fragment)
			names(t, s.Withdrawal(), "usd", c.cause)
			same(t, s.Channels, nil)

			mustApply(t, &s, 2*h, false, usd(1))
			mustApply(t, &s, 2*h, true, usd(4))
			if err := s.Withdrawal(); err != nil || len(s.Channels) != 1 {
				t.Errorf("%d channels: %v", len(s.Channels), err)
			}
		})
	}
}

func TestServiceIsNotWithdrawnWithoutCause(t *testing.T) {
	waiting := news()
	waiting[0] = envelope(`metadataURI="usd" version="1" validFrom="` + iso(day) + `"`)
	unreadable := service(t, news()...)
	_, err := apply(t, &unreadable, 0, fragment("usd", 3, usdXML("<userServiceDescription/>", serviceXML("sport"))))
	mentions(t, err, "serviceId")
	for name, s := range map[string]announce.Service{"no USD": {ID: "x"}, "not yet valid": service(t, waiting...), "an unreadable ID": unreadable} {
		if err := s.Withdrawal(); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestEnvelopeMayEndBeforeItBegins(t *testing.T) {
	parts := news()
	parts[0] = envelope(`metadataURI="usd" version="2" validFrom="` + iso(-day) + `" validUntil="` + iso(-2*day) + `"`)
	if _, err := announce.Parse(epoch, []byte(multipart(parts...))); !errors.Is(err, announce.ErrExpired) {
		t.Error(err)
	}
}

// 7.4.2.
func TestRegistrationADPDOverrulesOnlyItsOwnProcedures(t *testing.T) {
	s := threeMethods(t)
	mustApply(t, &s, 0, true, fragment("a1", 0, adpdXML(reportElement)))
	s.RegistrationADPD = description(t, repairXML(9))
	mustApply(t, &s, 0, true, fragment("a2", 0, repairXML(5)))
	same(t, offsets(s, append(s.Channels[:3:3], announce.Channel{})), []int{9, 9, 9, 9})
	if d, uri := s.ADPDFor(s.Channels[0]); d.ReceptionReport == nil || uri != "a1" {
		t.Errorf("%+v at %q", d, uri)
	}
	s.RegistrationADPD = nil
	same(t, offsets(s, s.Channels), []int{-1, 5, -1})

	s = announce.Service{Consumption: description(t, adpdXML(consumptionElement(1)))}
	for text, want := range map[string]time.Duration{repairXML(9): 1, adpdXML(): 1, adpdXML(consumptionElement(2)): 2} {
		s.RegistrationADPD = description(t, text)
		same(t, s.ConsumptionReport().OffsetTime, want*time.Second)
	}
}

// 11.2.1.1.
func TestAccessPointOutlastsTheChannelsAndTheUSD(t *testing.T) {
	s := parse(t, part{"usd", usdType, usdXML(serviceXML("tv", method("s1", ""), `<deliveryMethod sessionDescriptionURI="s2" accessPointName="mbms"/>`))}).Services[0]
	same(t, s.AccessPointName(), "mbms")
	apply(t, &s, 0, fragment("usd", 0, usdXML(serviceXML("sport"))))
	same(t, s.AccessPointName(), "mbms")
	same(t, announce.Service{Channels: []announce.Channel{{}, {Delivery: announce.Delivery{AccessPointName: "own"}}}}.AccessPointName(), "own")
	same(t, service(t, news()...).AccessPointName(), "")
}

const playerUSD = `<bundleDescription><userServiceDescription serviceId="tv">
	<serviceLanguage>en</serviceLanguage><serviceLanguage>cy</serviceLanguage>
	<requiredCapabilities><feature>22</feature><feature>18</feature></requiredCapabilities>
	<deliveryMethod sessionDescriptionURI="sdp" protectionDescriptionURI="http://tv.test/keys">
		<r12:broadcastAppService><r12:basePattern>http://tv.test/hd/</r12:basePattern></r12:broadcastAppService>
		<r12:broadcastAppService><r12:basePattern>http://tv.test/audio/</r12:basePattern></r12:broadcastAppService>
		<r12:unicastAppService><r12:basePattern>http://cdn.test/hd/</r12:basePattern></r12:unicastAppService>
	</deliveryMethod>
	<r9:mediaPresentationDescription><r9:mpdURI>http://tv.test/air.mpd</r9:mpdURI></r9:mediaPresentationDescription>
	<r12:appService appServiceDescriptionURI="http://tv.test/all.mpd" mimeType="application/dash+xml;profiles=x">
		<r12:identicalContent><r12:basePattern>http://tv.test/hd/</r12:basePattern><r12:basePattern>http://cdn.test/hd/</r12:basePattern></r12:identicalContent>
		<r12:alternativeContent><r12:basePattern>http://tv.test/hd/</r12:basePattern><r12:basePattern>http://cdn.test/sd/</r12:basePattern></r12:alternativeContent>
	</r12:appService>
	<r12:appService appServiceDescriptionURI="http://tv.test/all.m3u8" mimeType="application/vnd.apple.mpegurl"/>
</userServiceDescription></bundleDescription>`

// 11.2.1.2, L.2.5.
func TestUSDSaysWhatAPlayerNeeds(t *testing.T) {
	s := restored(t, service(t, part{"usd", usdType, playerUSD}, news()[2]))
	same(t, s.Channels[0].Delivery, announce.Delivery{
		BroadcastPatterns: []string{"http://tv.test/hd/", "http://tv.test/audio/"}, UnicastPatterns: []string{"http://cdn.test/hd/"},
		ProtectionURI: "http://tv.test/keys",
	})
	same(t, s, announce.Service{
		ID: "tv", Channels: s.Channels, Languages: []string{"en", "cy"}, RequiredCapabilities: []uint32{22, 18}, MPDURI: "http://tv.test/air.mpd",
		BroadcastPatterns: []string{"http://tv.test/audio/", "http://tv.test/hd/"}, UnicastPatterns: []string{"http://cdn.test/hd/"},
		AppServices: []announce.AppService{{
			URI: "http://tv.test/all.mpd", MIMEType: "application/dash+xml;profiles=x",
			IdenticalContent:   [][]string{{"http://tv.test/hd/", "http://cdn.test/hd/"}},
			AlternativeContent: [][]string{{"http://tv.test/hd/", "http://cdn.test/sd/"}},
		}, {URI: "http://tv.test/all.m3u8", MIMEType: "application/vnd.apple.mpegurl"}},
	})
}

func TestRepeatOfAUSDFillsInWhatAnEarlierReleaseDidNotSave(t *testing.T) {
	parts := []part{envelope(`metadataURI="usd" version="1"`), {"usd", usdType, playerUSD}, news()[2], {"adpd", adpd.MediaType, repairXML(1)}}
	want := service(t, parts...)
	var s announce.Service
	if err := json.Unmarshal([]byte(strings.ReplaceAll(marshal(t, want), `"mpdURI"`, `"unknown"`)), &s); err != nil || s.MPDURI != "" {
		t.Fatal(err, s.MPDURI)
	}
	mustApply(t, &s, 0, true, fragment("usd", 1, playerUSD))
	same(t, s, want)
	mustApply(t, &s, 0, false, fragment("usd", 1, playerUSD))
}
