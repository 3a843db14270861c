package main

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd"
)

func simulate(t testing.TB, s scenario, workers int) *tally {
	t.Helper()
	f, err := newFleet(s)
	if err == nil {
		err = f.run(workers)
	}
	if err != nil {
		t.Fatal(err)
	}
	return f.tally
}

func defaultScenario(t testing.TB, devices int64) scenario {
	t.Helper()
	o, err := parseOptions([]string{"-svg=", fmt.Sprint("-devices=", devices)}, nil)
	if err != nil {
		t.Fatal(err)
	}
	return o.scenario
}

// wantBinomial allows four standard deviations.
func wantBinomial(t *testing.T, what string, got, trials int64, p float64) {
	t.Helper()
	mean := float64(trials) * p
	if slack := 4 * math.Sqrt(mean*(1-p)); math.Abs(float64(got)-mean) > slack {
		t.Errorf("%s: got %d, want %.0f ± %.0f", what, got, mean, slack)
	}
}

// Devices spread uniformly over the window (9.3.4) and the servers (9.3.5), and
// report at the sample percentage (9.4.3, 9.4A).
func TestLoadFollowsFromTheADPD(t *testing.T) {
	const devices = 1500
	s := defaultScenario(t, devices)
	s.loss = 0.01
	got := simulate(t, s, 2)

	needsRepair := 1 - math.Pow(1-s.loss, symbolsPerFile)
	wantBinomial(t, "files repaired", got.repaired, devices, needsRepair)
	wantBinomial(t, "symbols repaired", got.repairBytes/symbolSize, devices*symbolsPerFile, s.loss)
	wantBinomial(t, "devices that reported reception", got.reception, devices, 0.25)
	wantBinomial(t, "devices that reported consumption", got.consumption, devices, 0.05)
	if got.devices != devices || got.whole+got.repaired != devices || got.troubled != 0 {
		t.Errorf("of %d devices, %d have the file and %d had a problem", got.devices, got.whole+got.repaired, got.troubled)
	}

	servers := got.servers()
	if len(servers) != 6 {
		t.Fatalf("%d servers were asked, want 6", len(servers))
	}
	for _, repair := range servers[:3] {
		wantBinomial(t, repair.url, repair.requests, devices, needsRepair/3)
		if repair.role != forRepair || repair.first < 330 || repair.last > 630 {
			t.Errorf("%s was asked for %v from %d s to %d s", repair.url, repair.role, repair.first, repair.last)
		}
		wantBinomial(t, "the first half of the window", repair.columns(480, 2)[0], repair.requests, 0.5)
	}
	if audience := servers[5]; audience.role != forConsumption || audience.requests != 2*got.consumption {
		t.Errorf("%d requests for %v from %d devices, want a start and a stop from each", audience.requests, audience.role, got.consumption)
	}
}

func TestResultDependsOnTheSeedAndNotOnTheCores(t *testing.T) {
	result := func(seed uint64, workers int) string {
		s := defaultScenario(t, 200)
		s.seed = seed
		var out strings.Builder
		got := simulate(t, s, workers)
		printSummary(&out, s, got)
		return out.String() + string(drawChart(s, got.servers()))
	}
	one := result(1, 1)
	if one != result(1, 5) {
		t.Error("five workers gave another result than one")
	}
	if one == result(2, 1) {
		t.Error("another seed gave the same result")
	}
}

func TestPeriodicReports(t *testing.T) {
	const devices = 10
	got := simulate(t, scenario{devices: devices, session: 10*time.Minute + 30*time.Second, files: 3, adpd: &adpd.Description{
		ReceptionReport:   &adpd.ReceptionReport{Type: adpd.StaR, ReportInterval: time.Minute, ServiceURIs: []string{"http://a.example/"}},
		ConsumptionReport: &adpd.ConsumptionReport{ReportInterval: time.Minute, Location: adpd.SAI, ServiceURIs: []string{"http://b.example/"}},
	}}, 1)
	// A report for each file. A start, ten minutes of consumption, and a stop.
	for url, each := range map[string]int64{"http://a.example/": 3, "http://b.example/": 12} {
		if s := got.byURL[url]; s == nil || s.requests != each*devices || s.peak() != devices {
			t.Errorf("%s got %+v, want %d requests from each device, all at the same times", url, s, each)
		}
	}
}

// BenchmarkDevice gives the time of one device on one core. The command runs as with GOGC=400.
func BenchmarkDevice(b *testing.B) {
	b.ReportAllocs()
	simulate(b, defaultScenario(b, int64(b.N)), 1)
}
