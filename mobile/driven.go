package mobile

import (
	"context"
	"errors"
	"iter"
	"net/http"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/host"
	"github.com/go-mbms/mbms/internal/disk"
	"github.com/go-mbms/mbms/internal/filecache"
	"github.com/go-mbms/mbms/internal/runner"
	"github.com/go-mbms/mbms/internal/serve"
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
	//
	// If it throws, the library keeps the time for as long as the process lives, and
	// [Client.Wake] throws with [CauseNoAlarm].
	WakeAt(timeMillis int64) error
}

// driven is the engine for an app with a [Driver], which sends the requests and keeps
// the timers.
type driven struct {
	*runner.Runner
	core   *mbms.Client
	index  *filecache.Cache // nil if there is none
	client *Client
	driver Driver
}

func newDriven(client *Client, config host.Config, driver Driver) (*driven, error) {
	device, err := openDevice(config)
	if err != nil {
		return nil, err
	}
	d := &driven{core: device.Client, index: device.Index, client: client, driver: driver}
	d.Runner = runner.New(runner.Config{
		Client:    device.Client,
		Storage:   device,
		OnEvents:  func(events []mbms.Event) { client.relay(events...) },
		OnRequest: config.OnRequest,
		Send:      d.send,
		SetAlarm:  d.setAlarm,
	})
	return d, nil
}

func openDevice(config host.Config) (*disk.Device, error) {
	if config.Index {
		return disk.OpenIndexed(config.Client, config.FilesDir, config.StateDir, filecache.Limits(config.Cache), time.Now)
	}
	return disk.Open(config.Client, config.FilesDir, config.StateDir)
}

func (d *driven) Lookup(uri string) (host.StoredFile, bool) {
	file, found := d.index.Lookup(uri)
	return host.StoredFile(file), found
}

func (d *driven) Handler(wait time.Duration) http.Handler {
	return &serve.Handler{Files: d.index, Client: d.core, Lock: d.Runner, Wait: wait}
}

func (d *driven) View(f func(*mbms.Client)) error {
	return d.Runner.View(func() { f(d.core) })
}

func (d *driven) Do(f func(time.Time, *mbms.Client) error) error {
	return d.Runner.Do(func(now time.Time) error { return f(now, d.core) })
}

func (d *driven) DoPackets(f func(time.Time)) error { return d.Feed(f) }

func (d *driven) Receive(*mbms.Session, string) error {
	return errors.New("an app with a Driver receives datagrams itself, and feeds them to Session.packet")
}

func (d *driven) send(ctx context.Context, request *unicast.Request) iter.Seq[unicast.Piece] {
	return func(yield func(unicast.Piece) bool) {
		if !d.client.closing.Load() { // the listener may have closed the Client
			newExchange().run(ctx, d.driver, request, yield)
		}
	}
}

func (d *driven) setAlarm(at time.Time) error {
	app := d.client.app
	result := make(chan error, 1)
	app.call(func() {
		err := callApp("Driver.wakeAt", func() error { return d.driver.WakeAt(millis(at)) })
		app.warn(err)
		result <- err
	})
	select {
	case err := <-result:
		return err
	default: // The Client is closing, and waits for the app no longer.
		return nil
	}
}
