package announce_test

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
)

const (
	usdType      = "application/mbms-user-service-description+xml"
	scheduleType = "application/mbms-schedule+xml"
	envelopeType = "application/mbms-envelope+xml"
	sdpType      = "application/sdp"

	day = 24 * time.Hour
)

// TestMain seeds the property tests. The command line can override it.
func TestMain(m *testing.M) {
	flag.Set("rapid.seed", "1112")
	flag.Set("rapid.nofailfile", "true")
	m.Run()
}

// epoch is 4,102,444,800 in NTP seconds: 130 years, of which 32 leap, after 1900.
var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

const epochNTP = (130*365 + 32) * 86400

func at(d time.Duration) time.Time { return epoch.Add(d) }
func iso(d time.Duration) string   { return at(d).Format(time.RFC3339) }

func same[T any](t testing.TB, got, want T) {
	t.Helper()
	diff := cmp.Diff(want, got, cmpopts.EquateComparable(netip.Addr{}, netip.AddrPort{}), cmpopts.IgnoreUnexported(announce.Service{}))
	if diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func mentions(t testing.TB, err error, words ...string) {
	t.Helper()
	for _, word := range words {
		if err == nil || !strings.Contains(err.Error(), word) {
			t.Errorf("error %v does not mention %q", err, word)
		}
	}
}

// names checks that an error is about this fragment, and has this cause if any.
func names(t testing.TB, err error, uri string, cause error) {
	t.Helper()
	fault, ok := errors.AsType[*announce.FragmentError](err)
	if !ok || fault.URI != uri || cause != nil && !errors.Is(fault, cause) {
		t.Errorf("got error %v, want %v about %q", err, cause, uri)
	}
}

// repairXML is an ADPD that is known by its offset time.
func repairXML(offset int) string {
	return adpdXML(fmt.Sprintf(`<postFileRepair offsetTime="%d" randomTimePeriod="9"><serviceURI>http://fix.test/</serviceURI></postFileRepair>`, offset))
}

func adpdXML(procedures ...string) string {
	return "<associatedProcedureDescription>\n" + strings.Join(procedures, "\n") + "\n</associatedProcedureDescription>"
}

const reportElement = `<postReceptionReport randomTimePeriod="9"><serviceURI>http://report.test/</serviceURI></postReceptionReport>`

func consumptionElement(offset int) string {
	return fmt.Sprintf(`<consumptionReport offsetTime="%d" randomTimePeriod="9"><serviceURI>http://count.test/</serviceURI></consumptionReport>`, offset)
}

// offsetOf returns -1 if there is no file repair.
func offsetOf(d *adpd.Description) int {
	if d == nil || d.FileRepair == nil {
		return -1
	}
	return int(d.FileRepair.OffsetTime / time.Second)
}

func sdpText(tsi int, stop time.Duration) string {
	return fmt.Sprintf("v=0\nt=%d %d\na=source-filter: incl IN IP4 * 192.0.2.1\na=flute-tsi:%d\n"+
		"m=application 4000 FLUTE/UDP 0\nc=IN IP4 233.252.0.1/1\n", int64(epochNTP), epochNTP+int64(stop/time.Second), tsi)
}

func usdXML(services ...string) string {
	return "<bundleDescription>\n" + strings.Join(services, "\n") + "\n</bundleDescription>"
}

func serviceXML(id string, children ...string) string {
	return fmt.Sprintf(`<userServiceDescription serviceId=%q>%s</userServiceDescription>`, id, strings.Join(children, ""))
}

func method(sdpURI, adpdURI string) string {
	return fmt.Sprintf(`<deliveryMethod sessionDescriptionURI=%q associatedProcedureDescriptionURI=%q/>`, sdpURI, adpdURI)
}

func scheduleRef(uri string) string {
	return "<r9:schedule><r9:scheduleDescriptionURI>" + uri + "</r9:scheduleDescriptionURI></r9:schedule>"
}

func scheduleXML(parts ...string) string {
	return "<scheduleDescription>\n" + strings.Join(parts, "\n") + "\n</scheduleDescription>"
}

func serviceSchedule(id string, children ...string) string {
	return fmt.Sprintf(`<serviceSchedule serviceId=%q>%s</serviceSchedule>`, id, strings.Join(children, ""))
}

func sessionXML(start, stop time.Duration, more string) string {
	return fmt.Sprintf("<sessionSchedule><start>%s</start><stop>%s</stop>%s</sessionSchedule>", iso(start), iso(stop), more)
}

type part struct{ uri, contentType, body string }

// envelope takes the attributes of each item.
func envelope(items ...string) part {
	return part{"envelope.xml", envelopeType, "<metadataEnvelope><item " + strings.Join(items, "/>\n<item ") + "/></metadataEnvelope>"}
}

func multipart(parts ...part) string {
	var text strings.Builder
	text.WriteString("MIME-Version: 1.0\nContent-Type: multipart/related; boundary=\"cut here\"\n\n")
	for _, p := range parts {
		fmt.Fprintf(&text, "--cut here\nContent-Type: %s\nContent-Location: %s\n\n%s\n", p.contentType, p.uri, p.body)
	}
	return text.String() + "--cut here--\n"
}

// news is a service with one of each fragment, all at version 2.
func news() []part {
	return []part{
		envelope(`metadataURI="usd" version="2"`, `metadataURI="sdp" version="2"`, `metadataURI="adpd" version="2"`, `metadataURI="schedule" version="2"`),
		{"usd", usdType, usdXML(serviceXML("news", `<name lang="fr">Télé</name>`, method("sdp", "adpd"), scheduleRef("schedule")))},
		{"sdp", sdpType, sdpText(7, time.Hour)},
		{"adpd", adpd.MediaType, repairXML(2)},
		{"schedule", scheduleType, scheduleXML(serviceSchedule("", sessionXML(0, time.Hour, "")))},
	}
}

func parse(t testing.TB, parts ...part) *announce.Bundle {
	t.Helper()
	b, err := announce.Parse(epoch, []byte(multipart(parts...)))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func service(t testing.TB, parts ...part) announce.Service {
	t.Helper()
	b := parse(t, parts...)
	if len(b.Problems) > 0 {
		t.Fatal(b.Problems)
	}
	return b.Services[0]
}

func gzipped(text string) []byte {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	w.Write([]byte(text))
	w.Close()
	return out.Bytes()
}

func marshal(t testing.TB, value any) string {
	t.Helper()
	data, err := json.Marshal(value)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// restored checks that a value comes back from JSON whole.
func restored[T any](t testing.TB, value T) (back T) {
	t.Helper()
	saved := marshal(t, value)
	if err := json.Unmarshal([]byte(saved), &back); err != nil {
		t.Fatal(err)
	}
	if !reflect.DeepEqual(back, value) {
		t.Fatalf("%s\nis restored as\n%+v\nbut was\n%+v", saved, back, value)
	}
	return back
}

// apply is Service.Apply with a restart before it. It also checks that an
// earlier copy of the service is left as it was.
func apply(t testing.TB, s *announce.Service, now time.Duration, fragments ...announce.Fragment) (bool, error) {
	t.Helper()
	*s = restored(t, *s)
	earlier, saved := *s, marshal(t, s)
	changed, err := s.Apply(at(now), fragments)
	if after := marshal(t, earlier); after != saved {
		t.Fatalf("Apply changed an earlier copy from\n%s\nto\n%s", saved, after)
	}
	return changed, err
}

func mustApply(t testing.TB, s *announce.Service, now time.Duration, wantChange bool, fragments ...announce.Fragment) {
	t.Helper()
	if changed, err := apply(t, s, now, fragments...); err != nil || changed != wantChange {
		t.Fatalf("Apply = %v, %v; want %v", changed, err, wantChange)
	}
}

func fragment(uri string, version uint64, text string) announce.Fragment {
	return announce.Fragment{URI: uri, Version: version, Data: []byte(text)}
}

func valid(f announce.Fragment, from, until time.Duration) announce.Fragment {
	if from != 0 {
		f.ValidFrom = at(from)
	}
	if until != 0 {
		f.ValidUntil = at(until)
	}
	return f
}
