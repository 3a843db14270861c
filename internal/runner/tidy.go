package runner

import (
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

// untilDiskWork returns how long Run may sleep before it must save or tidy. It reports
// false if neither is due.
func (r *Runner) untilDiskWork() (wait time.Duration, due bool) {
	saveAt, saves := r.SaveDue()
	tidyAt := r.TidyDue()
	if tidyAt.IsZero() {
		return time.Until(saveAt), saves
	}
	wait = tidyAt.Sub(r.now())
	if saves {
		wait = min(wait, time.Until(saveAt))
	}
	return wait, true
}
