package report_test

import (
	"errors"
	"math"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/report"
	"github.com/go-mbms/mbms/report/qoe"
)

func segment(i int) string { return "http://cdn.example/live/segment-" + strconv.Itoa(1e7+i) + ".m4s" }

func TestAThousandReportsMayWait(t *testing.T) {
	d := newDevice(t, report.Config{})
	for range 1000 {
		d.Open(epoch, params(adpd.StaR)).Release(epoch)
	}
	if d.Pending() != 1000 || d.refusals() != nil {
		t.Fatalf("%d pending, refusals %v", d.Pending(), d.refusals())
	}
	d.Open(epoch, params(adpd.StaR)).Release(epoch)
	if errs := d.refusals(); len(errs) != 1 || !errors.Is(errs[0], report.ErrLimit) || !strings.Contains(errs[0].Error(), "MaxPending") {
		t.Errorf("the next was refused with %v", errs)
	}
	if got := len(parse(t, d.only(epoch)).Children); got != 1000 {
		t.Errorf("%d reports were sent", got)
	}
}

func TestAHundredThousandFilesMakeAReport(t *testing.T) {
	if testing.Short() {
		t.Skip("the scenarios test a lower MaxFiles")
	}
	d := newDevice(t, report.Config{})
	s := d.Open(epoch, params(adpd.StaR))
	for i := range 100_000 {
		if d.Pending() != 0 {
			t.Fatalf("a report after %d files", i)
		}
		s.Tally(epoch, report.File{URI: segment(i), Received: true})
	}
	if got := strings.Count(string(d.only(epoch)), "<fileURI>"); got != 100_000 {
		t.Errorf("%d files were listed", got)
	}
}

func TestSixteenMiBOfDASHReportsMayWait(t *testing.T) {
	if testing.Short() {
		t.Skip("parses 16 MiB")
	}
	d, p := newDevice(t, report.Config{}), params(adpd.StaR)
	p.ADPD.DASHQoE, p.ADPD.ReceptionReport.ReportInterval = &adpd.DASHQoE{}, time.Minute
	s := d.Open(epoch, p)
	receive(s, epoch, "a", "")
	check(t, s.AddDASHReport(epoch, []byte("<a>"+strings.Repeat("x", 16<<20-11)+"</a>")))
	// The first now waits in a report, and still counts.
	if err := s.AddDASHReport(at(60), []byte("<ab/>")); !errors.Is(err, report.ErrLimit) {
		t.Errorf("one byte too many gave %v", err)
	}
	check(t, s.AddDASHReport(at(60), []byte("<a/>")))
}

func TestALateDescriptionCoversTheLatestFiles(t *testing.T) {
	for _, count := range []int{256, 257} {
		d := newDevice(t, report.Config{})
		s := d.Open(epoch, report.Params{})
		var uris []string
		for i := range count {
			uris = append(uris, segment(i))
			receive(s, epoch, segment(i), "")
		}
		s.Update(epoch, params(adpd.RAck))
		if got := listed(t, d.only(epoch)); !slices.Equal(got, uris[count-256:]) {
			t.Errorf("of %d files, %d were listed, from %s", count, len(got), got[0])
		}
	}
}

// A list is corrected however long it is, and the metrics for 256 objects.
func TestAmendReachesBack(t *testing.T) {
	for later, wantLost := range map[int]string{255: "0", 256: "1"} {
		d, p := newDevice(t, report.Config{}), params(adpd.StaRAll)
		p.QoE.Session = specs(t, "metrics={Object_Loss};rate=End")
		s := d.Open(epoch, p)
		s.Tally(epoch, report.File{URI: "first"})
		for i := range later {
			receive(s, epoch, segment(i), "")
		}
		if !s.Amend(epoch, report.File{URI: "first", Received: true}) || s.Amend(epoch, report.File{URI: "first", MD5: digest, Received: true}) {
			t.Error("only the version that failed can be corrected")
		}
		s.Release(epoch)
		root := parse(t, d.only(epoch))
		success, lost := root.all("fileURI")[0].attributes()["receptionSuccess"], root.all("qoeMetrics")[0].attributes()["numberOfLostObjects"]
		if success != "true" || lost != wantLost {
			t.Errorf("after %d more objects: success %s, lost %s", later, success, lost)
		}
	}
}

// The list is long enough to have an index, and each file has failed twice.
func TestWithdrawAndAmendFindEveryFailureInALongList(t *testing.T) {
	const files = 900
	d := newDevice(t, report.Config{})
	s := d.Open(epoch, params(adpd.StaRAll))
	for i := range 2 * files {
		s.Tally(epoch, report.File{URI: segment(i % files)})
	}
	var kept []string
	for i := range files {
		if i%3 == 0 { // corrects the later failure, and leaves the earlier to be withdrawn
			s.Amend(epoch, report.File{URI: segment(i), Received: true})
			kept = append(kept, segment(i))
		}
		s.Withdraw(epoch, report.File{URI: segment(i)})
		if i == 100 {
			d.reload()
			s = d.Session(s.ID())
		}
	}
	s.Release(epoch)
	if got := listed(t, d.only(epoch)); !slices.Equal(got, kept) {
		t.Errorf("%d files were listed, want %d", len(got), len(kept))
	}
}

