package main

import (
	"cmp"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/mbmstest"
)

const (
	symbolsPerFile = 100
	symbolSize     = 1024

	// cohortSize devices take each step together, which keeps that step's code in
	// the processor's cache.
	cohortSize = 32
)

// start is when the session begins.
var start = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// scenario is all that a result depends on.
type scenario struct {
	adpd    *adpd.Description
	devices int64
	loss    float64
	session time.Duration
	files   int
	seed    uint64
	trouble trouble
}

// fleet is the network that all devices share. Devices do not affect each other, so
// they live their whole lives a few at a time, and only their figures are kept.
type fleet struct {
	scenario
	bmsc    mbmstest.BMSC
	moments []moment // in order of time
	tally   *tally
}

// moment is something that happens to every device, at a true time.
type moment struct {
	at time.Time
	do func(*device) error
}

// transmission is one file and its FDT instance.
type transmission struct {
	instance *mbmstest.Instance
	packets  []mbmstest.Packet // of the file
}

func newFleet(s scenario) (*fleet, error) {
	f := &fleet{scenario: s, tally: newTally(), moments: s.trouble.moments()}
	f.bmsc.Observe = f.observe
	f.bmsc.Always("", s.trouble.fault(s.adpd))
	var sender mbmstest.Sender
	data := mbmstest.Noise(1, symbolsPerFile*symbolSize)
	for i := range s.files {
		at := start.Add(s.session - s.session/time.Duration(s.files)*time.Duration(s.files-1-i))
		instance, err := sender.Send(at.Add(time.Hour), mbmstest.File{
			URI: fmt.Sprintf("http://news.example/%d.mp4", i+1), Data: data,
			FEC: mbmstest.FEC{SymbolSize: symbolSize}, CloseObject: true,
		})
		if err != nil {
			return nil, err
		}
		f.bmsc.Serve(instance)
		t := transmission{instance, slices.Collect(instance.Objects[0].Packets())}
		f.moments = append(f.moments, moment{at, func(d *device) error { return d.receive(t) }})
	}
	end := start.Add(s.session)
	if s.trouble.kind == powerCut && s.trouble.covers(end) {
		end = s.trouble.ends()
	}
	f.moments = append(f.moments, moment{end, (*device).leave})
	slices.SortStableFunc(f.moments, func(a, b moment) int { return a.at.Compare(b.at) })
	return f, nil
}

// observe counts the requests that reach a server.
func (f *fleet) observe(r mbmstest.Request) {
	if r.Status != 0 {
		r.Time = f.trouble.trueTime(r.Time)
		f.tally.request(r)
	}
}

func (f *fleet) run(workers int) error {
	var group sync.WaitGroup
	var taken atomic.Int64
	errs := make([]error, workers)
	for i := range workers {
		group.Go(func() {
			for errs[i] == nil {
				first := taken.Add(cohortSize) - cohortSize
				if first >= f.devices {
					return
				}
				errs[i] = f.runCohort(first, int(min(cohortSize, f.devices-first)))
			}
		})
	}
	group.Wait()
	return cmp.Or(errs...)
}

// runCohort takes some devices from the start of the session to their last report.
func (f *fleet) runCohort(first int64, size int) error {
	cohort := make([]device, size)
	for i := range cohort {
		if err := cohort[i].join(f, first+int64(i)); err != nil {
			return err
		}
	}
	for _, m := range f.moments {
		for i := range cohort {
			cohort[i].runUntil(m.at)
		}
		for i := range cohort {
			if err := m.do(&cohort[i]); err != nil {
				return err
			}
		}
	}
	for i := range cohort {
		f.tally.add(cohort[i].finish())
	}
	return nil
}
