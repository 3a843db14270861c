package mbmstest_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/unicast"
)

const (
	symbolURL = "http://a.example/repair?fileURI=f"
	rangeURL  = "http://cdn.example/f"
	// letters is two blocks: abc def ghi, and jkl mn.
	letters = "abcdefghijklmn"
)

func lettersFile(data string) mbmstest.File {
	return mbmstest.File{
		URI: "f", Data: []byte(data), FEC: mbmstest.FEC{SymbolSize: 3, BlockLength: 3}, ETag: data[:2],
		Alternates: [2][]fdt.Alternate{{{URL: rangeURL}, {URL: "/f"}}},
	}
}

func serving(t testing.TB, files ...mbmstest.File) *mbmstest.BMSC {
	bmsc := new(mbmstest.BMSC)
	bmsc.Serve(send(t, new(mbmstest.Sender), files...))
	return bmsc
}

// get sums an answer up in one line. Headers are names and values in turn.
func get(t testing.TB, transport http.RoundTripper, url string, headers ...string) string {
	t.Helper()
	return do(t, transport, http.MethodGet, url, nil, headers...)
}

func do(t testing.TB, transport http.RoundTripper, method, url string, body io.Reader, headers ...string) string {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, url, body)
	if err != nil {
		t.Fatal(err)
	}
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	response, err := transport.RoundTrip(request)
	if err != nil {
		return "no response"
	}
	defer response.Body.Close()
	content, err := io.ReadAll(io.LimitReader(response.Body, 2000))
	if err == nil && response.ContentLength >= 0 && response.ContentLength != int64(len(content)) {
		t.Errorf("%s: %d bytes, with Content-Length %d", url, len(content), response.ContentLength)
	}
	summary := []string{fmt.Sprint(response.StatusCode), response.Header.Get("Location"), response.Header.Get("Retry-After")}
	summary = append(summary, describe(t, response.Header, content)...)
	if err != nil {
		summary = append(summary, "[broken]")
	}
	return strings.Join(strings.Fields(strings.Join(summary, " ")), " ")
}

func describe(t testing.TB, header http.Header, content []byte) []string {
	summary := []string{header.Get("Content-Location"), header.Get("Content-Range")}
	mediaType, parameters, _ := mime.ParseMediaType(header.Get("Content-Type"))
	if !strings.HasPrefix(mediaType, "multipart/") || len(content) == 0 {
		return append(summary, string(content))
	}
	summary = append(summary, mediaType)
	for parts := multipart.NewReader(bytes.NewReader(content), parameters["boundary"]); ; {
		part, err := parts.NextPart()
		if err == io.EOF {
			return summary
		} else if err != nil {
			t.Fatal(err)
		}
		summary = append(summary, describe(t, http.Header(part.Header), read(t, part))...)
	}
}

// group is a group of symbols as 9.3.7.2 has it.
func group(count, sbn, esi byte, symbols string) string {
	return string([]byte{0, count, 0, sbn, 0, esi}) + symbols
}

func TestEveryFormOfSymbolRequest(t *testing.T) {
	bmsc := serving(t, lettersFile(letters))
	for query, want := range map[string]string{
		"":                         "200 multipart/related f " + letters,
		"&SBN=0;ESI=1":             "200 " + group(1, 0, 1, "def"),
		"&SBN=0;ESI=0,2":           "200 " + group(1, 0, 0, "abc") + group(1, 0, 2, "ghi"),
		"&SBN=0;ESI=1-2&SBN=1":     "200 " + group(2, 0, 1, "defghi") + group(2, 1, 0, "jklmn"),
		"&SBN=0-9":                 "200 " + group(3, 0, 0, "abcdefghi") + group(2, 1, 0, "jklmn"),
		"&SBN=0;ESI=1+5":           "200 " + group(2, 0, 1, "defghi"),
		"&SBN=2":                   "400 0003 SBN or ESI out of range",
		"&SBN=1;ESI=2":             "400 0003 SBN or ESI out of range",
		"&Content-MD5=AAAA&SBN=0":  "400 0002 Content-MD5 not valid",
		"g":                        "400 0001 File not found",
		"&SBN=x":                   "400",
		"&SBN=0&fromALaterRelease": "501",
	} {
		equal(t, query, get(t, bmsc, symbolURL+query), want)
	}
}

func TestVersions(t *testing.T) {
	var sender mbmstest.Sender
	var bmsc mbmstest.BMSC
	old, latest := send(t, &sender, lettersFile("old")), send(t, &sender, lettersFile("new"))
	bmsc.Serve(old, latest, sender.Describe(start, old.Objects...))
	equal(t, "with no MD5", get(t, &bmsc, symbolURL), "200 multipart/related f new")
	equal(t, "by MD5", get(t, &bmsc, symbolURL+"&Content-MD5="+old.FDT.Files[0].MD5), "200 multipart/related f old")
	equal(t, "web server", get(t, &bmsc, rangeURL), "200 new")
}

