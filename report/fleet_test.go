package report_test

import (
	"math"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/report"
	"github.com/go-mbms/mbms/unicast"
)

// The share of devices that report is the sample (9.4.3), and they spread evenly
// over the window and the servers (9.4.4, 9.4.5), also where two sessions of a
// service are aggregated.
func TestDevicesSpreadOverTimeAndServers(t *testing.T) {
	devices := unlessShort(8000, 1000)
	p := params(adpd.StaR)
	*p.ADPD.ReceptionReport = adpd.ReceptionReport{
		Type: adpd.StaR, OffsetTime: 100 * time.Second, RandomTimePeriod: 40 * time.Second,
		SamplePercentage: adpd.Percent(50), ServiceURIs: []string{"http://x/", "http://y/"},
	}
	type bin struct {
		server  string
		quarter time.Duration
	}
	counts := map[bin]float64{}
	for seed := range devices {
		d := newDevice(t, report.Config{Random: backoff.Seeded(uint64(seed))})
		d.Open(epoch, p).Release(epoch)
		d.Open(epoch, p).Release(epoch)
		if next := d.Poll(epoch); !next.IsZero() {
			for _, request := range d.flush(next) {
				counts[bin{request.URL, next.Sub(at(100)) / (10 * time.Second)}]++
			}
		}
	}
	// The second session begins after the first, and so has its own number. Three in
	// four devices then have a session in the sample.
	const share = 0.75 / 8
	mean, deviation := share*float64(devices), math.Sqrt(share*(1-share)*float64(devices))
	for bin, count := range counts {
		if len(counts) != 8 || math.Abs(count-mean) > 4*deviation {
			t.Errorf("%v, one of %d bins, has %g reports; want about %g", bin, len(counts), count, mean)
		}
	}
	if len(counts) == 0 {
		t.Error("no device reported")
	}
}

// A trouble gives a server's answer while it lasts, or nil if unicast is down.
var troubles = map[string]*unicast.Outcome{
	"unicast down": nil,
	"server fails": &failure,
	"overloaded":   {Status: http.StatusServiceUnavailable, Header: http.Header{"Retry-After": {"30"}}},
}

// postTimes runs a device from one time to another, and returns when it posted.
func postTimes(d *device, from, until time.Time, outcome unicast.Outcome) (times []time.Time) {
	for now := from; !now.IsZero() && now.Before(until); {
		next := d.Poll(now)
		sent, _ := d.config.Link.Take()
		if len(sent) == 0 {
			now = next
			continue
		}
		times = append(times, now)
		d.answer(now, sent[0], outcome)
	}
	return times
}

// The trouble lasts from 130 s to 330 s. The bound allows for sampling error.
func TestNoTroubleRaisesAFleetsPeak(t *testing.T) {
	ok := unicast.Outcome{Status: http.StatusOK}
	for name, c := range map[string]struct {
		rules   adpd.ReceptionReport
		devices int
		joining int // seconds over which the devices join
		bin     time.Duration
	}{
		"at the end":            {adpd.ReceptionReport{RandomTimePeriod: 400 * time.Second}, 2000, 1, 50 * time.Second},
		"periodic":              {adpd.ReceptionReport{RandomTimePeriod: 10 * time.Second, ReportInterval: 100 * time.Second}, 200, 100, 25 * time.Second},
		"periodic and in step":  {adpd.ReceptionReport{RandomTimePeriod: 50 * time.Second, ReportInterval: 100 * time.Second}, 200, 1, 10 * time.Second},
		"periodic, independent": {adpd.ReceptionReport{ReportInterval: 100 * time.Second, ForceTimeIndependence: true}, 200, 100, 25 * time.Second},
	} {
		p := params(adpd.StaROnly)
		c.rules.Type, c.rules.ServiceURIs = adpd.StaROnly, []string{serverURL}
		p.ADPD.ReceptionReport = &c.rules
		p.QoE.Session = specs(t, "metrics={Object_Loss};rate=Periodic;resolution=100")
		peak := func(trouble *unicast.Outcome) float64 {
			end := at(2000)
			load := make([]int, end.Sub(epoch)/c.bin)
			for i := range c.devices {
				d, joined := newDevice(t, report.Config{Random: backoff.Seeded(uint64(i))}), at(float64(i%c.joining))
				if s := d.Open(joined, p); c.rules.ReportInterval == 0 {
					s.Release(joined)
				}
				times := postTimes(d, joined, at(130), ok)
				if trouble == nil {
					d.config.Link.SetUp(at(130), false)
					postTimes(d, at(130), at(330), ok)
					d.config.Link.SetUp(at(330), true)
					d.Resume(at(330))
				} else {
					times = append(times, postTimes(d, at(130), at(330), *trouble)...)
				}
				for _, posted := range append(times, postTimes(d, at(330), end, ok)...) {
					load[posted.Sub(epoch)/c.bin]++
				}
				if d.Pending() > 1 || len(d.results) == 0 || d.refusals() != nil {
					t.Fatalf("%s: device %d has %d reports left, and the results %v", name, i, d.Pending(), d.results)
				}
			}
			return float64(slices.Max(load))
		}
		untroubled := peak(&ok)
		for kind, trouble := range troubles {
			if got := peak(trouble); got > untroubled+3*math.Sqrt(untroubled) {
				t.Errorf("%s, %s: a peak of %g, against %g", name, kind, got, untroubled)
			}
		}
	}
}
