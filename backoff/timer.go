package backoff

import (
	"encoding/json"
	"fmt"
	"math"
	"time"
)

// Window is the span in which a request may leave: no sooner than Offset, and
// within Period after that (9.3.4.1, 9.3.4.2).
type Window struct {
	Offset time.Duration `json:"offset"`
	Period time.Duration `json:"period"`
}

// Draw returns the offset plus a uniform random time (9.3.4.3). A sum too
// large for a Duration saturates.
func (w Window) Draw(r Random) time.Duration {
	offset, random := max(w.Offset, 0), max(r.Delay(max(w.Period, 0)), 0)
	return offset + min(random, math.MaxInt64-offset)
}

// Timer is one back-off timer. The zero value is stopped.
type Timer struct{ state timerState }

type timerState struct {
	Running    bool          `json:"running,omitzero"`
	Started    time.Time     `json:"started,omitzero"`
	Delay      time.Duration `json:"delay,omitzero"`
	Window     Window        `json:"window,omitzero"`
	SessionEnd time.Time     `json:"sessionEnd,omitzero"`
}

// Start draws a back-off time that counts from now. The session's end, zero if
// unknown, is only kept for [Timer.Update] to compare.
func (t *Timer) Start(now time.Time, w Window, sessionEnd time.Time, r Random) {
	t.state = timerState{Running: true, Started: now, Delay: w.Draw(r), Window: w, SessionEnd: sessionEnd}
}

// Update applies an updated description. A running timer starts again from
// now, unless the window and the session's end are unchanged (9.3.4.4). Update
// reports whether it did.
func (t *Timer) Update(now time.Time, w Window, sessionEnd time.Time, r Random) bool {
	if !t.state.Running || (w == t.state.Window && sessionEnd.Equal(t.state.SessionEnd)) {
		return false
	}
	t.Start(now, w, sessionEnd, r)
	return true
}

// Resume starts the timer again if it has run out. It is for the end of an
// outage, which would otherwise release every waiting device at once.
//
// After a short outage, other devices are still asking in the old window. A new draw
// that falls there would add to their load, so the timer takes its old deadline plus
// one period instead. That too is within the new window. Timers that are late by under
// a fiftieth of the period are too few to matter, and keep the new draw.
func (t *Timer) Resume(now time.Time, r Random) {
	if !t.Expired(now) {
		return
	}
	old, late := t.state, now.Sub(t.Deadline())
	t.Start(now, old.Window, old.SessionEnd, r)
	periodLater := old.Started.Add(old.Window.Period)
	oldWindowEnd := periodLater.Add(max(old.Window.Offset, 0))
	if late >= old.Window.Period/50 && t.Deadline().Before(oldWindowEnd) {
		t.state.Delay = periodLater.Add(old.Delay).Sub(now)
	}
}

// Rewind copes with a clock that has stepped back to before the timer's start:
// the timer then counts from now, so it is never further off than it was drawn.
func (t *Timer) Rewind(now time.Time) {
	if t.state.Running && now.Before(t.state.Started) {
		t.state.Started = now
	}
}

// Shift says that the device's clock was set forward by step, or back if step is
// negative. The timer keeps the time that it had left.
func (t *Timer) Shift(step time.Duration) {
	if t.state.Running {
		t.state.Started = t.state.Started.Add(step)
	}
}

// ShiftSince is [Timer.Shift] for a timer that was started at or after a time, and does
// nothing to any other. It is for a device that booted with an unset clock, and learns only
// later how long it was off: an older timer has had that time, and a newer one has not.
func (t *Timer) ShiftSince(since time.Time, step time.Duration) {
	if !t.state.Started.Before(since) {
		t.Shift(step)
	}
}

// Stop stops the timer.
func (t *Timer) Stop() { t.state = timerState{} }

// Running reports whether the timer has been started and not stopped. A timer
// that has run out is still running.
func (t *Timer) Running() bool { return t.state.Running }

// Deadline returns when the timer runs out, or the zero time if it is stopped.
func (t *Timer) Deadline() time.Time {
	if !t.state.Running {
		return time.Time{}
	}
	return t.state.Started.Add(t.state.Delay)
}

// Expired reports whether the timer is running and has run out.
func (t *Timer) Expired(now time.Time) bool {
	return t.state.Running && !now.Before(t.Deadline())
}

// MarshalJSON saves the timer as it was drawn.
func (t Timer) MarshalJSON() ([]byte, error) { return json.Marshal(t.state) }

// UnmarshalJSON restores a saved timer. After an error the timer is as it was.
func (t *Timer) UnmarshalJSON(data []byte) error {
	var saved timerState
	if err := json.Unmarshal(data, &saved); err != nil {
		return err
	}
	if saved.Delay < max(saved.Window.Offset, 0) {
		return fmt.Errorf("back-off timer: a delay of %v is too short for an offset of %v", saved.Delay, saved.Window.Offset)
	}
	t.state = saved
	return nil
}
