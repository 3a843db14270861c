package host

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/internal/deadline"
	"github.com/go-mbms/mbms/unicast"
)

// longestSleep bounds how late a timer fires after the clock was set or the
// machine was suspended, since Go's own timers heed neither.
const longestSleep = 30 * time.Second

// Host runs a Client on the real clock. It is safe for concurrent use.
type Host struct {
	running sync.Mutex
	wake    chan struct{}
	done    chan struct{} // closed by Close

	mu sync.Mutex // guards the rest, and the Client
	keeper
	urgent    bool                // the next step saves
	settling  map[chan error]bool // the calls of Settle that wait
	receivers map[*mbms.Session]tuning
	sockets   map[tuning]*Socket
}

// New returns a host whose Client is restored from [Config.StateDir], or else new.
// A snapshot that cannot be used gives [mbms.ErrSnapshot], and is left untouched.
func New(config Config) (*Host, error) {
	k, err := newKeeper(config)
	if err != nil {
		return nil, err
	}
	return &Host{
		keeper: k, wake: make(chan struct{}, 1), done: make(chan struct{}), settling: make(map[chan error]bool),
		receivers: make(map[*mbms.Session]tuning), sockets: make(map[tuning]*Socket),
	}, nil
}

// Do calls f with the present time and sole use of the Client, and returns its
// error. Every use of the Client, its services and its sessions belongs in such a
// call, or in [Host.View]. f must not call the Host, nor Poll or Deliver.
func (h *Host) Do(f func(now time.Time, client *mbms.Client) error) (err error) {
	if closed := h.locked(func() {
		h.changed = true
		h.rouse()
		err = f(time.Now(), h.device.Client)
	}); closed != nil {
		return closed
	}
	return err
}

// View is like [Host.Do] for an f that only reads, such as one that shows progress.
// It causes no poll and no snapshot.
func (h *Host) View(f func(client *mbms.Client)) error {
	return h.locked(func() { f(h.device.Client) })
}

func (h *Host) locked(f func()) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.closed {
		return ErrClosed
	}
	f()
	return nil
}

func (h *Host) rouse() {
	select {
	case h.wake <- struct{}{}:
	default:
	}
}

// Run delivers events, keeps the timers and sends the requests, until the context
// ends or the Host is closed. It returns the context's error or [ErrClosed], once
// its requests have stopped. Those that were cut short count against no server,
// and are made again in the next run, after a new back-off.
func (h *Host) Run(ctx context.Context) error { return h.run(ctx, false) }

// Finish is like [Host.Run], and returns nil once no timer or request is left.
func (h *Host) Finish(ctx context.Context) error { return h.run(ctx, true) }

// Settle is for an application that may be killed next. It has [Host.Run], which
// must be running, save at once. It then waits until nothing is due, no request is
// in flight, and the state is on disk again. The error is the context's,
// [ErrNotSaved] or [ErrClosed]. OnEvent must not call it.
func (h *Host) Settle(ctx context.Context) error {
	settled := make(chan error, 1)
	h.locked(func() { h.settling[settled], h.urgent = true, true })
	defer h.locked(func() { delete(h.settling, settled) })
	h.rouse()
	select {
	case err := <-settled:
		return err
	case <-ctx.Done():
		return ctx.Err()
	case <-h.done:
		return ErrClosed
	}
}

func (h *Host) run(ctx context.Context, untilIdle bool) error {
	if !h.running.TryLock() {
		if err := h.locked(func() {}); err != nil {
			return err
		}
		return errors.New("the host is running already")
	}
	defer h.running.Unlock()
	flying := &flights{pieces: make(chan unicast.Piece), cancel: make(map[unicast.ID]context.CancelFunc)}
	defer h.land(flying)
	timer := time.NewTimer(longestSleep)
	defer timer.Stop()

	for ctx.Err() == nil {
		next, err := h.step(ctx, flying)
		if err != nil || (untilIdle && next.IsZero() && len(flying.cancel) == 0 && len(h.wake) == 0) {
			return err
		}
		timer.Reset(h.sleep(next))
		select {
		case <-ctx.Done():
		case <-h.wake:
		case <-timer.C:
		case piece := <-flying.pieces:
			h.deliver(flying, piece)
		}
	}
	return ctx.Err()
}

// step polls, and acts on the output. It returns the Client's next deadline.
func (h *Host) step(ctx context.Context, flying *flights) (next time.Time, err error) {
	var s step
	var settled []chan error
	if err := h.locked(func() {
		s = h.poll(time.Now())
		for _, id := range s.Cancel {
			flying.end(id)
		}
		if len(h.settling) > 0 && (len(s.Events) > 0 || len(s.Requests) > 0) {
			h.rouse() // to see what comes of them
		} else if len(h.settling) > 0 && !s.busy() && len(flying.cancel) == 0 {
			settled, h.urgent = slices.Collect(maps.Keys(h.settling)), true
			clear(h.settling)
		}
		h.capture(&s, h.urgent)
		h.urgent = false
	}); err != nil {
		return next, err
	}

	h.followChannels(s.Events)
	h.tell(s.Events...)
	h.followOffers(s.Events)
	err = h.keep(&s)
	for _, waiting := range settled {
		waiting <- err
	}
	for _, request := range s.Requests {
		if h.config.OnRequest != nil {
			h.config.OnRequest(s.now, request)
		}
		flying.start(ctx, h.sender, request)
	}
	return s.Next, nil
}

func (h *Host) sleep(next time.Time) time.Duration {
	sleep := time.Until(deadline.Earliest(next, time.Now().Add(longestSleep)))
	h.locked(func() {
		if h.unsaved() {
			sleep = min(sleep, time.Until(h.saveAt))
		}
	})
	return sleep
}

func (h *Host) deliver(flying *flights, piece unicast.Piece) {
	h.locked(func() {
		h.changed = true
		h.device.Client.Deliver(time.Now(), piece)
	})
	if piece.Outcome != nil {
		flying.end(piece.ID)
	}
}

func (h *Host) land(flying *flights) {
	requests := slices.Collect(maps.Keys(flying.cancel))
	for _, id := range requests {
		flying.end(id)
	}
	flying.Wait()
	if len(requests) > 0 {
		h.locked(func() { h.abandon(time.Now(), requests) })
	}
}

// Close delivers the last events, saves the Client, and releases its sockets and
// directories. It waits for [Host.Run] to return, so OnEvent must not call it.
func (h *Host) Close() error {
	if h.locked(func() {
		h.closed = true
		for _, socket := range h.sockets {
			socket.Close()
		}
	}) != nil {
		return nil
	}
	close(h.done)
	h.rouse()
	h.running.Lock()
	defer h.running.Unlock()
	return h.release(time.Now())
}