func TestInstancesAndGroups(t *testing.T) {
	sender := &mbmstest.Sender{ServiceID: "urn:news"}
	file := func(uri, data string, groups ...string) mbmstest.File {
		return mbmstest.File{URI: uri, Data: []byte(data), Groups: groups}
	}
	var bmsc mbmstest.BMSC
	bmsc.Serve(send(t, sender, file("a", "A", "g"), file("b", "B", "g"), file("c", "C")), send(t, sender, file("b", "B2", "g")))
	for query, want := range map[string]string{
		"urn:news&fdtInstanceId=1":  "200 multipart/related a A b B c C",
		"urn:news&fdtGroupId=g":     "200 multipart/related a A b B2",
		"urn:other&fdtInstanceId=1": "400 0004 ServiceId not found",
		"urn:news&fdtInstanceId=3":  "400 0005 fdtInstanceId not found",
		"urn:news&fdtGroupId=h":     "400 0006 fdtGroupId not found",
	} {
		equal(t, query, get(t, &bmsc, "http://a.example/?serviceId="+query), want)
	}
}

func TestByteRanges(t *testing.T) {
	bmsc := serving(t, lettersFile(letters))
	for want, headers := range map[string][]string{
		"200 " + letters:         {"Range", "bytes=1-2", "If-Range", `"other"`},
		"206 bytes 1-2/14 bc":    {"Range", "bytes=1-2", "If-Range", `"ab"`},
		"206 bytes 12-13/14 mn":  {"Range", "bytes=12-99,50-60", "If-Match", `"x", "ab"`},
		"206 bytes 11-13/14 lmn": {"Range", "bytes=-3"},
		"412":                    {"Range", "bytes=1-2", "If-Match", "ab"},
		"416 bytes */14":         {"Range", "bytes=14-"},
		"206 multipart/byteranges bytes 0-0/14 a bytes 13-13/14 n": {"Range", "bytes=0-0, 13-"},
	} {
		equal(t, fmt.Sprint(headers), get(t, bmsc, rangeURL, headers...), want)
	}
	equal(t, "a malformed range", get(t, bmsc, rangeURL, "Range", "bytes=2-1"), "200 "+letters)
}

// 9.3.6.2
func TestAGzipFileIsCompressedOnlyAtItsGzURL(t *testing.T) {
	instance := send(t, new(mbmstest.Sender), mbmstest.File{URI: "http://www.example/doc.pdf?v=1", Data: []byte(letters), Gzip: true})
	var bmsc mbmstest.BMSC
	bmsc.Serve(instance)
	file := instance.FDT.Files[0]
	condition := []string{"Range", "bytes=0-1", "If-Match", `"` + file.MD5 + `"`}
	equal(t, "plain", get(t, &bmsc, file.URI), "200 "+letters)
	equal(t, "plain, with the tag of the other", get(t, &bmsc, file.URI, condition...), "412")
	equal(t, ".gz", get(t, &bmsc, "http://www.example/doc.pdf.gz?v=1", condition...), fmt.Sprintf("206 bytes 0-1/%d \x1f\x8b", file.TransferLength))
}

func TestDocumentsAndRegistration(t *testing.T) {
	bmsc := &mbmstest.BMSC{RegistrationADPD: []byte("<adpd/>")}
	bmsc.ServeDocument("http://a.example/s.sdp", "application/sdp", []byte("v=0"))
	bmsc.ServeDocument("/anywhere", "text/plain", []byte("here"))
	for url, want := range map[string]string{
		"http://a.example/s.sdp":    "200 v=0",
		"http://b.example/s.sdp":    "404",
		"http://b.example/anywhere": "200 here",
		"http://a.example/u?action=register&serviceId=urn:a&msisdn=4366":   "200 <adpd/>",
		"http://a.example/u?action=Deregister&serviceId=urn:a&MSISDN=4366": "200",
		"http://a.example/u?action=register&serviceId=urn:a&msisdn=%2B43":  "400 a registration needs a serviceId, and an msisdn of digits",
		"http://a.example/u?action=join&serviceId=urn:a&msisdn=43":         "400 the action is not register or deregister",
	} {
		equal(t, url, get(t, bmsc, url), want)
	}
}

func zipped(text string) string {
	var packed strings.Builder
	packer := gzip.NewWriter(&packed)
	io.WriteString(packer, text)
	packer.Close()
	return packed.String()
}

