package clienttest

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"testing"
	"time"
	"weak"

	"github.com/google/go-cmp/cmp"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/mbmstest"
)

func everyProcedure() *adpd.Description {
	description := procedures()
	description.FileRepair.RandomTimePeriod = time.Minute
	description.ReceptionReport.Type = adpd.StaR
	description.ReceptionReport.RandomTimePeriod = time.Minute
	description.ConsumptionReport = &adpd.ConsumptionReport{
		OffsetTime: 10 * time.Second, RandomTimePeriod: time.Minute, ReportInterval: 5 * time.Minute, ServiceURIs: []string{reportURL},
	}
	return description
}

// traceOfServices makes random calls on a few services, and returns all that comes of them.
func traceOfServices(seed uint64, pollEveryService bool) (trace []string) {
	random := rand.New(rand.NewPCG(seed, 0))
	d := mbmstest.NewDevice(mbms.Config{Random: backoff.Seeded(seed), Store: new(mbmstest.Store)})
	d.Observe = func(event mbms.Event) { trace = append(trace, fmt.Sprint(event.From().Time, event)) }
	d.BMSC.Observe = func(r mbmstest.Request) { trace = append(trace, fmt.Sprint(r.Time, r.URL, string(r.Body))) }
	for range 80 {
		id, later := fmt.Sprint(random.IntN(6)), d.Now.Add(time.Duration(1+random.IntN(600))*time.Second)
		service := d.Client.Service(id)
		switch choice := random.IntN(7); {
		case service == nil:
			file := announce.ScheduledFile{URI: "http://cdn.example/" + id, Windows: []announce.Window{{Start: d.Now, End: later}}}
			d.Client.Add(d.Now, announce.Service{ID: id, ADPD: everyProcedure(), Schedule: &announce.Schedule{Files: []announce.ScheduledFile{file}[:choice%2]}})
		case choice == 0:
			service.Close(d.Now)
		case choice == 1:
			service.Consume(d.Now, consumption.Bearer(random.IntN(3)))
		case choice == 2 || len(service.Sessions()) == 0:
			service.Join(d.Now, announce.Channel{HasTSI: true, Stop: later})
		case choice == 3:
			service.Sessions()[0].Leave(d.Now)
		case choice == 4:
			service.Abort(d.Now)
		default:
			d.Broadcast(service.Sessions()[0], loseESIs(choice-4), noiseFile(id, 100*(1+random.IntN(4))))
		}
		if pollEveryService {
			d.Client.SetUnicast(d.Now, true)
		}
		d.Run(0)
		trace = append(trace, fmt.Sprint("next ", d.Client.Poll(d.Now).Next))
		d.Run(time.Duration(random.IntN(3)*random.IntN(40)) * time.Second)
	}
	return trace
}

func TestPollingOnlyTheServiceOfACallChangesNothing(t *testing.T) {
	for seed := range uint64(*seeds / 3) {
		if diff := cmp.Diff(traceOfServices(seed, true), traceOfServices(seed, false)); diff != "" {
			t.Fatalf("seed %d (-every service, +one):\n%s", seed, diff)
		}
	}
}

func TestAServiceIsFoundByTheIDThatItHasNow(t *testing.T) {
	client, now := mbms.NewClient(mbms.Config{}), storedAt
	unnamed, _ := client.Add(now, announce.Service{})
	renamed, _ := client.Add(now, announce.Service{ID: "old"})
	if err := renamed.Update(now, announce.Service{ID: "new"}); err != nil {
		t.Fatal(err)
	}
	if client.Service("") != unnamed || client.Service("new") != renamed || client.Service("old") != nil {
		t.Error("after an update, a service is not found by its ID alone")
	}
}

// addAndClose has a poll follow each call, at a time of its own. No report is due yet.
func addAndClose(b *testing.B, count int) time.Duration {
	began := time.Now()
	client, now, description := mbms.NewClient(mbms.Config{}), storedAt, everyProcedure()
	poll := func() {
		client.Poll(now)
		now = now.Add(time.Microsecond)
	}
	for i := range count {
		service, err := client.Add(now, announce.Service{ID: fmt.Sprint(i), ADPD: description})
		if err != nil {
			b.Fatal(err)
		}
		poll()
		service.Consume(now, consumption.Broadcast)
		poll()
		service.Join(now, announce.Channel{Stop: now.Add(time.Hour)})
		poll()
	}
	for _, service := range client.Services() {
		service.Close(now)
		poll()
	}
	return time.Since(began)
}

func BenchmarkServices(b *testing.B) {
	var few, many time.Duration
	for b.Loop() {
		few += addAndClose(b, 2000)
		many += addAndClose(b, 20_000)
	}
	b.ReportMetric(float64(many)/float64(few), "time-ratio")
}

func TestAServiceThatIsClosedAndAddedAgainLeavesNothingBehind(t *testing.T) {
	client, now := mbms.NewClient(mbms.Config{}), start
	var service *mbms.Service
	replace := func(times int) {
		for range times {
			if service != nil {
				service.Close(now)
			}
			service, _ = client.Add(now, announce.Service{ID: "news"})
			client.Poll(now)
		}
	}
	replace(10)
	before := liveHeap()
	replace(1000)
	// A service takes over a kilobyte.
	if grown := liveHeap() - before; grown > 100_000 || len(client.Services()) != 1 {
		t.Errorf("1,000 services that are gone hold %d bytes", grown)
	}
}

func TestServicesThatHaveFinishedAreLetGo(t *testing.T) {
	device := mbmstest.NewDevice(mbms.Config{})
	var services []weak.Pointer[mbms.Service]
	for i := range 20 {
		service, _ := device.Client.Add(device.Now, announce.Service{ID: fmt.Sprint(i)})
		services = append(services, weak.Make(service))
	}
	services[0].Value().Join(device.Now, announce.Channel{TSI: 1, Stop: device.Now.Add(time.Hour)})
	device.Run(0)
	for _, service := range services {
		service.Value().Close(device.Now)
		device.Run(0)
	}
	device.Events = nil
	runtime.GC()
	for i, service := range services {
		if service.Value() != nil {
			t.Errorf("service %d is still in memory", i)
		}
	}
	runtime.KeepAlive(device)
}
