package runner

import (
	"sync"
	"time"
)

const (
	// watchdogTicks is how many parts a Watchdog cuts its time into. A freeze shows as
	// a tick that is late, so one that is shorter than a tick may pass unseen.
	watchdogTicks = 10
	// freezeResolution is the time of a Watchdog that only looks out for freezes.
	freezeResolution = watchdogTicks * time.Second
	// thawSpan is how long after a freeze its effects may still show.
	thawSpan = 5 * time.Second
)

// Watchdog is a timer that leaves out the time for which the process was frozen or the
// machine was suspended. It is safe for concurrent use.
type Watchdog struct {
	now    func() time.Time
	limit  time.Duration
	expire func()

	mu      sync.Mutex
	timer   *time.Timer
	running bool
	left    time.Duration // of the limit, when the tick began
	began   time.Time     // the tick under way
	thawed  time.Time     // when the latest freeze ended
}

// NewWatchdog returns one that is stopped. It calls expire once it has run for the
// limit. If expire is nil, it runs until it is stopped.
func NewWatchdog(now func() time.Time, limit time.Duration, expire func()) *Watchdog {
	return &Watchdog{now: now, limit: limit, expire: expire}
}

// Start gives the Watchdog its whole time again.
func (w *Watchdog) Start() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.running = true
	w.left = w.limit
	w.beginTick()
}

// Stop keeps the Watchdog from expiring.
func (w *Watchdog) Stop() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.running {
		w.running = false
		w.timer.Stop()
	}
}

// JustThawed reports whether a freeze has ended in the last few seconds.
func (w *Watchdog) JustThawed() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.running && (w.late() || w.now().Sub(w.thawed).Abs() <= thawSpan)
}

func (w *Watchdog) tickLength() time.Duration { return min(w.left, w.limit/watchdogTicks+1) }

// late asks the wall clock too, since the monotonic one stands still in a suspension.
func (w *Watchdog) late() bool {
	const leastFreeze = 100 * time.Millisecond // a busy machine may be this late
	now := w.now()
	passed := max(now.Sub(w.began), now.Round(0).Sub(w.began))
	return passed > 2*w.tickLength()+leastFreeze
}

func (w *Watchdog) beginTick() {
	w.began = w.now()
	if w.timer == nil {
		w.timer = time.AfterFunc(w.tickLength(), w.tick)
	} else {
		w.timer.Reset(w.tickLength())
	}
}

func (w *Watchdog) tick() {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case !w.running:
		return
	case w.late():
		w.thawed = w.now()
	case w.expire != nil:
		w.left -= w.tickLength()
	}
	if w.left > 0 {
		w.beginTick()
		return
	}
	w.running = false
	w.expire()
}