func TestReportsAreUnpackedAndCountOnlyIfAccepted(t *testing.T) {
	var bmsc mbmstest.BMSC
	post := func(body string, headers ...string) string {
		return do(t, &bmsc, http.MethodPost, "http://r.example/", strings.NewReader(body), headers...)
	}
	bmsc.Script("", mbmstest.Status(500))
	equal(t, "refused", post("<lost/>"), "500")
	equal(t, "plain", post("<a/>", "Content-Type", "text/xml; charset=utf-8"), "200")
	mixed := "--b\r\nContent-Type: x/one\r\n\r\n<b/>\r\n--b\r\nContent-Type: x/two\r\nContent-Encoding: gzip\r\n\r\n" + zipped("<c/>") + "\r\n--b--\r\n"
	equal(t, "multipart", post(zipped(mixed), "Content-Type", "multipart/mixed; boundary=b", "Content-Encoding", "gzip"), "200")
	equal(t, "cut multipart", post(mixed[:60], "Content-Type", "multipart/mixed; boundary=b")[:3], "400")
	equal(t, "false gzip", post("<not-compressed/>", "Content-Encoding", "gzip"), "400 gzip: gzip: invalid header")

	var got []string
	for _, report := range bmsc.Reports() {
		got = append(got, report.MediaType+" "+string(report.Body))
	}
	equal(t, "reports", got, []string{"text/xml <a/>", "x/one <b/>", "x/two <c/>"})
	equal(t, "requests", len(bmsc.Requests()), 5)
}

func TestAnswerRecordsTheSimulatedTime(t *testing.T) {
	bmsc, link := serving(t, lettersFile(letters)), unicast.NewLink(unicast.Config{})
	request, err := link.Send(unicast.Request{URL: symbolURL + "&SBN=1", Connection: 5}, nil)
	if err != nil {
		t.Fatal(err)
	}
	bmsc.Answer(start, request)
	r := bmsc.Requests()[0]
	equal(t, "request", []any{r.Time, r.Connection, r.Kind, r.Symbols, r.Status, r.Length},
		[]any{start, "5", mbmstest.ForSymbols, []mbmstest.Symbol{{1, 0}, {1, 1}}, 200, int64(6 + 5)})
}

func TestManyDevicesAtOnceWithNothingRecorded(t *testing.T) {
	bmsc := serving(t, mbmstest.File{URI: "f", Data: mbmstest.Noise(1, 400), FEC: mbmstest.FEC{Raptor: true, SymbolSize: 4, BlockLength: 20}})
	var failures, requests atomic.Int32
	bmsc.Observe = func(r mbmstest.Request) {
		requests.Add(1)
		if r.Status != 200 {
			failures.Add(1)
		}
	}
	var devices sync.WaitGroup
	for sbn := range 5 {
		devices.Go(func() {
			bmsc.Script("", mbmstest.Status(500))
			for range 20 {
				get(t, bmsc, fmt.Sprintf("%s&SBN=%d;ESI=20+3", symbolURL, sbn))
			}
		})
	}
	devices.Wait()
	equal(t, "requests, failures and records", []int{int(requests.Load()), int(failures.Load()), len(bmsc.Requests())}, []int{100, 5, 0})
}

// BenchmarkSymbolRepair is what one device of a fleet costs: ten symbols of 1 KiB.
func BenchmarkSymbolRepair(b *testing.B) {
	bmsc := serving(b, mbmstest.File{URI: "f", Data: mbmstest.Noise(1, 100<<10)})
	bmsc.Observe = func(mbmstest.Request) {}
	request, err := unicast.NewLink(unicast.Config{}).Send(unicast.Request{
		URL:    symbolURL + "&SBN=0;ESI=3,11,20,35,41,58,60,77,83,99",
		Decode: func(*http.Response, func(any) bool) error { return nil },
	}, nil)
	if err != nil {
		b.Fatal(err)
	}
	b.ReportAllocs()
	for b.Loop() {
		for range bmsc.Answer(start, request) {
		}
	}
}

func FuzzRequest(f *testing.F) {
	f.Add("fileURI=f&SBN=0;ESI=1+2&SBN=1-4", "", "", []byte(nil))
	f.Add("serviceId=s&fdtInstanceId=1", "", "", []byte(nil))
	f.Add("", "bytes=0-1,-3,9-", "", []byte(nil))
	f.Add("", "", "multipart/mixed; boundary=b", []byte("--b\r\n\r\nx\r\n--b--"))
	bmsc := serving(f, lettersFile(letters))
	bmsc.Observe = func(mbmstest.Request) {}
	f.Fuzz(func(t *testing.T, query, ranges, contentType string, body []byte) {
		request, _ := http.NewRequest(http.MethodGet, rangeURL, bytes.NewReader(body))
		request.URL.RawQuery, request.Header = query, http.Header{"Range": {ranges}, "Content-Type": {contentType}}
		if len(body) > 0 {
			request.Method = http.MethodPost
		}
		response, err := bmsc.RoundTrip(request)
		if err != nil {
			t.Fatal(err)
		}
		equal(t, "length of the body", int64(len(read(t, response.Body))), response.ContentLength)
	})
}
