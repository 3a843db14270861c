package runner

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/go-mbms/mbms/unicast"
)

// Deliver hands the Client a piece of the answer to a request.
func (r *Runner) Deliver(piece unicast.Piece) error {
	return r.Feed(func(now time.Time) { r.deliver(now, piece) })
}

func (r *Runner) deliver(now time.Time, piece unicast.Piece) {
	r.config.Client.Deliver(now, piece)
	if piece.Outcome != nil {
		r.endRequest(piece.ID)
	}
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
		if len(r.inFlight) > 0 {
			r.interrupt(r.now())
		}
	})
}

// interrupt ends the requests in flight with a brief outage.
func (r *Runner) interrupt(now time.Time) {
	// The host may have declared an outage itself, which must last. If so, this poll
	// cancels every request.
	r.poll(now)
	r.saving.changed = true
	if len(r.inFlight) == 0 {
		return
	}
	r.config.Client.SetUnicast(now, false)
	r.config.Client.SetUnicast(now, true)
	for id := range r.inFlight {
		r.endRequest(id)
	}
	r.pending.Requests = nil
}

func (r *Runner) endRequest(id unicast.ID) {
	if stop := r.inFlight[id]; stop != nil {
		stop()
	}
	delete(r.inFlight, id)
}

// send starts a request on a goroutine, unless it has been cancelled since its turn began.
func (r *Runner) send(c *crew, request *unicast.Request) {
	r.View(func() {
		if _, wanted := r.inFlight[request.ID]; !wanted {
			return
		}
		ctx, stop := context.WithCancel(c.ctx)
		r.inFlight[request.ID] = stop
		c.start(func() { r.exchange(ctx, c, request) })
	})
}

// exchange sends a request, and delivers its answer.
func (r *Runner) exchange(ctx context.Context, c *crew, request *unicast.Request) {
	freezes := NewWatchdog(r.config.Now, freezeResolution, nil)
	freezes.Start()
	defer freezes.Stop()

	accept := func(piece unicast.Piece) bool {
		defer c.forwardPanic()
		if ctx.Err() != nil {
			return false
		}
		if brokeOff(piece) && freezes.JustThawed() {
			// A connection seldom outlasts a freeze, and a timeout counts it as silence.
			r.Feed(r.interrupt)
			return false
		}
		return r.deliverInStep(ctx, piece)
	}
	defer Contain(func(err error) { accept(unicast.Piece{ID: request.ID, Outcome: &unicast.Outcome{Err: err}}) })
	r.config.Send(ctx, request)(accept)
}

// brokeOff reports whether a request has failed on the way. ErrSilence does not count,
// since a Watchdog has measured it.
func brokeOff(piece unicast.Piece) bool {
	return piece.Outcome != nil && piece.Outcome.Err != nil && !errors.Is(piece.Outcome.Err, unicast.ErrSilence)
}

// deliverInStep waits until a turn has taken the events that a piece gives. They may
// hold its bytes, so an answer must not be read faster than they are delivered.
func (r *Runner) deliverInStep(ctx context.Context, piece unicast.Piece) (more bool) {
	var taken <-chan struct{}
	err := r.Feed(func(now time.Time) {
		before := len(r.pending.Events)
		r.deliver(now, piece)
		r.poll(now)
		if len(r.pending.Events) > before {
			taken = r.crew.nextTurn()
		}
	})
	if taken != nil {
		select {
		case <-taken:
		case <-ctx.Done():
		}
	}
	return err == nil && ctx.Err() == nil
}

// Contain turns a panic into an error. It is deferred on the library's own goroutines,
// where the program could not recover from a panic in its transport or its Store.
func Contain(report func(error)) {
	if cause := recover(); cause != nil {
		report(fmt.Errorf("panic: %v", cause))
	}
}
