package runner

import (
	"context"
	"errors"
	"time"
)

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

	c := r.startCrew(ctx, untilIdle)
	defer r.stopCrew(c)
	diskTimer := time.NewTimer(0)
	defer diskTimer.Stop()

	for ctx.Err() == nil {
		turn, err := r.Step()
		if err != nil {
			return err
		}
		for _, request := range turn.Requests {
			if r.config.OnRequest != nil {
				r.config.OnRequest(turn.Now, request)
			}
			r.send(c, request)
		}
		if untilIdle && r.idle() {
			return nil
		}
		if turn.Again {
			c.turn.raise()
		}
		diskTimer.Stop()
		if wait, due := r.UntilDiskWork(); due {
			diskTimer.Reset(wait)
		}
		select {
		case <-ctx.Done():
		case <-r.done:
		case <-c.turn:
		case <-diskTimer.C:
		case cause := <-c.panics:
			panic(cause)
		}
	}
	return ctx.Err()
}

func (r *Runner) idle() (idle bool) {
	r.View(func() {
		idle = !r.unpolled && r.pending.Next.IsZero() && len(r.pending.Events) == 0 && len(r.inFlight) == 0 && !r.publishes()
	})
	return idle
}

// rest is the moment when nothing is due, no request is in flight, and all is saved.
type rest struct {
	reached chan struct{}
	err     error // of the save and the alarm; read it once reached is closed
}

func (r *rest) reach(err error) {
	r.err = err
	close(r.reached)
}

// Settle has Run save at once and set the alarm anew, and then waits for rest. The
// error is the context's, [ErrNotSaved], [ErrNoAlarm] or [ErrClosed].
func (r *Runner) Settle(ctx context.Context) error {
	var awaited *rest
	err := r.View(func() {
		if r.rest == nil {
			r.rest = &rest{reached: make(chan struct{})}
		}
		awaited = r.rest
		r.saving.urgent = true
		r.alarm.unsure = true
		if r.crew != nil {
			r.crew.turn.raise()
		}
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
