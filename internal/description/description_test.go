package description

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
)

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// bundle announces services in one version of a USD, which expires after an hour. They
// share an SDP, an MPD, and an ADPD that offers repair.
func bundle(version int, ids ...string) []byte {
	var services string
	for _, id := range ids {
		services += `<userServiceDescription serviceId="` + id + `">
			<deliveryMethod sessionDescriptionURI="sdp" associatedProcedureDescriptionURI="adpd"/>
			<mediaPresentationDescription><mpdURI>mpd</mpdURI></mediaPresentationDescription></userServiceDescription>`
	}
	const part = "--b\nContent-Type: text/plain\nContent-Location: %s\n\n%s\n"
	text := fmt.Appendf(nil, part, "envelope", fmt.Sprintf(
		`<metadataEnvelope><item metadataURI="usd" version="%d" validUntil="2030-01-01T01:00:00Z"/></metadataEnvelope>`, version))
	text = fmt.Appendf(text, part, "usd", "<bundleDescription>"+services+"</bundleDescription>")
	text = fmt.Appendf(text, part, "sdp", "v=0\na=flute-tsi:1\nm=application 4000 FLUTE/UDP 0\nc=IN IP4 233.252.0.1")
	text = fmt.Appendf(text, part, "adpd", `<associatedProcedureDescription><postFileRepair offsetTime="5" randomTimePeriod="5">
		<serviceURI>http://repair.example/</serviceURI></postFileRepair></associatedProcedureDescription>`)
	return append(text, "--b--"...)
}

func read(t *testing.T, now time.Time, data []byte, known ...*InForce) *announce.Bundle {
	t.Helper()
	parsed, err := ReadBundle(now, announce.Limits{}, data, known)
	if err != nil {
		t.Fatal(err)
	}
	return parsed
}

// news returns the description of the service "news", and a session on its one channel.
func news(t *testing.T) (*InForce, Session) {
	d := new(InForce)
	d.Update(read(t, epoch, bundle(1, "news")).Services[0])
	return d, d.Session(d.Service().Channels[0])
}

func repairAt(server string) *adpd.Description {
	return &adpd.Description{FileRepair: &adpd.FileRepair{ServiceURIs: []string{server}}}
}

func TestARepeatedBundleChangesNothingUnlessTheMPDHasChanged(t *testing.T) {
	d, _ := news(t)
	fragments := read(t, epoch, bundle(1, "news")).Fragments
	if change, _ := d.Receive(epoch, fragments, []string{"another mpd"}); change != (Change{}) {
		t.Errorf("a repeat gave %+v", change)
	}
	if change, _ := d.Receive(epoch, fragments, []string{"mpd"}); !change.Updated {
		t.Error("a new MPD gave no update")
	}
}

func TestAServiceThatANewerUSDLeavesOutIsAbortedUntilItReturns(t *testing.T) {
	d, session := news(t)
	without := read(t, epoch, bundle(2, "sport")).Fragments
	change, _ := d.Receive(epoch, without, nil)
	if !change.Aborted || !errors.Is(change.Withdrawn, announce.ErrMissing) || !d.Withdrawn() {
		t.Fatalf("the withdrawal gave %+v", change)
	}
	session.ExpiredADPD = repairAt("http://expired.example/")
	if procedures, _ := session.ADPD(); procedures != nil {
		t.Error("an aborted service has procedures")
	}
	if change, _ := d.Receive(epoch, without, nil); change != (Change{}) {
		t.Errorf("the same withdrawal again gave %+v", change)
	}
	session.ExpiredADPD = nil
	change, _ = d.Receive(epoch, read(t, epoch, bundle(3, "news")).Fragments, nil)
	if procedures, _ := session.ADPD(); !change.Updated || d.Aborted() || !OffersRepair(procedures) {
		t.Errorf("the return gave %+v and %+v", change, procedures)
	}
}

func TestAServiceThatExpiresKeepsTheADPDOfWhatItOwes(t *testing.T) {
	d, session := news(t)
	if want := epoch.Add(time.Hour); !d.NextChange().Equal(want) {
		t.Fatalf("the next change is at %s, want %s", d.NextChange(), want)
	}
	session.KeepADPD()
	change, _ := d.FollowValidity(d.NextChange())
	if change.Aborted || !errors.Is(change.Withdrawn, announce.ErrExpired) {
		t.Errorf("the expiry gave %+v", change)
	}
	session.Follow()
	session.DropExpiredADPD(false)
	if !OffersRepair(session.Repair().ADPD) {
		t.Error("what is owed can no longer be repaired")
	}
}

