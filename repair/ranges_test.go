package repair_test

import (
	"bytes"
	"crypto/md5"
	"encoding/base64"
	"fmt"
	"net/http/httputil"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/repair"
)

// 9.3.5.2
func TestEachListIsExhaustedBeforeTheNext(t *testing.T) {
	d := newDevice(t, a)
	d.random.Servers = []int{1, 0, 0, 0}
	for _, server := range []string{webX, webY, "http://z"} {
		d.bmsc.Always(server, mbmstest.Status(404))
	}
	d.repaired(d.miss(few, clip("f", at(webX, webY), at("http://z"))))
	d.expect("z/f "+fewBytes+" 404", "x/f "+fewBytes+" 404", "y/f "+fewBytes+" 404", "a f "+fewSymbols+" 200")
}

// 9.3.5.1
func TestAListPastItsAvailabilityTimeIsNotAsked(t *testing.T) {
	d := newDevice(t, a)
	d.update(func(s *repair.Settings) { s.ADPD = offering(time.Minute, 0, a) })
	d.repaired(d.miss(few, clip("f", at(webX, webY), func(f *mbmstest.File) {
		f.Alternates[0][0].Until, f.Alternates[1][0].Until = start.Add(59*time.Second), start.Add(61*time.Second)
	})))
	d.expect("y/f " + fewBytes + " 206")
}

// 9.3.6.2
func TestFileETagIsTheConditionQuotedOnce(t *testing.T) {
	for tag, condition := range map[string]string{"": "", "v1": ` If-Match:"v1"`, `"v1"`: ` If-Match:"v1"`} {
		d := newDevice(t, a)
		files := append(d.receive(few, clip("f", at(webX), tagged(tag))), d.receive(everything, clip("g", at(webX), tagged(tag)))...)
		d.add(files...)
		d.repaired(files...)
		d.expect("x/f "+fewBytes+condition+" 206", "x/g"+condition+" 200")
		equal(t, "Accept-Encoding", d.bmsc.Requests()[0].Header.Get("Accept-Encoding"), "identity")
		equal(t, "connections", d.connections(), 1)
	}
}

func TestATagStaysOneValue(t *testing.T) {
	d := newDevice(t, a)
	d.miss(few, clip("f", at(webX), tagged(`v1", "v2`)))
	equal(t, "If-Match", d.take().Header["If-Match"], []string{`"v1%22, %22v2"`})

	d = newDevice(t, a)
	d.repaired(d.miss(few, clip("f", at(webX), tagged("v1\r\nCookie: x"))))
	d.expect("a f " + fewSymbols + " 200")
}

// 9.3.6.2. Each symbol has 52 bytes in the first sub-block and 48 in the second.
func TestSubSymbolsMapToRanges(t *testing.T) {
	d := newDevice(t, a)
	d.repaired(d.miss(few, clip("f", at(webX), withRaptor, func(f *mbmstest.File) { f.FEC.SubBlocks = 2 })))
	d.expect("x/f bytes=156-311,1444-1587,8748-8799 206")
}

func TestNeighbouringRangesMergeAcrossBlocks(t *testing.T) {
	d := newDevice(t, a)
	d.repaired(d.miss(lose([3]int{0, 24, 24}, [3]int{1, 0, 24}, [3]int{2, 0, 0}), clip("f", at(webX))))
	d.expect("x/f bytes=2400-5099 206")
}

// 9.3.6.2
func TestAWholeRangeRequestStaysWithinTheLimit(t *testing.T) {
	for _, limit := range []int{256, 2048} {
		d := newDevice(t, a).with(func(c *repair.Config) { c.MaxRequestSize = limit % 2048 })
		f := d.miss(everyOther, clip("f", at(webX), tagged("10690a1-4f2"), holding(make([]byte, 6000)),
			func(f *mbmstest.File) { f.FEC = mbmstest.FEC{SymbolSize: 10} }))
		for request := d.take(); request != nil; request = d.take() {
			// A dump opens no socket, and has the headers that net/http adds.
			if wire, err := httputil.DumpRequestOut(request.HTTP(t.Context()), false); err != nil || len(wire) > limit {
				t.Errorf("%d bytes with a limit of %d, and error %v", len(wire), limit, err)
			}
			d.answer(request)
		}
		d.repaired(f)
		var asked, lost []fdt.Span
		for _, r := range d.bmsc.Requests() {
			asked = append(asked, r.Ranges...)
		}
		for offset := int64(0); offset < 6000; offset += 20 {
			lost = append(lost, fdt.Span{Start: offset, End: offset + 10})
		}
		equal(t, "ranges", asked, lost)
	}
}

