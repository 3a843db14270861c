package repair_test

import (
	"bytes"
	"compress/zlib"
	"encoding/base64"
	"io"
	"math"
	"net/http"
	"testing"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/repair"
	"github.com/go-mbms/mbms/unicast"
)

// large is longer than what is read of a copy before any of it is written.
func large(f *mbmstest.File) {
	f.Data, f.FEC = mbmstest.Noise(1, 100_000), mbmstest.FEC{SymbolSize: 1000, BlockLength: 25}
}

// bare sends a whole file with no multipart around it.
func bare(r mbmstest.Request) (*http.Response, error) {
	content, _ := io.ReadAll(r.Object.Transported())
	return mbmstest.Respond(200, "application/octet-stream", content)(r)
}

// 9.3.7.4
func TestWholeFilesAsServersSendThem(t *testing.T) {
	inBase64 := func(r mbmstest.Request) (*http.Response, error) {
		content, _ := io.ReadAll(r.Object.Transported())
		body := "preamble\n--b\nContent-Location: other\n\nnot ours\n--b\nContent-Location: %66\nContent-Transfer-Encoding: BASE64\n\n" +
			base64.StdEncoding.EncodeToString(content) + "\n--b--"
		return mbmstest.Respond(200, `Multipart/Related; type="video/mp4"; boundary="b"`, []byte(body))(r)
	}
	for name, fault := range map[string]mbmstest.Fault{
		"multipart":              mbmstest.WholeFile,
		"no Content-Location":    mbmstest.Chain(rewrite(`Content-Location: f\r\n`, ""), mbmstest.WholeFile),
		"base64 after another":   inBase64,
		"bare":                   bare,
		"bare, of no set length": mbmstest.Chain(undeclared, bare),
	} {
		t.Run(name, func(t *testing.T) {
			for _, sent := range []mbmstest.File{clip("f"), clip("f", noMD5), clip("f", gzipped), clip("f", large), clip("f", large, noMD5)} {
				for _, loss := range []mbmstest.Loss{few, everything} {
					d := newDevice(t, a)
					d.bmsc.Always(a, fault)
					d.repaired(d.miss(loss, sent))
					equal(t, "requests", len(d.trace()), 1)
				}
			}
		})
	}
}

func TestAServerMayAddOrUndoGzip(t *testing.T) {
	plain, packed := clip("f", noMD5), clip("f", noMD5, gzipped)
	for _, c := range [][2]mbmstest.File{{plain, packed}, {packed, plain}} {
		d := newDevice(t, a)
		d.bmsc.Always(a, mbmstest.Stale(newDevice(t).receive(nil, c[1])[0].object))
		f := d.miss(everything, c[0])
		d.repaired(f)
		equal(t, "result", f.result, repair.Result{Size: 9921, Decoded: c[0].Gzip})
	}
}

func TestAWholeFileThatIsCutOffGoesOnBySymbols(t *testing.T) {
	d := newDevice(t, a)
	d.bmsc.Script(a, mbmstest.Chain(mbmstest.Cut(3050), bare))
	d.repaired(d.miss(everything, clip("f")))
	d.expect("a f 200", "a f SBN=1;ESI=5-24&SBN=2-3 200")
}

func TestAnUnknownLayoutMeansAWholeFetch(t *testing.T) {
	for want, sent := range map[string]mbmstest.File{
		"a f 200": clip("f", noMD5), "a g 200": clip("g", large, gzipped), "a e 200": clip("e", holding(nil)),
		"x/f 200": clip("f", noMD5, at(webX)), "x/e 200": clip("e", noMD5, holding(nil), at(webX)),
	} {
		d := newDevice(t, a)
		f := d.miss(few, sent)
		f.forgetLayout()
		d.repaired(f)
		d.expect(want)
	}
}

func TestPartsAreRefusedWhereOnlyTheWholeWillDo(t *testing.T) {
	d := newDevice(t, a, b)
	d.bmsc.Always("", func(r mbmstest.Request) (*http.Response, error) {
		r.Symbols, r.Ranges = []mbmstest.Symbol{{SBN: 0, ESI: 0}}, []fdt.Span{{End: 100}}
		return r.Answer()
	})
	d.bmsc.Script(b, nil)
	f := d.miss(few, clip("f", noMD5, at(webX)))
	f.forgetLayout()
	d.repaired(f)
	d.expect("x/f 206", "a f 200", "b f 200")
}

