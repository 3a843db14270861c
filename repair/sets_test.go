package repair_test

import (
	"errors"
	"fmt"
	"io"
	"testing"
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/repair"
	"github.com/go-mbms/mbms/unicast"
)

var firstInstance, sport = repair.Set{Instance: 1}, repair.Set{Group: "sport"}

// missSet misses all of an FDT instance of three files. The last two are a group.
func (d *device) missSet(changes ...func(*mbmstest.File)) []*file {
	inGroup := func(f *mbmstest.File) { f.Groups = []string{sport.Group} }
	files := d.receive(everything, clip("f", changes...), clip("g", inGroup, gzipped), clip("h", inGroup))
	for i, f := range files {
		if f.Sets = map[repair.Set]int{firstInstance: 3}; i > 0 {
			f.Sets[sport] = 2
		}
	}
	return files
}

// 9.3.6.1, 9.3.7.4
func TestASetThatWasMissedEntirelyIsOneRequest(t *testing.T) {
	for name, c := range map[string]struct {
		prepare func(*device) []*file
		want    []string
	}{
		"an instance": {func(d *device) []*file { return d.missSet() }, []string{"a fdtInstanceId=1 200"}},
		"a group": {func(d *device) []*file {
			files := d.missSet()
			files[0].hear(few)
			return files
		}, []string{"a fdtGroupId=sport 200", "a f " + fewSymbols + " 200"}},
		"a file has a byte-range server": {func(d *device) []*file { return d.missSet(at(webX)) }, []string{"a fdtGroupId=sport 200", "x/f 200"}},
		"a file is not wanted":           {func(d *device) []*file { return d.missSet()[:2] }, []string{"a f 200", "a g 200"}},
		"the service has no ID": {func(d *device) []*file {
			d.update(func(s *repair.Settings) { s.ServiceID = "" })
			return d.missSet()
		}, []string{"a f 200", "a g 200", "a h 200"}},
	} {
		t.Run(name, func(t *testing.T) {
			d := newDevice(t, a)
			files := c.prepare(d)
			d.add(files...)
			d.repaired(files...)
			d.expect(c.want...)
		})
	}
}

// 9.3.7.1
func TestASetFallsBackToSingleFiles(t *testing.T) {
	const each, other = "a af ag ah", "a b"
	for name, c := range map[string]struct {
		fault mbmstest.Fault
		route string
	}{
		"0004": {mbmstest.RepairError(4), each}, "0005": {mbmstest.RepairError(5), each}, "0006": {mbmstest.RepairError(6), each},
		"400 with no body": {mbmstest.Status(400), each}, "501": {mbmstest.Status(501), each},
		"captive portal": {mbmstest.CaptivePortal, each}, "corrupt": {mbmstest.Corrupt, each}, "empty": {mbmstest.Empty, each},
		"short": {mbmstest.Short(2), "a ah"}, "cut": {mbmstest.Cut(15_000), "a ag ah"},
		"endless": {mbmstest.Endless, "a"}, "reordered": {mbmstest.Reverse, "a"},
		"500": {mbmstest.Status(500), other}, "silence": {mbmstest.Silence, other}, "silence in the body": {mbmstest.Stall(0), other},
	} {
		t.Run(name, func(t *testing.T) {
			d := newDevice(t, a, b)
			d.bmsc.Script(a, c.fault)
			files := d.missSet()
			d.add(files...)
			d.repaired(files...)
			equal(t, "route", d.route(), c.route)
		})
	}
}

func TestASetIsNotAskedForOnceAFileOfItIsWithdrawn(t *testing.T) {
	d := newDevice(t, a, b)
	d.bmsc.Script(a, mbmstest.Refuse)
	files := d.missSet()
	d.add(files...)
	d.answer(d.take())
	d.Remove(files[0].File)
	d.Remove(files[1].File)
	d.repaired(files[2])
	d.expect("a fdtInstanceId=1 0", "b h 200")
}

// fetching keeps the members of a set that want accepts, and logs what it is told.
func fetching(t tester, want func(uri string) bool) (d *device, log *[]string) {
	d, log = newDevice(t, a, b), new([]string)
	offered := d.missSet()
	d.files = nil
	return d.with(func(c *repair.Config) {
		c.Hooks.Member = func(_ time.Time, member *repair.File) bool {
			*log = append(*log, member.Description.URI)
			if !want(member.Description.URI) {
				return false
			}
			f := &file{File: member, object: offered[member.Description.URI[0]-'f'].object}
			member.Value, d.files = f, append(d.files, f)
			return true
		}
		c.Hooks.SetDone = func(_ time.Time, set repair.Set, err error) { *log = append(*log, fmt.Sprint(set, ": ", err)) }
	}), log
}

