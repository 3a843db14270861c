package repair_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/mbmstest"
)

// Symbol servers, and byte-range servers.
const (
	a, b, c    = "http://a/repair", "http://b/repair", "http://c/repair"
	webX, webY = "http://x", "http://y"
)

// clip has four blocks of 25 symbols of 100 bytes. The last symbol has 21.
func clip(name string, changes ...func(*mbmstest.File)) mbmstest.File {
	f := mbmstest.File{URI: name, Data: mbmstest.Noise(uint64(name[0]), 9921), FEC: mbmstest.FEC{SymbolSize: 100, BlockLength: 25}}
	for _, change := range changes {
		change(&f)
	}
	return f
}

func noMD5(f *mbmstest.File)      { f.NoMD5 = true }
func gzipped(f *mbmstest.File)    { f.Gzip = true }
func withRaptor(f *mbmstest.File) { f.FEC.Raptor = true }

func tagged(tag string) func(*mbmstest.File) { return func(f *mbmstest.File) { f.ETag = tag } }

func holding(data []byte) func(*mbmstest.File) { return func(f *mbmstest.File) { f.Data = data } }

// at puts the file on byte-range servers: one in each list.
func at(servers ...string) func(*mbmstest.File) {
	return func(f *mbmstest.File) {
		for i, server := range servers {
			f.Alternates[i] = append(f.Alternates[i], fdt.Alternate{URL: server + "/" + f.URI})
		}
	}
}

// otherVersion has the same length, and other bytes.
func otherVersion(t tester, f mbmstest.File) *mbmstest.Object {
	if f.Data = mbmstest.Noise(0, len(f.Data)); f.ETag != "" {
		f.ETag = "other"
	}
	instance, err := new(mbmstest.Sender).Send(start, f)
	if err != nil {
		t.Fatalf("%v", err)
	}
	return instance.Objects[0]
}

// lose takes the same symbols out of every file. Each span is an SBN, a first ESI
// and a last.
func lose(spans ...[3]int) mbmstest.Loss {
	return func(p mbmstest.Packet) bool {
		return slices.ContainsFunc(spans, func(s [3]int) bool { return p.SBN == s[0] && s[1] <= p.ESI && p.ESI <= s[2] })
	}
}

func everything(mbmstest.Packet) bool { return true }

func everyOther(p mbmstest.Packet) bool { return p.ESI%2 == 0 }

// few is what most tests lose, and the constants are what that calls for.
var few = lose([3]int{0, 3, 5}, [3]int{3, 24, 24})

const (
	fewSymbols = "SBN=0;ESI=3-5&SBN=3;ESI=24"
	fewBytes   = "bytes=300-599,9900-9920"
)

// grammar is the ABNF of 9.3.6.1.
var grammar = regexp.MustCompile(`^(?:fileURI=([\w.~:/%-]+)(?:&Content-MD5=[A-Za-z0-9+/=]+)?` +
	`((?:&SBN=\d+(?:-\d+|;ESI=(?:\d+\+\d+|\d+(?:-\d+)?(?:,\d+(?:-\d+)?)*))?)*)` +
	`|serviceId=[\w.~:/%-]+&(fdtInstanceId=\d+|fdtGroupId=[\w.~:/%-]+))$`)

// trace has a line for each request: where it went, what for, and its status.
func (d *device) trace() (lines []string) {
	for _, r := range d.bmsc.Requests() {
		target, _ := url.Parse(r.URL)
		words := []string{target.Host + target.Path, r.Header.Get("Range")}
		if r.Kind == mbmstest.ForSymbols {
			match := grammar.FindStringSubmatch(strings.TrimPrefix(target.RawQuery, "key=1&"))
			if match == nil {
				d.t.Fatalf("%s is outside the grammar", r.URL)
			}
			words = []string{target.Host, match[1], strings.TrimPrefix(match[2], "&"), match[3]}
		}
		for _, condition := range []string{"If-Match", "If-Range"} {
			if tag := r.Header.Get(condition); tag != "" {
				words = append(words, condition+":"+tag)
			}
		}
		lines = append(lines, strings.Join(strings.Fields(fmt.Sprint(strings.Join(words, " "), " ", r.Status)), " "))
	}
	return lines
}

// expect runs the device, and checks all its requests so far.
func (d *device) expect(trace ...string) {
	d.t.Helper()
	d.run()
	equal(d.t, "requests", d.trace(), trace)
}

// repaired runs the device, and checks that files were published byte for byte.
func (d *device) repaired(files ...*file) {
	d.t.Helper()
	d.run()
	for _, f := range files {
		want, _ := io.ReadAll(f.object.Content())
		if !f.done || f.failure != nil || !bytes.Equal(f.published, want) {
			d.t.Errorf("%s: published %v, exact %v, failure %v, after %.200q",
				f.Description.URI, f.done, bytes.Equal(f.published, want), f.failure, d.trace())
		}
	}
	d.idle()
}

// failed runs the device, and checks that a file was given up for these causes.
func (d *device) failed(f *file, causes ...error) {
	d.t.Helper()
	d.run()
	for _, cause := range causes {
		if f.done || !errors.Is(f.failure, cause) {
			d.t.Errorf("%s: published %v, failure %v, want %v", f.Description.URI, f.done, f.failure, cause)
		}
	}
	d.idle()
}

func (d *device) idle() {
	d.t.Helper()
	if d.Pending() {
		d.t.Errorf("the procedure has ended, and is still pending")
	}
}

func (d *device) connections() int {
	seen := make(map[string]bool)
	for _, r := range d.bmsc.Requests() {
		seen[r.Connection] = true
	}
	return len(seen)
}

func equal[T any](t tester, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("%s (-want +got):\n%.3000s", what, diff)
	}
}

// undeclared sends a body with no Content-Length.
func undeclared(r mbmstest.Request) (*http.Response, error) {
	response, err := r.Answer()
	if err == nil {
		response.ContentLength = -1
		response.Header.Del("Content-Length")
	}
	return response, err
}

// rewrite replaces text in a body.
func rewrite(pattern, replacement string) mbmstest.Fault {
	return mbmstest.Chain(undeclared, func(r mbmstest.Request) (*http.Response, error) {
		response, err := r.Answer()
		if err == nil {
			body, _ := io.ReadAll(response.Body)
			response.Body = io.NopCloser(bytes.NewReader(regexp.MustCompile(pattern).ReplaceAll(body, []byte(replacement))))
		}
		return response, err
	})
}

// meter counts the bytes of bodies that a device reads.
type meter struct{ bytes int64 }

func (m *meter) Write(p []byte) (int, error) {
	m.bytes += int64(len(p))
	return len(p), nil
}

func (m *meter) count(r mbmstest.Request) (*http.Response, error) {
	response, err := r.Answer()
	if err == nil {
		response.Body = io.NopCloser(io.TeeReader(response.Body, m))
	}
	return response, err
}
