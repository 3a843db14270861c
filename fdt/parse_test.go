package fdt_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"regexp"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/go-mbms/mbms/fdt"
)

// everything has each element and attribute of 7.2.10.1. 4105105200 is an hour
// from now in NTP seconds.
const everything = `<?xml version="1.0" encoding="UTF-8"?>
<FDT-Instance xmlns="urn:IETF:metadata:2005:FLUTE:FDT"
  xmlns:m07="urn:3GPP:metadata:2007:MBMS:FLUTE:FDT"
  xmlns:m08="urn:3GPP:metadata:2008:MBMS:FLUTE:FDT_ext"
  xmlns:m09="urn:3GPP:metadata:2009:MBMS:FLUTE:FDT_ext"
  xmlns:m12="urn:3GPP:metadata:2012:MBMS:FLUTE:FDT"
  xmlns:m15="urn:3GPP:metadata:2015:MBMS:FLUTE:FDT"
  xmlns:sv="urn:3gpp:metadata:2009:MBMS:schemaVersion"
  Expires="4105105200" Complete="true" m08:FullFDT="true"
  Content-Type="video/mp4" FEC-OTI-FEC-Encoding-ID="0" FEC-OTI-FEC-Instance-ID="0"
  FEC-OTI-Encoding-Symbol-Length="1400" FEC-OTI-Maximum-Source-Block-Length="64"
  FEC-OTI-Max-Number-of-Encoding-Symbols="64">
  <File TOI="7" Content-Location="http://example.com/café.txt?a=1&amp;b=2"
    Content-Type="text/plain" Content-Encoding="gzip" Content-Length="90000" Transfer-Length="31000"
    Content-MD5="kAFQmDzST7DWlj99KOF/cg==" FEC-OTI-FEC-Encoding-ID="1"
    FEC-OTI-Encoding-Symbol-Length="512" FEC-OTI-Scheme-Specific-Info="AQIDBA=="
    m09:Decryption-KEY-URI="http://example.com/key" m12:File-ETag="&quot;v2&quot;"
    m12:FEC-Redundancy-Level="20" m15:IndependentUnitPositions="0 512">
    <m07:Cache-Control><m07:Expires>4105108800</m07:Expires></m07:Cache-Control>
    <sv:delimiter>0</sv:delimiter>
    <m12:Alternate-Content-Location-1 Availability-Time="2030-02-01T01:00:00+01:00">
      <m12:Alternate-Content-Location>text/cafe.txt</m12:Alternate-Content-Location>
    </m12:Alternate-Content-Location-1>
    <m12:Alternate-Content-Location-1>
      <m12:Alternate-Content-Location>https://own.example/cafe.txt</m12:Alternate-Content-Location>
    </m12:Alternate-Content-Location-1>
    <m12:Alternate-Content-Location-2>
      <m12:Alternate-Content-Location>cafe.txt</m12:Alternate-Content-Location>
    </m12:Alternate-Content-Location-2>
    <sv:delimiter>0</sv:delimiter>
    <Group>menus</Group>
    <Group>today</Group>
    <MBMS-Session-Identity>5</MBMS-Session-Identity>
  </File>
  <File TOI="8" Content-Location="clip.mp4" Content-Length="5000000000">
    <m07:Cache-Control><m07:max-stale>true</m07:max-stale></m07:Cache-Control>
    <sv:delimiter>0</sv:delimiter>
    <sv:delimiter>0</sv:delimiter>
  </File>
  <sv:schemaVersion>4</sv:schemaVersion>
  <m12:Base-URL-1>http://a.example/cache/</m12:Base-URL-1>
  <m12:Base-URL-1>http://b.example/</m12:Base-URL-1>
  <m12:Base-URL-2>http://origin.example/</m12:Base-URL-2>
  <sv:delimiter>0</sv:delimiter>
  <Group>today</Group>
  <MBMS-Session-Identity-Expiry value="4105105200">5</MBMS-Session-Identity-Expiry>
</FDT-Instance>
`

