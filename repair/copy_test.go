package repair_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"testing"
	"testing/iotest"

	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/repair"
)

// stager keeps a copy beside a file's bytes, up to the room that it has.
type stager struct{ room int }

var errFull = errors.New("no room")

func (s stager) WriteCopy(f *repair.File, offset int64, p []byte) error {
	held := f.Value.(*file)
	if int(offset) != len(held.staged) || len(held.staged)+len(p) > s.room {
		return errFull
	}
	held.staged = append(held.staged, p...)
	return nil
}

func (stager) AdoptCopy(f *repair.File) {
	held := f.Value.(*file)
	held.stored, held.staged = held.staged, nil
}

func (stager) DropCopy(f *repair.File) { f.Value.(*file).staged = nil }

func (d *device) staging(room int) *device {
	return d.with(func(c *repair.Config) { c.Stager = stager{room} })
}

// page is a 200 that is not the file. If cut, the connection breaks at its end.
func page(size int, declared, cut bool) mbmstest.Fault {
	return func(mbmstest.Request) (*http.Response, error) {
		response := &http.Response{StatusCode: 200, Header: http.Header{"Content-Type": {"text/html"}}, ContentLength: -1}
		if declared {
			response.ContentLength = int64(size)
		}
		var body io.Reader = bytes.NewReader(bytes.Repeat([]byte("x"), size))
		if cut {
			body = io.MultiReader(body, iotest.ErrReader(io.ErrUnexpectedEOF))
		}
		response.Body = io.NopCloser(body)
		return response, nil
	}
}

// part is a multipart answer that gives the file's location and other bytes.
func part(size int, closing string) mbmstest.Fault {
	body := fmt.Appendf(nil, "--b\r\nContent-Location: f\r\n\r\n%s%s", bytes.Repeat([]byte("x"), size), closing)
	return mbmstest.Respond(200, "multipart/related; boundary=b", body)
}

func TestNoAnswerChangesAHeldByteUntilItIsKnownToBeTheFile(t *testing.T) {
	const size, closed = 100_000, "\r\n--b--\r\n"
	sameLength := mbmstest.Chain(mbmstest.Cut(70_000), page(size, true, false))
	for name, c := range map[string]struct {
		faults []mbmstest.Fault
		digest bool
	}{
		"a short page, cut":          {faults: []mbmstest.Fault{page(800, false, true)}},
		"a long page, cut":           {faults: []mbmstest.Fault{page(80_000, false, true)}},
		"cut at the file's length":   {faults: []mbmstest.Fault{page(size, false, true)}},
		"too short":                  {faults: []mbmstest.Fault{page(size-1, false, false)}},
		"too long":                   {faults: []mbmstest.Fault{page(size+1, false, false)}},
		"the right length, cut":      {faults: []mbmstest.Fault{sameLength, sameLength}},
		"the wrong digest":           {faults: []mbmstest.Fault{page(size, true, false)}, digest: true},
		"a part that is too long":    {faults: []mbmstest.Fault{part(2*size, closed)}},
		"a part that is too short":   {faults: []mbmstest.Fault{part(size-1, closed)}},
		"a part with no end":         {faults: []mbmstest.Fault{part(80_000, "")}},
		"a part with a wrong digest": {faults: []mbmstest.Fault{part(size, closed)}, digest: true},
		"0003, then an error":        {faults: []mbmstest.Fault{mbmstest.RepairError(3), mbmstest.RepairError(1)}},
		"0003, then symbols": {faults: []mbmstest.Fault{mbmstest.RepairError(3),
			mbmstest.Respond(200, "application/simpleSymbolContainer", append([]byte{0, 1, 0, 0, 0, 3}, make([]byte, 1000)...))}},
	} {
		for _, server := range []string{a, webX} {
			for _, room := range []int{-1, 0, 2 * size} {
				t.Run(fmt.Sprint(name, " ", server, " ", room), func(t *testing.T) {
					d, sent := newDevice(t, a, b), clip("f", large)
					sent.NoMD5 = !c.digest
					if server == webX {
						d = newDevice(t, b)
						at(webX)(&sent)
					}
					if room >= 0 {
						d.staging(room)
					}
					d.bmsc.Script(server, c.faults...)
					f := d.miss(few, sent)
					before := bytes.Clone(f.stored)
					request := d.take()
					for ; request != nil && request.URL[len("http://")] != 'b'; request = d.take() {
						d.answer(request)
					}
					equal(t, "unchanged, discards and staged", []any{bytes.Equal(f.stored, before), f.discards, len(f.staged)}, []any{true, 0, 0})
					d.answer(request)
					d.repaired(f)
					equal(t, "last request", d.trace()[len(d.trace())-1], "b f "+fewSymbols+" 200")
				})
			}
		}
	}
}

