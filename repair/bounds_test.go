package repair_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"math"
	"net/http"
	"testing"
	"time"

	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/repair"
	"github.com/go-mbms/mbms/unicast"
)

func TestAHostileServerCostsBoundedRequestsAndBytes(t *testing.T) {
	if testing.Short() {
		t.Skip("each case reads a whole budget of bytes")
	}
	var bomb bytes.Buffer
	packer := gzip.NewWriter(&bomb)
	packer.Write(make([]byte, 1<<20))
	packer.Close()
	endless := func(contentType, text string) mbmstest.Fault {
		return mbmstest.Chain(mbmstest.Endless, mbmstest.Respond(200, contentType, bytes.Repeat([]byte(text), 1000)))
	}
	sameEachTime := func(r mbmstest.Request) (*http.Response, error) {
		r.Symbols, r.Ranges = []mbmstest.Symbol{{SBN: 0, ESI: 3}}, nil
		return mbmstest.Cut(400)(r)
	}
	oneByte := func(r mbmstest.Request) (*http.Response, error) {
		return mbmstest.Chain(mbmstest.Cut(1), mbmstest.Short(1))(r)
	}
	turns := 0
	longRedirects := func(r mbmstest.Request) (*http.Response, error) {
		if turns++; turns%2 == 0 {
			return mbmstest.Short(1)(r)
		}
		return mbmstest.Chain(mbmstest.Endless, mbmstest.RedirectLoop)(r)
	}
	for name, fault := range map[string]mbmstest.Fault{
		"long redirects":       longRedirects,
		"repeats one part":     mbmstest.Chain(mbmstest.Endless, mbmstest.Short(1)),
		"empty groups":         endless("application/simpleSymbolContainer", "\x00"),
		"a preamble":           endless("multipart/related; boundary=b", "text\r\n"),
		"one long line":        endless("multipart/related; boundary=b", "text"),
		"other files":          endless("multipart/related; boundary=b", "--b\r\nContent-Location: other\r\n\r\n\r\n"),
		"an SDP":               endless("application/sdp", "v=0\r\n"),
		"a page":               endless("text/html", "<p>"),
		"an error":             mbmstest.Chain(mbmstest.Endless, mbmstest.RepairError(1)),
		"a redirect":           mbmstest.Chain(mbmstest.Endless, mbmstest.RedirectLoop),
		"gzip bomb":            mbmstest.Chain(mbmstest.Header("Content-Encoding", "gzip"), mbmstest.Endless, mbmstest.Respond(200, "", bomb.Bytes())),
		"a terabyte too much":  mbmstest.Chain(mbmstest.Oversize(1<<40), mbmstest.Short(1)),
		"the same every time":  sameEachTime,
		"a byte at a time":     oneByte,
		"0003 whatever we ask": mbmstest.RepairError(3),
	} {
		t.Run(name, func(t *testing.T) {
			for _, sent := range []mbmstest.File{clip("f", noMD5), clip("f", noMD5, at(webX))} {
				var m meter
				d := newDevice(t, a, b)
				hostile := a
				if len(sent.Alternates[0]) > 0 {
					hostile = webX
				}
				d.bmsc.Always(hostile, mbmstest.Chain(m.count, fault))
				d.repaired(d.miss(everyOther, sent))
				// The file has 100 symbols in 10 kB.
				if requests := len(d.trace()); requests > 250 || m.bytes > 2<<20 {
					t.Errorf("%s cost %d requests and %d bytes", hostile, requests, m.bytes)
				}
			}
		})
	}
}

func TestASlowServerThatSendsOneSymbolAtATimeIsNotHostile(t *testing.T) {
	d := newDevice(t, a)
	d.bmsc.Always(a, mbmstest.Short(1))
	d.repaired(d.miss(func(p mbmstest.Packet) bool { return p.SBN+p.ESI > 0 }, clip("f")))
	equal(t, "requests", len(d.trace()), 99)
}

func TestASpentBudgetIsNamedAsTheCause(t *testing.T) {
	d := newDevice(t, a)
	d.bmsc.Always(a, mbmstest.Chain(mbmstest.Endless, mbmstest.Short(1)))
	d.failed(d.miss(few, clip("f")), repair.ErrNoServer, unicast.ErrLimit)
}

func TestServersThatAlwaysSayLaterDoNotHoldAFileForEver(t *testing.T) {
	d := newDevice(t, a, b)
	d.bmsc.Always("", mbmstest.Overloaded(0))
	f := d.miss(few, clip("f"))
	for range 50 {
		if request := d.take(); request != nil {
			d.now = d.now.Add(5 * time.Second)
			d.answer(request)
		}
	}
	if f.failure == nil {
		t.Errorf("the file is still pending after %d requests", len(d.trace()))
	}
}

func TestRepairDataComesInSmallPieces(t *testing.T) {
	for _, loss := range []mbmstest.Loss{everything, everyOther} {
		d := newDevice(t, a)
		var m meter
		d.bmsc.Always(a, m.count)
		write, written := d.config.Hooks.Write, int64(0)
		d.with(func(c *repair.Config) {
			c.Hooks.Write = func(now time.Time, f *repair.File, data repair.Data) error {
				if held := m.bytes - written; held > 100<<10 {
					t.Fatalf("%d bytes of the body are held in memory", held)
				}
				written += int64(len(data.Bytes))
				return write(now, f, data)
			}
		})
		d.repaired(d.miss(loss, mbmstest.File{URI: "f", Reader: mbmstest.NoiseReader(1, 1<<20)}))
	}
}

func TestNoValueOfALimitCausesAPanicOrALoop(t *testing.T) {
	for name, set := range map[string]func(*repair.Config, int){
		"MaxRequestSize":  func(c *repair.Config, n int) { c.MaxRequestSize = n },
		"MaxFileSize":     func(c *repair.Config, n int) { c.MaxFileSize = int64(n) },
		"MaxDocumentSize": func(c *repair.Config, n int) { c.MaxDocumentSize = n },
		"MaxRedirects":    func(c *repair.Config, n int) { *c.Link = *unicast.NewLink(unicast.Config{MaxRedirects: n}) },
	} {
		for _, n := range []int{math.MinInt, math.MinInt + 1, -1 << 21, -1, 1, 2, 70, math.MaxInt - 1, math.MaxInt} {
			d := newDevice(t, a, b).with(func(c *repair.Config) { set(c, n) })
			d.bmsc.Always(a, mbmstest.RedirectLoop)
			d.bmsc.ServeDocument(fdtURI, "", []byte("the FDT"))
			d.FetchFDT(d.now, fdtURI)
			d.add(d.missSet()...)
			d.clips("i", at(webX))
			d.clips("j", gzipped)[0].forgetLayout()
			d.run()
			d.idle()
			for _, f := range d.files {
				if f.done {
					d.repaired(f)
				} else if !errors.Is(f.failure, unicast.ErrLimit) {
					t.Errorf("%s = %d: %s ended with %v", name, n, f.Description.URI, f.failure)
				}
			}
		}
	}
}