func everythingParsed() *fdt.Instance {
	midnight := now.Add(6 * time.Hour)
	return &fdt.Instance{Expires: now.Add(time.Hour), Complete: true, Full: true, Files: []fdt.File{{
		TOI: 7, URI: "http://example.com/café.txt?a=1&b=2", ContentType: "text/plain", ContentEncoding: "gzip",
		ContentLength: 90000, TransferLength: 31000, MD5: "kAFQmDzST7DWlj99KOF/cg==", ETag: `"v2"`,
		FEC:    fdt.FEC{Scheme: fdt.Raptor, SymbolSize: 512, Blocks: 0x0102, SubBlocks: 3, Alignment: 4},
		Groups: []string{"menus", "today"},
		Alternates: [2][]fdt.Alternate{{
			{URL: "http://a.example/cache/text/cafe.txt", Until: midnight},
			{URL: "http://b.example/text/cafe.txt", Until: midnight},
			{URL: "https://own.example/cafe.txt"},
		}, {{URL: "http://origin.example/cafe.txt"}}},
		Cache: fdt.CacheControl{Expires: now.Add(2 * time.Hour)}, KeyURI: "http://example.com/key",
	}, {
		TOI: 8, URI: "clip.mp4", ContentType: "video/mp4", ContentLength: 5_000_000_000,
		FEC: fdt.FEC{SymbolSize: 1400, MaxBlockLength: 64}, Groups: []string{"today"}, Cache: fdt.CacheControl{MaxStale: true},
	}}}
}

func document(attributes, children string) string {
	return `<FDT-Instance Expires="4105105200" ` + attributes + `>` + children + `</FDT-Instance>`
}

func fileElement(attributes, children string) string {
	return `<File TOI="1" Content-Location="f" ` + attributes + `>` + children + `</File>`
}

func alternateList(locations ...string) string {
	return `<Alternate-Content-Location-1>` + elements("Alternate-Content-Location", locations...) + `</Alternate-Content-Location-1>`
}

func elements(name string, texts ...string) (xml string) {
	for _, text := range texts {
		xml += "<" + name + ">" + text + "</" + name + ">"
	}
	return xml
}

func parse(t *testing.T, text string) *fdt.Instance {
	t.Helper()
	instance, err := fdt.Parse(now, []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return instance
}

func onlyFile(t *testing.T, text string) fdt.File {
	t.Helper()
	instance := parse(t, text)
	if len(instance.Files) != 1 || instance.Refused != nil {
		t.Fatalf("%s has %d files, and refuses %v", text, len(instance.Files), instance.Refused)
	}
	return instance.Files[0]
}

// 7.2.6, 7.2.10, 7.2.13 to 7.2.15 and 9.3.5.1.
func TestParseReadsEvery3GPPExtension(t *testing.T) {
	same(t, "instance", parse(t, everything), everythingParsed())
}

func wide(text string, order binary.AppendByteOrder) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func savedForms() map[string]string {
	replace := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(everything) }
	rewrite := func(pattern, with string) string {
		return regexp.MustCompile(pattern).ReplaceAllString(everything, with)
	}
	return map[string]string{
		"byte-order mark":             "\uFEFF" + everything,
		"UTF-16LE":                    wide("\uFEFF"+replace("UTF-8", "UTF-16"), binary.LittleEndian),
		"UTF-16BE, declared as UTF-8": wide(everything, binary.BigEndian),
		"Latin-1":                     replace("UTF-8", "ISO-8859-1", "é", "\xe9"),
		"Latin-1, declared as UTF-8":  replace("é", "\xe9"),
		"CRLF and tabs":               replace("\n", "\r\n", "  ", "\t"),
		"CR":                          replace("\n", "\r"),
		"one line":                    replace("\n", ""),
		"blank lines first":           "\r\n\n  " + everything,
		"NULs last":                   everything + "\x00\x00\x00",
		"no declaration":              rewrite(`<\?.*`, ""),
		"no namespace":                rewrite(`xmlns\S*="[^"]*"|\b(m\d\d|sv):`, ""),
		"undeclared prefixes":         rewrite(`xmlns\S*="[^"]*"`, ""),
		"a prefix on everything":      rewrite(`<(/?)([A-Z])`, "<${1}fl:$2"),
		"the namespace of FLUTE 2":    replace("urn:IETF:metadata:2005:FLUTE:FDT", "urn:ietf:params:xml:ns:fdt"),
		"single quotes":               replace(`"`, `'`),
		"space around values":         rewrite(`="([^"]*)"`, ` = " $1 "`),
		"text on its own line":        rewrite(`>([^<\s]+)<`, ">\n  $1\n<"),
		"CDATA and comments":          rewrite(`>([^<\s])([^<\s]*)<`, "><![CDATA[$1]]><!-- <File/> -->$2<"),
		"character references":        replace("é", "&#xE9;", "&amp;", "&#38;"),
		"booleans and signs":          replace(`Complete="true"`, `Complete="1"`, `FDT="true"`, `FDT="TRUE"`, `TOI="`, `TOI="+00`),
		"unknown elements":            replace("<Group>menus", `<x:New><Group>no</Group><File TOI="9"/></x:New><Group>menus`, "<File ", `<New/><File x:TOI="3" New="1" `),
	}
}

