package runner

import (
	"slices"
	"time"

	"github.com/go-mbms/mbms"
)

// Cache is a [Storage] that also deletes finished files. That is never pending work: it
// keeps no host from coming to rest, and sets no alarm.
type Cache interface {
	// Tidy is called without the lock, once the events of a turn have been delivered. It
	// returns events of its own.
	Tidy(told []mbms.Event) []mbms.Event
	// TidyDue returns when, by the Client's clock, a turn would have something to tidy.
	// The zero time is never.
	TidyDue() time.Time
}

func (r *Runner) tidy(turn *Turn) {
	cache, ok := r.config.Storage.(Cache)
	if !ok {
		return
	}
	if events := cache.Tidy(turn.Events); len(events) > 0 {
		r.tell(events)
		turn.Again = true // Delivering them may bring more work.
	}
}

// TidyDue returns the time of [Cache.TidyDue], or zero if there is no Cache.
func (r *Runner) TidyDue() time.Time {
	if cache, ok := r.config.Storage.(Cache); ok {
		return cache.TidyDue()
	}
	return time.Time{}
}

// UntilDiskWork returns how long a host may sleep before it needs a turn in order to
// save, tidy or publish. It reports false if none of them is due.
func (r *Runner) UntilDiskWork() (wait time.Duration, due bool) {
	var waits []time.Duration
	if at, saves := r.SaveDue(); saves {
		waits = append(waits, time.Until(at))
	}
	if at := r.TidyDue(); !at.IsZero() {
		waits = append(waits, at.Sub(r.now()))
	}
	r.locked(func() {
		if r.publishing.stalled && r.crew == nil { // A crew tries again by itself.
			waits = append(waits, publishRetry)
		}
	})
	if len(waits) == 0 {
		return 0, false
	}
	return slices.Min(waits), true
}
