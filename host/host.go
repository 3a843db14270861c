package host

import (
	"context"
	"sync"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/internal/filecache"
	"github.com/go-mbms/mbms/internal/runner"
)

// Host runs a Client on the real clock. It is safe for concurrent use.
type Host struct {
	config  Config
	client  *mbms.Client
	index   *filecache.Cache // nil if there is none
	sender  *sender
	runner  *runner.Runner
	readers sync.WaitGroup // of the sockets below

	// The runner's lock guards these.
	receivers map[*mbms.Session]tuning
	sockets   map[tuning]*Socket // nil once Close has begun
}

// New returns a host whose Client is restored from [Config.StateDir], or else new.
// A saved state that cannot be used gives [mbms.ErrSnapshot], and is left untouched.
func New(config Config) (*Host, error) {
	device, err := config.open(time.Now)
	if err != nil {
		return nil, err
	}
	h := &Host{
		config:    config,
		client:    device.Client,
		index:     device.Index,
		sender:    newSender(config),
		receivers: make(map[*mbms.Session]tuning),
		sockets:   make(map[tuning]*Socket),
	}
	h.runner = runner.New(runner.Config{
		Client:    device.Client,
		Storage:   device,
		OnEvents:  h.onEvents,
		OnRequest: config.OnRequest,
		Send:      h.sender.answer,
	})
	return h, nil
}

func (h *Host) onEvents(events []mbms.Event) {
	h.followChannels(events)
	h.config.tell(events)
	h.followOffers(events) // last, since OnEvent may decline them
}

// Do calls f with the present time and sole use of the Client, and returns its
// error. Every use of the Client, its services and its sessions belongs in such a
// call, or in [Host.View]. f must not call the Host, nor Poll or Deliver.
func (h *Host) Do(f func(now time.Time, client *mbms.Client) error) error {
	return h.runner.Do(func(now time.Time) error { return f(now, h.client) })
}

// View is like [Host.Do] for an f that only reads, such as one that shows progress.
// It causes no poll and no save.
func (h *Host) View(f func(client *mbms.Client)) error {
	return h.runner.View(func() { f(h.client) })
}

// Run delivers events, keeps the timers and sends the requests, until the context
// ends or the Host is closed. It returns the context's error or [ErrClosed], once
// its requests have stopped. Those that were cut short count against no server,
// and are made again in the next run, after a new back-off.
func (h *Host) Run(ctx context.Context) error { return h.runner.Run(ctx) }

// Finish is like [Host.Run], and returns nil once no timer or request is left.
func (h *Host) Finish(ctx context.Context) error { return h.runner.Finish(ctx) }

// Settle is for an application that may be killed next. It has [Host.Run], which
// must be running, save at once. It then waits until nothing is due, no request is
// in flight, and the state is on disk again. The error is the context's,
// [ErrNotSaved] or [ErrClosed]. OnEvent must not call it.
func (h *Host) Settle(ctx context.Context) error { return h.runner.Settle(ctx) }

// Close delivers the last events, saves the Client, and releases its sockets and
// directories. It waits for [Host.Run] to return, so OnEvent must not call it.
func (h *Host) Close() error {
	h.runner.View(func() {
		for _, socket := range h.sockets {
			socket.Close()
		}
		h.sockets = nil
	})
	h.readers.Wait()
	defer h.sender.closeIdle()
	return h.runner.Close()
}