func TestXMLAsPeopleSaveItGivesTheSameInstance(t *testing.T) {
	for name, text := range savedForms() {
		t.Run(name, func(t *testing.T) {
			if text == everything {
				t.Fatal("this form is the clean one")
			}
			same(t, "instance", parse(t, text), everythingParsed())
		})
	}
}

func TestTheInstanceDoesNotBorrowTheDocument(t *testing.T) {
	data := []byte(everything)
	instance, _ := fdt.Parse(now, data)
	copy(data, bytes.Repeat([]byte("x"), len(data)))
	same(t, "instance", instance, everythingParsed())
}

// RFC 3926 3.4.2: a File's own value wins over the instance's.
func TestAFileInheritsWhatItDoesNotOverride(t *testing.T) {
	const (
		raptor = `FEC-OTI-FEC-Encoding-ID="1" `
		info   = `FEC-OTI-Scheme-Specific-Info="AAIBBA==" `
		symbol = `FEC-OTI-Encoding-Symbol-Length="16" `
	)
	inherited := raptorCoded(1000, 16, 2, 1, 4)
	for name, c := range map[string]struct {
		instance, file string
		want           fdt.File
	}{
		"all from the instance":     {raptor + info + symbol, "", inherited},
		"the scheme from the file":  {info + symbol, raptor, inherited},
		"No-Code in a Raptor FDT":   {raptor + symbol + `FEC-OTI-Maximum-Source-Block-Length="8"`, `FEC-OTI-FEC-Encoding-ID="0"`, noCode(1000, 16, 8)},
		"Raptor and a length of 0":  {raptor + info + symbol + `FEC-OTI-Maximum-Source-Block-Length="0"`, `FEC-OTI-Maximum-Source-Block-Length="n/a"`, inherited},
		"a block length of 2^64-1":  {symbol, `FEC-OTI-Maximum-Source-Block-Length="18446744073709551615"`, noCode(1000, 16, math.MaxInt32)},
		"its own Z, N and Al":       {raptor + info + symbol, `FEC-OTI-Scheme-Specific-Info="AAMCCA"`, raptorCoded(1000, 16, 3, 2, 8)},
		"its own, but not Raptor's": {raptor + info + symbol, `FEC-OTI-Scheme-Specific-Info="AAMC"`, raptorCoded(1000, 16, 0, 0, 0)},
	} {
		file := onlyFile(t, document(c.instance, fileElement(`Content-Length="1000" `+c.file, "")))
		same(t, name, file.FEC, c.want.FEC)
	}
}

// 7.2.6: a file's groups do not rub off on its neighbours.
func TestGroupsAreTheInstancesAndTheFilesOwn(t *testing.T) {
	instance := parse(t, document("", fileElement("", elements("Group", "a", "a", " "))+fileElement("", elements("Group", "z"))+
		fileElement("", "")+elements("Group", "n", "m", "n")))
	for i, want := range [][]string{{"a", "m", "n"}, {"m", "n", "z"}, {"m", "n"}} {
		same(t, "groups", instance.Files[i].Groups, want)
	}
}

// 7.2.5, 7.2.9: Content-Length is the transported length only of an unencoded file.
func TestLengthsAndEncodings(t *testing.T) {
	for _, c := range []struct {
		instance, file, encoding string
		size                     int64
	}{
		{"", "", "", -1},
		{"", `Content-Length="100"`, "", 100},
		{"", `Transfer-Length="40"`, "", 40},
		{"", `Content-Length="0"`, "", 0},
		{"", `Transfer-Length="0"`, "", 0},
		{"", `Content-Length="100" Transfer-Length="0"`, "", 100},
		{"", `Content-Length="9223372036854775807"`, "", math.MaxInt64},
		{"", `Content-Length="100" Content-Encoding="X-GZIP"`, "gzip", -1},
		{"", `Content-Length="100" Content-Encoding="zlib" Transfer-Length="40"`, "deflate", 40},
		{`Content-Encoding="gzip"`, `Content-Length="0" Transfer-Length="20"`, "gzip", 20},
		{`Content-Encoding="gzip"`, `Content-Length="0" Transfer-Length="0"`, "", 0},
		{`Content-Encoding="gzip"`, `Content-Length="100" Content-Encoding="identity"`, "", 100},
	} {
		file := onlyFile(t, document(c.instance, fileElement(c.file, "")))
		if file.Size() != c.size || file.ContentEncoding != c.encoding {
			t.Errorf("%+v: size %d, encoding %q", c, file.Size(), file.ContentEncoding)
		}
	}
}