func TestAURLThatLeavesNoRoomForRanges(t *testing.T) {
	for length, want := range map[int]string{125: "xf", 200: "af"} {
		d := newDevice(t, a).with(func(c *repair.Config) { c.MaxRequestSize = 256 })
		d.repaired(d.miss(few, clip("f", at(webX+"/"+strings.Repeat("n", length)))))
		equal(t, "route, and ranges", []any{d.route(), len(d.bmsc.Requests()[0].Ranges)}, []any{want, 0})
	}
}

// 9.3.7.2a, and the examples of 9.3.6.2
func TestWebServersThatAnswerInTheirOwnWay(t *testing.T) {
	const first = "x/f " + fewBytes
	for name, c := range map[string]struct {
		fault mbmstest.Fault
		want  []string
	}{
		"ignored":           {mbmstest.WholeFile, []string{first + " 200"}},
		"ignored, chunked":  {mbmstest.Chain(undeclared, mbmstest.WholeFile), []string{first + " 200"}},
		"merged":            {mbmstest.MergeRanges, []string{first + " 206"}},
		"reordered":         {mbmstest.Reverse, []string{first + " 206"}},
		"no total":          {rewrite(`/9921\r`, "\r"), []string{first + " 206"}},
		"unknown total":     {rewrite(`/9921\r`, "/*\r"), []string{first + " 206"}},
		"with equals":       {rewrite(`Content-Range: bytes `, "Content-range: bytes="), []string{first + " 206"}},
		"first only":        {mbmstest.Short(1), []string{first + " 206", "x/f bytes=9900-9920 206"}},
		"cut inside symbol": {mbmstest.Chain(mbmstest.Cut(150), mbmstest.MergeRanges), []string{first + " 206", "x/f bytes=450-599,9900-9920 206"}},
	} {
		t.Run(name, func(t *testing.T) {
			d := newDevice(t, a)
			d.bmsc.Script(webX, c.fault)
			d.repaired(d.miss(few, clip("f", at(webX))))
			d.expect(c.want...)
		})
	}
}

func TestAWebServerThatFailsOneFileIsAskedForTheNext(t *testing.T) {
	single := func(fault mbmstest.Fault) mbmstest.Fault { return mbmstest.Chain(fault, mbmstest.Short(1)) }
	for name, fault := range map[string]mbmstest.Fault{
		"416":                  mbmstest.Status(416),
		"403":                  mbmstest.Status(403),
		"304":                  mbmstest.Status(304),
		"captive portal":       mbmstest.CaptivePortal,
		"another total":        rewrite(`/9921\r`, "/9922\r"),
		"past the end":         single(mbmstest.Header("Content-Range", "bytes 9900-10199/*")),
		"no Content-Range":     single(mbmstest.Header("Content-Range", "")),
		"longer than it says":  single(mbmstest.Oversize(1)),
		"of a compressed copy": mbmstest.Header("Content-Encoding", "gzip"),
	} {
		t.Run(name, func(t *testing.T) {
			d := newDevice(t, a)
			d.bmsc.Script(webX, fault)
			files := d.receive(few, clip("f", at(webX), noMD5), clip("g", at(webX)))
			d.add(files...)
			d.repaired(files...)
			equal(t, "later requests", d.trace()[1:], []string{"a f " + fewSymbols + " 200", "x/g " + fewBytes + " 206"})
		})
	}
}

// 9.3.6.2
func TestAStaleServerGivesWayToEveryOther(t *testing.T) {
	sent := clip("f", at(webX), tagged("v1"), noMD5)
	stale := mbmstest.Stale(otherVersion(t, sent))
	for status, fault := range map[int]mbmstest.Fault{
		412: stale,
		206: mbmstest.Chain(stale, mbmstest.IgnoreVersion),
		200: mbmstest.Chain(stale, mbmstest.IgnoreVersion, mbmstest.WholeFile),
	} {
		d := newDevice(t, a)
		d.bmsc.Always(webX, fault)
		d.repaired(d.miss(few, sent))
		d.expect(fmt.Sprint("x/f ", fewBytes, ` If-Match:"v1" `, status), "a f "+fewSymbols+" 200")
	}
}

