package post

import (
	"math"
	"time"

	"github.com/go-mbms/mbms/internal/deadline"
)

// minInterval keeps a description from making a device report without pause.
const minInterval = time.Second

// Interval is the "report interval" timer of 9.4.3 and 9.4A.2. The zero value
// is stopped.
type Interval struct {
	Started time.Time     `json:"started"`
	Length  time.Duration `json:"length"`
}

// Reset counts down length from now. A length of zero stops the timer.
func (i *Interval) Reset(now time.Time, length time.Duration) {
	*i = Interval{}
	if length > 0 {
		*i = Interval{Started: now, Length: length}
	}
}

// Running reports whether the timer counts down.
func (i *Interval) Running() bool { return i.Length > 0 }

// Next returns when the timer expires, or the zero time if it is stopped.
func (i *Interval) Next() time.Time {
	if i.Length <= 0 {
		return time.Time{}
	}
	return i.Started.Add(max(i.Length, minInterval))
}

// Tick returns the latest expiry up to now, and begins the next cycle there.
// Expiries before that one are skipped, so a leap of the clock causes no burst,
// and the phase is kept, so devices do not fall into step.
func (i *Interval) Tick(now time.Time) (at time.Time, expired bool) {
	if i.Length <= 0 || now.Before(i.Next()) {
		return time.Time{}, false
	}
	if elapsed := now.Sub(i.Started); elapsed < math.MaxInt64 {
		now = i.Started.Add(elapsed.Truncate(max(i.Length, minInterval)))
	}
	i.Started = now
	return now, true
}

// Rewind counts from now if the clock has stepped back to before the cycle began.
func (i *Interval) Rewind(now time.Time) {
	if i.Length > 0 && now.Before(i.Started) {
		i.Started = now
	}
}

// Shift follows a clock that was set forward by step, or back if step is negative.
func (i *Interval) Shift(step time.Duration) { deadline.Shift(step, &i.Started) }
