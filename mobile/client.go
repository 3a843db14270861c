package mobile

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/host"
	"github.com/go-mbms/mbms/report/qoe"
	"github.com/go-mbms/mbms/unicast"
)

// closePatience is how long Close waits for a callback. That may be Close's own
// caller, or need a lock that the caller holds, and Go cannot tell.
const closePatience = 500 * time.Millisecond

var lastSerial atomic.Int64

// engine runs an mbms.Client. It is a [host.Host] or, for an app with a [Driver],
// a [driven].
type engine interface {
	Do(f func(now time.Time, client *mbms.Client) error) error
	DoPackets(f func(now time.Time)) error
	View(f func(client *mbms.Client)) error
	Run(ctx context.Context) error
	Settle(ctx context.Context) error
	Receive(session *mbms.Session, interfaceName string) error
	Lookup(uri string) (host.StoredFile, bool)
	Handler(wait time.Duration) http.Handler
	Close() error
}

// Client runs the procedures of one device. An app has one, for the life of its
// process.
type Client struct {
	// Serial counts the Clients of this process, so that equals tells them apart.
	Serial int64

	engine    engine
	app       *callbacks
	filesDir  string
	indexed   bool
	fdtLimits fdt.Limits
	progress  *progressWatch // nil unless the app has asked for it

	server localServer

	started, closing atomic.Bool
	closed           chan struct{}
	// running ends when the engine does, and its cause says why.
	running context.Context
	stop    context.CancelCauseFunc
}

// NewClient returns the Client that was saved in [Config.StateDir], or else a new
// one. Its unicast is up. It sends nothing until [Client.Start].
//
// A state that cannot be used gives [CauseSnapshot], and is left untouched. A
// directory that another Client has open gives [CauseInUse].
func NewClient(config *Config, listener Listener) (*Client, error) {
	return newClient(config, listener, nil)
}