// 9.3.6.2
func TestIfRangeIsTheLastResort(t *testing.T) {
	sent := clip("f", at(webX), tagged("v1"))
	retagged := otherVersion(t, sent)
	lastResort := func(fault mbmstest.Fault, sent mbmstest.File) (*device, *file) {
		d := newDevice(t, a)
		d.bmsc.Always(webX, fault)
		d.bmsc.Always(a, mbmstest.RepairError(1))
		return d, d.miss(few, sent)
	}
	trace := []string{"x/f " + fewBytes + ` If-Match:"v1" 412`, "a f " + fewSymbols + " 400", "x/f " + fewBytes + ` If-Range:"v1" 200`}

	t.Run("the same bytes under another tag", func(t *testing.T) {
		d, f := lastResort(mbmstest.Stale(newDevice(t).receive(nil, clip("f", tagged("v2")))[0].object), sent)
		d.repaired(f)
		d.expect(trace...)
	})
	t.Run("other bytes", func(t *testing.T) {
		d, f := lastResort(mbmstest.Stale(retagged), sent)
		d.failed(f, repair.ErrNoServer, repair.ErrMismatch)
		d.expect(trace...)
		equal(t, "discards", f.discards, 0)
	})
	t.Run("nothing to confirm it", func(t *testing.T) {
		d, f := lastResort(mbmstest.Stale(retagged), clip("f", at(webX), tagged("v1"), noMD5))
		f.forgetLayout()
		d.failed(f, repair.ErrNoServer, repair.ErrMismatch)
	})
	t.Run("nothing but the tag, which is right by now", func(t *testing.T) {
		d, f := lastResort(nil, clip("f", at(webX), tagged("v1"), noMD5))
		d.bmsc.Script(webX, mbmstest.Stale(retagged))
		f.forgetLayout()
		d.repaired(f)
	})
	t.Run("no longer available", func(t *testing.T) {
		d, f := lastResort(mbmstest.Stale(retagged), clip("f", at(webX), tagged("v1"), func(f *mbmstest.File) {
			f.Alternates[0][0].Until = start.Add(time.Second)
		}))
		d.answer(d.take())
		d.now = d.now.Add(time.Minute)
		d.failed(f, repair.ErrNoServer)
		d.expect(trace[:2]...)
	})
}

func TestAServerWhoseCopyChangesMidwayIsNotMixedIn(t *testing.T) {
	sent := clip("f", at(webX), noMD5)
	d := newDevice(t, a)
	d.bmsc.Script(webX, mbmstest.Short(1), mbmstest.Stale(otherVersion(t, sent)))
	d.repaired(d.miss(few, sent))
	d.expect("x/f "+fewBytes+" 206", "x/f bytes=9900-9920 206", "a f SBN=3;ESI=24 200")
}

// 9.3.6.2
func TestGzipRangesComeFromTheGzURL(t *testing.T) {
	for _, tag := range []string{"v1", ""} {
		d := newDevice(t, a)
		f := d.miss(lose([3]int{0, 3, 5}), clip("f", gzipped, tagged(tag), func(f *mbmstest.File) {
			f.Alternates[0] = []fdt.Alternate{{URL: webX + "/a%2Fb.txt?v=2"}}
		}))
		d.repaired(f)
		if tag == "" {
			tag = f.Description.MD5
		}
		d.expect(`x/a/b.txt.gz bytes=300-599 If-Match:"` + tag + `" 206`)
		equal(t, "URL", d.bmsc.Requests()[0].URL, webX+"/a%2Fb.txt.gz?v=2")
	}
}

// 9.3.6.2
func TestGzipWithoutValidatorsIsFetchedWhole(t *testing.T) {
	sent := clip("f", at(webX), gzipped, noMD5)
	d := newDevice(t, a)
	f := d.miss(few, sent)
	d.repaired(f)
	d.expect("x/f 200")
	equal(t, "result", f.result, repair.Result{Size: 9921, Decoded: true})

	d = newDevice(t, a)
	d.bmsc.Script(webX, mbmstest.Status(404))
	d.repaired(d.miss(few, sent))
	d.expect("x/f 404", "x/f.gz 200")
}

// Two compressions of one file need not agree, even if their lengths do.
func TestPartOfAnotherCompressionIsNotMixedIn(t *testing.T) {
	d := newDevice(t, a)
	d.bmsc.Script(webX, mbmstest.Status(404), mbmstest.Cut(1000))
	f := d.miss(lose([3]int{0, 3, 5}), clip("f", at(webX), gzipped, noMD5))
	d.repaired(f)
	equal(t, "last request", d.trace()[2:], []string{"a f SBN=0;ESI=3-5 200"})
}

func TestAGzipFileWhoseDigestIsOfItsDecodedForm(t *testing.T) {
	sent := clip("f", gzipped, holding(bytes.Repeat(mbmstest.Noise(1, 900), 9)))
	sum := md5.Sum(sent.Data)
	d := newDevice(t, a)
	f := d.miss(everything, sent)
	f.Description.MD5 = base64.StdEncoding.EncodeToString(sum[:])
	d.bmsc.Always(a, mbmstest.Chain(mbmstest.IgnoreVersion, rewrite(`Content-Location: f`, "Content-Location: g")))
	d.repaired(f)
}
