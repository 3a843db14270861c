package announce_test

import (
	"encoding/base64"
	"errors"
	"fmt"
	"html"
	"mime/quotedprintable"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
)

func utf16LE(text string) string {
	var out []byte
	for _, unit := range utf16.Encode([]rune("\uFEFF" + text)) {
		out = append(out, byte(unit), byte(unit>>8))
	}
	return string(out)
}

// 11.2.1.
func TestUSDIsRead(t *testing.T) {
	s := service(t, news()[2], news()[3], part{"count", adpd.MediaType, adpdXML(consumptionElement(1))}, part{"usd", usdType, `
		<bundleDescription xmlns="urn:3GPP:metadata:2005:MBMS:userServiceDescription">
		<userServiceDescription serviceId="urn:example:tv" r7:serviceClass="urn:example:class">
			<name lang="de">Fernsehen</name><name>TV</name>
			<deliveryMethod sessionDescriptionURI="sdp" associatedProcedureDescriptionURI="adpd"
				accessPointName="repair.example" r12:inbandMetadata="1" group="3" p-serviceArea="9 8">
				<r7:unicastAccessURI>http://old.test/</r7:unicastAccessURI>
				<r8:alternativeAccessDelivery>
					<r8:unicastAccessURI>http://new.test/</r8:unicastAccessURI>
					<r8:unicastAccessURI>rtsp://stream.test/</r8:unicastAccessURI>
				</r8:alternativeAccessDelivery>
				<r12:broadcastAppService><r12:serviceArea>7</r12:serviceArea></r12:broadcastAppService>
			</deliveryMethod>
			<deliveryMethod sessionDescriptionURI="sdp" associatedProcedureDescriptionURI="adpd" PLMN="262001">
				<r7:unicastAccessURI>http://seven.test/</r7:unicastAccessURI>
				<r7:unicastAccessURI>http://new.test/</r7:unicastAccessURI>
			</deliveryMethod>
			<r9:availabilityInfo>
				<r9:infoBinding><r9:serviceArea>65535</r9:serviceArea><r9:radioFrequency>6300</r9:radioFrequency></r9:infoBinding>
				<r9:infoBinding><r9:serviceArea>7</r9:serviceArea><r9:radioFrequency>6300</r9:radioFrequency></r9:infoBinding>
			</r9:availabilityInfo>
			<r12:mooDConfiguration locationType="ECGI"/>
			<r12:consumptionReporting consumptionReportingURI="count"/>
		</userServiceDescription></bundleDescription>`})
	if len(s.Channels) != 2 {
		t.Fatalf("%+v", s.Channels)
	}
	same(t, s.Channels[0].Delivery, announce.Delivery{
		AccessPointName: "repair.example", InBandMetadata: true, Alternatives: "3", ServiceAreas: []uint16{7, 8, 9},
		UnicastURIs: []string{"http://new.test/", "rtsp://stream.test/"},
	})
	same(t, s.Channels[1].Delivery, announce.Delivery{PLMN: "262001", UnicastURIs: []string{"http://seven.test/", "http://new.test/"}})
	same(t, s.Channels[1].ADPD, description(t, repairXML(2)))
	same(t, restored(t, s), announce.Service{
		ID: "urn:example:tv", Class: "urn:example:class", Names: []announce.Name{{Language: "de", Text: "Fernsehen"}, {Text: "TV"}},
		ADPD: description(t, repairXML(2)), ADPDURI: "adpd",
		Consumption: description(t, adpdXML(consumptionElement(1))), ConsumptionURI: "count",
		Channels: s.Channels, ServiceAreas: []uint16{7, 65535}, Frequencies: []uint32{6300}, MooD: true,
		UnicastURIs: []string{"http://new.test/", "http://seven.test/"},
	})
}

