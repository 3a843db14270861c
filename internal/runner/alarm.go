package runner

import (
	"errors"
	"fmt"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/internal/deadline"
)

const (
	// watchdogDelay is how far ahead the alarm is set while work is under way, in case
	// the process is killed before it can name another time.
	watchdogDelay = time.Minute
	// liveRetreats is how often in a row a deadline must retreat for the broadcast to
	// count as live.
	liveRetreats = 3
)

// ErrNoAlarm means that a time is due, and that the host could not set its alarm for it.
var ErrNoAlarm = errors.New("no alarm is set")

// alarm is what the Runner knows of the alarm of a host that keeps the timers itself.
type alarm struct {
	at time.Time // what the host was last told
	// unsure is true if the host may have no alarm: at the start, and once it has woken.
	unsure bool
	// watchdog is when to wake if the work under way is cut short. It is zero at rest.
	watchdog time.Time
	// next is the Client's deadline as the last turn saw it.
	next time.Time
	// failure is why the host has no alarm for at, or nil.
	failure error
	// late is true if the alarm was planned for after the deadline.
	late bool

	// retreats counts the deadlines in a row that moved later, or went, before they came.
	// Each was within watchdogDelay of the one before, and the latest was at retreatedAt.
	retreats    int
	retreatedAt time.Time
}

// alarmKeepsTime reports whether the alarm spares Run a timer of its own.
func (r *Runner) alarmKeepsTime() bool {
	return r.config.SetAlarm != nil && r.alarm.failure == nil && !r.alarm.late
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
	a.follow(turn)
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

	exact := turn.alarmAt
	if a.retreats >= liveRetreats && !r.closed {
		turn.alarmAt = a.whileLive(turn.Now, exact)
	}
	a.late = !exact.IsZero() && turn.alarmAt.After(exact)

	// A time that has moved later can wait, since packets may move it many times a second.
	moved := !turn.alarmAt.Equal(a.at)
	sooner := moved && deadline.Earliest(turn.alarmAt, a.at).Equal(turn.alarmAt)
	urgent := a.unsure || sooner || (wasWorking && !working)
	turn.setsAlarm = moved || a.unsure
	r.saving.changed = r.saving.changed || moved || urgent
	r.saving.urgent = r.saving.urgent || urgent
}

// follow takes the deadline of a turn, and counts its retreats.
func (a *alarm) follow(turn *Turn) {
	if turn.Now.Sub(a.retreatedAt).Abs() > watchdogDelay {
		a.retreats = 0
	}
	if a.next.After(turn.Now) && (turn.Next.IsZero() || turn.Next.After(a.next)) {
		a.retreats++
		a.retreatedAt = turn.Now
	}
	a.next = turn.Next
	for _, event := range turn.Events {
		switch event.(type) {
		case mbms.RepairScheduled, mbms.SessionEnded:
			a.retreats = 0 // Something is owed now, and its time will stay.
		}
	}
}

// whileLive returns the alarm for a live broadcast. Each of its segments has a deadline
// that the next packets take away, so the process keeps those itself. The alarm only
// guards against its being killed, and is then at most watchdogDelay late.
func (a *alarm) whileLive(now, exact time.Time) time.Time {
	latest := now.Add(watchdogDelay).UTC()
	if exact.IsZero() || exact.After(latest) {
		latest = exact
	}
	isSet := !a.unsure && a.failure == nil && a.at.After(now)
	if isSet {
		return deadline.Earliest(a.at, latest) // An early wake does no harm.
	}
	return latest
}

// setAlarm tells the host a time. If it fails, it is asked again at the next Settle.
func (r *Runner) setAlarm(at time.Time) {
	err := r.config.SetAlarm(at)
	r.locked(func() {
		r.alarm.failure = nil
		if err == nil || at.IsZero() { // An alarm that could not be cancelled does no harm.
			return
		}
		r.alarm.failure = fmt.Errorf("%w: %w", ErrNoAlarm, err)
		if r.crew != nil {
			r.dispatchWork(r.now())
		}
	})
}

// Hurry has the next turn save any change, as for a host that is about to be suspended.
func (r *Runner) Hurry() {
	r.View(func() { r.saving.urgent = true })
}
