package repair_test

import (
	"bytes"
	"compress/gzip"
	"crypto/md5"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/journal/journaltest"
	"github.com/go-mbms/mbms/internal/raptor"
	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/repair"
	"github.com/go-mbms/mbms/unicast"
)

// tester is what both package testing and package rapid give.
type tester interface {
	Helper()
	Errorf(format string, args ...any)
	Fatalf(format string, args ...any)
}

var start = time.Date(2027, 1, 15, 8, 0, 0, 0, time.UTC)

// device owns a procedure: it stores bytes, verifies files, and runs a simulated
// clock against an in-process BM-SC.
type device struct {
	*repair.Procedure
	t        tester
	journal  journaltest.Follower
	now      time.Time
	link     *unicast.Link
	random   *mbmstest.Random
	config   repair.Config
	settings repair.Settings
	sender   mbmstest.Sender
	bmsc     *mbmstest.BMSC
	files    []*file
	warnings []error
}

// newDevice has no back-off, and takes servers in the order of their lists.
func newDevice(t tester, servers ...string) *device {
	d := &device{t: t, now: start, link: unicast.NewLink(unicast.Config{}), bmsc: new(mbmstest.BMSC)}
	d.random = &mbmstest.Random{Servers: make([]int, 100)}
	d.settings = repair.Settings{ServiceID: "urn:news", ADPD: offering(0, 0, servers...)}
	d.config = repair.Config{Link: d.link, Random: d.random, Hooks: repair.Hooks{
		Write: func(_ time.Time, f *repair.File, data repair.Data) error {
			f.Value.(*file).write(data)
			return nil
		},
		Discard: func(_ time.Time, f *repair.File) {
			held := f.Value.(*file)
			held.stored, held.coded = nil, nil
			held.discards++
		},
		Complete: d.verify,
		Fail:     func(_ time.Time, f *repair.File, cause error) { f.Value.(*file).failure = cause },
		Warn:     func(_ time.Time, cause error) { d.warnings = append(d.warnings, cause) },
	}}
	return d.with(func(*repair.Config) {})
}

func offering(offset, period time.Duration, servers ...string) *adpd.Description {
	return &adpd.Description{FileRepair: &adpd.FileRepair{OffsetTime: offset, RandomTimePeriod: period, ServiceURIs: servers}}
}

// with starts again with another configuration.
func (d *device) with(change func(*repair.Config)) *device {
	change(&d.config)
	d.Procedure = repair.New(d.config)
	d.Update(d.now, d.settings)
	return d
}

func (d *device) update(change func(*repair.Settings)) {
	change(&d.settings)
	d.Update(d.now, d.settings)
}

// receive broadcasts files in one FDT instance, and has the BM-SC serve them.
func (d *device) receive(loss mbmstest.Loss, sent ...mbmstest.File) (files []*file) {
	d.t.Helper()
	instance, err := d.sender.Send(d.now.Add(time.Hour), sent...)
	if err != nil {
		d.t.Fatalf("%v", err)
	}
	d.bmsc.Serve(instance)
	for i, object := range instance.Objects {
		f := d.describe(&instance.FDT.Files[i])
		f.object = object
		f.hear(loss)
		files = append(files, f)
	}
	return files
}

func (d *device) describe(description *fdt.File) *file {
	f := &file{File: &repair.File{ID: int64(len(d.files) + 1), Description: description}}
	if layout, err := description.Layout(); err == nil {
		f.Symbols = fdt.NewSymbols(layout)
	}
	f.Value, d.files = f, append(d.files, f)
	return f
}

// add ends the transmission of files, and returns when their back-off runs out.
func (d *device) add(files ...*file) (due time.Time) {
	d.t.Helper()
	for _, f := range files {
		var err error
		if due, err = d.Add(d.now, f.File); err != nil {
			d.t.Fatalf("%v", err)
		}
		f.failure = nil
	}
	return due
}

// miss receives one file and adds it.
func (d *device) miss(loss mbmstest.Loss, sent mbmstest.File) *file {
	d.t.Helper()
	f := d.receive(loss, sent)[0]
	d.add(f)
	return f
}

// checkJournal skips a device with many files, since each check takes a whole snapshot.
func (d *device) checkJournal() {
	d.t.Helper()
	if len(d.files) > 50 {
		return
	}
	if err := journaltest.CheckPart(&d.journal, d.Procedure); err != nil {
		d.t.Fatalf("%v", err)
	}
}

// take polls, and returns the request that leaves, or nil.
func (d *device) take() *unicast.Request {
	d.t.Helper()
	d.checkJournal()
	d.Poll(d.now)
	d.checkJournal()
	if d.link.InFlight() > 1 {
		d.t.Fatalf("%d requests are in flight", d.link.InFlight())
	}
	if requests, _ := d.link.Take(); len(requests) > 0 {
		return requests[0]
	}
	return nil
}

