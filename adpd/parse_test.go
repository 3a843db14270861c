package adpd_test

import (
	"encoding/json"
	"errors"
	"math"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/google/go-cmp/cmp"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/internal/sharedtest"
)

const fullDocument = `<?xml version="1.0" encoding="UTF-8"?>
<associatedProcedureDescription xmlns="urn:3gpp:metadata:2005:MBMS:associatedProcedure"
    xmlns:r12="urn:3gpp:metadata:2005:MBMS:associatedProcedure-rel-12-extension"
    xmlns:r13="urn:3gpp:metadata:2005:MBMS:associatedProcedure-rel-13-extension"
    xmlns:r14="urn:3gpp:metadata:2005:MBMS:associatedProcedure-rel-14-extension"
    xmlns:sv="urn:3gpp:metadata:2009:MBMS:schemaVersion">
  <postFileRepair offsetTime="1" randomTimePeriod="2">
    <serviceURI>http://a.test/réparer?x=1&amp;y=2</serviceURI>
    <serviceURI>https://b.test/</serviceURI>
  </postFileRepair>
  <bmFileRepair sessionDescriptionURI="http://a.test/repair.sdp"/>
  <postReceptionReport offsetTime="3" randomTimePeriod="4" reportType="StaR-all"
      samplePercentage="67.323" forceTimeIndependence="true" r14:reportInterval="PT1H30M">
    <serviceURI>http://c.test/</serviceURI>
  </postReceptionReport>
  <r12:consumptionReport offsetTime="5" randomTimePeriod="6" samplePercentage="0" reportInterval="P1DT0.5S" reportClientId="1">
    <r12:serviceURI>http://d.test/</r12:serviceURI>
    <r12:location>MBMS SAI</r12:location>
  </r12:consumptionReport>
  <sv:schemaVersion>2</sv:schemaVersion>
  <r13:DASHQoEProcedure>
    <r13:DASHQoEMetrics>PlayList, HttpList(100,MPD)</r13:DASHQoEMetrics>
    <r13:DASHQoESamplePercentage>12.5</r13:DASHQoESamplePercentage>
  </r13:DASHQoEProcedure>
  <sv:delimiter>0</sv:delimiter>
</associatedProcedureDescription>
`

func full() *adpd.Description {
	const s = time.Second
	return &adpd.Description{
		FileRepair:      &adpd.FileRepair{OffsetTime: s, RandomTimePeriod: 2 * s, ServiceURIs: []string{"http://a.test/réparer?x=1&y=2", "https://b.test/"}},
		BroadcastRepair: &adpd.BroadcastRepair{SessionDescriptionURI: "http://a.test/repair.sdp"},
		ReceptionReport: &adpd.ReceptionReport{
			OffsetTime: 3 * s, RandomTimePeriod: 4 * s, ServiceURIs: []string{"http://c.test/"}, Type: adpd.StaRAll,
			SamplePercentage: adpd.Percent(67.323), ForceTimeIndependence: true, ReportInterval: 90 * time.Minute,
		},
		ConsumptionReport: &adpd.ConsumptionReport{
			OffsetTime: 5 * s, RandomTimePeriod: 6 * s, ServiceURIs: []string{"http://d.test/"}, Location: adpd.SAI,
			SamplePercentage: adpd.Percent(0), ReportInterval: 24*time.Hour + s/2, ReportClientID: true,
		},
		DASHQoE:       &adpd.DASHQoE{Metrics: []string{"PlayList", "HttpList(100,MPD)"}, SamplePercentage: adpd.Percent(12.5)},
		SchemaVersion: 2,
	}
}

func edited(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(fullDocument) }

