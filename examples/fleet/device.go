package main

import (
	"math/bits"
	"strconv"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/mbmstest"
)

// Where an ADPD asks for SAIs, only a device in the service's area reports (9.4A.2).
const serviceArea = 1

// location is where every device is, in the test network 001-01.
var location = consumption.Location{
	MBMSCell: consumption.Cell{CGI: "0010100010001", ECGI: "001010000101"},
	SIB15:    &consumption.SIB15{IntraFrequency: []uint32{serviceArea}},
}

// device is one Client, on a simulated clock of its own.
type device struct {
	*mbmstest.Device
	// session is nil once the device has left it.
	session *mbms.Session
	lost    mbmstest.Loss
	outcome outcome
	off     bool
	// clockError is how far Now is ahead of the true time.
	clockError time.Duration
}

func (d *device) join(f *fleet, number int64) error {
	seed := bits.RotateLeft64(f.seed, 32) + uint64(number)
	d.Device = mbmstest.NewDevice(mbms.Config{ClientID: strconv.FormatInt(number, 10), Random: backoff.Seeded(seed)})
	d.Now, d.BMSC, d.Observe = start, &f.bmsc, d.outcome.observe
	d.lost, d.outcome.device = mbmstest.RandomLoss(seed, f.loss), number

	service, err := d.Client.Add(d.Now, announce.Service{ID: "urn:example:news", ADPD: f.adpd, ServiceAreas: []uint16{serviceArea}})
	if err != nil {
		return err
	}
	if d.session, err = service.Join(d.Now, announce.Channel{}); err != nil || f.adpd.ConsumptionReport == nil {
		return err
	}
	if err := d.Client.Locate(d.Now, location); err != nil {
		return err
	}
	return service.Consume(d.Now, consumption.Broadcast)
}

// runUntil takes a true time.
func (d *device) runUntil(at time.Time) {
	if !d.off {
		d.RunUntil(at.Add(d.clockError))
	}
}

func (d *device) receive(t transmission) error {
	if d.off {
		return nil
	}
	if err := d.session.FDT(d.Now, t.instance.ID, t.instance.FDT); err != nil {
		return err
	}
	d.Run(0)
	for _, p := range t.packets {
		if d.lost(p) {
			continue
		}
		if err := d.session.Symbol(d.Now, p.TOI, p.SBN, p.ESI); err != nil {
			return err
		}
		if p.CloseObject {
			d.session.CloseObject(d.Now, p.TOI)
		}
	}
	return nil
}

// leave also stops periodic reports, which would otherwise go on for ever.
func (d *device) leave() error {
	d.session.Service().Close(d.Now)
	d.session = nil
	return nil
}

func (d *device) setUnicast(up bool) error {
	d.Client.SetUnicast(d.Now, up)
	return nil
}

// switchOff leaves the device with only what it had saved.
func (d *device) switchOff() error {
	d.off = true
	if err := d.Restart(0); err != nil {
		return err
	}
	if d.session != nil {
		d.session = d.Client.Services()[0].Sessions()[0]
	}
	return nil
}

func (d *device) boot(at time.Time) error {
	d.off = false
	d.Now = unsetClock
	d.clockError = unsetClock.Sub(at)
	return nil
}

// setClock does not tell the Client of the step, as a host that cannot see it would not.
func (d *device) setClock() error {
	d.Now = d.Now.Add(-d.clockError)
	d.clockError = 0
	return nil
}

func (d *device) finish() outcome {
	d.Finish()
	return d.outcome
}

// outcome is how one device fared.
type outcome struct {
	device                       int64
	whole, repaired, repairBytes int64
	reception, consumption       bool  // a server accepted such a report
	problem                      error // the first
}

func (o *outcome) observe(event mbms.Event) {
	var err error
	switch e := event.(type) {
	case mbms.ReceptionReported:
		o.reception, err = o.reception || e.Err == nil, e.Err
	case mbms.ConsumptionReported:
		o.consumption, err = o.consumption || e.Err == nil, e.Err
	case mbms.FileDone:
		switch e.Status {
		case mbms.Received:
			o.whole++
		case mbms.Repaired:
			o.repaired++
			o.repairBytes += e.RepairBytes
		}
		err = e.Err
	case mbms.Warning:
		err = e.Err
	}
	if o.problem == nil {
		o.problem = err
	}
}
