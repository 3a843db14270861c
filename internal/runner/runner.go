// Package runner is the one loop behind every host. It polls a Client, delivers its
// events, saves it, and sends its requests. Hosts differ only in their clock, their
// way to send, and their way to wake.
//
// These promises always hold:
//   - An event is delivered before any state that knows of it is saved. After a crash
//     it may repeat, but it is not missed.
//   - The state is saved before a request leaves or an alarm is set, and within about
//     a second of any other change.
//   - A state that cannot be saved stops nothing. It gives one warning, and is tried again.
//   - No event is delivered, and nothing is saved or published, while the Client is locked.
//
// [Runner.Run] takes the turns, and has goroutines beside it that poll, publish and
// send, so that a slow turn holds up no file. A host that wants no goroutine takes
// each [Turn] itself, and passes the answers to [Runner.Deliver].
package runner

import (
	"context"
	"errors"
	"iter"
	"sync"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/unicast"
)

// ErrClosed means that the Runner has been closed.
var ErrClosed = errors.New("the host is closed")

// Client is what a Runner needs of an [mbms.Client].
type Client interface {
	Poll(now time.Time) mbms.Output
	Deliver(now time.Time, piece unicast.Piece)
	SetUnicast(now time.Time, up bool)
	ClockSet(now time.Time, step time.Duration)
}

// Storage is where a Client lasts.
type Storage interface {
	// Keeps reports whether there is a place for the state.
	Keeps() bool
	// Capture is called straight after a poll, with the Client locked. It returns the
	// function that writes what it has captured, or nil if there is nothing to write.
	// That function runs without the lock, and returns before the next Capture.
	// The last is made even if nothing has changed but the time.
	Capture(last bool) (write func() error)

	// Unpublished reports whether Publish has new work. It is called after every poll.
	Unpublished() bool
	// Publish puts finished files in place, without the lock. An error means that some
	// have to wait, and that it is worth calling again later. Last is true if this is
	// their last chance.
	Publish(last bool) error
	// Published tells the Client, which is locked, what Publish has done.
	Published(now time.Time)

	// Close is called once, after the last write.
	Close() error
}

// Config is what differs between hosts. Only Client and Storage are required.
type Config struct {
	Client  Client
	Storage Storage
	// Now is the Client's clock. The default is the real one.
	Now func() time.Time
	// Uptime is a clock that cannot be set, and runs on while the machine is suspended.
	// With it, the Client is told when Now is set. The real clock has the system's, if any.
	Uptime func() time.Duration
	// OnEvents gets the events of a turn, in order. It may call the Runner, but for
	// Settle and Close.
	OnEvents func([]mbms.Event)

	// Send is how Run carries out a request. It is called on a goroutine of its own,
	// and must stop soon after the context ends.
	Send func(context.Context, *unicast.Request) iter.Seq[unicast.Piece]
	// OnRequest is called by Run before a request leaves.
	OnRequest func(now time.Time, request *unicast.Request)
	// SetAlarm, if it is not nil, takes the place of Run's timer. It names the time at
	// which the host must call Settle, or zero for none. If it fails, Run keeps that
	// time itself, and Settle gives [ErrNoAlarm].
	SetAlarm func(time.Time) error
}

// Runner drives one Client. It is safe for concurrent use, but turns must not overlap.
type Runner struct {
	config  Config
	done    chan struct{} // closed by Close
	running sync.Mutex    // held by Run, so that Close can wait for it

	mu     sync.Mutex // guards the rest, and the Client
	closed bool
	clock  clock
	crew   *crew // nil unless Run is running
	// unpolled is true if the Client may have changed since the last poll.
	unpolled bool
	// pending gathers the output of polls until a turn takes it.
	pending mbms.Output
	// inFlight has each request from its poll until its outcome or cancellation. The
	// value stops the goroutine that sends it, and is nil if there is none.
	inFlight   map[unicast.ID]context.CancelFunc
	publishing publishing
	saving     saving
	alarm      alarm
	rest       *rest // what the callers of Settle wait for, or nil
}

// New returns a Runner that has not yet polled.
func New(config Config) *Runner {
	if config.Now == nil {
		config.Now = time.Now
		config.Uptime = systemUptime()
	}
	return &Runner{
		config:   config,
		done:     make(chan struct{}),
		inFlight: make(map[unicast.ID]context.CancelFunc),
		alarm:    alarm{unsure: true},
	}
}

// View calls f with the Client locked. It causes no poll and no save.
func (r *Runner) View(f func()) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed {
		return ErrClosed
	}
	f()
	return nil
}

// Do is like View for an f that may change the Client, and returns its error.
func (r *Runner) Do(f func(now time.Time) error) error {
	var err error
	closed := r.View(func() {
		r.saving.changed = true
		r.pollSoon()
		err = f(r.now())
	})
	if closed != nil {
		return closed
	}
	return err
}

// Feed is Do for packets. While Run is running, it polls under the same lock, and so
// wakes no goroutine unless there is work for one.
func (r *Runner) Feed(f func(now time.Time)) error {
	return r.View(func() {
		now := r.now()
		r.saving.changed = true
		f(now)
		if r.crew != nil {
			r.poll(now)
			r.dispatch(now)
		}
	})
}

// pollSoon notes that the Client has changed.
func (r *Runner) pollSoon() {
	r.unpolled = true
	if r.crew != nil {
		r.crew.poll.raise()
	}
}

// Emit adds an event of the host's own to the next turn. The Client must be locked.
func (r *Runner) Emit(event mbms.Event) {
	r.pending.Events = append(r.pending.Events, event)
	r.pollSoon()
}

// Close ends Run, delivers the last events, saves the Client, and closes its Storage.
// Requests that have no outcome stay in the state, for the next run to make again.
// A second call does nothing.
func (r *Runner) Close() (err error) {
	if r.View(func() { r.closed = true }) != nil {
		return nil
	}
	close(r.done)
	r.running.Lock()
	defer r.running.Unlock()
	defer func() { err = errors.Join(err, r.config.Storage.Close()) }()

	for {
		r.pollAndPublish(!r.config.Storage.Keeps())
		turn := r.beginLast()
		r.tell(turn.Events)
		r.tidy(turn)
		err := r.save(turn) // no warning, since Close returns it
		r.conclude(turn, err)
		// With no state to come back to, the work that is under way is seen through.
		if !turn.Again || r.config.Storage.Keeps() {
			return err
		}
	}
}

func (r *Runner) tell(events []mbms.Event) {
	if len(events) > 0 && r.config.OnEvents != nil {
		r.config.OnEvents(events)
	}
}
