package qoe

import (
	"time"

	"github.com/go-mbms/mbms/internal/xmldoc"
)

const (
	year = 365 * 24 * time.Hour
	// maxElapsed bounds times in a session, so that sums of two cannot overflow.
	maxElapsed = 100 * year

	// A step beyond these is a clock being set, rather than time passing or
	// observations arriving out of turn.
	longestStep     = year
	longestStepBack = time.Minute
)

// clock turns the host's times into a time since the start that never falls.
type clock struct {
	Start time.Time `json:"start"`
	// Latest is the host's time at which Elapsed had passed. The two differ from
	// Start by the same amount, unless the host's clock has stepped.
	Latest  time.Time     `json:"latest"`
	Elapsed time.Duration `json:"elapsed"`
}

func newClock(start time.Time) clock {
	return clock{Start: wallTime(start), Latest: wallTime(start)}
}

// wallTime returns t as it will be after saving and restoring.
func wallTime(t time.Time) time.Time { return xmldoc.Unix(t.Unix(), int64(t.Nanosecond())) }

// step returns how much time has passed by now.
func (c *clock) step(now time.Time) time.Duration {
	d := wallTime(now).Sub(c.Latest)
	if d < 0 || d > longestStep {
		return 0
	}
	return min(d, maxElapsed-c.Elapsed)
}

// followStepBack adopts a clock that was set back, for which time would otherwise
// stand still until it had caught up.
func (c *clock) followStepBack(now time.Time) {
	now = wallTime(now)
	if c.Latest.Sub(now) > longestStepBack {
		c.Latest = now
	}
}

// at returns the host's time for a time since the start, but none before it.
func (c *clock) at(elapsed time.Duration) time.Time {
	if t := c.Latest.Add(elapsed - c.Elapsed); t.After(c.Start) {
		return t
	}
	return c.Start
}

// Shift says that the host's clock was set forward by step, or back if step is
// negative. No time has passed by that, and the start and stop times that are still
// to be taken are on the new clock. A range by the clock stays where it is.
func (m *Meter) Shift(step time.Duration) {
	m.Clock.Start = wallTime(m.Clock.Start.Add(step))
	m.Clock.Latest = wallTime(m.Clock.Latest.Add(step))
	if m.Stopped {
		return
	}
	for _, s := range m.all {
		if s.spec.measureRange.kind == byClock && !s.Begun {
			s.Done = false // it may have been over only by the old clock
		}
	}
	m.applyKnownFacts()
}

// advance lets the time up to now go by.
func (m *Meter) advance(now time.Time) {
	now = wallTime(now)
	if m.Stopped || !now.After(m.Clock.Latest) {
		return
	}
	d := m.Clock.step(now)
	m.Clock.Latest = now.Add(-d)
	m.elapse(d)
}

// elapse lets time go by in which nothing was observed: ranges begin and end,
// and the metrics that sum time grow.
func (m *Meter) elapse(d time.Duration) {
	from, to := m.Clock.Elapsed, m.Clock.Elapsed+d
	for t, s := range m.all {
		if s.Ended || s.Done {
			continue
		}
		begins, ends := m.timeTo(s.spec.measureRange)
		if !s.Begun {
			if ends <= 0 {
				s.Done = true // the range was over before the meter came to it
			}
			if ends <= 0 || begins > d {
				continue
			}
			s.Begun = true
			s.From = from + max(begins, 0)
		}
		until := to
		if ends <= d {
			until = from + max(ends, 0)
			s.Expired = s.spec.measureRange.kind == byClock
		}
		if full := s.startOf(sum(s.Taken, m.config.maxPeriods())); until > full && !s.metric.isScalar() {
			until = full
			s.Full = true
			m.Overflow = true
		}
		if ends <= d || s.Full {
			s.end(until)
		}
		if since := max(from, s.From); since < until && m.accrue(t, s, since, until-since) {
			s.addTime(since, until)
		}
	}
	m.Playback.elapse(d)
	m.Clock.Elapsed = to
	m.Clock.Latest = m.Clock.Latest.Add(d)
}

// timeTo returns how long it is until a range begins and until it ends, if
// nothing changes.
func (m *Meter) timeTo(s measureRange) (begins, ends time.Duration) {
	if s.kind == wholeSession {
		return 0, never
	}
	place, moving := m.Playback.Position, m.Playback.moving()
	if s.kind == byClock {
		place, moving = sinceEpoch(m.Clock.Latest), true
	}
	until := func(mark time.Duration) time.Duration {
		if mark == never || mark > place && !moving {
			return never
		}
		return mark - place
	}
	return until(s.from), until(s.to)
}

// accrue reports whether a stretch of time adds to a series, and notes it
// where the metric keeps an account of its own.
func (m *Meter) accrue(t *track, s *series, since, d time.Duration) bool {
	p := &m.Playback
	switch s.metric {
	case rebuffering:
		return p.Begun && p.Stalled
	case framerate, framerateDeviation:
		return !p.Paused && !p.Interrupted
	case codecBitrate:
		return p.Begun && p.moving() && !p.Interrupted && !t.Playout.Timed
	case corruption:
		return p.moving() && t.Corruption.accrue(s, since, d)
	case syncLoss:
		return p.moving() && t.Sync.accrue(s, since)
	}
	return false
}
