package repair_test

import (
	"bytes"
	"flag"
	"fmt"
	"io"
	"net/http"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/repair"
)

// check runs a property from a fixed seed, unless -rapid.seed gives another.
func check(t *testing.T, property func(*rapid.T)) {
	if seed := flag.Lookup("rapid.seed"); seed.Value.String() == "0" {
		seed.Value.Set("1")
	}
	rapid.Check(t, property)
}

func drawFile(t *rapid.T, name string) mbmstest.File {
	f := mbmstest.File{
		URI: name, Data: mbmstest.Noise(uint64(name[0]), rapid.IntRange(0, 3000).Draw(t, "size")), Gzip: rapid.Bool().Draw(t, "gzip"),
		ETag: rapid.SampledFrom([]string{"", "v1", `W/"v1"`}).Draw(t, "tag"),
		FEC:  mbmstest.FEC{SymbolSize: rapid.IntRange(12, 200).Draw(t, "symbol size"), BlockLength: rapid.IntRange(1, 60).Draw(t, "block length")},
	}
	if f.FEC.Raptor = rapid.Bool().Draw(t, "Raptor"); f.FEC.Raptor {
		f.FEC.SubBlocks, f.FEC.Overhead = rapid.IntRange(1, 3).Draw(t, "sub-blocks"), rapid.IntRange(0, 50).Draw(t, "overhead")
	}
	at([]string{webX, webY}[:rapid.IntRange(0, 2).Draw(t, "lists")]...)(&f)
	return f
}

func drawFault(t *rapid.T, stale mbmstest.Fault) mbmstest.Fault {
	n := rapid.IntRange(0, 1500).Draw(t, "n")
	faults := []mbmstest.Fault{
		nil, mbmstest.Short(n % 5), mbmstest.Cut(int64(n)), mbmstest.Stall(int64(n)), mbmstest.Oversize(int64(n)),
		mbmstest.Corrupt, stale, mbmstest.Chain(stale, mbmstest.IgnoreVersion), mbmstest.RepairSymbols(),
		mbmstest.Reverse, mbmstest.MergeRanges, mbmstest.WholeFile, undeclared, mbmstest.CaptivePortal, mbmstest.Empty,
		mbmstest.RepairError(n%6 + 1), mbmstest.Status(500 + n%6), mbmstest.Status(400 + n%17), mbmstest.Overloaded(time.Duration(n) * time.Second),
		mbmstest.Refuse, mbmstest.Silence, mbmstest.NotHTTP, mbmstest.RedirectLoop, mbmstest.Redirect(b),
		mbmstest.RedirectToBroadcast(sdpURI, fmt.Append(nil, sdp, n)), mbmstest.Header("ETag", fmt.Sprint(n)),
		mbmstest.Chain(mbmstest.Cut(20_000), mbmstest.Endless),
	}
	pick := rapid.IntRange(0, len(faults)-1)
	return mbmstest.Chain(faults[pick.Draw(t, "outer fault")], faults[pick.Draw(t, "inner fault")])
}

// scenario is drawn once, and can be played more than once.
type scenario struct {
	seed            uint64
	files           []mbmstest.File
	rate            float64
	byCount, hasSet bool
	room            int // of the stager, if it is not negative
	limit           int
	good            string // a server with no faults, or none
	events          []int  // one before each request
}

func drawScenario(t *rapid.T) scenario {
	s := scenario{
		seed: rapid.Uint64().Draw(t, "seed"), rate: rapid.SampledFrom([]float64{0.05, 0.3, 0.8, 1}).Draw(t, "loss"),
		byCount: rapid.Bool().Draw(t, "by count"), hasSet: rapid.Bool().Draw(t, "sets"), limit: rapid.IntRange(256, 600).Draw(t, "limit"),
		room: rapid.SampledFrom([]int{-1, 1 << 20}).Draw(t, "room"),
		good: rapid.SampledFrom([]string{c, c, ""}).Draw(t, "good server"), events: rapid.SliceOfN(rapid.IntRange(0, 7), 0, 12).Draw(t, "events"),
	}
	for _, name := range "fgh"[:rapid.IntRange(1, 3).Draw(t, "files")] {
		s.files = append(s.files, drawFile(t, string(name)))
	}
	return s
}

