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
	now, next time.Time
	queue     []*unicast.Request
	reading   unicast.ID // the request whose answer is being read, until it is cancelled
}

// NewReplay is like [New]. The clock starts at the time of the snapshot, or else
// at the first [Replay.Advance].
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
// earlier time is a step back. The error is the context's.
func (r *Replay) Advance(ctx context.Context, to time.Time) error {
	if r.now.IsZero() || to.Before(r.now) {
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

// Close delivers the last events, saves the Client, and releases its files.
func (r *Replay) Close() error {
	last := r.last(r.now)
	return r.release(&last)
}

// settle does all that needs no time to pass.
func (r *Replay) settle(ctx context.Context) error {
	r.changed = true
	for r.work(ctx); len(r.queue) > 0 && ctx.Err() == nil; r.work(ctx) {
		request := r.queue[0]
		r.queue, r.reading = slices.Delete(r.queue, 0, 1), request.ID
		if r.config.OnRequest != nil {
			r.config.OnRequest(r.now, request)
		}
		for piece := range r.sender.answer(ctx, request) {
			if ctx.Err() != nil { // the context cut it short, and not the server
				r.Client().SetUnicast(r.now, false)
				r.Client().SetUnicast(r.now, true)
				break
			}
			r.Client().Deliver(r.now, piece)
			r.changed = true
			if r.work(ctx); r.reading == 0 {
				break
			}
		}
	}
	return ctx.Err()
}

// work polls until the Client has nothing more to do at this time.
func (r *Replay) work(ctx context.Context) {
	for again := true; again && ctx.Err() == nil; {
		s := r.poll(r.now)
		r.publish(&s)
		for _, id := range s.Cancel {
			r.queue = slices.DeleteFunc(r.queue, func(request *unicast.Request) bool { return request.ID == id })
			if id == r.reading {
				r.reading = 0
			}
		}
		r.queue, r.next = append(r.queue, s.Requests...), s.Next
		again = len(s.Events) > 0 || (!s.Next.IsZero() && !s.Next.After(r.now))
	}
}