// savedForms are the announcement of news, as it is sent and saved.
func savedForms() map[string]string {
	clean := multipart(news()...)
	replace := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	_, headless, _ := strings.Cut(clean, "\n\n")
	usd := news()[1].body
	withUSD := func(encoding, body string) string {
		return replace("usd\n\n"+usd, "usd\nContent-Transfer-Encoding: "+encoding+"\n\n"+body)
	}
	var quoted strings.Builder
	w := quotedprintable.NewWriter(&quoted)
	w.Write([]byte(usd))
	w.Close()
	embedding := func(escape func(part) string) string {
		text := "<e:metadataEnvelope>"
		for _, p := range news()[1:] {
			text += fmt.Sprintf(`<e:item metadataURI=%q version="2" contentType=%q><e:metadataFragment>%s</e:metadataFragment></e:item>`, p.uri, p.contentType, escape(p))
		}
		return text + "</e:metadataEnvelope>"
	}
	reversed := news()
	slices.Reverse(reversed)
	return map[string]string{
		"CRLF":                  replace("\n", "\r\n"),
		"CR":                    replace("\n", "\r"),
		"mixed line ends":       strings.Replace(clean, "\n", "\r\n", 9),
		"CRLF converted again":  replace("\n", "\r\r\n"),
		"CR and LF each to LF":  replace("\n", "\n\n"),
		"each to CRLF":          replace("\n", "\r\n\r\n"),
		"indented":              "    " + replace("\n", "\n    "),
		"indented after line 1": replace("\n", "\r\n\t"),
		"indented, converted":   replace("\n", "\r\r\n  "),
		"indented, no header":   strings.ReplaceAll(headless, "\n", "\n  "),
		"indented unevenly":     replace("\n--", "\n --", "\nContent-L", "\n\t\tContent-L", "\nContent-T", "\n\tX-Note: a\n   Content-T"),
		"blank after boundary":  replace("here\n", "here\n\n"),
		"header separators":     replace("Content-Type:", "Content_Type =", "Content-Location:", "Content\u2011Location"),
		"header in one word":    replace("Content-", "Content"),
		"header in two words":   replace("Content-", "Content "),
		"encoding misspelt":     withUSD("Base-64", base64.StdEncoding.EncodeToString([]byte(usd))),
		"trailing space":        replace("\n", " \n"),
		"leading blank lines":   "\n\n" + clean,
		"byte-order mark":       "\uFEFF" + clean,
		"UTF-16":                utf16LE(clean),
		"Latin-1":               replace("é", "\xe9"),
		"gzip":                  string(gzipped(clean)),
		"gzip with padding":     string(gzipped(clean)) + "\x00\x00\x00",
		"two gzip members":      string(gzipped(clean[:200])) + string(gzipped(clean[200:])),
		"no first header":       headless,
		"preamble, no header":   "This is a message in MIME format.\n" + headless,
		"preamble, epilogue":    replace("\"\n\n--", "\"\n\nSome words.\n--") + "More words.\n",
		"wrong boundary":        replace(`"cut here"`, "other"),
		"folded header":         replace("; boundary", ";\n\tboundary"),
		"no last boundary":      replace("--cut here--\n", ""),
		"plain last boundary":   replace("--cut here--\n", "--cut here"),
		"NULs at the end":       replace("--cut here--\n", "--cut here--\x00\x00"),
		"header case":           replace("Content-Type", "content-type", "Content-Location", "CONTENT-LOCATION"),
		"no blank line":         replace("sdp\n\nv=0", "sdp\nv=0"),
		"wrong types":           replace(usdType, "text/xml", envelopeType, "text/xml", sdpType, "text/plain", adpd.MediaType, sdpType),
		"any order":             multipart(reversed...),
		"no envelope":           multipart(news()[1:]...),
		"base64":                withUSD("BASE64", base64.StdEncoding.EncodeToString([]byte(usd))),
		"quoted-printable":      withUSD("quoted-printable", quoted.String()),
		"a gzipped part":        withUSD("binary", string(gzipped(usd))),
		"a UTF-16 part":         withUSD("binary", utf16LE(usd)),
		"nested":                "--outer\nContent-Type: multipart/related; boundary=\"cut here\"\n\n" + headless + "--outer--",
		"embedded in CDATA":     embedding(func(p part) string { return "\n<![CDATA[" + p.body + "]]>\n" }),
		"embedded and escaped":  embedding(func(p part) string { return html.EscapeString(p.body) }),
		"embedded as it is":     embedding(func(p part) string { return p.body }),
	}
}

