package runner

import (
	"time"

	"github.com/go-mbms/mbms/internal/deadline"
)

// watchdogDelay is how far ahead the alarm is set while work is under way, in case
// the process is killed before it can name another time.
const watchdogDelay = time.Minute

// alarm is what the Runner knows of the alarm of a host that keeps the timers itself.
type alarm struct {
	at time.Time // what the host was last told
	// unsure is true if the host may have no alarm: at the start, and once it has woken.
	unsure bool
	// watchdog is when to wake if the work under way is cut short. It is zero at rest.
	watchdog time.Time
	// next is the Client's deadline as the last turn saw it.
	next time.Time
}

// outdated reports whether a turn would plan the alarm differently.
func (a *alarm) outdated(next time.Time, working bool) bool {
	wasWorking := !a.watchdog.IsZero()
	return !next.Equal(a.next) || working != wasWorking
}

func (a *alarm) setFor(at time.Time) {
	a.at = at
	a.unsure = false
}

// planAlarm works out the turn's alarm, and asks for the save that must precede it.
func (r *Runner) planAlarm(turn *Turn, working bool) {
	a := &r.alarm
	a.next = turn.Next
	wasWorking := !a.watchdog.IsZero()
	if !working {
		a.watchdog = time.Time{}
	} else if !wasWorking || a.unsure {
		a.watchdog = turn.Now.Add(watchdogDelay).UTC() // alarms go by the wall clock
	}
	turn.alarmAt = a.watchdog
	if !turn.Again {
		turn.alarmAt = deadline.Earliest(turn.Next, a.watchdog)
	}

	// A time that has moved later can wait, since packets may move it many times a second.
	moved := !turn.alarmAt.Equal(a.at)
	sooner := moved && deadline.Earliest(turn.alarmAt, a.at).Equal(turn.alarmAt)
	urgent := a.unsure || sooner || (wasWorking && !working)
	turn.setsAlarm = moved || a.unsure
	r.saving.changed = r.saving.changed || moved || urgent
	r.saving.urgent = r.saving.urgent || urgent
}

// Hurry has the next turn save any change, as for a host that is about to be suspended.
func (r *Runner) Hurry() {
	r.View(func() { r.saving.urgent = true })
}