func TestNoValueOfALimitCausesAPanic(t *testing.T) {
	extremes := []int{math.MinInt, -1, 1, math.MaxInt}
	for i := range len(extremes) * len(extremes) * len(extremes) {
		d := newDevice(t, report.Config{MaxPending: extremes[i%4], MaxFiles: extremes[i/4%4], MaxRetries: extremes[i/16]})
		for _, kind := range []adpd.ReportType{adpd.RAck, adpd.StaRAll} {
			p := params(kind)
			p.QoE = qoe.Config{Session: specs(t, "metrics={Object_Loss};resolution=1"), MaxPeriods: extremes[i%4]}
			s := d.Open(epoch, p)
			for file := range 9 {
				receive(s, epoch, segment(file), "")
			}
			s.Release(at(5))
		}
		d.Poll(at(5))
		if sent, _ := d.config.Link.Take(); len(sent) > 0 {
			d.answer(at(5), sent[0], failure)
		}
		d.reload()
		d.drain(at(5))
		if d.Pending() != 0 || len(d.results) < 2 {
			t.Errorf("%+v: %d reports are left, and %d were told of", d.config, d.Pending(), len(d.results))
		}
	}
}

func TestSixtyFourReplacedMeasurementsMakeAReport(t *testing.T) {
	d, p := newDevice(t, report.Config{}), params(adpd.StaROnly)
	p.QoE.Session = specs(t, "metrics={Object_Loss};rate=End")
	s := d.Open(epoch, p)
	for i := range 64 {
		if d.Pending() != 0 {
			t.Fatalf("a report after %d changes", i)
		}
		p.QoE.Session = specs(t, "metrics={Object_Loss};rate=End;resolution="+strconv.Itoa(10+i))
		s.Update(at(float64(i+1)), p)
	}
	if got := len(parse(t, d.only(at(64))).Children); got != 64 {
		t.Errorf("%d measurements were reported", got)
	}
}

func TestTheHostHearsOfAMetricThatWasCutShort(t *testing.T) {
	for seconds, wantRefusals := range map[float64]int{30: 0, 31: 1} {
		d, p := newDevice(t, report.Config{}), params(adpd.StaROnly)
		p.QoE = qoe.Config{Session: specs(t, "metrics={Object_Loss};rate=End;resolution=10"), MaxPeriods: 3}
		d.Open(epoch, p).Release(at(seconds))
		d.only(at(seconds))
		if errs := d.refusals(); len(errs) != wantRefusals || (errs != nil && !errors.Is(errs[0], report.ErrLimit)) {
			t.Errorf("after %g s: %v", seconds, errs)
		}
	}
}

func TestPollAllocatesNothingWhenNothingIsDue(t *testing.T) {
	d, p := newDevice(t, report.Config{}), params(adpd.StaR)
	p.ADPD.ReceptionReport.OffsetTime, p.ADPD.ReceptionReport.ReportInterval = time.Hour, time.Hour
	running := d.Open(epoch, p)
	d.Open(epoch, p).Release(epoch)
	now := epoch
	allocations := testing.AllocsPerRun(100, func() {
		now = now.Add(time.Second)
		running.AwaitRepair(now) // the next Poll cannot use its last answer
		d.Poll(now)
		d.Poll(now)
	})
	if allocations != 0 {
		t.Errorf("%g allocations", allocations)
	}
}

func heapSize() uint64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return stats.HeapAlloc
}

// live receives one segment a second, of which one in twenty is repaired, and
// returns the heap after the first of so many spells and after the last.
func live(t testing.TB, p report.Params, spell time.Duration, spells int) (first, last uint64) {
	p.QoE.Session = specs(t, "metrics={Object_Loss|Distribution_of_Symbol_Count_Underrun};rate=Periodic;resolution=10")
	d := newDevice(t, report.Config{})
	s, seconds := d.Open(epoch, p), int(spell/time.Second)
	for i := 1; i <= spells*seconds; i++ {
		now := at(float64(i))
		file := report.File{URI: segment(i), MD5: digest, Received: i%20 != 0, FailedBlocks: []qoe.Block{{Received: 3, Total: 5}}}
		s.Tally(now, file)
		s.Acknowledge(now, file)
		d.flush(now)
		if errs := d.refusals(); errs != nil {
			t.Fatal(errs)
		}
		if d.results = nil; i == seconds {
			first = heapSize()
		}
	}
	last = heapSize()
	runtime.KeepAlive(d)
	return first, last
}

func liveServices() map[string]report.Params {
	all := map[string]report.Params{"no description": {}}
	for kind, name := range append(slices.Clone(typeNames), "not sampled") {
		p := params(adpd.ReportType(min(kind, int(adpd.StaROnly))))
		rules := p.ADPD.ReceptionReport
		rules.OffsetTime, rules.ReportInterval = 30*time.Second, 5*time.Minute
		if name == "not sampled" {
			rules.SamplePercentage = adpd.Percent(0)
		}
		all[name] = p
	}
	return all
}

// BenchmarkMonth runs the same for a month.
func TestMemoryIsFlatInALiveService(t *testing.T) {
	if testing.Short() {
		t.Skip("simulates hours")
	}
	for name, p := range liveServices() {
		if first, last := live(t, p, 2*time.Hour, 4); last > first+32<<10 {
			t.Errorf("%s: the heap grew from %d to %d bytes", name, first, last)
		}
	}
}