func TestAnnouncementAsItIsSavedGivesTheSameService(t *testing.T) {
	want := service(t, news()...)
	if want.Names[0].Text != "Télé" || offsetOf(want.ADPD) != 2 || want.Channels[0].TSI != 7 || len(want.Schedule.Sessions) != 1 {
		t.Fatalf("%+v", want)
	}
	for name, text := range savedForms() {
		t.Run(name, func(t *testing.T) {
			b, err := announce.Parse(epoch, []byte(text))
			if err != nil || len(b.Problems) > 0 {
				t.Fatalf("%v %+v", err, b)
			}
			same(t, b.Services, []announce.Service{want})
			mustApply(t, &b.Services[0], 0, false, b.Fragments...)
		})
	}
}

func TestFaultIsNamedAndSparesTheOtherServices(t *testing.T) {
	sport := func(children ...string) part { return part{"usd2", usdType, usdXML(serviceXML("sport", children...))} }
	for name, c := range map[string]struct {
		parts      []part
		uri, cause string
		services   int
	}{
		"missing SDP":      {[]part{sport(method("none", "adpd"))}, "none", "SDP is missing", 2},
		"missing ADPD":     {[]part{sport(method("sdp", "none"))}, "none", "ADPD is missing", 2},
		"missing schedule": {[]part{sport(method("sdp", ""), scheduleRef("none"))}, "none", "schedule is missing", 2},
		"only an envelope": {[]part{sport(method("none", "")), envelope(`metadataURI="none" version="1"`)}, "none", "missing", 2},
		"missing USD":      {[]part{envelope(`metadataURI="none" version="1" contentType="` + usdType + `"`)}, "none", "missing", 1},
		"broken ADPD":      {[]part{sport(method("sdp", "a2")), {"a2", adpd.MediaType, adpdXML("<postFileRepair/>")}}, "a2", "randomTimePeriod", 2},
		"broken SDP":       {[]part{sport(method("s2", "")), {"s2", sdpType, "v=0\nm=a b FLUTE/UDP"}}, "s2", "port", 2},
		"broken USD":       {[]part{{"usd2", usdType, "<bundleDescription><userS"}}, "usd2", "USD", 1},
		"no service ID":    {[]part{{"usd2", usdType, usdXML("<userServiceDescription/>", serviceXML("tv"))}}, "usd2", "serviceId", 2},
		"ID used twice":    {[]part{{"usd2", usdType, usdXML(serviceXML("tv"), serviceXML("tv"))}}, "usd2", `serviceId="tv"`, 2},
		"bad service":      {[]part{{"usd2", usdType, usdXML(serviceXML("bad", "<deliveryMethod/>"), serviceXML("tv"))}}, "usd2", "sessionDescriptionURI", 2},
		"bad envelope":     {[]part{{"e2", envelopeType, "<metadataEnvelope>"}}, "e2", "envelope", 1},
		"bad item":         {[]part{envelope(`metadataURI="usd2" version="new"`), sport()}, "usd2", `version="new"`, 1},
		"bad base64":       {[]part{{"x\nContent-Transfer-Encoding: base64", sdpType, "!"}}, "x", "base64", 1},
		"bad gzip":         {[]part{{"x", sdpType, string(gzipped("v=0")[:12])}}, "x", "gunzip", 1},
		"empty part":       {[]part{{"x", sdpType, ""}}, "x", "empty", 1},
		"expired USD":      {[]part{envelope(`metadataURI="usd2" version="1" validUntil="` + iso(0) + `"`), sport()}, "usd2", "expired", 1},
	} {
		t.Run(name, func(t *testing.T) {
			b := parse(t, append(c.parts, news()...)...)
			if len(b.Problems) != 1 || len(b.Services) != c.services {
				t.Fatalf("%d services, problems %v", len(b.Services), b.Problems)
			}
			names(t, b.Problems[0], c.uri, nil)
			mentions(t, b.Problems[0], c.cause)
			spared := slices.DeleteFunc(b.Services, func(s announce.Service) bool { return s.ID != "news" })
			same(t, spared, parse(t, news()...).Services)
		})
	}
}