func TestADeflatedFileIsKnownFromItsDecodedForm(t *testing.T) {
	plain := bytes.Repeat([]byte("news "), 100)
	var packed bytes.Buffer
	packer := zlib.NewWriter(&packed)
	packer.Write(plain)
	packer.Close()
	for decoded, body := range map[bool][]byte{true: plain, false: packed.Bytes()} {
		d := newDevice(t, a)
		d.bmsc.Always(a, mbmstest.Respond(200, "text/plain", body))
		f := d.describe(&fdt.File{URI: "f", ContentEncoding: "deflate", ContentLength: 500, TransferLength: int64(packed.Len())})
		d.add(f)
		d.run()
		equal(t, "result", f.result, repair.Result{Size: int64(len(body)), Decoded: decoded, ContentType: "text/plain"})
	}
}

func TestAFileOfUnknownLengthStopsAtMaxFileSize(t *testing.T) {
	for limit, fits := range map[int64]bool{99_999: false, 100_000: true, math.MaxInt64: true} {
		d := newDevice(t, a).with(func(c *repair.Config) { c.MaxFileSize = limit })
		f := d.miss(few, clip("f", large))
		if f.forgetLayout(); fits {
			d.repaired(f)
		} else {
			d.failed(f, unicast.ErrLimit)
			equal(t, "bytes left in the store", len(f.stored), 0)
		}
	}
}

func TestACaptivePortalsPageIsNeverTheFile(t *testing.T) {
	sameLength := mbmstest.Respond(200, "text/html", bytes.Repeat([]byte("x"), 9921))
	for _, c := range []struct {
		sent   mbmstest.File
		layout bool
		page   mbmstest.Fault
	}{
		{clip("f", noMD5), true, mbmstest.CaptivePortal},
		{clip("f", noMD5), true, mbmstest.Chain(undeclared, mbmstest.CaptivePortal)},
		{clip("f", noMD5, gzipped), true, mbmstest.CaptivePortal},
		{clip("f", noMD5), false, mbmstest.CaptivePortal},
		{clip("f"), false, mbmstest.CaptivePortal},
		{clip("f"), true, sameLength},
		{clip("f", noMD5), true, sameLength},
	} {
		d := newDevice(t, a)
		d.bmsc.Always(a, c.page)
		f := d.miss(few, c.sent)
		if !c.layout {
			f.forgetLayout()
		}
		d.failed(f, repair.ErrNoServer, repair.ErrMismatch)
		equal(t, "discards", f.discards, 0)
	}
}

func TestACopyOfTheWrongLengthLeavesNothingBehind(t *testing.T) {
	for _, size := range []int{99_999, 100_001} {
		d := newDevice(t, a, b)
		other := otherVersion(t, clip("f", large, holding(make([]byte, size))))
		d.bmsc.Always(a, mbmstest.Chain(mbmstest.Stale(other), mbmstest.WholeFile))
		d.repaired(d.miss(few, clip("f", large, noMD5)))
		d.expect("a f "+fewSymbols+" 200", "b f "+fewSymbols+" 200")
	}
}

func TestAFileThatFailsItsDigestIsFetchedWholeFromEachServerOnce(t *testing.T) {
	d := newDevice(t, a, b)
	d.bmsc.Always("", mbmstest.Corrupt)
	d.failed(d.miss(few, clip("f", at(webX))), repair.ErrNoServer, errDigest)
	d.expect("x/f "+fewBytes+" 206", "x/f 200", "a f 200", "b f 200")
}

func TestAGoodServerIsNotBlamedForAnothersBytes(t *testing.T) {
	d := newDevice(t, a, b)
	d.bmsc.Script(a, mbmstest.Chain(mbmstest.Cut(5000), mbmstest.Corrupt), mbmstest.Refuse)
	f := d.receive(nil, clip("f"))[0]
	d.Reject(d.now, f.File, errDigest) // the air brought it whole, and wrong
	d.add(f)
	d.repaired(f)
	equal(t, "last request", d.trace()[2:], []string{"b f 200"})
}
