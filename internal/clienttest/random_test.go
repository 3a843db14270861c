package clienttest

import (
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/mbmstest"
)

func TestEachProceduresDelaysCanBeScripted(t *testing.T) {
	const s = time.Second
	description := &adpd.Description{
		FileRepair:        &adpd.FileRepair{RandomTimePeriod: time.Minute, ServiceURIs: []string{repairURL}},
		ReceptionReport:   &adpd.ReceptionReport{Type: adpd.StaR, ForceTimeIndependence: true, RandomTimePeriod: time.Minute, ServiceURIs: []string{reportURL}},
		ConsumptionReport: &adpd.ConsumptionReport{RandomTimePeriod: time.Minute, ServiceURIs: []string{"http://use.example/"}},
	}
	for name, random := range map[string]*mbmstest.Random{
		"each its own":    {RepairDelays: []time.Duration{7 * s}, ReceptionDelays: []time.Duration{30 * s}, ConsumptionDelays: []time.Duration{50 * s}},
		"one from Delays": {Delays: []time.Duration{7 * s}, ReceptionDelays: []time.Duration{30 * s}, ConsumptionDelays: []time.Duration{50 * s}},
	} {
		r := newRig(t, mbms.Config{Random: random}, description)
		start := r.Now
		r.session.Service().Consume(r.Now, consumption.Broadcast)
		r.Broadcast(r.session, loseESIs(1), noiseFile("a", 500))
		r.leaveAndFinish()
		requests := r.BMSC.Requests()
		if len(requests) != 3 {
			t.Fatalf("%s: %d requests", name, len(requests))
		}
		for i, want := range []struct {
			server string
			after  time.Duration
		}{{repairURL, 7 * s}, {reportURL, 30 * s}, {"http://use.example/", 50 * s}} {
			if got := requests[i]; !got.To(want.server) || got.Time.Sub(start) != want.after {
				t.Errorf("%s: %s after %v, want %v", name, got.URL, got.Time.Sub(start), want)
			}
		}
	}
}