func TestABrokenOffPageIsNoPartOfAFileThatHoldsNothing(t *testing.T) {
	for _, size := range []int{800, 80_000, 100_000} {
		for _, d := range []*device{newDevice(t, a), newDevice(t, a).staging(1 << 20)} {
			d.bmsc.Script(webX, page(size, false, true))
			d.repaired(d.miss(everything, clip("f", large, noMD5, at(webX))))
			d.expect("x/f 200", "a f 200")
		}
	}
}

func TestAWebPageIsNotTakenForAVideoOfUnknownLength(t *testing.T) {
	d := newDevice(t, a)
	d.bmsc.Script(webX, page(800, true, false))
	f := d.miss(everything, clip("f", noMD5, at(webX), func(f *mbmstest.File) { f.ContentType = "video/mp4" }))
	f.forgetLayout()
	d.repaired(f)
}

func TestMarkupIsNotTakenForAFileThatNothingCanConfirm(t *testing.T) {
	for _, label := range []string{"text/html", "text/plain", ""} {
		d := newDevice(t, a)
		d.bmsc.Script(webX, mbmstest.Respond(200, label, []byte("<html>Sign in</html>")))
		f := d.miss(everything, clip("f", noMD5, at(webX), func(f *mbmstest.File) { f.ContentType = "" }))
		f.forgetLayout()
		d.repaired(f)
		d.expect("x/f 200", "a f 200")
	}
}

func TestAWebPageIsNotTakenForAVideoOfTheSameLength(t *testing.T) {
	video := func(f *mbmstest.File) { f.ContentType = "video/mp4" }
	for _, sent := range []mbmstest.File{clip("f", video, at(webX)), clip("f", video, noMD5, at(webX))} {
		d := newDevice(t, a)
		d.bmsc.Script(webX, mbmstest.Respond(200, "text/html", fmt.Appendf(nil, "%-9921s", "<html>Sign in</html>")))
		f := d.miss(everything, sent)
		d.repaired(f)
		d.expect("x/f 200", "a f 200")
		equal(t, "discards", f.discards, 0)
	}
}

func TestADamagedGzipCopyReplacesNothing(t *testing.T) {
	for _, sent := range []mbmstest.File{clip("f", large, gzipped), clip("f", large, gzipped, noMD5)} {
		d := newDevice(t, a, b)
		d.bmsc.Script(a, mbmstest.Chain(mbmstest.Corrupt, bare))
		f := d.miss(lose([3]int{0, 3, 5}), sent)
		d.repaired(f)
		equal(t, "last request, and discards", []any{d.trace()[1], f.discards}, []any{"b f SBN=0;ESI=3-5 200", 0})
	}
}

func TestMergedRangesWriteOnlyWhatWasMissing(t *testing.T) {
	d := newDevice(t, a)
	f := d.miss(few, clip("f", noMD5, at(webX)))
	content, _ := io.ReadAll(f.object.Content())
	copy(content[600:9900], make([]byte, 9300))
	d.bmsc.Script(webX, mbmstest.Chain(mbmstest.Header("Content-Range", "bytes 300-9920/9921"), mbmstest.Respond(206, "", content[300:])))
	d.repaired(f)
	d.expect("x/f " + fewBytes + " 206")
}

func TestAConfirmedCopyReplacesWhatIsHeld(t *testing.T) {
	for room, requests := range map[int]int{-1: 2, 1 << 20: 2, 50_000: 3} {
		for _, sent := range []mbmstest.File{clip("f", large), clip("f", large, noMD5), clip("f", large, gzipped, withRaptor)} {
			d := newDevice(t, a)
			if room >= 0 {
				d.staging(room)
			}
			d.bmsc.Script(a, mbmstest.RepairError(3))
			f := d.miss(few, sent)
			clear(f.stored)
			d.repaired(f)
			equal(t, "requests, and whether its symbols are complete", []any{len(d.trace()), f.Symbols.Complete()}, []any{requests, true})
		}
	}
}