func TestContentMD5IsReadInEachClearForm(t *testing.T) {
	const digest = "900150983cd24fb0d6963f7d28e17f72" // of "abc", RFC 1321 A.5
	for _, text := range []string{"kAFQmDzST7DWlj99KOF/cg==", "kAFQmDzST7DWlj99KOF/cg", "kAFQmDzS T7DWlj99\nKOF/cg=", digest, strings.ToUpper(digest)} {
		file := onlyFile(t, document("", fileElement(`Content-MD5="`+text+`"`, "")))
		if sum, ok := file.Digest(); !ok || fmt.Sprintf("%x", sum) != digest {
			t.Errorf("%q: %x, %v", text, sum, ok)
		}
	}
	if _, ok := new(fdt.File).Digest(); ok {
		t.Error("a file with no Content-MD5 has a digest")
	}
}

// 7.2.13.
func TestCacheControlHasThreeDirectives(t *testing.T) {
	for directive, want := range map[string]fdt.CacheControl{
		"":                              {},
		"<no-cache>true</no-cache>":     {NoCache: true},
		"<no-cache/>":                   {NoCache: true},
		"<no-cache>false</no-cache>":    {},
		"<max-stale>1</max-stale>":      {MaxStale: true},
		"<max-stale>0</max-stale>":      {},
		"<Expires>4105101660</Expires>": {Expires: now.Add(time.Minute)},
	} {
		same(t, directive, onlyFile(t, document("", fileElement("", elements("Cache-Control", directive)))).Cache, want)
	}
}

// 9.3.5.1, by the rules of RFC 3986 5.2.
func TestAlternateLocationsResolveAgainstTheirOwnBase(t *testing.T) {
	bases := elements("Base-URL-1", "https://a.example/x/y/index?q", "") + elements("Base-URL-2", "http://second.example/")
	for location, want := range map[string]string{
		"f":                  "https://a.example/x/y/f",
		"../f?v=1":           "https://a.example/x/f?v=1",
		"/f":                 "https://a.example/f",
		"//b.example/f":      "https://b.example/f",
		"http://b.example/f": "http://b.example/f",
		"a b%2Fc":            "https://a.example/x/y/a%20b%2Fc",
	} {
		file := onlyFile(t, document("", fileElement("", alternateList(location, ""))+bases))
		same(t, location, file.Alternates, [2][]fdt.Alternate{{{URL: want}}})
	}
}

// RFC 6726 3.3: the era is the one that is nearest to now.
func TestExpiresIsTheNearestOfNTPErasAndUnixTime(t *testing.T) {
	for _, c := range []struct{ why, now, expires, want string }{
		{"era 0", "2030-01-31T18:00:00Z", "4105105200", "2030-01-31T19:00:00Z"},
		{"era 0, past", "2030-01-31T18:00:00Z", "3944678400", "2025-01-01T00:00:00Z"},
		{"the end of era 0", "2030-01-31T18:00:00Z", "4294967295", "2036-02-07T06:28:15Z"},
		{"the start of era 1", "2030-01-31T18:00:00Z", "0", "2036-02-07T06:28:16Z"},
		{"the RFC's example", "2036-02-07T00:00:00Z", "149504", "2036-02-09T00:00:00Z"},
		{"the same, a day on", "2036-02-08T00:00:00Z", "149504", "2036-02-09T00:00:00Z"},
		{"era 0, seen from era 1", "2036-02-08T00:00:00Z", "4294944000", "2036-02-07T00:00:00Z"},
		{"era 1, not wrapped", "2036-02-07T00:00:00Z", "4295116800", "2036-02-09T00:00:00Z"},
		{"era 2", "2172-03-15T00:00:00Z", "0", "2172-03-15T12:56:32Z"},
		{"64 bits, with a fraction", "2030-01-31T18:00:00Z", fmt.Sprint(uint64(4105105200)<<32 | 12345), "2030-01-31T19:00:00Z"},
		{"Unix time", "2030-01-31T18:00:00Z", "1896116400", "2030-01-31T19:00:00Z"},
		{"Unix time, past", "2030-01-31T18:00:00Z", "1735689600", "2025-01-01T00:00:00Z"},
		{"Unix time, after 2038", "2038-01-19T00:00:00Z", "2147483648", "2038-01-19T03:14:08Z"},
	} {
		received, _ := time.Parse(time.RFC3339, c.now)
		instance, err := fdt.Parse(received, []byte(`<FDT-Instance Expires="`+c.expires+`"/>`))
		if err != nil {
			t.Errorf("%s: %v", c.why, err)
		} else if got := instance.Expires.Format(time.RFC3339); got != c.want {
			t.Errorf("%s: %s, want %s", c.why, got, c.want)
		}
	}
}
