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
	// Booted is the time that stood for the first call after a restart, if there was one. It
	// is just after the last good time, so that every time is on one side of the restart.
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
	if passed := now.Sub(c.now); !s.inUse() || passed < -Jitter || passed > year {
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
	switch moved := now.Sub(c.now); {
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

// undoesSetBack reports whether a move is the return from a step back. After a short
// one it must be just as long, or a little longer and make the host late. Any other may
// be mere sleep, and so is every move of a host that reports its steps.
func (c *Clock) undoesSetBack(now time.Time, moved time.Duration) bool {
	if c.told || c.setBack <= Jitter || moved < c.setBack-Jitter {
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
