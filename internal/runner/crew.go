package runner

import (
	"context"
	"sync"
	"time"

	"github.com/go-mbms/mbms/internal/deadline"
)

// longestSleep bounds how late a timer fires after the clock was set or the machine
// was suspended, since Go's own timers heed neither.
const longestSleep = 30 * time.Second

// crew is the goroutines that work beside one Run: a poller, a publisher, and a sender
// for each request. Each sleeps until there is work for it.
type crew struct {
	ctx        context.Context // ends when they should
	stop       context.CancelFunc
	goroutines sync.WaitGroup
	panics     chan any // for Run, whose caller can recover

	turn, poll, publish signal
	timer               *time.Timer // wakes the poller
	untilIdle           bool        // Run is Finish

	// The Runner's lock guards these.
	timerAt    time.Time     // when the timer fires, or zero if it is not set
	awaitsSave bool          // Run will wake by itself in order to save
	taken      chan struct{} // closed by the next turn; nil if nothing waits for that
}

func (r *Runner) startCrew(ctx context.Context, untilIdle bool) *crew {
	c := &crew{
		panics:    make(chan any, 1),
		turn:      make(signal, 1),
		poll:      make(signal, 1),
		publish:   make(signal, 1),
		timer:     time.NewTimer(longestSleep),
		untilIdle: untilIdle,
	}
	c.timer.Stop()
	c.ctx, c.stop = context.WithCancel(ctx)
	r.locked(func() { r.crew = c })
	c.start(func() { r.keepPolling(c) })
	c.start(func() { r.keepPublishing(c) })
	return c
}

func (r *Runner) stopCrew(c *crew) {
	c.stop()
	c.goroutines.Wait()
	r.locked(func() { r.crew = nil })
	c.timer.Stop()
	r.Abandon()
}

func (c *crew) start(work func()) {
	c.goroutines.Go(func() {
		defer c.forwardPanic()
		work()
	})
}

// forwardPanic must be deferred.
func (c *crew) forwardPanic() {
	if cause := recover(); cause != nil {
		select {
		case c.panics <- cause:
		default: // Run has one already
		}
	}
}

func (r *Runner) keepPolling(c *crew) {
	for {
		fired := false
		select {
		case <-c.ctx.Done():
			return
		case <-c.poll:
		case <-c.timer.C:
			fired = true
		}
		r.View(func() {
			if fired {
				c.timerAt = time.Time{}
			}
			now := r.now()
			r.poll(now)
			r.dispatch(now)
		})
	}
}

// dispatch wakes the goroutines that a poll has left work for.
func (r *Runner) dispatch(now time.Time) {
	r.dispatchWork(now)
	if r.needsTurn(now) {
		r.crew.turn.raise()
	}
}

// dispatchWork is the part of dispatch that is for the poller and the publisher.
func (r *Runner) dispatchWork(now time.Time) {
	c := r.crew
	if r.config.Storage.Unpublished() {
		c.publish.raise()
	}
	switch {
	case deadline.Due(r.pending.Next, now):
		c.poll.raise()
	case r.alarmKeepsTime() || r.pending.Next.IsZero():
		// No timer of ours is needed.
	case c.timerAt.IsZero() || r.pending.Next.Before(c.timerAt):
		// A deadline that has moved later leaves the timer as it is, which is cheaper.
		sleep := min(r.pending.Next.Sub(now), longestSleep)
		c.timerAt = now.Add(sleep)
		c.timer.Reset(sleep)
	}
}

func (r *Runner) needsTurn(now time.Time) bool {
	working := deadline.Due(r.pending.Next, now) || len(r.inFlight) > 0
	switch {
	case len(r.pending.Events) > 0 || len(r.pending.Requests) > 0:
		return true
	case r.unsaved() && !r.crew.awaitsSave:
		return true
	case r.config.SetAlarm != nil && r.alarm.outdated(r.pending.Next, working):
		return true
	}
	awaitsRest := r.rest != nil || (r.crew.untilIdle && r.pending.Next.IsZero())
	return awaitsRest && !working && !r.publishes()
}

// nextTurn returns a channel that is closed when the next turn begins.
func (c *crew) nextTurn() <-chan struct{} {
	if c.taken == nil {
		c.taken = make(chan struct{})
	}
	return c.taken
}

func (c *crew) turnTaken(unsaved bool) {
	c.awaitsSave = unsaved
	if c.taken != nil {
		close(c.taken)
		c.taken = nil
	}
}

// signal wakes one goroutine. Raising it again before that has woken does nothing.
type signal chan struct{}

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}
