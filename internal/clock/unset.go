package clock

import (
	"time"

	"github.com/go-mbms/mbms/internal/deadline"
)

const (
	day  = 24 * time.Hour
	year = 365 * day
	// returnWithin is how much time may pass around a step forward, for that to be taken
	// for the undoing of a short step back.
	returnWithin = 10 * time.Minute
)

// firstPlausible is later than the times at which devices boot, before the network
// sets their clocks.
var firstPlausible = time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)

// standIn counts on from the last good time while the host's clock is unset, so that
// schedules and expiries keep their meaning. It runs behind the true time, by as long as
// the device was off, so no timer runs out early. The zero value is not in use.
type standIn struct {
	// Host is a reading of the unset clock, and Believed the time that it stands for.
	Host     time.Time `json:"host"`
	Believed time.Time `json:"believed"`
	// Booted is the time that was given to the first call after a restart, if there was one.
	// It is 1 ns after the last good time, so the times before the restart are all earlier.
	Booted time.Time `json:"booted,omitzero"`
}

func (s *standIn) inUse() bool { return !s.Believed.IsZero() }

// looksUnset reports whether a reading is that of a clock which has lost the time.
func (c *Clock) looksUnset(host time.Time) bool {
	return host.Before(firstPlausible) && !c.now.Before(firstPlausible) && c.now.Sub(host) > year
}

// believe returns the time that an unset clock's reading stands for.
func (c *Clock) believe(host time.Time) time.Time {
	s := &c.standIn
	now := s.Believed.Add(host.Sub(s.Host))
	lastGood := c.now
	if c.restarted && c.reached.After(lastGood) {
		lastGood = c.reached
	}
	passed := now.Sub(c.now)
	if !s.inUse() || passed < -Jitter || passed > year {
		s.Host, s.Believed = host, lastGood
		now = lastGood
	}
	if c.restarted && s.Booted.IsZero() {
		s.Booted = lastGood.Add(time.Nanosecond)
	}
	if now.Before(s.Booted) {
		return s.Booted
	}
	return now
}

// Booted returns when the device restarted with an unset clock, while that is still unset.
// The time is then behind, by as long as the device was off. Otherwise it returns zero.
func (c *Clock) Booted() time.Time { return c.standIn.Booted }

// MayBeBehind reports whether the time may be far behind the true one.
func (c *Clock) MayBeBehind() bool { return !c.Booted().IsZero() || c.now.Before(firstPlausible) }

// TimeOf returns the time that a reading of the host's clock stands for, and changes nothing.
func (c *Clock) TimeOf(host time.Time) time.Time {
	if !c.looksUnset(host) {
		return host
	}
	trial := *c
	return trial.believe(host)
}

// HostTime returns what the host's clock reads at a time, which may be zero.
func (c *Clock) HostTime(at time.Time) time.Time {
	if !c.standIn.inUse() || at.IsZero() {
		return at
	}
	return c.standIn.Host.Add(at.Sub(c.standIn.Believed))
}

// stepTo returns by how much the clock must have been set, to read now. A move forward
// is a step only if it cannot be time that has passed, or undoes a step back.
func (c *Clock) stepTo(now time.Time) time.Duration {
	moved := now.Sub(c.now)
	switch {
	case c.now.IsZero():
	case moved < -Jitter:
		return moved
	case moved > year && c.now.Before(firstPlausible) && !now.Before(firstPlausible):
		return moved
	case deadline.Due(c.next, now) && now.Sub(c.next) <= Jitter:
		// The host has come when it was told to, however far off that was.
	case moved > year, c.undoesSetBack(now, moved):
		return moved
	}
	return 0
}

// undoesSetBack reports whether a move forward is the return from a step back, and not mere
// sleep. It must be about as long as that step. It may be up to returnWithin longer if the
// host is also late, and any amount longer if the step back was over a day.
func (c *Clock) undoesSetBack(now time.Time, moved time.Duration) bool {
	if c.hostReportsSteps || c.setBack <= Jitter || moved < c.setBack-Jitter {
		return false
	}
	isLate := deadline.Due(c.next, now.Add(-Jitter))
	return c.setBack > day || moved <= c.setBack+Jitter || (isLate && moved <= c.setBack+returnWithin)
}

// shortestStep returns a span under which no move forward is a step.
func (c *Clock) shortestStep() time.Duration {
	if c.setBack > Jitter {
		return min(c.setBack-Jitter, day)
	}
	return day
}
