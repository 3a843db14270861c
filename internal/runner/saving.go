package runner

import (
	"errors"
	"fmt"
	"time"
)

const (
	saveInterval = time.Second
	// saveShare keeps a slow disk from being busy with saves for more than a tenth of the
	// time. One slow save, such as a compaction, delays nothing.
	saveShare = 10
	// publishingGrace is how long a save waits for files that are being published, so
	// that they need no save of their own.
	publishingGrace = 200 * time.Millisecond
)

// ErrNotSaved marks a state that could not be captured or written.
var ErrNotSaved = errors.New("the state is not saved")

// saving decides when the state is saved. It goes by the real clock, whatever the
// Client's is.
type saving struct {
	changed bool // the Client may have changed since the last capture
	urgent  bool // the next turn saves any change, without waiting for notBefore
	last    bool // the next save is the one that Close makes
	// notBefore gathers changes, so that they are saved together.
	notBefore time.Time
	// postponed is true if the save that is due has had its publishingGrace.
	postponed bool
	took      time.Duration // how long the last save took
	failure   error         // why the last save failed, or nil
}

// SaveDue returns when, on the real clock, a turn is needed in order to save. It
// reports false if everything is saved.
func (r *Runner) SaveDue() (at time.Time, due bool) {
	r.locked(func() { at, due = r.saving.notBefore, r.unsaved() })
	return at, due
}

// unsaved holds for a host with an alarm even if it keeps no state, since a change of
// the alarm waits for the save.
func (r *Runner) unsaved() bool {
	paced := r.config.Storage.Keeps() || r.config.SetAlarm != nil
	return paced && (r.saving.changed || r.saving.failure != nil)
}

func (r *Runner) captureIfDue(turn *Turn) {
	urgent := r.saving.urgent
	r.saving.urgent = false
	if !r.unsaved() {
		return
	}
	began := time.Now()
	if !urgent && began.Before(r.saving.notBefore) {
		return
	}
	if !urgent && !r.saving.postponed && r.crew != nil && r.publishes() {
		r.saving.postponed = true
		r.saving.notBefore = began.Add(publishingGrace)
		return
	}
	r.saving.changed = false
	r.saving.postponed = false
	turn.saves = true
	turn.write = r.config.Storage.Capture(r.saving.last)
	turn.captureTime = time.Since(began)
}

// save writes what a turn has captured, if anything.
func (r *Runner) save(turn *Turn) (err error) {
	if !turn.saves {
		return nil
	}
	began := time.Now()
	if turn.write != nil {
		err = turn.write()
	}
	if err != nil {
		err = fmt.Errorf("%w: %w", ErrNotSaved, err)
	}
	took := turn.captureTime + time.Since(began)
	r.locked(func() {
		pause := max(saveInterval, saveShare*min(took, r.saving.took))
		r.saving.took = took
		r.saving.failure = err
		r.saving.notBefore = time.Now().Add(pause)
	})
	return err
}
