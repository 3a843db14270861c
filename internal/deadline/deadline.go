// Package deadline orders the things that wait for a time. Throughout the
// library the zero time stands for "no deadline".
package deadline

import "time"

// EndOfTime is later than every deadline.
var EndOfTime = time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)

// Earliest returns the earlier of two deadlines.
func Earliest(a, b time.Time) time.Time {
	if a.IsZero() || (!b.IsZero() && b.Before(a)) {
		return b
	}
	return a
}

// Due reports whether there is a deadline and it has come.
func Due(deadline, now time.Time) bool {
	return !deadline.IsZero() && !now.Before(deadline)
}

// Shift moves times that were read from the device's clock, after that was set forward by
// step. The zero time stands for none, and stays.
func Shift(step time.Duration, times ...*time.Time) { ShiftSince(time.Time{}, step, times...) }

// ShiftSince is like [Shift], and leaves the times that are before since as they are.
func ShiftSince(since time.Time, step time.Duration, times ...*time.Time) {
	for _, t := range times {
		if !t.IsZero() && !t.Before(since) {
			*t = t.Add(step)
		}
	}
}
