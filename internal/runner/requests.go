package runner

import (
	"context"
	"fmt"
	"sync"

	"github.com/go-mbms/mbms/unicast"
)

// Deliver hands the Client a piece of the answer to a request.
func (r *Runner) Deliver(piece unicast.Piece) error {
	return r.View(func() {
		r.saving.changed = true
		r.config.Client.Deliver(r.config.Now(), piece)
		if piece.Outcome != nil {
			r.endRequest(piece.ID)
		}
	})
}

// InFlight reports whether a request still awaits its outcome.
func (r *Runner) InFlight(id unicast.ID) (awaited bool) {
	r.View(func() { _, awaited = r.inFlight[id] })
	return awaited
}

// Abandon is for a host that has stopped sending. It ends the requests in flight as
// an outage does, so that they are made again and no server is blamed.
func (r *Runner) Abandon() {
	r.View(func() {
		if len(r.inFlight) == 0 {
			return
		}
		// The host may have declared an outage itself, which must last. If so, this
		// poll cancels every request.
		now := r.config.Now()
		r.poll(now)
		r.saving.changed = true
		if len(r.inFlight) > 0 {
			r.config.Client.SetUnicast(now, false)
			r.config.Client.SetUnicast(now, true)
			clear(r.inFlight)
			r.pending.Requests = nil
		}
	})
}

func (r *Runner) endRequest(id unicast.ID) {
	if stop := r.inFlight[id]; stop != nil {
		stop()
	}
	delete(r.inFlight, id)
}

// senders are the goroutines that carry out the requests of one Run. Each waits for
// a piece to be taken before it reads the next.
type senders struct {
	sync.WaitGroup
	pieces chan unicast.Piece
}

// send starts a request, unless it has been cancelled since its turn began.
func (r *Runner) send(ctx context.Context, s *senders, request *unicast.Request) {
	r.View(func() {
		if _, wanted := r.inFlight[request.ID]; !wanted {
			return
		}
		ctx, r.inFlight[request.ID] = context.WithCancel(ctx)
		hand := func(piece unicast.Piece) bool {
			select {
			case s.pieces <- piece:
				return true
			case <-ctx.Done():
				return false
			}
		}
		s.Go(func() {
			defer Contain(func(err error) { hand(unicast.Piece{ID: request.ID, Outcome: &unicast.Outcome{Err: err}}) })
			r.config.Send(ctx, request)(hand)
		})
	})
}

// Contain turns a panic into an error. It is deferred on the library's own goroutines,
// where the program could not recover from a panic in its transport or its Store.
func Contain(report func(error)) {
	if cause := recover(); cause != nil {
		report(fmt.Errorf("panic: %v", cause))
	}
}
