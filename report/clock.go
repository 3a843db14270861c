package report

import (
	"time"

	"github.com/go-mbms/mbms/internal/deadline"
	"github.com/go-mbms/mbms/report/qoe"
)

// Shift says that the device's clock was set forward by step, or back if step is
// negative. Call it before any call with a time of the new clock. Every timer keeps
// the time that it had left, no metric includes the step, and the reports that wait
// give their start and stop times by the new clock. [Params.End] was announced, and
// stays. The link has a Shift of its own.
func (r *Reporter) Shift(step time.Duration) {
	deadline.Shift(step, &r.state.Latest, &r.state.OffUntil)
	for i := range r.state.Players {
		r.state.Players[i].shift(step)
	}
	for s := range r.state.Sessions.all {
		s.shift(step)
	}
	r.shiftQueue(time.Time{}, step)
}

// AddTimeOff is [Reporter.Off] for a device that booted with an unset clock, and has counted
// on from a time since. It learns now, by that count, that it had been off for a span. What
// began since then moves as by [Reporter.Shift], and only what is older has had that span.
func (r *Reporter) AddTimeOff(now, since time.Time, span time.Duration) {
	r.noteEvent(now)
	r.state.OffUntil = now.Add(span)
	for s := range r.state.Sessions.all {
		if !s.Opened.Before(since) {
			s.shift(span)
		} else {
			s.goOff(now)
		}
	}
	r.shiftQueue(since, span)
}

func (s *session) shift(step time.Duration) {
	deadline.Shift(step, &s.Opened, &s.Latest)
	for p := range s.procedures {
		p.Interval.Shift(step)
		deadline.Shift(step, &p.PausedUntil)
		p.Measurement.shift(step)
		shiftMetrics(step, p.Replaced)
	}
}

// shiftQueue moves the timers that started at or after a time, and the reports of the
// sessions that did. The sessions have been moved.
func (r *Reporter) shiftQueue(since time.Time, step time.Duration) {
	r.state.Spacing.ShiftSince(since, step)
	for q := range r.state.Queue.all {
		q.Timer.ShiftSince(since, step)
		deadline.ShiftSince(since, step, &q.Made)
		if !q.of.session.Opened.Before(since) {
			shiftMetrics(step, q.Metrics)
		}
	}
	r.rebuildIndex()
	r.nextIsValid = false
	r.endsMoved = true
}

func (m *measurement) shift(step time.Duration) {
	m.Meter.Shift(step)
	deadline.Shift(step, &m.Since)
	for i := range m.Deferred {
		deadline.Shift(step, &m.Deferred[i].At)
	}
}

func shiftMetrics(step time.Duration, all []qoe.Metrics) {
	for i := range all {
		all[i].Shift(step)
	}
}

// rewind copes with a clock that has stepped back to now with no call to Shift. The
// timers count from now, so none is further off than it was drawn.
func (r *Reporter) rewind(now time.Time) {
	from := r.state.Latest
	r.state.Latest = now
	r.state.OffUntil = time.Time{}
	r.state.Players = nil
	r.state.Spacing.Rewind(now)
	for s := range r.state.Sessions.all {
		s.rewind(from, now)
	}
	for waiting := range r.state.Queue.all {
		waiting.Timer.Rewind(now)
	}
	r.rebuildIndex()
}

// maxIgnoredStep is the longest step back of the clock for which a meter simply
// waits until the clock has caught up.
const maxIgnoredStep = time.Minute

// rewind begins a new measurement after a long step, since one that spanned it would
// have start and stop times that make no sense together.
func (s *session) rewind(from, now time.Time) {
	for p := range s.procedures {
		p.Interval.Rewind(now)
		deadline.Shift(now.Sub(from), &p.PausedUntil)
	}
	if s.Completed || from.Sub(now) <= maxIgnoredStep {
		return
	}
	s.setLatest(from)
	for p := range s.procedures {
		p.replaceMeter(now, p.Measurement.Config)
	}
	s.Latest = now
	for p := range s.procedures {
		p.limitReplaced(now)
	}
}