func (s scenario) play(t *rapid.T, script func(*mbmstest.BMSC)) *device {
	d, _ := joining(t, true, a, b, c)
	*d.random = mbmstest.Random{Seed: s.seed}
	d.with(func(c *repair.Config) { c.ByCount, c.MaxRequestSize = s.byCount, s.limit })
	if s.room >= 0 {
		d.staging(s.room)
	}
	script(d.bmsc)
	for _, f := range d.receive(mbmstest.BurstLoss(s.seed, s.rate, 3), s.files...) {
		if s.hasSet {
			f.Sets = map[repair.Set]int{firstInstance: len(s.files)}
		}
		d.add(f)
	}
	for i, event := range s.events {
		d.EndBroadcast(d.now, event%2 == 0)
		if next := d.Poll(d.now); d.link.InFlight() == 0 && !next.IsZero() {
			d.now = next
		}
		switch request := d.take(); {
		case event == 0:
			d.restart()
		case event == 1:
			d.link.SetUp(d.now, false)
			d.link.SetUp(d.now, true)
			d.Resume(d.now)
		case event == 3:
			d.Hold(d.now, true)
			d.Hold(d.now, false)
		case request != nil:
			if f := d.files[i%len(d.files)]; event == 2 && !f.done {
				f.hear(mbmstest.RandomLoss(s.seed+uint64(i), 0.5))
			}
			d.answer(request)
		}
	}
	for range 20 {
		d.run()
		d.EndBroadcast(d.now, true)
	}
	return d
}

func TestWhateverTheServersDoRepairEndsAndPublishesOnlyExactFiles(t *testing.T) {
	check(t, func(t *rapid.T) {
		s := drawScenario(t)
		var others []*mbmstest.Object
		for _, f := range s.files {
			others = append(others, otherVersion(t, f))
		}
		d := s.play(t, func(bmsc *mbmstest.BMSC) {
			for _, server := range []string{a, b, c, webX, webY} {
				if server == s.good {
					continue
				}
				for range rapid.IntRange(0, 4).Draw(t, "scripted") {
					bmsc.Script(server, drawFault(t, mbmstest.Stale(others...)))
				}
				bmsc.Always(server, drawFault(t, mbmstest.Stale(others...)))
			}
		})
		for _, f := range d.files {
			equal(t, "bytes left staged", len(f.staged), 0)
			if f.done || s.good != "" {
				d.repaired(f)
			} else {
				d.failed(f, repair.ErrNoServer)
			}
		}
	})
}

func TestTheSameSeedAndEventsGiveTheSameRequestsAndState(t *testing.T) {
	check(t, func(t *rapid.T) {
		s := drawScenario(t)
		play := func() []any {
			d := s.play(t, func(bmsc *mbmstest.BMSC) {
				bmsc.Script("", mbmstest.Status(412), mbmstest.Cut(300), mbmstest.Overloaded(time.Hour), mbmstest.Corrupt, mbmstest.Refuse)
			})
			return []any{d.trace(), d.times(), string(d.save())}
		}
		equal(t, "second run", play(), play())
	})
}

// FuzzResponse gives any answer to each kind of request. A good server follows.
func FuzzResponse(f *testing.F) {
	const kinds = 8
	prepare := func(t tester, kind uint8) *device {
		d := newDevice(t, a, b)
		small := func(f *mbmstest.File) { f.Data, f.FEC.SymbolSize = f.Data[:397], 4 }
		switch kind %= kinds; kind {
		case 0, 1, 2, 3:
			changes := [][]func(*mbmstest.File){{small}, {small, withRaptor}, {small, at(webX)}, {small, at(webX), gzipped}}
			d.clips("f", changes[kind]...)
		case 4:
			d.miss(everything, clip("f", small, gzipped))
		case 5:
			d.miss(everything, clip("f", small)).forgetLayout()
		default:
			for _, f := range d.receive(everything, clip("f", small), clip("g", small, gzipped)) {
				if f.Sets = map[repair.Set]int{firstInstance: 2}; kind == 6 {
					d.add(f)
				}
			}
			if kind == 7 {
				d.files = nil
				d.with(func(c *repair.Config) {
					c.MaxFileSize = 1 << 16
					c.Hooks.Member = func(_ time.Time, member *repair.File) bool { member.Value = &file{File: member}; return true }
				}).FetchSet(d.now, firstInstance)
			}
		}
		return d
	}
	for kind := range uint8(kinds) {
		d := prepare(f, kind)
		response, err := d.bmsc.RoundTrip(d.take().HTTP(f.Context()))
		if err != nil {
			f.Fatal(err)
		}
		body, _ := io.ReadAll(response.Body)
		f.Add(kind, uint16(response.StatusCode-200), response.Header.Get("Content-Type"), "", "", body)
	}
	f.Add(uint8(2), uint16(6), "", "bytes 12-15/397", "", []byte("abcd"))
	f.Add(uint8(5), uint16(0), "text/plain", "", "gzip", []byte("\x1f\x8b\x08\x00\x00\x00\x00\x00\x00\xff\x03\x00"))
	f.Fuzz(func(t *testing.T, kind uint8, status uint16, contentType, contentRange, encoding string, body []byte) {
		d := prepare(t, kind)
		d.bmsc.Script("", func(mbmstest.Request) (*http.Response, error) {
			return &http.Response{StatusCode: 200 + int(status%400), Body: io.NopCloser(bytes.NewReader(body)), Header: http.Header{
				"Content-Type": {contentType}, "Content-Range": {contentRange}, "Content-Encoding": {encoding},
			}}, nil
		})
		d.repaired(d.files...)
	})
}