func newClient(config *Config, listener Listener, transport http.RoundTripper) (*Client, error) {
	switch {
	case config == nil:
		return nil, missing("the config")
	case listener == nil:
		return nil, missing("the listener")
	}
	c := &Client{app: &callbacks{listener: listener, impatient: make(chan struct{})}, closed: make(chan struct{})}
	c.Serial = lastSerial.Add(1)
	hosting, err := config.forHost(c.app)
	if err != nil {
		return nil, err
	}
	c.filesDir = hosting.FilesDir
	c.indexed = hosting.Index
	c.fdtLimits = fdt.Limits{MaxBytes: hosting.Client.Limits.MaxDocumentSize, MaxDepth: hosting.Client.Limits.MaxDepth}
	c.progress, err = newProgressWatch(c, config.ProgressMillis)
	if err != nil {
		return nil, err
	}
	hosting.OnEvent = func(event mbms.Event) { c.relay(event) }
	hosting.OnRequest = func(time.Time, *unicast.Request) { c.progress.resume() }
	hosting.Transport = transport
	if config.ExtraRoots != "" {
		hosting.Transport, err = config.transport()
		if err != nil {
			return nil, err
		}
	}
	err = guard(func() (err error) {
		if config.Driver != nil {
			c.engine, err = newDriven(c, hosting, config.Driver)
		} else {
			c.engine, err = host.New(hosting)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	c.running, c.stop = context.WithCancelCause(context.Background())
	return c, nil
}

// relay passes the engine's events to the listener.
func (c *Client) relay(events ...mbms.Event) {
	var converted []*Event
	if c.engine.View(func(*mbms.Client) { converted = convert(events, c.event) }) != nil {
		converted = convert(events, c.event) // the engine is closed, so nothing else uses the mbms.Client
	}
	c.app.tell(converted...)
	c.progress.resume()
}

// use is the way into the engine for every call from the app.
func (c *Client) use(f func() error) error {
	switch {
	case c == nil || c.engine == nil:
		return badArgument("this Client was not made by its constructor")
	case c.closing.Load():
		return exception(host.ErrClosed)
	case c.running.Err() != nil:
		return exception(context.Cause(c.running))
	}
	return guard(f)
}

func (c *Client) do(f func(now time.Time, client *mbms.Client) error) error {
	return c.use(func() error {
		defer c.progress.resume() // f may join a session again
		return c.engine.Do(f)
	})
}

// look returns something that is read from the Client.
func look[T any](c *Client, read func(*mbms.Client) T) (value T, err error) {
	err = c.use(func() error { return c.engine.View(func(client *mbms.Client) { value = read(client) }) })
	return value, err
}

// Start lets events, timers and requests run. Before it, tell a restored Client
// what has changed, such as that unicast is down. A second call does nothing.
func (c *Client) Start() error {
	return c.use(func() error {
		if !c.started.Swap(true) {
			go c.run()
			c.progress.start()
		}
		return nil
	})
}

func (c *Client) run() {
	if err := guard(func() error { return c.engine.Run(context.Background()) }); !c.closing.Load() {
		err = fmt.Errorf("the Client has stopped, and should be closed: %w", err)
		c.stop(err)
		c.app.warn(err)
	}
}

// Wake does what is due. Call it at the time that [Driver.WakeAt] named, or before
// the process may be stopped. An early call does no harm.
//
// It waits for at most waitMillis, and returns true once the listener has had every
// event, no request is in flight, the state is saved, and a Driver has been told the
// next time. The work goes on if it returns false. From a callback, pass zero,
// since that work waits for the callback. It throws with [CauseNotSaved] if all is
// done but the saving, and with [CauseNoAlarm] if work is owed and no alarm could be set.
func (c *Client) Wake(waitMillis int64) (atRest bool, err error) {
	err = c.use(func() error {
		if waitMillis < 0 {
			return badArgument("waitMillis is %d", waitMillis)
		} else if !c.started.Load() {
			return errors.New("the Client has not been started")
		}
		ctx, cancel := context.WithTimeout(c.running, time.Duration(min(waitMillis, math.MaxInt64/int64(time.Millisecond)))*time.Millisecond)
		defer cancel()
		err := c.engine.Settle(ctx)
		atRest = err == nil
		if !atRest && ctx.Err() != nil {
			return context.Cause(c.running)
		}
		return err
	})
	return atRest, err
}

// Close abandons the requests in flight, delivers the last events, saves the Client
// and releases its directories. The next Client on them takes up its work. To end
// that work for good, see [Service.Close].
//
// It waits for callbacks for at most half a second, so it may be called from one.
// Any that are still owed then follow after it has returned.
func (c *Client) Close() error {
	if c == nil || c.engine == nil {
		return c.use(nil)
	}
	if c.closing.Swap(true) {
		<-c.closed
		return nil
	}
	defer close(c.closed)
	c.stop(host.ErrClosed)
	c.server.close()
	patience := time.AfterFunc(closePatience, func() { close(c.app.impatient) })
	defer patience.Stop()
	err := guard(c.engine.Close)
	c.app.call(func() {}) // for the log lines and warnings that nothing waited for
	return err
}

// Announce takes a service announcement bundle as it came. It adds the services
// that are new, updates the others, and returns them all. A fragment that is missing
// or broken gives a warning, and spares the other services. The files in a new
// service's schedule are fetched only from its first [Service.Join].
func (c *Client) Announce(bundle []byte) (list *ServiceList, err error) {
	if len(bundle) == 0 {
		return nil, missing("the bundle")
	}
	err = c.do(func(now time.Time, client *mbms.Client) error {
		services, err := client.Announce(now, bytes.Clone(bundle))
		if err == nil {
			list = c.serviceList(services)
		}
		return err
	})
	return list, err
}

// Add adds a service that the app describes. Its ID may be empty, and otherwise
// must be new.
func (c *Client) Add(description *Description) (service *Service, err error) {
	err = c.do(func(now time.Time, client *mbms.Client) error {
		described, err := description.read()
		if err != nil {
			return err
		}
		added, err := client.Add(now, described)
		service = c.service(added)
		return err
	})
	return service, err
}

// Services returns the services that are not closed, oldest first.
func (c *Client) Services() (*ServiceList, error) {
	return look(c, func(client *mbms.Client) *ServiceList { return c.serviceList(client.Services()) })
}

// Service returns the first service with an ID that is not closed, or null.
func (c *Client) Service(id string) (*Service, error) {
	return look(c, func(client *mbms.Client) *Service { return c.service(client.Service(id)) })
}

// SetUnicast says whether unicast can be used. While it is down, requests wait and
// no server is blamed. When it returns, whatever fell due draws its back-off afresh.
func (c *Client) SetUnicast(up bool) error {
	return c.do(func(now time.Time, client *mbms.Client) error {
		client.SetUnicast(now, up)
		return nil
	})
}

// HoldRepair holds repair, as on a metered network, while reports still go. It lasts
// through a restart. Releasing it draws a new back-off.
func (c *Client) HoldRepair(held bool) error {
	return c.do(func(now time.Time, client *mbms.Client) error {
		client.HoldRepair(now, held)
		return nil
	})
}

// RepairHeld reports what [Client.HoldRepair] was last told.
func (c *Client) RepairHeld() (bool, error) { return look(c, (*mbms.Client).RepairHeld) }

// Locate says where the device is, for consumption reports and the Network_Resource
// metric. A location that a report cannot carry is refused, and the earlier one stays.
func (c *Client) Locate(location *Location) error {
	return c.do(func(now time.Time, client *mbms.Client) error {
		place, err := location.read()
		if err != nil {
			return err
		}
		return client.Locate(now, place)
	})
}

// ManagementObject holds the leaves of urn:oma:mo:ext-3gpp-mbmsqoe:1.0 (8.3.2.2).
type ManagementObject struct {
	Enabled bool
	// APN is the access point for the reports, or empty for the usual one.
	APN string
	// Format is "XML", the default, or "GZIPXML".
	Format string
	// Rules is an ADPD, or its postReceptionReport element alone.
	Rules string
	// The Metrics leaves of the four nodes. Where a node has several, join them
	// with commas.
	Session, Speech, Video, Text string
}

// SetManagementObject applies the OMA-DM configuration of QoE. What it asks for is
// reported apart from what each session's own description asks for.
func (c *Client) SetManagementObject(object *ManagementObject) error {
	if object == nil {
		return missing("the management object")
	}
	return c.do(func(now time.Time, client *mbms.Client) error {
		return client.SetManagementObject(now, qoe.ManagementObject(*object))
	})
}
