package report_test

import (
	"math"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/report"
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
