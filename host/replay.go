package host

import (
	"context"
	"slices"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/unicast"
)

// Replay runs a Client on a clock that its caller moves, such as that of a capture.
// HTTP is real, goes one request at a time, and takes none of that clock's time. A
// Replay is not safe for concurrent use.
type Replay struct {
	keeper
	started   bool
	now, next time.Time
	// queue has the requests that have not ended. The first is the one to send.
	queue []*unicast.Request
}

// NewReplay is like [New]. The clock starts at the time of the snapshot, if any.
func NewReplay(config Config) (*Replay, error) {
	k, err := newKeeper(config)
	if err != nil {
		return nil, err
	}
	return &Replay{keeper: k, now: k.device.Client.Time()}, nil
}

// Client returns the Client. Call it with [Replay.Now] for the time.
func (r *Replay) Client() *mbms.Client { return r.device.Client }

// Now returns the time on the replay's clock.
func (r *Replay) Now() time.Time { return r.now }

// Advance moves the clock to a time. Timers on the way fire at their own times. An
// earlier time is a step back. The error is the context's, or [ErrClosed].
//
// The first call only sets the clock: since its snapshot, the device has been off.
func (r *Replay) Advance(ctx context.Context, to time.Time) error {
	if !r.started {
		r.now = to
	}
	for {
		if err := r.settle(ctx); err != nil || r.now.Equal(to) {
			return err
		}
		if r.now = to; r.next.IsZero() || r.next.After(to) {
			return nil
		}
		r.now = r.next
	}
}

// Finish jumps from deadline to deadline until nothing is pending. A service with a
// report interval or an endless schedule must be closed first.
func (r *Replay) Finish(ctx context.Context) error {
	for {
		if err := r.settle(ctx); err != nil || r.next.IsZero() {
			return err
		}
		r.now = r.next
	}
}

// Close delivers the last events, saves the Client, and releases its directories.
func (r *Replay) Close() error {
	if r.closed {
		return nil
	}
	r.closed = true
	return r.release(r.now)
}

// settle does all that needs no time to pass.
func (r *Replay) settle(ctx context.Context) error {
	if r.closed {
		return ErrClosed
	}
	r.started, r.changed = true, true
	for r.work(ctx); len(r.queue) > 0 && ctx.Err() == nil; r.work(ctx) {
		r.exchange(ctx, r.queue[0])
	}
	return ctx.Err()
}

func (r *Replay) exchange(ctx context.Context, request *unicast.Request) {
	if r.config.OnRequest != nil {
		r.config.OnRequest(r.now, request)
	}
	for piece := range r.sender.answer(ctx, request) {
		r.Client().Deliver(r.now, piece)
		if r.changed = true; piece.Outcome != nil {
			r.drop(request.ID)
		} else {
			r.work(ctx)
		}
		if !slices.Contains(r.queue, request) {
			return
		}
	}
	var unanswered []unicast.ID
	for _, request := range r.queue {
		unanswered = append(unanswered, request.ID)
	}
	r.abandon(r.now, unanswered)
	r.queue = nil
}

func (r *Replay) drop(id unicast.ID) {
	r.queue = slices.DeleteFunc(r.queue, func(request *unicast.Request) bool { return request.ID == id })
}

// work polls until the Client has nothing more to do at this time.
func (r *Replay) work(ctx context.Context) {
	for again := true; again && ctx.Err() == nil; {
		s := r.poll(r.now)
		r.capture(&s, false)
		r.tell(s.Events...)
		r.keep(&s)
		for _, id := range s.Cancel {
			r.drop(id)
		}
		r.queue, r.next = append(r.queue, s.Requests...), s.Next
		if again = s.busy(); len(s.Events) > 0 {
			again, r.changed = true, true // OnEvent may have called the Client
		}
	}
}
