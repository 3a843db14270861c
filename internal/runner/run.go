package runner

import (
	"context"
	"errors"
	"time"

	"github.com/go-mbms/mbms/internal/deadline"
	"github.com/go-mbms/mbms/unicast"
)

// longestSleep bounds how late a timer fires after the clock was set or the machine
// was suspended, since Go's own timers heed neither.
const longestSleep = 30 * time.Second

// Run takes turns and sends the requests, on the real clock, until the context ends
// or the Runner is closed. It returns the context's error or [ErrClosed], once its
// requests have stopped.
func (r *Runner) Run(ctx context.Context) error { return r.run(ctx, false) }

// Finish is like Run, and returns nil once no timer or request is left.
func (r *Runner) Finish(ctx context.Context) error { return r.run(ctx, true) }

func (r *Runner) run(ctx context.Context, untilIdle bool) error {
	if !r.running.TryLock() {
		if err := r.View(func() {}); err != nil {
			return err
		}
		return errors.New("the host is running already")
	}
	defer r.running.Unlock()

	senders := &senders{pieces: make(chan unicast.Piece)}
	sending, stopSending := context.WithCancel(ctx)
	defer func() {
		stopSending()
		senders.Wait()
		r.Abandon()
	}()
	timer := time.NewTimer(longestSleep)
	defer timer.Stop()

	for ctx.Err() == nil {
		turn, err := r.Step()
		if err != nil {
			return err
		}
		for _, request := range turn.Requests {
			if r.config.OnRequest != nil {
				r.config.OnRequest(turn.Now, request)
			}
			r.send(sending, senders, request)
		}
		if untilIdle && r.idle() {
			return nil
		}
		if turn.Again {
			r.wake.raise()
		}
		r.setTimer(timer, turn.Next)
		select {
		case <-ctx.Done():
		case <-r.done:
		case <-r.wake:
		case <-timer.C:
		case piece := <-senders.pieces:
			r.Deliver(piece)
		}
	}
	return ctx.Err()
}

func (r *Runner) idle() (idle bool) {
	r.View(func() { idle = r.pending.Next.IsZero() && len(r.inFlight) == 0 && len(r.wake) == 0 })
	return idle
}

// setTimer wakes Run for the next save and, unless the host has an alarm for it, for
// the Client's next deadline.
func (r *Runner) setTimer(timer *time.Timer, next time.Time) {
	saveAt, unsaved := r.SaveDue()
	switch {
	case r.config.SetAlarm == nil:
		sleep := time.Until(deadline.Earliest(next, time.Now().Add(longestSleep)))
		if unsaved {
			sleep = min(sleep, time.Until(saveAt))
		}
		timer.Reset(sleep)
	case unsaved:
		timer.Reset(time.Until(saveAt))
	default:
		timer.Stop()
	}
}

// rest is the moment when nothing is due, no request is in flight, and all is saved.
type rest struct {
	reached chan struct{}
	err     error // of the save; read it once reached is closed
}

func (r *rest) reach(err error) {
	r.err = err
	close(r.reached)
}

// Settle has Run save at once and set the alarm anew, and then waits for rest. The
// error is the context's, [ErrNotSaved] or [ErrClosed].
func (r *Runner) Settle(ctx context.Context) error {
	var awaited *rest
	err := r.View(func() {
		if r.rest == nil {
			r.rest = &rest{reached: make(chan struct{})}
		}
		awaited = r.rest
		r.saving.urgent = true
		r.alarm.unsure = true
		r.wake.raise()
	})
	if err != nil {
		return err
	}
	select {
	case <-awaited.reached:
		return awaited.err
	case <-ctx.Done():
		return ctx.Err()
	case <-r.done:
		return ErrClosed
	}
}
