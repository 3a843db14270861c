package main

import (
	"math/bits"
	"strconv"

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
	session *mbms.Session
	lost    mbmstest.Loss
	outcome outcome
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

func (d *device) receive(t transmission) error {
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
func (d *device) leave() {
	d.session.Service().Close(d.Now)
	d.Run(0)
}

func (d *device) finish() outcome {
	d.Finish()
	d.outcome.stats = d.session.Stats()
	return d.outcome
}

// outcome is how one device fared.
type outcome struct {
	device                 int64
	stats                  mbms.Stats
	reception, consumption bool  // a server accepted such a report
	problem                error // the first
}

func (o *outcome) observe(event mbms.Event) {
	var err error
	switch e := event.(type) {
	case mbms.ReceptionReported:
		o.reception, err = o.reception || e.Err == nil, e.Err
	case mbms.ConsumptionReported:
		o.consumption, err = o.consumption || e.Err == nil, e.Err
	case mbms.FileDone:
		err = e.Err
	case mbms.Warning:
		err = e.Err
	}
	if o.problem == nil {
		o.problem = err
	}
}
