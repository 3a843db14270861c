package announce_test

import (
	"encoding/json"
	"errors"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
)

func description(t testing.TB, text string) *adpd.Description {
	t.Helper()
	d, err := adpd.Parse([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func offsetFor(s announce.Service, ch announce.Channel) int {
	d, _ := s.ADPDFor(ch)
	return offsetOf(d)
}

// threeMethods has two delivery methods with ADPDs of their own, and one with none.
func threeMethods(t testing.TB) announce.Service {
	return service(t, part{"usd", usdType, usdXML(serviceXML("tv", method("s1", "a1"), method("s2", "a2"), method("s3", "")))},
		part{"s1", sdpType, sdpText(1, day)}, part{"s2", sdpType, sdpText(2, day)}, part{"s3", sdpType, sdpText(3, day)},
		part{"a1", adpd.MediaType, repairXML(1)}, part{"a2", adpd.MediaType, repairXML(2)})
}

func offsets(s announce.Service, channels []announce.Channel) (all []int) {
	for _, ch := range channels {
		all = append(all, offsetFor(s, ch))
	}
	return all
}

// 9.4.3: a delivery method has zero or one ADPD.
func TestEachDeliveryMethodHasItsOwnADPD(t *testing.T) {
	s := threeMethods(t)
	joined := append(s.Channels[:3:3], announce.Channel{})
	same(t, offsets(s, joined), []int{1, 2, -1, 1})
	mustApply(t, &s, 0, true, fragment("a2", 0, repairXML(5)))
	same(t, offsets(s, joined), []int{1, 5, -1, 1})
	// These bytes are new for a1, although they were seen for a2.
	mustApply(t, &s, 0, true, fragment("a1", 0, repairXML(5)))
	same(t, offsets(s, joined), []int{5, 5, -1, 5})
}

func TestLiteralServiceAndChannel(t *testing.T) {
	s := announce.Service{ID: "x", ADPD: description(t, repairXML(1)), ADPDURI: "http://bmsc.test/adpd"}
	d, uri := s.ADPDFor(announce.Channel{})
	if d != s.ADPD || uri != s.ADPDURI || !s.NextChange().IsZero() {
		t.Errorf("got %v at %q", d, uri)
	}
	own := announce.Channel{ADPD: description(t, repairXML(2)), SDPURI: "unknown"}
	same(t, offsetFor(s, own), 2)
	same(t, s.Current(own), own)
	mustApply(t, &s, 0, false)
	mustApply(t, &s, 0, false, fragment(s.ADPDURI, 0, repairXML(1)))
	mustApply(t, &announce.Service{}, 0, false)
	same(t, marshal(t, announce.Service{ID: "x"}), `{"id":"x"}`)
}

// 7.4.2.
func TestSetADPDLastsUntilNewContentArrives(t *testing.T) {
	s := threeMethods(t)
	earlier := s
	s.SetADPD(description(t, repairXML(9)))
	same(t, offsets(s, earlier.Channels), []int{9, 9, 9})
	same(t, offsets(earlier, earlier.Channels), []int{1, 2, -1})

	s = service(t, news()...)
	s.SetADPD(description(t, repairXML(9)))
	mustApply(t, &s, 0, false, valid(whole(2, 2), 0, time.Hour), bare(2))
	mustApply(t, &s, 0, false, fragment("usd", 3, news()[1].body))
	if _, err := apply(t, &s, time.Hour); !errors.Is(err, announce.ErrExpired) {
		t.Error(err)
	}
	same(t, offsets(s, s.Channels), []int{9})
	mustApply(t, &s, time.Hour, true, whole(3, 3))
	same(t, offsets(s, s.Channels), []int{3})
}

func TestFieldsThatTheHostSetsAreKept(t *testing.T) {
	s := service(t, news()...)
	own := announce.Channel{TSI: 99, HasTSI: true}
	s.ADPD, s.Schedule, s.Channels = description(t, repairXML(9)), nil, append(s.Channels, own)
	mustApply(t, &s, 0, true, fragment("sdp", 3, sdpText(7, day)))
	same(t, offsets(s, s.Channels), []int{9, 9})
	same(t, s.Channels[1], own)
	same(t, s.Schedule, nil)
}

// 9.4A.2, 11.2.1.2.
func TestUSDTurnsConsumptionReportsOn(t *testing.T) {
	offset := func(s announce.Service) time.Duration {
		if p := s.ConsumptionReport(); p != nil {
			return p.OffsetTime / time.Second
		}
		return -1
	}
	announced := func(reporting string) announce.Service {
		if reporting != "" {
			reporting = `<r12:consumptionReporting consumptionReportingURI="` + reporting + `"/>`
		}
		return parse(t, part{"usd", usdType, usdXML(serviceXML("tv", method("sdp", "adpd"), reporting))}, news()[2],
			part{"adpd", adpd.MediaType, adpdXML(consumptionElement(1))},
			part{"separate", adpd.MediaType, adpdXML(consumptionElement(2))}).Services[0]
	}
	same(t, offset(announced("")), -1)
	same(t, offset(announced("adpd")), 1)
	same(t, offset(announced("missing")), 1)
	same(t, offset(announce.Service{ADPD: description(t, adpdXML(consumptionElement(1)))}), 1)
	same(t, offset(announce.Service{}), -1)

	s := announced("separate")
	same(t, offset(s), 2)
	mustApply(t, &s, 0, true, fragment("separate", 0, adpdXML(consumptionElement(3))))
	same(t, offset(s), 3)
	mustApply(t, &s, 0, true, fragment("elsewhere", 0, adpdXML(consumptionElement(4))))
	same(t, offset(s), 4)
	s.SetADPD(description(t, repairXML(1)))
	same(t, offset(s), 4)
	s.SetADPD(description(t, adpdXML(consumptionElement(5))))
	same(t, offset(s), 5)
	mustApply(t, &s, 0, true, fragment("separate", 0, adpdXML()))
	same(t, offset(s), -1)
}

// L.2.7.
func TestUpdateRemovesAProcedure(t *testing.T) {
	s := service(t, news()...)
	mustApply(t, &s, 0, true, fragment("adpd", 0, adpdXML(reportElement)))
	same(t, s.ADPD, description(t, adpdXML(reportElement)))
}

func TestUnnamedADPDReplacesTheProceduresThatItHolds(t *testing.T) {
	for name, s := range map[string]announce.Service{
		"announced": service(t, news()...),
		"literal":   {ADPD: description(t, repairXML(2))},
	} {
		t.Run(name, func(t *testing.T) {
			reports := fragment("inband", 0, adpdXML(reportElement))
			mustApply(t, &s, 0, true, reports)
			if d, _ := s.ADPDFor(announce.Channel{SDPURI: "sdp"}); offsetOf(d) != 2 || d.ReceptionReport == nil {
				t.Fatalf("%+v", d)
			}
			mustApply(t, &s, 0, true, fragment("inband", 0, repairXML(5)))
			same(t, s.ADPD, description(t, repairXML(5)))
			mustApply(t, &s, 0, false, reports)
			mustApply(t, &s, 0, false, fragment("renamed", 0, adpdXML(reportElement)))
			mustApply(t, &s, 0, true, fragment("", 0, repairXML(6)))
			same(t, offsetOf(s.ADPD), 6)
		})
	}
}

func TestServiceWithNoUSDTakesWhatArrives(t *testing.T) {
	joined, err := announce.ParseSDP([]byte(sdpText(7, time.Hour)))
	if err != nil {
		t.Fatal(err)
	}
	s := announce.Service{ID: "x"}
	mustApply(t, &s, 0, true, fragment("a", 5, repairXML(5)))
	mustApply(t, &s, 0, false, fragment("a", 4, repairXML(4)))
	same(t, offsetOf(s.ADPD), 5)

	mustApply(t, &s, 0, false, fragment("theirs", 1, scheduleXML(serviceSchedule("y", sessionXML(0, day, "")))))
	mustApply(t, &s, 0, true, fragment("ours", 1, scheduleXML(serviceSchedule("", sessionXML(0, 2*day, "")))))
	same(t, s.Schedule.Sessions[0].Stop, at(2*day))

	mustApply(t, &s, 0, true, fragment("s7", 0, sdpText(7, day)), fragment("s8", 0, sdpText(8, 2*day)))
	same(t, s.Current(joined).Stop, at(day))
	// Tomorrow's session has the same TSI, and does not end today.
	joined.Start, joined.Stop = at(day), at(3*day)
	same(t, s.Current(joined), joined)
}

func TestOtherServicesFragmentsAreLeftAlone(t *testing.T) {
	s := service(t, news()...)
	mustApply(t, &s, 0, false,
		fragment("enveloped", 1, repairXML(8)),
		fragment("theirs", 0, repairXML(9)),
		fragment("their usd", 0, usdXML(serviceXML("sport", method("their sdp", "theirs")))),
		fragment("their sdp", 0, sdpText(7, day)),
		fragment("their schedule", 0, scheduleXML(serviceSchedule("", sessionXML(0, day, "")))),
		announce.Fragment{URI: "mpd", ContentType: "application/dash+xml", Data: []byte("<MPD/>")})
	same(t, s, service(t, news()...))
}

// 9.3.7.3: a new version of the SDP extends the session.
func TestSDPUpdateReachesAJoinedChannel(t *testing.T) {
	s := service(t, news()...)
	joined := s.Channels[0]
	mustApply(t, &s, 0, true, valid(fragment("sdp", 3, sdpText(7, day)), 0, 2*day))
	want := joined
	want.Stop = at(day)
	same(t, s.Current(joined), want)

	_, err := apply(t, &s, 2*day)
	names(t, err, "sdp", announce.ErrExpired)
	same(t, s.Channels, nil)
	same(t, s.Current(joined), want)
	mustApply(t, &s, 2*day, true, fragment("sdp", 4, sdpText(7, day)))
	same(t, s.Channels, []announce.Channel{want})
}

func TestLearntSourceSurvivesAnUpdate(t *testing.T) {
	unfiltered := strings.Replace(sdpText(7, day), "a=source-filter", "a=unknown", 1)
	source := netip.MustParseAddr("192.0.2.9")
	s := announce.Service{Channels: []announce.Channel{{SDPURI: "sdp", Source: source, Group: netip.MustParseAddrPort("233.252.0.1:4000")}}}
	mustApply(t, &s, 0, true, fragment("sdp", 0, unfiltered))
	same(t, s.Channels[0].SessionID(), "192.0.2.9:7")
}

// 11.2A.1.1.
func TestScheduleUpdateCancelsAnOccurrence(t *testing.T) {
	s := service(t, news()...)
	mustApply(t, &s, 0, true, fragment("schedule", 3, scheduleXML(
		serviceSchedule("sport", sessionXML(0, day, "<index>oops</index>")),
		serviceSchedule("news", sessionXML(0, time.Hour, "<index>4</index>"), `<sessionScheduleOverride index="4" cancelled="1"/>`))))
	last, _ := s.Schedule.Last(at(day))
	same(t, last, announce.Occurrence{Index: 4, HasIndex: true, Start: epoch, Stop: at(time.Hour), Cancelled: true})

	_, err := apply(t, &s, 0, fragment("schedule", 4, scheduleXML(serviceSchedule("sport", sessionXML(0, day, "")))))
	names(t, err, "schedule", announce.ErrMissing)
	same(t, s.Schedule, nil)
}

func TestUSDUpdate(t *testing.T) {
	next := fragment("usd", 3, usdXML(serviceXML("news", method("sdp2", "adpd2"), method("sdp", "adpd2"))))
	named := []announce.Fragment{fragment("sdp2", 1, sdpText(8, day)), fragment("adpd2", 1, repairXML(8))}
	check := func(t *testing.T, s announce.Service) {
		t.Helper()
		if len(s.Channels) != 2 || s.Channels[0].TSI != 8 || s.Channels[1].TSI != 7 || s.Schedule != nil || s.Names != nil || s.ADPDURI != "adpd2" {
			t.Fatalf("%+v", s)
		}
		same(t, offsets(s, append(service(t, news()...).Channels, s.Channels...)), []int{8, 8, 8})
	}
	t.Run("after its fragments", func(t *testing.T) {
		s := service(t, news()...)
		mustApply(t, &s, 0, false, named...)
		mustApply(t, &s, 0, true, next)
		check(t, s)
	})
	t.Run("before its fragments", func(t *testing.T) {
		s := service(t, news()...)
		_, err := apply(t, &s, 0, next)
		mentions(t, err, `"sdp2"`, `"adpd2"`, "missing")
		same(t, offsets(s, s.Channels), []int{2})
		mustApply(t, &s, 0, true, named...)
		check(t, s)
	})
	t.Run("held", func(t *testing.T) {
		s := service(t, news()...)
		apply(t, &s, 0, append(named, valid(next, time.Hour, 0))...)
		same(t, s, service(t, news()...))
		mustApply(t, &s, time.Hour, true)
		check(t, s)
	})
	t.Run("under another URI", func(t *testing.T) {
		s, moved := service(t, news()...), next
		moved.URI, moved.Version = "usd2", 1
		mustApply(t, &s, 0, true, append(named, moved)...)
		mustApply(t, &s, 0, false, fragment("usd", 2, news()[1].body))
		check(t, s)
	})
	t.Run("without the service", func(t *testing.T) {
		s := service(t, news()...)
		joined := s.Channels[0]
		_, err := apply(t, &s, 0, fragment("usd", 3, usdXML(serviceXML("sport"))))
		names(t, err, "usd", announce.ErrMissing)
		same(t, s.Channels, nil)
		same(t, offsetFor(s, joined), 2)
	})
	t.Run("for a literal", func(t *testing.T) {
		s := announce.Service{ID: "news"}
		mustApply(t, &s, 0, true, parse(t, news()...).Fragments...)
		same(t, s, service(t, news()...))
	})
}

// 9.3.7.3.
func TestBroadcastRepairSDP(t *testing.T) {
	parts := append(news(), part{"repair.sdp", sdpType, sdpText(70, day)})
	parts[3].body = adpdXML(`<bmFileRepair sessionDescriptionURI="repair.sdp"/>`)
	s := service(t, parts...)
	same(t, string(s.BroadcastRepairSDP("repair.sdp")), sdpText(70, day))
	same(t, s.BroadcastRepairSDP("adpd"), nil)
	same(t, s.BroadcastRepairSDP("unknown"), nil)
	same(t, len(s.Channels), 1)
	mustApply(t, &s, 0, true, fragment("repair.sdp", 0, sdpText(71, day)))
	same(t, string(s.BroadcastRepairSDP("repair.sdp")), sdpText(71, day))
}

func TestApplyRefusesAContainer(t *testing.T) {
	s := service(t, news()...)
	_, err := apply(t, &s, 0, fragment("envelope.xml", 0, news()[0].body))
	mentions(t, err, "envelope.xml", "Fragments")
}

func TestDamagedSavedServiceIsRefused(t *testing.T) {
	s := service(t, news()...)
	mustApply(t, &s, 0, false, valid(whole(3, 3), day, 0))
	saved := marshal(t, s)
	for _, c := range []struct{ from, to, cause string }{
		{`"kind":"SDP"`, `"kind":"film"`, "film"},
		{`"kind":"SDP"`, `"kind":"ADPD"`, "its kind"},
		{`"held":[`, `"held":[{},`, "no content"},
		{`"233.252.0.1:4000"`, `"nowhere"`, "ip:port"},
	} {
		target := announce.Service{ID: "untouched"}
		mentions(t, json.Unmarshal([]byte(strings.Replace(saved, c.from, c.to, 1)), &target), c.cause)
		same(t, target, announce.Service{ID: "untouched"})
	}
}
