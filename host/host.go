package host

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/internal/deadline"
	"github.com/go-mbms/mbms/unicast"
)

// longestSleep bounds how late a timer fires after the clock was set or the
// machine was suspended, since Go's own timers heed neither.
const longestSleep = 30 * time.Second

// ErrClosed means that the host has been closed.
var ErrClosed = errors.New("the host is closed")

// Host runs a Client on the real clock. It is safe for concurrent use.
type Host struct {
	running sync.Mutex
	wake    chan struct{}

	mu sync.Mutex // guards the rest, and the Client
	keeper
	closed    bool
	receivers map[*mbms.Session]*receiver
	warnings  []mbms.Event // the host's own, for the next step
}

// New returns a host whose Client is restored from [Config.StateDir], or else new.
// A snapshot that cannot be used gives [mbms.ErrSnapshot], and is left untouched.
func New(config Config) (*Host, error) {
	k, err := newKeeper(config)
	if err != nil {
		return nil, err
	}
	return &Host{keeper: k, wake: make(chan struct{}, 1), receivers: make(map[*mbms.Session]*receiver)}, nil
}

// Do calls f with the present time and sole use of the Client, and returns its
// error. Every use of the Client, its services and its sessions belongs in such a
// call. f must not call the Host, nor Poll or Deliver.
func (h *Host) Do(f func(now time.Time, client *mbms.Client) error) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.closed {
		return ErrClosed
	}
	h.changed = true
	h.rouse()
	return f(time.Now(), h.device.Client)
}

func (h *Host) rouse() {
	select {
	case h.wake <- struct{}{}:
	default:
	}
}

// Run delivers events, keeps the timers and sends the requests, until the context
// ends. It returns the context's error, once its requests have stopped. Those that
// were cut short are made again in the next run.
func (h *Host) Run(ctx context.Context) error { return h.run(ctx, false) }

// Finish is like [Host.Run], and returns nil once no timer or request is left.
func (h *Host) Finish(ctx context.Context) error { return h.run(ctx, true) }

func (h *Host) run(ctx context.Context, untilIdle bool) error {
	if !h.running.TryLock() {
		return errors.New("the host is running already")
	}
	defer h.running.Unlock()
	flight := flights{pieces: make(chan unicast.Piece), cancel: make(map[unicast.ID]context.CancelFunc)}
	defer h.land(&flight)
	timer := time.NewTimer(longestSleep)
	defer timer.Stop()

	for ctx.Err() == nil {
		s, err := h.step()
		if err != nil {
			return err
		}
		for _, id := range s.Cancel {
			flight.end(id)
		}
		for _, request := range s.Requests {
			if h.config.OnRequest != nil {
				h.config.OnRequest(s.now, request)
			}
			flight.start(ctx, h.sender, request)
		}
		if untilIdle && s.Next.IsZero() && len(flight.cancel) == 0 && len(h.wake) == 0 {
			return nil
		}
		timer.Reset(h.sleep(s.Next))
		select {
		case <-ctx.Done():
		case <-h.wake:
		case <-timer.C:
		case piece := <-flight.pieces:
			if ctx.Err() == nil { // else the context cut it short, and not the server
				h.deliver(&flight, piece)
			}
		}
	}
	return ctx.Err()
}

func (h *Host) step() (s step, err error) {
	err = h.locked(func() {
		s = h.poll(time.Now())
		s.Events, h.warnings = append(h.warnings, s.Events...), nil
	})
	h.publish(&s)
	h.follow(s.Events)
	return s, err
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

func (h *Host) sleep(next time.Time) time.Duration {
	next = deadline.Earliest(next, time.Now().Add(longestSleep))
	h.locked(func() {
		if h.changed && h.device.Keeps() {
			next = deadline.Earliest(next, h.saveAt)
		}
	})
	return time.Until(next)
}

func (h *Host) deliver(flight *flights, piece unicast.Piece) {
	h.locked(func() {
		h.changed = true
		h.device.Client.Deliver(time.Now(), piece)
	})
	if piece.Outcome != nil {
		flight.end(piece.ID)
	}
}

// land stops the requests in flight, as an outage does, so that no server is blamed.
func (h *Host) land(flight *flights) {
	if len(flight.cancel) > 0 {
		h.locked(func() {
			h.device.Client.SetUnicast(time.Now(), false)
			h.device.Client.SetUnicast(time.Now(), true)
		})
	}
	for id := range flight.cancel {
		flight.end(id)
	}
	flight.Wait()
}

// Close delivers the last events, saves the Client, and releases its files. It
// waits for [Host.Run] to return, so OnEvent must not call it.
func (h *Host) Close() error {
	if h.locked(func() {
		h.closed = true
		for _, r := range h.receivers {
			r.stop()
		}
	}) != nil {
		return nil
	}
	h.rouse()
	h.running.Lock()
	defer h.running.Unlock()
	last := h.last(time.Now())
	return h.release(&last)
}

// flights are the requests under way. Their answers are read on goroutines of
// their own, which wait for each piece to be taken.
type flights struct {
	sync.WaitGroup
	pieces chan unicast.Piece
	cancel map[unicast.ID]context.CancelFunc
}

func (f *flights) start(ctx context.Context, s *sender, request *unicast.Request) {
	ctx, f.cancel[request.ID] = context.WithCancel(ctx)
	f.Go(func() {
		for piece := range s.answer(ctx, request) {
			select {
			case f.pieces <- piece:
			case <-ctx.Done():
				return
			}
		}
	})
}

func (f *flights) end(id unicast.ID) {
	if cancel := f.cancel[id]; cancel != nil {
		cancel()
		delete(f.cancel, id)
	}
}
