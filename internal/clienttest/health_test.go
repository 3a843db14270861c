package clienttest

import (
	"slices"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/mbmstest"
)

func TestRegistrationAndRepairKeepToEachOthersRetryAfterAcrossARestart(t *testing.T) {
	const registerURL = "http://repair.example/register"
	r := &rig{Device: mbmstest.NewDevice(mbms.Config{MSISDN: "15550100", Random: &mbmstest.Random{Delays: []time.Duration{0, 7 * time.Second}}}), t: t}
	began := r.Now
	service, err := r.Client.Add(r.Now, announce.Service{ID: "news", UnicastURIs: []string{registerURL}, ADPD: repairOnly()})
	if err != nil {
		t.Fatal(err)
	}
	r.BMSC.Always("", mbmstest.Overloaded(time.Hour))
	service.Register(r.Now)
	r.Run(time.Minute)
	if err := r.Restart(time.Minute); err != nil {
		t.Fatal(err)
	}
	service = r.Client.Services()[0]
	service.Fetch(r.Now, "a")
	service.Register(r.Now)
	r.BMSC.Always("", mbmstest.Status(404))
	r.Finish()

	var times []time.Duration
	for _, request := range r.BMSC.Requests() {
		times = append(times, request.Time.Sub(began))
	}
	if want := []time.Duration{0, time.Hour + 7*time.Second, time.Hour + 10*time.Second}; !slices.Equal(times, want) {
		t.Errorf("requests left after %v, want %v", times, want)
	}
	if done := eventsOf[mbms.RegistrationDone](r.Events); len(done) != 2 {
		t.Errorf("two registrations gave %v", done)
	}
}

// RFC 6585 4
func TestAnFDTIsFetchedAgainAfterTooManyRequests(t *testing.T) {
	d := mbmstest.NewDevice(mbms.Config{})
	schedule := &announce.Schedule{Sessions: []announce.ScheduledSession{{Start: d.Now, Stop: d.Now.Add(time.Minute), FDTInstanceURI: "http://fdt.example/"}}}
	if _, err := d.Client.Add(d.Now, announce.Service{ADPD: repairOnly(), Schedule: schedule}); err != nil {
		t.Fatal(err)
	}
	d.BMSC.Script("", mbmstest.Chain(mbmstest.Header("Retry-After", "7200"), mbmstest.Status(429)))
	d.Finish()
	if requests := d.BMSC.Requests(); len(requests) != 2 || requests[1].Time.Sub(requests[0].Time) != 2*time.Hour+10*time.Second {
		t.Errorf("%d requests, want a second one after Retry-After and the offset", len(requests))
	}
}
