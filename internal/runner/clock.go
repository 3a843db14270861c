package runner

import "time"

const (
	// leastStep is the smallest setting of the clock that the Client is told of. Smaller
	// ones add up until they reach it.
	leastStep = 100 * time.Millisecond
	// readingError is how far apart two readings may be, and count as taken together.
	readingError = 5 * time.Millisecond
)

// clock finds out when the wall clock has been set, and by how much. The wall clock
// less the uptime is the time of the boot, which only a setting changes.
type clock struct {
	// boot is as the Client knows it, and zero before the first reading.
	boot time.Time
	// checked is when the uptime was last read.
	checked time.Time
}

// now returns the time for a call of the Client, which must be locked. If the clock has
// been set since the last call, it tells the Client first.
func (r *Runner) now() time.Time {
	now := r.config.Now()
	if r.config.Uptime == nil || r.clock.runsEvenly(now) {
		return now
	}
	now, uptime := r.readClocks()
	boot := now.Round(0).Add(-uptime)
	r.clock.checked = now
	if r.clock.boot.IsZero() {
		r.clock.boot = boot
	}
	if step := boot.Sub(r.clock.boot); step.Abs() >= leastStep {
		r.clock.boot = boot
		r.config.Client.ClockSet(now, step)
		r.saving.changed = true
		r.alarm.unsure = true
		if r.crew != nil {
			r.crew.timerAt = time.Time{} // it is a time on the old clock
		}
	}
	return now
}

// runsEvenly spares nearly every call the system call for the uptime. While the wall
// clock keeps pace with Go's monotonic one, it has been neither set nor suspended.
func (c *clock) runsEvenly(now time.Time) bool {
	wall := now.Round(0)
	if c.checked.IsZero() || now == wall { // == tells that there is no monotonic reading
		return false
	}
	return (wall.Sub(c.checked) - now.Sub(c.checked)).Abs() < readingError
}

// readClocks tries again if the process was held up between the readings, which would
// look like a step.
func (r *Runner) readClocks() (now time.Time, uptime time.Duration) {
	for {
		before := r.config.Uptime()
		now = r.config.Now()
		uptime = r.config.Uptime()
		if uptime-before < readingError {
			return now, uptime
		}
	}
}
