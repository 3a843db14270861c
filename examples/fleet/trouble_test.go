package main

import (
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/beevik/etree"

	"github.com/go-mbms/mbms/adpd"
)

// With no back-off, every device asks in one known second, so the figures can be
// worked out by hand: the session ends at 300 s, and repair is due 10 s later.
func TestEachTroubleIsPrintedAndDrawn(t *testing.T) {
	const procedures = `<postFileRepair offsetTime="10" randomTimePeriod="0"><serviceURI>http://a.example/</serviceURI>` +
		`<serviceURI>http://b.example/</serviceURI></postFileRepair>`
	status, stdout, stderr := command(t, procedures, "-loss 50% -trouble all -trouble-at 305s -trouble-for 1m")
	if status != 0 || stderr != "" {
		t.Fatalf("status %d: %s", status, stderr)
	}
	sections := strings.Split(stdout, "\n== ")
	if len(sections) != 4 {
		t.Fatalf("there is not a section for each kind in\n%s", stdout)
	}
	if !regexp.MustCompile(`(?m)^http://b.example/ +40 +40 .*higher by failover alone`).MatchString(sections[1]) {
		t.Errorf("the second server does not get every device in\n%s", sections[1])
	}
	for _, section := range sections {
		if !strings.Contains(section, "100% repaired") {
			t.Errorf("not every file is repaired in\n%s", section)
		}
	}
	picture := etree.NewDocument()
	if err := picture.ReadFromFile("fleet.svg"); err != nil {
		t.Fatal(err)
	}
	if lines := len(picture.FindElements("/svg/path[@class='troubled']")); lines != 3*2 {
		t.Errorf("the picture has %d lines, want one for each trouble and server", lines)
	}
	if text, _ := picture.WriteToString(); strings.Contains(text, "NaN") || strings.Contains(text, "Inf") {
		t.Errorf("the picture has a bad number:\n%s", text)
	}
}

func TestTroubleMayComeAtAnyTime(t *testing.T) {
	const procedures = `<postFileRepair randomTimePeriod="9"><serviceURI>http://a.example/</serviceURI></postFileRepair>`
	// The files come at 100, 200 and 300 s. A device that is off misses them.
	for args, want := range map[string]string{
		"-trouble-at 0 -trouble-for 90s":    "100% repaired",
		"-trouble-at 150s -trouble-for 1m":  "66.67% repaired",
		"-trouble-at 150s -trouble-for 1h":  "33.33% repaired",
		"-trouble-at 24h -trouble-for 100h": "100% repaired",
	} {
		status, stdout, stderr := command(t, procedures, "-loss 50% -files 3 -trouble power-cut "+args)
		if _, troubled, _ := strings.Cut(stdout, "\n== "); status != 0 || !strings.Contains(troubled, want) {
			t.Errorf("%s: status %d, and no %q in\n%s%s", args, status, want, stdout, stderr)
		}
	}
}

func TestARaisedPeakIsToldFromFailoverAndFromNoise(t *testing.T) {
	const url = "http://b.example/"
	servers := &adpd.Description{FileRepair: &adpd.FileRepair{ServiceURIs: []string{"http://a.example/", url}}}
	// loaded has a rate for a minute, and some more requests in one second of it.
	loaded := func(kind troubleKind, rate, burst int) result {
		r := result{scenario{adpd: servers, trouble: trouble{kind: kind}}, newTally()}
		r.byURL[url] = &server{url: url}
		for i := range 60 * rate {
			r.byURL[url].add(int64(i / rate))
		}
		for range burst {
			r.byURL[url].add(30)
		}
		return r
	}
	for _, c := range []struct {
		kind        troubleKind
		rate, burst int
		want        verdict
	}{
		{outage, 105, 20, noHigher},
		{outage, 100, 40, raised}, // Only the busiest second shows this,
		{outage, 112, 0, raised},  // and only the busiest ten this.
		{overload, 200, 0, onlyFailover},
		{overload, 230, 0, raised},
	} {
		if got := compare(loaded("", 100, 0), loaded(c.kind, c.rate, c.burst))[0].verdict; got != c.want {
			t.Errorf("%s, at %d a second and a burst of %d: the peak is %s, want %s", c.kind, c.rate, c.burst, got, c.want)
		}
	}
}

// The windows are short, and every device reports, so that a few devices make a load
// in which a rise would show.
func TestNoTroubleRaisesAPeakOrLosesAFile(t *testing.T) {
	s := defaultScenario(t, 1500)
	s.adpd.FileRepair.RandomTimePeriod = time.Minute
	s.adpd.ReceptionReport.OffsetTime, s.adpd.ReceptionReport.RandomTimePeriod = 30*time.Second, time.Minute
	s.adpd.ReceptionReport.SamplePercentage = adpd.Percentage{}
	s.adpd.ConsumptionReport.RandomTimePeriod = 90 * time.Second
	s.adpd.ConsumptionReport.SamplePercentage = adpd.Percentage{}
	untroubled := result{s, simulate(t, s, 2)}
	// Every window is open from 330 to 390 s. The trouble ends within them, or after.
	for _, lasts := range []time.Duration{20 * time.Second, 3 * time.Minute} {
		for _, kind := range troubleKinds {
			s.trouble = trouble{kind, 340 * time.Second, lasts}
			troubled := result{s, simulate(t, s, 2)}
			for _, c := range compare(untroubled, troubled) {
				if c.verdict == raised {
					t.Errorf("%s %s: the peaks of %s are %v, and untroubled %v", kind, s.trouble.when(), c.url, c.troubled, c.untroubled)
				}
			}
			if files := troubled.whole + troubled.repaired; files != s.devices || troubled.reception != s.devices || troubled.consumption != s.devices {
				t.Errorf("%s %s: of %d devices, %d have the file, %d reported it and %d reported consumption",
					kind, s.trouble.when(), s.devices, files, troubled.reception, troubled.consumption)
			}
		}
	}
}