// 9.3.6.1, 9.3.7.4
func TestFetchSetBringsFilesThatNoFDTDescribed(t *testing.T) {
	all := func(string) bool { return true }
	const done = "FDT instance 1: <nil>"
	for name, c := range map[string]struct {
		set    repair.Set
		want   func(string) bool
		faults []mbmstest.Fault
		log    []string
		route  string
	}{
		"an instance":  {firstInstance, all, nil, []string{"f", "g", "h", done}, "a"},
		"a group":      {sport, all, nil, []string{"g", "h", `group "sport": <nil>`}, "a"},
		"one skipped":  {firstInstance, func(uri string) bool { return uri != "g" }, nil, []string{"f", "g", "h", done}, "a"},
		"all skipped":  {firstInstance, func(string) bool { return false }, nil, []string{"f", "g", "h", done}, "a"},
		"after a 0005": {firstInstance, all, []mbmstest.Fault{mbmstest.RepairError(5)}, []string{"f", "g", "h", done}, "a b"},
		"after a cut":  {firstInstance, all, []mbmstest.Fault{mbmstest.Cut(15_000)}, []string{"f", "g", "h", done}, "a a"},
		"closed among a part's headers": {firstInstance, all, []mbmstest.Fault{rewrite(`(?s)(Content-Location: g\r\n).*`, "$1")},
			[]string{"f", "g", "h", done}, "a a"},
		"always cut": {firstInstance, all, []mbmstest.Fault{mbmstest.Cut(15_000), mbmstest.Cut(15_000)},
			[]string{"f", "g", "h", done}, "a a b"},
		"unknown": {repair.Set{Instance: 9}, all, nil, []string{`FDT instance 9: no repair server is left: ` + b + `: HTTP status 400 "0005 fdtInstanceId not found"`}, "a b"},
	} {
		t.Run(name, func(t *testing.T) {
			d, log := fetching(t, c.want)
			d.bmsc.Script(a, c.faults...)
			if err := d.FetchSet(d.now, c.set); err != nil {
				t.Fatal(err)
			}
			d.run()
			d.repaired(d.files...)
			equal(t, "hooks", *log, c.log)
			equal(t, "route", d.route(), c.route)
		})
	}
}

const fdtURI = "http://d/fdt7"

// 9.3.9.3
func TestAFetchedFDTWaitsForOneBackOffAndItsFilesForNone(t *testing.T) {
	d := newDevice(t, a)
	d.settings.ADPD = offering(time.Minute, 0, a)
	f := d.receive(everything, clip("f"))[0]
	d.bmsc.ServeDocument(fdtURI, fdt.MediaType, []byte("the FDT"))
	d.with(func(c *repair.Config) {
		c.Hooks.FDT = func(_ time.Time, url string, document []byte, err error) {
			equal(t, "hook", fmt.Sprint(url, " ", string(document), " ", err), fdtURI+" the FDT <nil>")
			d.add(f)
		}
	})
	if err := errors.Join(d.FetchFDT(d.now, fdtURI), d.FetchFDT(d.now, fdtURI+"0")); err != nil {
		t.Fatal(err)
	}
	d.CancelFDT(fdtURI + "0")
	d.repaired(f)
	d.expect("d/fdt7 200", "a f 200")
	equal(t, "times", []time.Time{d.bmsc.Requests()[0].Time, d.now}, []time.Time{start.Add(time.Minute), start.Add(time.Minute)})
}

func TestAnFDTThatCannotBeFetchedIsReportedWithItsCause(t *testing.T) {
	for cause, fault := range map[error]mbmstest.Fault{
		unicast.ErrSilence: mbmstest.Silence, unicast.ErrLimit: mbmstest.Endless,
		io.ErrUnexpectedEOF: mbmstest.Cut(3), unicast.ErrURL: mbmstest.Redirect("file:///fdt"),
	} {
		var got []error
		d := newDevice(t, a).with(func(c *repair.Config) {
			c.MaxDocumentSize = 1000
			c.Hooks.FDT = func(_ time.Time, _ string, _ []byte, err error) { got = append(got, err) }
		})
		d.bmsc.ServeDocument(fdtURI, fdt.MediaType, []byte("the FDT"))
		d.bmsc.Always(fdtURI, fault)
		d.FetchFDT(d.now, fdtURI)
		d.run()
		d.idle()
		if len(got) != 1 || !errors.Is(got[0], cause) {
			t.Errorf("got %v, want %v", got, cause)
		}
	}
}

func TestAnFDTThatIsNeverAskedForIsReportedToo(t *testing.T) {
	var got []error
	d := newDevice(t, a).with(func(c *repair.Config) {
		c.Hooks.FDT = func(_ time.Time, _ string, _ []byte, err error) { got = append(got, err) }
	})
	d.FetchFDT(d.now, "urn:fdt")
	d.run()
	d.FetchFDT(d.now, fdtURI)
	d.Update(d.now, repair.Settings{})
	if len(got) != 2 || !errors.Is(got[0], unicast.ErrURL) || !errors.Is(got[1], repair.ErrNotOffered) {
		t.Errorf("got %v", got)
	}
}

func TestWhatNamesNothingIsRefused(t *testing.T) {
	d := newDevice(t, a)
	d.update(func(s *repair.Settings) { s.ServiceID = "" })
	_, noDescription := d.Add(d.now, new(repair.File))
	_, noURI := d.Add(d.now, &repair.File{Description: new(fdt.File)})
	for i, err := range []error{noDescription, noURI, d.FetchFDT(d.now, ""), d.FetchSet(d.now, sport)} {
		if err == nil {
			t.Fatalf("call %d was accepted", i)
		}
	}
	d.idle()
}