func TestBadValueCanBeInspected(t *testing.T) {
	_, err := announce.Parse(epoch, []byte(usdXML(serviceXML("tv", `<deliveryMethod sessionDescriptionURI="s" p-serviceArea="1 65536"/>`))))
	value, ok := errors.AsType[*adpd.ValueError](err)
	if !ok || value.Element != "deliveryMethod" || value.Name != "p-serviceArea" || value.Value != "65536" {
		t.Errorf("%v", err)
	}
}

func TestAnnouncementWithNoServiceIsAnError(t *testing.T) {
	for text, cause := range map[string]string{
		"":                       "empty",
		"hello":                  "no user service description",
		repairXML(1):             "no user service description",
		multipart(news()[2:]...): "no user service description",
		"<bundleDescription/>":   "no userServiceDescription",
		"<bundleDescription><a>": "ends inside <a>",
		"\x1f\x8b":               "gunzip",
	} {
		_, err := announce.Parse(epoch, []byte(text))
		mentions(t, err, cause)
	}
}

// 11.1.3.
func TestServiceThatIsNotYetValidWaits(t *testing.T) {
	parts := news()
	parts[0] = envelope(`metadataURI="usd" version="1" validFrom="` + iso(day) + `"`)
	s := service(t, parts...)
	same(t, s, announce.Service{ID: "news"})
	same(t, s.NextChange(), at(day))
	mustApply(t, &s, day, true)
	same(t, s, service(t, news()...))
}

// 11.1.3, 11.1.4.
func TestFragmentsCarryTheirEnvelope(t *testing.T) {
	text := multipart(envelope(
		fmt.Sprintf(`metadataURI="a" version="4" validFrom=%q validUntil="2030-01-02T02:00:00+02:00"`, iso(time.Hour)),
		`metadataURI="b" version="5" contentType="application/sdp"`),
		part{"c", "image/png", "\x00\x01\r\n"}, part{"a", adpd.MediaType, repairXML(1)})
	header, body, _ := strings.Cut(text, "\n\n")
	_, contentType, _ := strings.Cut(header, "Content-Type: ")
	got, err := announce.Fragments("bundle", contentType, []byte(body))
	if err != nil {
		t.Fatal(err)
	}
	same(t, restored(t, got), []announce.Fragment{
		{URI: "a", ContentType: adpd.MediaType, Version: 4, ValidFrom: at(time.Hour), ValidUntil: at(day), Data: []byte(repairXML(1))},
		{URI: "b", ContentType: sdpType, Version: 5},
		{URI: "c", ContentType: "image/png", Data: []byte("\x00\x01\r\n")},
	})

	data := []byte(repairXML(1))
	got, err = announce.Fragments("a", "", data)
	clear(data)
	same(t, got, []announce.Fragment{fragment("a", 0, repairXML(1))})
	if err != nil {
		t.Error(err)
	}
}

// L.2.8.
func TestIsMetadata(t *testing.T) {
	for contentType, want := range map[string]bool{
		adpd.MediaType: true, usdType: true, scheduleType: true, envelopeType: true,
		" Application/SDP; charset=utf-8": true,
		"application/mbms_schedule":       true, "application/mbms\u2011envelope+XML": true,
		"multipart/related": true,
		`multipart/related; boundary=b; type="` + envelopeType + `"`: true,
		`multipart/related; boundary=b; type="text/html"`:            false,
		"multipart/mixed":                       false,
		"application/mbms-reception-report+xml": false,
		"application/dash+xml":                  false,
		"":                                      false,
	} {
		if announce.IsMetadata(contentType) != want {
			t.Errorf("IsMetadata(%q) is not %v", contentType, want)
		}
	}
}
