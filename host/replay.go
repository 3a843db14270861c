package host

import (
	"context"
	"sync"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/internal/deadline"
	"github.com/go-mbms/mbms/internal/filecache"
	"github.com/go-mbms/mbms/internal/runner"
	"github.com/go-mbms/mbms/unicast"
)

// Replay runs a Client on a clock that its caller moves, such as that of a capture.
// HTTP is real, goes one request at a time, and takes none of that clock's time. A
// Replay is not safe for concurrent use, except for [Replay.Lookup] and [Replay.Handler].
type Replay struct {
	config Config
	client *mbms.Client
	index  *filecache.Cache // nil if there is none
	sender *sender
	runner *runner.Runner

	started   bool // the clock has been set
	now, next time.Time
	// clock is held to change now, and to read it from another goroutine.
	clock sync.Mutex
	// queue has the requests that wait for their turn to be sent.
	queue []*unicast.Request
}

// NewReplay is like [New]. The clock starts at the time of the last save, if any.
func NewReplay(config Config) (*Replay, error) {
	r := &Replay{config: config, sender: newSender(config)}
	device, err := config.open(r.Now)
	if err != nil {
		return nil, err
	}
	r.client, r.index = device.Client, device.Index
	r.now = device.Client.Time()
	r.runner = runner.New(runner.Config{Client: device.Client, Storage: device, Now: r.Now, OnEvents: config.tell})
	return r, nil
}

// Client returns the Client. Call it with [Replay.Now] for the time.
func (r *Replay) Client() *mbms.Client { return r.client }

// Do is like [Host.Do]. Once a [Replay.Handler] is serving, every use of the Client
// belongs in such a call.
func (r *Replay) Do(f func(now time.Time, client *mbms.Client) error) error {
	return r.runner.Do(func(now time.Time) error { return f(now, r.client) })
}

// Now returns the time on the replay's clock.
func (r *Replay) Now() time.Time {
	r.clock.Lock()
	defer r.clock.Unlock()
	return r.now
}

func (r *Replay) setClock(to time.Time) {
	r.clock.Lock()
	defer r.clock.Unlock()
	r.now = to
}

// Advance moves the clock to a time. Timers on the way fire at their own times. An
// earlier time is a step back. The error is the context's, or [ErrClosed].
//
// The first call only sets the clock. The device counts as off since its last save.
func (r *Replay) Advance(ctx context.Context, to time.Time) error {
	if !r.started {
		r.setClock(to)
	}
	for {
		if err := r.settle(ctx); err != nil || r.now.Equal(to) {
			return err
		}
		next := deadline.Earliest(r.next, r.runner.TidyDue())
		if next.IsZero() || next.After(to) {
			r.setClock(to)
			return nil
		}
		r.setClock(next)
	}
}

// Finish jumps from deadline to deadline until nothing is pending. A service with a
// report interval or an endless schedule must be closed first. The expiry of a file in
// the cache is not pending work.
func (r *Replay) Finish(ctx context.Context) error {
	for {
		if err := r.settle(ctx); err != nil || r.next.IsZero() {
			return err
		}
		r.setClock(r.next)
	}
}

// Close delivers the last events, saves the Client, and releases its directories.
func (r *Replay) Close() error {
	defer r.sender.closeIdle()
	return r.runner.Close()
}

// settle does all that needs no time to pass.
func (r *Replay) settle(ctx context.Context) error {
	if err := r.noteChange(); err != nil {
		return err
	}
	r.started = true
	r.takeTurns(ctx)
	for len(r.queue) > 0 && ctx.Err() == nil {
		request := r.queue[0]
		r.queue = r.queue[1:]
		if r.runner.InFlight(request.ID) {
			r.exchange(ctx, request)
			r.takeTurns(ctx)
		}
	}
	return ctx.Err()
}

// noteChange has the state saved, since a Replay's caller uses the Client directly.
func (r *Replay) noteChange() error {
	return r.runner.Do(func(time.Time) error { return nil })
}

// exchange sends a request, and delivers its answer.
func (r *Replay) exchange(ctx context.Context, request *unicast.Request) {
	if r.config.OnRequest != nil {
		r.config.OnRequest(r.now, request)
	}
	for piece := range r.sender.answer(ctx, request) {
		r.runner.Deliver(piece)
		if piece.Outcome == nil {
			r.takeTurns(ctx)
		}
		if !r.runner.InFlight(request.ID) {
			return
		}
	}
	r.runner.Abandon() // the context has ended
	r.queue = nil
}

// takeTurns polls until the Client has nothing more to do at this time.
func (r *Replay) takeTurns(ctx context.Context) {
	for ctx.Err() == nil {
		turn, err := r.runner.Step()
		if err != nil {
			return
		}
		r.queue = append(r.queue, turn.Requests...)
		r.next = turn.Next
		if len(turn.Events) > 0 {
			r.noteChange() // OnEvent may have called the Client
		} else if !turn.Again {
			return
		}
	}
}
