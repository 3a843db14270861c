package mbmstest

import (
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/unicast"
)

// Device is the host of a Client on a simulated clock, with a [BMSC] for its
// network. Timers fire at their own times, and HTTP is instant. Call the Client as
// you like, with Now for the time, and then run the Device.
type Device struct {
	Client *mbms.Client
	// Now starts at 2030-01-01 00:00 UTC. Set it to make the clock step.
	Now    time.Time
	BMSC   *BMSC
	Sender *Sender
	// Events has every event so far, unless Observe is set.
	Events []mbms.Event
	// Observe, if set, gets each event in place of Events, and may call the Client.
	Observe func(mbms.Event)

	config   mbms.Config
	loop     loop
	datagram []byte // a buffer that every packet reuses
}

// NewDevice returns a device with a new Client. Unlike the Client's own, the
// default Random is seeded, so a test does the same each time.
func NewDevice(config mbms.Config) *Device {
	if config.Random == nil {
		config.Random = backoff.Seeded(1)
	}
	return &Device{
		Client: mbms.NewClient(config), Now: simulatedStart(),
		BMSC: new(BMSC), Sender: new(Sender), config: config,
	}
}

// Join adds a service that has only an ADPD, and joins the Sender's session.
func (d *Device) Join(description *adpd.Description) *mbms.Session {
	var session *mbms.Session
	service, err := d.Client.Add(d.Now, announce.Service{ID: d.Sender.ServiceID, ADPD: description})
	if err == nil {
		session, err = service.Join(d.Now, announce.Channel{TSI: d.Sender.TSI, HasTSI: true})
	}
	if err != nil {
		panic(fmt.Errorf("mbmstest: %w", err))
	}
	return session
}

// Broadcast has the Sender send files in an FDT instance that lasts an hour, the
// BMSC serve them, and the session receive what is not lost. A nil Loss loses
// nothing. Broadcast panics if the Sender refuses a file.
func (d *Device) Broadcast(session *mbms.Session, lost Loss, files ...File) *Instance {
	instance, err := d.Sender.Send(d.Now.Add(time.Hour), files...)
	if err != nil {
		panic(fmt.Errorf("mbmstest: %w", err))
	}
	d.BMSC.Serve(instance)
	packets := instance.Packets()
	if lost != nil {
		packets = lost.Apply(packets)
	}
	d.Receive(session, packets)
	return instance
}

// Receive feeds packets to a session, all at the present time: as datagrams if the
// Client has a Store, and otherwise as events. What the session refuses becomes an
// [mbms.Warning].
func (d *Device) Receive(session *mbms.Session, packets iter.Seq[Packet]) {
	for packet := range packets {
		if d.config.Store != nil {
			d.datagram = packet.AppendDatagram(d.datagram[:0])
			session.Packet(d.Now, d.datagram)
		} else if err := d.feedEvents(session, &packet); err != nil {
			d.record(mbms.Warning{Origin: mbms.Origin{Time: d.Now, Service: session.Service(), Session: session}, Err: err})
		}
	}
	d.runDue()
}

func (d *Device) feedEvents(session *mbms.Session, p *Packet) (err error) {
	if p.Instance != nil {
		err = session.FDT(d.Now, p.Instance.ID, p.Instance.FDT)
	}
	for i := 0; p.TOI != 0 && i < p.Count && err == nil; i++ {
		err = session.Symbol(d.Now, p.TOI, p.SBN, p.ESI+i)
	}
	if p.CloseObject {
		session.CloseObject(d.Now, p.TOI)
	}
	if p.CloseSession {
		session.CloseSession(d.Now)
	}
	return err
}

// Run lets a span of time pass.
func (d *Device) Run(span time.Duration) { d.RunUntil(d.Now.Add(span)) }

// RunUntil moves the clock forward to a time, and does all that is due up to and
// at that time.
func (d *Device) RunUntil(until time.Time) {
	d.runDue()
	for d.loop.advance(&d.Now, until) {
		d.runDue()
	}
}

// Finish runs until no timer is left. A service with a report interval or an
// endless schedule must be closed first, or that time never comes.
func (d *Device) Finish() {
	d.runDue()
	for d.loop.advance(&d.Now, d.loop.next) {
		d.runDue()
	}
}

// Restart saves the Client, lets time pass with the device off, and restores it.
// Services and sessions must then be looked up again, in the new Client.
func (d *Device) Restart(off time.Duration) error {
	d.runDue()
	snapshot, err := d.Client.Save()
	if err != nil {
		return err
	}
	client, err := mbms.Restore(d.config, snapshot)
	if err == nil {
		d.Client, d.Now = client, d.Now.Add(off)
	}
	return err
}

// Outcome returns the latest [mbms.FileDone] for a URI among the Events. Its
// Status is empty if there is none.
func (d *Device) Outcome(uri string) mbms.FileDone {
	for _, event := range slices.Backward(d.Events) {
		if done, ok := event.(mbms.FileDone); ok && done.File.URI == uri {
			return done
		}
	}
	return mbms.FileDone{}
}

func (d *Device) runDue() { d.loop.runDue(d, d.BMSC, &d.Now) }

func (d *Device) deliver(piece unicast.Piece) { d.Client.Deliver(d.Now, piece) }

func (d *Device) poll() {
	for again := true; again; {
		out := d.Client.Poll(d.Now)
		for _, event := range out.Events {
			d.record(event)
		}
		d.loop.take(out.Requests, out.Cancel, out.Next)
		// Observe may have called the Client, which makes out.Next stale.
		again = (len(out.Events) > 0 && d.Observe != nil) || (!out.Next.IsZero() && !out.Next.After(d.Now))
	}
}

func (d *Device) record(event mbms.Event) {
	if d.Observe != nil {
		d.Observe(event)
	} else {
		d.Events = append(d.Events, event)
	}
}