func (d *device) answer(request *unicast.Request) {
	d.t.Helper()
	if request == nil {
		d.t.Fatalf("no request was sent")
	}
	for piece := range d.bmsc.Answer(d.now, request) {
		if !d.link.Deliver(d.now, piece) {
			return
		}
	}
}

// run goes on until no request is left and no timer runs.
func (d *device) run() {
	d.t.Helper()
	for range 10_000 {
		if request := d.take(); request != nil {
			d.answer(request)
		} else if next := d.Poll(d.now); next.IsZero() {
			return
		} else {
			d.now = next
		}
	}
	d.t.Fatalf("the procedure does not end: %q", d.trace()[:20])
}

// verify knows only what the FDT says, as a real owner does.
func (d *device) verify(now time.Time, target *repair.File, result repair.Result) {
	f, description := target.Value.(*file), target.Description
	f.decode(d.t)
	wire := append(f.stored, make([]byte, max(int(result.Size)-len(f.stored), 0))...)[:result.Size]
	content, err := wire, error(nil)
	if description.ContentEncoding == "gzip" && !result.Decoded {
		var unzipped io.Reader
		if unzipped, err = gzip.NewReader(bytes.NewReader(wire)); err == nil {
			content, err = io.ReadAll(unzipped)
		}
	}
	if sum, ok := description.Digest(); ok && sum != md5.Sum(wire) && sum != md5.Sum(content) {
		err = errDigest
	}
	if err != nil {
		d.Reject(now, target, err)
		return
	}
	f.done, f.published, f.result = true, content, result
	d.Remove(target)
}

var errDigest = errors.New("wrong digest")

// file is a file as the device holds it.
type file struct {
	*repair.File
	object   *mbmstest.Object
	stored   []byte
	coded    map[mbmstest.Symbol][]byte
	discards int
	staged   []byte // by a stager

	done      bool
	published []byte
	result    repair.Result
	failure   error
}

// hear takes one turn of the file's packets from the air.
func (f *file) hear(loss mbmstest.Loss) {
	for p := range loss.Apply(f.object.Packets()) {
		if f.Symbols != nil && !f.Replacing() && f.Symbols.Add(p.SBN, p.ESI) {
			symbol, _ := f.object.AppendSymbol(nil, mbmstest.Symbol{SBN: p.SBN, ESI: p.ESI})
			f.write(repair.Data{IsSymbol: true, SBN: p.SBN, ESI: p.ESI, Bytes: symbol})
		}
	}
}

func (f *file) write(data repair.Data) {
	switch {
	case !data.IsSymbol:
		f.stored = append(f.stored, make([]byte, max(int(data.Offset)+len(data.Bytes)-len(f.stored), 0))...)
		copy(f.stored[data.Offset:], data.Bytes)
	case data.ESI < f.Symbols.Layout().BlockLength(data.SBN):
		for span := range f.Symbols.Layout().Spans(data.SBN, data.ESI) {
			f.write(repair.Data{Offset: span.Start, Bytes: data.Bytes[:span.Len()]})
			data.Bytes = data.Bytes[span.Len():]
		}
	default:
		if f.coded == nil {
			f.coded = make(map[mbmstest.Symbol][]byte)
		}
		f.coded[mbmstest.Symbol{SBN: data.SBN, ESI: data.ESI}] = data.Bytes
	}
}

// decode fills in the blocks that repair symbols have completed.
func (f *file) decode(t tester) {
	for f.Symbols != nil {
		sbn, ok := f.Symbols.Decodable()
		if !ok {
			return
		}
		layout := f.Symbols.Layout()
		k, size := layout.BlockLength(sbn), layout.SymbolSize()
		f.write(repair.Data{Offset: layout.Size()})
		source := make([]byte, k*size)
		for esi := range k {
			symbol := source[esi*size:]
			for span := range layout.Spans(sbn, esi) {
				symbol = symbol[copy(symbol, f.stored[span.Start:span.End]):]
			}
		}
		var decoder raptor.Decoder
		if err := decoder.Prepare(k, f.Symbols.Held(sbn)); err != nil {
			t.Fatalf("block %d was called complete: %v", sbn, err)
		}
		decoder.Decode(source, size, func(esi uint16) []byte { return f.coded[mbmstest.Symbol{SBN: sbn, ESI: int(esi)}] })
		for esi, symbol := range slices.Collect(slices.Chunk(source, size)) {
			f.write(repair.Data{IsSymbol: true, SBN: sbn, ESI: esi, Bytes: symbol})
		}
		f.Symbols.Decoded(sbn)
	}
}

// forgetLayout makes the file one whose FDT gave no length.
func (f *file) forgetLayout() {
	f.Symbols, f.stored = nil, nil
	f.Description.ContentLength, f.Description.TransferLength = -1, 0
}