func TestAnExpiredADPDGoesOnceTheSessionRunsOrHasAnother(t *testing.T) {
	for _, c := range []struct {
		name    string
		current *adpd.Description
		running bool
		want    string
	}{
		{"an ended session", nil, false, "http://expired.example/"},
		{"a running session", nil, true, ""},
		{"a new ADPD", repairAt("http://new.example/"), false, "http://new.example/"},
	} {
		var d InForce
		d.Update(announce.Service{ADPD: repairAt("http://expired.example/")})
		session := d.Session(announce.Channel{})
		session.KeepADPD()
		d.Update(announce.Service{ADPD: c.current})
		session.DropExpiredADPD(c.running)
		var got string
		if procedures, _ := session.ADPD(); procedures != nil {
			got = procedures.FileRepair.ServiceURIs[0]
		}
		if kept := session.ExpiredADPD != nil; got != c.want || kept != (got == "http://expired.example/") {
			t.Errorf("%s: repair is at %q, want %q, and the old ADPD is kept: %t", c.name, got, c.want, kept)
		}
	}
}

func TestASessionFollowsTheStopTimeOfItsSDP(t *testing.T) {
	d, session := news(t)
	if session.Follow() {
		t.Error("the stop time moved without an update")
	}
	next := *d.Service()
	next.Channels = slices.Clone(next.Channels)
	next.Channels[0].Stop = epoch.Add(time.Minute)
	d.Update(next)
	if !session.Follow() || !session.Repair().SessionEnd.Equal(epoch.Add(time.Minute)) {
		t.Errorf("the session stops at %s", session.Channel.Stop)
	}
}

func TestABundleWithNoValidServiceIsReadOnlyIfItWithdrawsOne(t *testing.T) {
	d, _ := news(t)
	later := epoch.Add(2 * time.Hour)
	if _, err := ReadBundle(later, announce.Limits{}, bundle(2, "news"), nil); err == nil {
		t.Error("an expired bundle was read, with no service known")
	}
	if parsed := read(t, later, bundle(2, "news"), d); !USDsIn(parsed.Fragments)(d) || d.Withdrawn() {
		t.Error("the USD is missing, or reading it has changed the service")
	}
}

func TestThePastOfAScheduleIsHandledAgainOnceRepairIsOffered(t *testing.T) {
	var d InForce
	service := announce.Service{Schedule: new(announce.Schedule)}
	d.Update(service)
	if change := d.Update(service); change.PreviousSchedule != service.Schedule {
		t.Error("an update without repair lost the handled schedule")
	}
	if change := d.Register(repairAt("http://registered.example/")); change.PreviousSchedule != nil {
		t.Error("the first offer of repair left the schedule handled")
	}
}

func TestARegistrationOutlastsAnUpdateAndLeavesNoTrace(t *testing.T) {
	var d InForce
	d.Update(announce.Service{ADPD: repairAt("http://announced.example/")})
	server := func() string { return d.ForHost().ADPD.FileRepair.ServiceURIs[0] }
	d.Register(repairAt("http://registered.example/"))
	edited := d.ForHost()
	edited.Class, edited.RegistrationADPD = "edited", nil
	if d.Update(edited); server() != "http://registered.example/" {
		t.Errorf("after an update, repair is at %s", server())
	}
	if d.Register(nil); server() != "http://announced.example/" {
		t.Errorf("after deregistration, repair is at %s", server())
	}
	if change := d.Register(nil); change.Updated {
		t.Error("a second deregistration changed the service")
	}
}

func TestWhichChannelsAreOneSession(t *testing.T) {
	group := netip.MustParseAddrPort("233.252.0.1:4000")
	flute := announce.Channel{Group: group, TSI: 1, HasTSI: true, ADPDURI: "a"}
	rtp := announce.Channel{Group: group, Streaming: true}
	for _, c := range []struct {
		name string
		a, b announce.Channel
		want bool
	}{
		{"a channel that names no ADPD", flute, announce.Channel{Group: group, TSI: 1, HasTSI: true}, true},
		{"another delivery method", flute, announce.Channel{Group: group, TSI: 1, HasTSI: true, ADPDURI: "b"}, false},
		{"another TSI", flute, announce.Channel{Group: group, TSI: 2, HasTSI: true}, false},
		{"no TSI", announce.Channel{Group: group}, announce.Channel{Group: group}, false},
		{"one RTP address", rtp, rtp, true},
		{"no RTP address", announce.Channel{Streaming: true}, announce.Channel{Streaming: true}, false},
		{"FLUTE and RTP", flute, rtp, false},
	} {
		session := Session{Channel: c.a}
		if got := session.GoesOnWith(&c.b, true); got != c.want {
			t.Errorf("%s: got %t", c.name, got)
		}
		if got := session.GoesOnWith(&c.b, false); got != (c.want && !c.a.Streaming) {
			t.Errorf("%s, once it is left: got %t", c.name, got)
		}
	}
}

func TestAFragmentThatServicesShareIsNamedOnce(t *testing.T) {
	broken := func(uri string) error { return &announce.FragmentError{URI: uri, Err: announce.ErrMissing} }
	problems := AddProblems(nil, errors.Join(broken("a"), broken("b")))
	if problems = AddProblems(problems, errors.Join(broken("a"), errors.New("other"))); len(problems) != 3 {
		t.Errorf("got %v", problems)
	}
}
