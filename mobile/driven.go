package mobile

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/host"
	"github.com/go-mbms/mbms/internal/disk"
	"github.com/go-mbms/mbms/unicast"
)

// Driver is an app that sends the requests and keeps the timers.
type Driver interface {
	// Send carries out a request, and returns when its answer has ended. It gives the
	// status to [Request.Respond] and the body to [Request.Write], and throws if there
	// is no response or the body breaks off. It must not follow redirects.
	//
	// Each call is on a thread of its own, and may block.
	Send(request *Request) error
	// WakeAt names the time at which to call [Client.Wake], in place of the one named
	// before. Zero means that there is none. The state has been saved by then, so the
	// process may go. It is called like a [Listener].
	WakeAt(timeMillis int64) error
}

// driven is the engine for an app with a [Driver]. It acts when it is called or
// woken. Its one timer only gathers changes, so that they are saved together.
type driven struct {
	client *Client
	driver Driver
	device *disk.Device
	roused chan struct{}
	pieces chan unicast.Piece

	mu      sync.Mutex // guards these, and the mbms.Client
	closed  bool
	changed bool // since the last snapshot
	woken   bool // the app has no alarm set, or may have none
	waiting *rest

	stepping sync.Mutex // guards the rest
	flights  map[unicast.ID]*exchange
	saveAt   time.Time
	unsaved  error     // why the last snapshot was not written
	named    time.Time // what the Driver was last told
	lookIn   time.Time // zero unless there is work under way
}

// rest is what the callers of Wake wait for.
type rest struct {
	reached chan struct{}
	err     error
}

func newDriven(client *Client, config mbms.Config, stateDir string, driver Driver) (*driven, error) {
	device, err := disk.Open(config, client.filesDir, stateDir)
	if err != nil {
		return nil, err
	}
	return &driven{
		client: client, driver: driver, device: device, woken: true,
		roused: make(chan struct{}, 1), pieces: make(chan unicast.Piece), flights: make(map[unicast.ID]*exchange),
	}, nil
}

func (d *driven) View(f func(*mbms.Client)) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.closed {
		return host.ErrClosed
	}
	f(d.device.Client)
	return nil
}

func (d *driven) Do(f func(time.Time, *mbms.Client) error) (err error) {
	closed := d.View(func(client *mbms.Client) {
		d.changed = true
		d.rouse()
		err = f(time.Now(), client)
	})
	if closed != nil {
		return closed
	}
	return err
}

func (d *driven) rouse() {
	select {
	case d.roused <- struct{}{}:
	default:
	}
}

func (d *driven) Receive(*mbms.Session, string) error {
	return errors.New("an app with a Driver receives datagrams itself, and feeds them to Session.packet")
}

func (d *driven) Settle(ctx context.Context) error {
	var r *rest
	err := d.View(func(*mbms.Client) {
		if d.waiting == nil {
			d.waiting = &rest{reached: make(chan struct{})}
		}
		r, d.woken = d.waiting, true
		d.rouse()
	})
	if err != nil {
		return err
	}
	select {
	case <-r.reached:
		return r.err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (d *driven) Run(context.Context) error {
	d.stepping.Lock()
	defer d.stepping.Unlock()
	defer d.abandon()
	for {
		var s step
		if err := d.View(func(*mbms.Client) { s = d.poll() }); err != nil {
			return err
		}
		failing := d.unsaved != nil
		if d.publish(&s); !failing {
			d.client.app.warn(d.unsaved)
		}
		for _, request := range s.Requests {
			flight := newExchange()
			if d.flights[request.ID] = flight; !d.client.closing.Load() { // as the listener may have done
				flight.start(d.driver, request, d.pieces)
			}
		}
		if s.again {
			d.rouse()
		}
		var save <-chan time.Time
		if s.dirty || d.unsaved != nil {
			save = time.After(time.Until(d.saveAt))
		}
		select {
		case <-d.roused:
		case <-save:
		case piece := <-d.pieces:
			d.deliver(piece)
		}
	}
}

func (d *driven) deliver(piece unicast.Piece) {
	d.View(func(client *mbms.Client) {
		d.changed = true
		client.Deliver(time.Now(), piece)
		if piece.Outcome != nil {
			delete(d.flights, piece.ID)
		}
	})
}

// abandon leaves the requests on record, for the next Client to make again.
func (d *driven) abandon() {
	for _, flight := range d.flights {
		flight.abandon()
	}
}

func (d *driven) Close() (err error) {
	d.View(func(*mbms.Client) { d.closed, d.waiting = true, nil })
	d.rouse()
	d.stepping.Lock()
	defer d.stepping.Unlock()
	defer func() { err = errors.Join(err, d.device.Close()) }()
	for {
		d.woken = true
		s := d.poll()
		d.publish(&s)
		// With no snapshot to come back to, the files that are being verified are seen through.
		if !s.again || d.device.Keeps() {
			return d.unsaved
		}
	}
}