func parse(t testing.TB, text string) *adpd.Description {
	t.Helper()
	d, err := adpd.Parse([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func same[T any](t testing.TB, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

// 9.5.1.
func TestWholeSchemaIsRead(t *testing.T) { same(t, parse(t, fullDocument), full()) }

// 9.5.1, 9.4.3, 9.4.8.2, 9.4A.2.
func TestDefaults(t *testing.T) {
	d := parse(t, `<associatedProcedureDescription>
		<postFileRepair randomTimePeriod="0"/>
		<postReceptionReport randomTimePeriod="0" offsetTime=""><serviceURI>a</serviceURI></postReceptionReport>
		<consumptionReport randomTimePeriod="0"><serviceURI>b</serviceURI></consumptionReport>
		<DASHQoEProcedure><DASHQoESamplePercentage/></DASHQoEProcedure>
	</associatedProcedureDescription>`)
	same(t, d, &adpd.Description{
		FileRepair:        &adpd.FileRepair{},
		ReceptionReport:   &adpd.ReceptionReport{ServiceURIs: []string{"a"}, Type: adpd.RAck},
		ConsumptionReport: &adpd.ConsumptionReport{ServiceURIs: []string{"b"}, Location: adpd.NoLocation},
		DASHQoE:           &adpd.DASHQoE{},
	})
	same(t, d.ReceptionReport.SamplePercentage.Value(), 100)
	same(t, parse(t, "<associatedProcedureDescription/>"), &adpd.Description{})
}

// 9.4.3 and 9.4A.2: an unknown value is ignored.
func TestReportAndLocationTypes(t *testing.T) {
	for text, want := range map[string]adpd.ReportType{
		"RAck": adpd.RAck, "StaR": adpd.StaR, "star": adpd.StaR, "star-all": adpd.StaRAll, " STAR-ONLY ": adpd.StaROnly, "StaR-some": adpd.RAck,
	} {
		same(t, parse(t, edited("StaR-all", text)).ReceptionReport.Type, want)
	}
	for text, want := range map[string]adpd.LocationType{
		"CGI": adpd.CGI, "ecgi": adpd.ECGI, "MBMS\n  SAI": adpd.SAI, "GPS": adpd.NoLocation, "": adpd.NoLocation,
	} {
		same(t, parse(t, edited("MBMS SAI", text)).ConsumptionReport.Location, want)
	}
}

// 9.5.1: the highest schema that is not above the document's.
func TestEverySchemaVersionIsRead(t *testing.T) {
	for element, version := range map[string]int{
		"":                                       0,
		"<sv:schemaVersion>1</sv:schemaVersion>": 1,
		`<sv:schemaVersion>9</sv:schemaVersion><r20:new a="b"><postFileRepair/></r20:new>`: 9,
	} {
		want := full()
		want.SchemaVersion = version
		same(t, parse(t, edited("<sv:schemaVersion>2</sv:schemaVersion>", element)), want)
	}
}

func TestTimes(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"+007": 7 * time.Second, "2.5": 2500 * time.Millisecond, "9223372036": 9223372036 * time.Second,
		"9223372037": math.MaxInt64, "18446744073709551615": math.MaxInt64, strings.Repeat("9", 40): math.MaxInt64,
	} {
		same(t, parse(t, edited(`offsetTime="1"`, `offsetTime="`+text+`"`)).FileRepair.OffsetTime, want)
	}
}

func savedForms() map[string]string {
	var wide []byte
	for _, unit := range utf16.Encode([]rune("\uFEFF" + fullDocument)) {
		wide = append(wide, byte(unit>>8), byte(unit))
	}
	return map[string]string{
		"UTF-16":          string(wide),
		"Latin-1":         edited("UTF-8", "ISO-8859-1", "é", "\xe9"),
		"byte-order mark": "\uFEFF" + fullDocument,
		"CRLF":            edited("\n", "\r\n"),
		"padded":          "\n\n" + fullDocument + "\x00\x00",
		"no namespace":    regexp.MustCompile(`xmlns\S*="[^"]*"|\b(r1\d|sv):`).ReplaceAllString(fullDocument, ""),
		"other prefixes":  regexp.MustCompile(`(</?)(\w+:)?(\w)`).ReplaceAllString(fullDocument, "${1}ns0:$3"),
		"spacing":         edited(`="1"`, ` = ' 1 '`, "<serviceURI>", "<serviceURI>\n\t", `"true"`, `"TRUE"`),
		"CDATA":           edited("https://b.test/", "<![CDATA[https://]]><!-- spare -->b.test/"),
		"Release 6":       edited("http://c.test/", `"http://c.test/"`, "b.test/", `b.test/"`, "StaR-all", "star-all"),
		"word processor":  edited("MBMS SAI", "MBMS\u00a0SAI", "StaR-all", "StaR\u2011all"),
		"serverURI":       edited("serviceURI", "serverURI"),
		"DASHMetrics":     edited("DASHQoEMetrics", "DASHMetrics"),
	}
}

func TestDocumentAsItIsSavedGivesTheSameResult(t *testing.T) {
	for name, text := range savedForms() {
		t.Run(name, func(t *testing.T) { same(t, parse(t, text), full()) })
	}
}

func TestDocumentOfAnotherImplementationIsRead(t *testing.T) {
	data, err := os.ReadFile(sharedtest.Path(t, "samples/adpd-no-namespace.xml"))
	if err != nil {
		t.Fatal(err)
	}
	if p := parse(t, string(data)).FileRepair; p.OffsetTime != time.Second || p.RandomTimePeriod != 2*time.Second || len(p.ServiceURIs) != 1 {
		t.Errorf("%+v", p)
	}
}

func TestBadValueIsNamed(t *testing.T) {
	for _, c := range []struct{ from, to, element, name, value string }{
		{`Period="2"`, `Period="soon"`, "postFileRepair", "randomTimePeriod", "soon"},
		{`randomTimePeriod="4"`, "", "postReceptionReport", "randomTimePeriod", ""},
		{`Time="5"`, `Time="-5"`, "consumptionReport", "offsetTime", "-5"},
		{`Time="5"`, `Time="1,000"`, "consumptionReport", "offsetTime", "1,000"},
		{"67.323", "100.001", "postReceptionReport", "samplePercentage", "100.001"},
		{"67.323", "-1", "postReceptionReport", "samplePercentage", "-1"},
		{"67.323", "NaN", "postReceptionReport", "samplePercentage", "NaN"},
		{"12.5", "12,5", "DASHQoEProcedure", "DASHQoESamplePercentage", "12,5"},
		{`"true"`, `"yes"`, "postReceptionReport", "forceTimeIndependence", "yes"},
		{"PT1H30M", "90", "postReceptionReport", "reportInterval", "90"},
		{"P1DT0.5S", "-P1D", "consumptionReport", "reportInterval", "-P1D"},
		{"http://c.test/", `""`, "postReceptionReport", "serviceURI", ""},
		{"http://d.test/", "", "consumptionReport", "serviceURI", ""},
		{"http://a.test/repair.sdp", "", "bmFileRepair", "sessionDescriptionURI", ""},
		{">2<", ">two<", "associatedProcedureDescription", "schemaVersion", "two"},
		{"<bmFileRepair", `<postFileRepair randomTimePeriod="9"/><bmFileRepair`, "associatedProcedureDescription", "postFileRepair", ""},
	} {
		d, err := adpd.Parse([]byte(edited(c.from, c.to)))
		bad, ok := errors.AsType[*adpd.ValueError](err)
		if d != nil || !ok {
			t.Errorf("%s: got %v, %v", c.to, d, err)
			continue
		}
		same(t, []string{bad.Element, bad.Name, bad.Value}, []string{c.element, c.name, c.value})
		if want := "ADPD: " + c.element + ": " + c.name + `="` + c.value + `": `; !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q does not begin %q", err, want)
		}
	}
}

func TestLimitsOnBothSidesOfTheirValue(t *testing.T) {
	sized := func(n int) string { return fullDocument + strings.Repeat(" ", n-len(fullDocument)) }
	nested := func(n int) string {
		return edited("<sv:delimiter>", strings.Repeat("<x>", n-1)+strings.Repeat("</x>", n-1)+"<sv:delimiter>")
	}
	for _, c := range []struct {
		limits   adpd.Limits
		name     string
		value    int
		document func(int) string
	}{
		{adpd.Limits{}, "MaxBytes", 16 << 20, sized},
		{adpd.Limits{MaxBytes: 2000}, "MaxBytes", 2000, sized},
		{adpd.Limits{}, "MaxDepth", 64, nested},
		{adpd.Limits{MaxDepth: 100}, "MaxDepth", 100, nested},
	} {
		if testing.Short() && c.value > 1<<20 {
			continue
		}
		if _, err := c.limits.Parse([]byte(c.document(c.value))); err != nil {
			t.Errorf("at %s %d: %v", c.name, c.value, err)
		}
		if _, err := c.limits.Parse([]byte(c.document(c.value + 1))); !errors.Is(err, adpd.ErrLimit) || !strings.Contains(err.Error(), c.name) {
			t.Errorf("past %s %d: %v", c.name, c.value, err)
		}
	}
}

func TestPercentIsHeldToItsRange(t *testing.T) {
	for value, want := range map[float64]float64{-1: 0, 0: 0, 99.999: 99.999, 100: 100, math.Inf(1): 100, math.NaN(): 100} {
		same(t, adpd.Percent(value).Value(), want)
	}
}

func TestJSON(t *testing.T) {
	saved, err := json.Marshal(full())
	if err != nil {
		t.Fatal(err)
	}
	var back *adpd.Description
	if err := json.Unmarshal(saved, &back); err != nil {
		t.Fatal(err)
	}
	same(t, back, full())
	for damaged, cause := range map[string]string{
		`{"receptionReport":{"type":4}}`:        "4 is no adpd.ReportType",
		`{"consumptionReport":{"location":-1}}`: "-1 is no adpd.LocationType",
	} {
		if err := json.Unmarshal([]byte(damaged), &back); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: %v", damaged, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(fullDocument))
	for _, text := range savedForms() {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		d, err := adpd.Parse(data)
		if err != nil {
			return
		}
		written, err := d.Marshal()
		if _, named := errors.AsType[*adpd.ValueError](err); named {
			return // the reader takes more than the schema allows
		}
		if d.SchemaVersion == 0 {
			d.SchemaVersion = 2
		}
		same(t, parse(t, string(written)), d)
	})
}
