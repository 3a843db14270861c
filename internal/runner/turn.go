package runner

import (
	"errors"
	"slices"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/internal/deadline"
	"github.com/go-mbms/mbms/unicast"
)

// Turn is what the host has to do after a poll. It delivers the events and stops the
// cancelled requests, then calls [Runner.Commit], and only then sends.
type Turn struct {
	mbms.Output
	// Now is the time of the poll.
	Now time.Time
	// Again says that the next turn should follow at once.
	Again bool

	// saves is true if the turn counts as a save, even with nothing to write.
	saves       bool
	write       func() error
	captureTime time.Duration

	setsAlarm bool
	alarmAt   time.Time
	rest      *rest // reached once this turn is committed
}

// Step takes a whole turn but for sending. The events go to [Config.OnEvents].
func (r *Runner) Step() (*Turn, error) {
	turn, err := r.Begin()
	if err != nil {
		return nil, err
	}
	r.tell(turn.Events)
	r.Commit(turn)
	return turn, nil
}

// Begin polls the Client, publishes the files that are ready, and captures the state if
// a save is due.
func (r *Runner) Begin() (turn *Turn, err error) {
	var alone bool
	if err := r.View(func() { alone = r.crew == nil }); err != nil {
		return nil, err
	}
	if alone {
		r.pollAndPublish(false)
	}
	err = r.View(func() { turn = r.begin() })
	return turn, err
}

// Commit tidies a [Cache], and saves what a turn has captured. The evictions go to
// [Config.OnEvents], and so does the first failure in a row to save, as a warning.
func (r *Runner) Commit(turn *Turn) {
	r.tidy(turn)
	var wasFailing bool
	r.locked(func() { wasFailing = r.saving.failure != nil })
	err := r.save(turn)
	if err != nil && !wasFailing {
		r.tell([]mbms.Event{mbms.Warning{Origin: mbms.Origin{Time: turn.Now}, Err: err}})
	}
	r.conclude(turn, err)
}

// conclude does what had to wait for the save.
func (r *Runner) conclude(turn *Turn, saveErr error) {
	if turn.setsAlarm {
		r.setAlarm(turn.alarmAt)
	}
	if turn.rest != nil {
		r.locked(func() { turn.rest.reach(errors.Join(saveErr, r.alarm.failure)) })
	}
}

// locked is View for the Runner's own work, which goes on while it closes.
func (r *Runner) locked(f func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	f()
}

func (r *Runner) beginLast() (turn *Turn) {
	r.locked(func() {
		r.rest = nil // its callers get ErrClosed
		r.saving.changed = true
		r.saving.urgent = true
		r.saving.last = true
		r.alarm.unsure = true
		turn = r.begin()
	})
	return turn
}

func (r *Runner) begin() *Turn {
	now := r.now()
	r.poll(now)
	turn := &Turn{Output: r.pending, Now: now, Again: deadline.Due(r.pending.Next, now)}
	r.pending = mbms.Output{Next: turn.Next}
	working := turn.Again || len(r.inFlight) > 0
	if r.crew == nil && r.config.Storage.Unpublished() {
		turn.Again = true
	}

	if len(turn.Events) > 0 || len(turn.Requests) > 0 {
		r.saving.changed = true
	}
	if len(turn.Requests) > 0 {
		r.saving.urgent = true
	}
	if r.config.SetAlarm != nil {
		r.planAlarm(turn, working)
	}
	switch {
	case r.rest == nil:
	case len(turn.Events) > 0:
		turn.Again = true // delivering them may bring more work
	case !working && !r.publishes():
		turn.rest, r.rest = r.rest, nil
		r.saving.urgent = true
	}

	// Nothing may come between the poll and the capture, or the state would record
	// what no event has told of.
	r.captureIfDue(turn)
	turn.setsAlarm = turn.setsAlarm && turn.saves
	if turn.setsAlarm {
		r.alarm.setFor(turn.alarmAt)
	}
	if r.crew != nil {
		r.crew.turnTaken(r.unsaved())
		r.dispatchWork(now)
	}
	return turn
}

// poll adds the Client's output to what is pending.
func (r *Runner) poll(now time.Time) {
	out := r.config.Client.Poll(now)
	r.unpolled = false
	r.pending.Next = out.Next
	r.pending.Events = append(r.pending.Events, out.Events...)
	for _, id := range out.Cancel {
		r.endRequest(id)
		unsent := slices.IndexFunc(r.pending.Requests, func(request *unicast.Request) bool { return request.ID == id })
		if unsent >= 0 {
			r.pending.Requests = slices.Delete(r.pending.Requests, unsent, unsent+1)
		} else {
			r.pending.Cancel = append(r.pending.Cancel, id)
		}
	}
	for _, request := range out.Requests {
		r.inFlight[request.ID] = nil
		r.pending.Requests = append(r.pending.Requests, request)
	}
}
