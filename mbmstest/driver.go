package mbmstest

import (
	"time"

	"github.com/go-mbms/mbms/internal/deadline"
	"github.com/go-mbms/mbms/unicast"
)

// Procedure is a repair.Procedure, a report.Reporter or a consumption.Reporter.
type Procedure interface {
	Poll(now time.Time) (next time.Time)
}

// Driver runs one procedure with no Client, as a [Device] runs a Client. Give the
// procedure the Link, call it as you like with Now for the time, and then run it.
type Driver struct {
	// Now starts at 2030-01-01 00:00 UTC.
	Now  time.Time
	Link *unicast.Link
	// BMSC answers every request, and records it with its time.
	BMSC *BMSC

	loop      loop
	procedure Procedure // the one that is being run
}

// NewDriver returns a Driver with a new Link and a new BMSC.
func NewDriver() *Driver {
	return &Driver{Now: simulatedStart(), Link: unicast.NewLink(unicast.Config{}), BMSC: new(BMSC)}
}

// Run lets a span of time pass, and does all that is due up to and at its end.
func (d *Driver) Run(procedure Procedure, span time.Duration) {
	until := d.Now.Add(span)
	d.runDue(procedure)
	for d.loop.advance(&d.Now, until) {
		d.runDue(procedure)
	}
}

// Finish runs until the procedure has no timer left. One that reports at an
// interval must be stopped first, or that time never comes.
func (d *Driver) Finish(procedure Procedure) {
	d.runDue(procedure)
	for d.loop.advance(&d.Now, d.loop.next) {
		d.runDue(procedure)
	}
}

func (d *Driver) runDue(procedure Procedure) {
	d.procedure = procedure
	d.loop.runDue(d, d.BMSC, &d.Now)
}

func (d *Driver) poll() {
	for again := true; again; {
		next := d.procedure.Poll(d.Now)
		send, cancel := d.Link.Take()
		d.loop.take(send, cancel, next)
		again = deadline.Due(next, d.Now)
	}
}

func (d *Driver) deliver(piece unicast.Piece) { d.Link.Deliver(d.Now, piece) }