func TestWithoutAStagerAVeryLongCopyIsConfirmedBeforeItIsKept(t *testing.T) {
	long := func(f *mbmstest.File) { f.Data, f.FEC = make([]byte, 8<<20+1), mbmstest.FEC{SymbolSize: 60_000} }
	for want, sent := range map[string]mbmstest.File{
		"xf xf": clip("f", long, at(webX)), "xg": clip("g", long, at(webX), noMD5), "xh": clip("h", long, at(webX), tagged("v1")),
	} {
		d := newDevice(t, a)
		d.bmsc.Always(webX, mbmstest.WholeFile)
		d.repaired(d.miss(lose([3]int{0, 3, 5}), sent))
		equal(t, "route", d.route(), want)
	}
}

func TestACopyThatGetsFurtherEachTimeIsAskedForAgain(t *testing.T) {
	d := newDevice(t, a).staging(1 << 20)
	d.bmsc.Script(a, mbmstest.Chain(mbmstest.Cut(30_000), bare), mbmstest.Chain(mbmstest.Cut(90_000), bare), bare)
	d.repaired(d.miss(few, clip("f", large)))
	equal(t, "route", d.route(), "af af af")
}

func TestAStagedCopyIsDroppedWhenItsRequestEnds(t *testing.T) {
	for name, end := range map[string]func(*device, *file){
		"Remove":    func(d *device, f *file) { d.Remove(f.File) },
		"Hold":      func(d *device, _ *file) { d.Hold(d.now, true) },
		"an outage": func(d *device, _ *file) { d.link.SetUp(d.now, false) },
	} {
		d := newDevice(t, a).staging(1 << 20)
		d.bmsc.Script(a, bare)
		f := d.miss(few, clip("f", large))
		for piece := range d.bmsc.Answer(d.now, d.take()) {
			d.link.Deliver(d.now, piece)
			if len(f.staged) > 0 {
				break
			}
		}
		equal(t, "staged, and closed to the air", []bool{len(f.staged) > 0, f.Replacing()}, []bool{true, false})
		end(d, f)
		equal(t, name+": staged, and discards", []int{len(f.staged), f.discards}, []int{0, 0})
	}
}

func TestAStagerWithNoRoomFailsAFileThatHoldsNothing(t *testing.T) {
	d := newDevice(t, a).staging(0)
	f := d.miss(everything, clip("f"))
	f.forgetLayout()
	d.failed(f, errFull)
}

// 7.2.9: Content-MD5 is of the encoded file, so it cannot confirm a decoded copy.
func TestAGzipFileThatComesDecodedIsAskedForInParts(t *testing.T) {
	sent := clip("f", gzipped, holding(bytes.Repeat([]byte("news "), 100)))
	named := mbmstest.Respond(200, "multipart/related; boundary=b", slices.Concat([]byte("--b\r\nContent-Location: f\r\n\r\n"), sent.Data, []byte("\r\n--b--")))
	for _, fault := range []mbmstest.Fault{named, mbmstest.Respond(200, "text/plain", sent.Data)} {
		d := newDevice(t, a)
		d.bmsc.Script(a, fault)
		d.repaired(d.miss(everything, sent))
		d.expect("a f 200", "a f SBN=0 200")

		d = newDevice(t, a)
		d.bmsc.Always(a, fault)
		d.failed(d.miss(everything, sent), repair.ErrMismatch)
		equal(t, "route, if it always does", d.route(), "af af")
	}
	d := newDevice(t, a)
	d.bmsc.Script(webX, mbmstest.Respond(200, "text/plain", sent.Data))
	at(webX)(&sent)
	d.repaired(d.miss(everything, sent))
	equal(t, "route, from a web server", d.route(), "xf xf")
}

func TestAFileWithNoTypeTakesTheServers(t *testing.T) {
	for _, c := range []struct{ own, served, want string }{
		{"", "video/mp4; codecs=avc1", "video/mp4; codecs=avc1"}, {"audio/mp4", "video/mp4", ""}, {"", "no type", ""},
	} {
		d := newDevice(t, a)
		d.bmsc.Script(a, mbmstest.Chain(mbmstest.Cut(5000), mbmstest.Header("Content-Type", c.served), bare))
		f := d.miss(everything, clip("f"))
		f.Description.ContentType = c.own
		d.answer(d.take())
		d.restart()
		d.repaired(f)
		equal(t, "type", f.result.ContentType, c.want)
	}
}
