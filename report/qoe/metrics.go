package qoe

import (
	"strconv"
	"time"
)

// Metrics is the content of one qoeMetrics element (9.5.3).
type Metrics struct {
	// Start is when the meter started. Stop is when it stopped or, before
	// that, when the latest of these periods ended.
	Start time.Time `json:"start"`
	Stop  time.Time `json:"stop"`
	// Attributes are all the element's attributes, beginning with
	// sessionStartTime and sessionStopTime.
	Attributes []Attribute `json:"attributes"`
	// Media has an entry for each of [Config.Media].
	Media []MediaMetrics `json:"media,omitempty"`
	// Truncated says that a vector ends early, at [Config.MaxPeriods].
	Truncated bool `json:"truncated,omitempty"`
}

// MediaMetrics is the content of one medialevel_qoeMetrics element.
type MediaMetrics struct {
	// Attributes are all the element's attributes, beginning with sessionId if
	// the media has one.
	Attributes []Attribute `json:"attributes,omitempty"`
}

// Attribute is an XML attribute, with its name as the schema spells it and its
// value not yet escaped.
type Attribute struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

// Shift moves the start and stop times, and their attributes, to a clock that was set
// forward by step, or back if step is negative.
func (m *Metrics) Shift(step time.Duration) {
	m.Start, m.Stop = wallTime(m.Start.Add(step)), wallTime(m.Stop.Add(step))
	for i, attribute := range m.Attributes {
		switch attribute.Name {
		case "sessionStartTime":
			m.Attributes[i].Value = ntpSeconds(m.Start)
		case "sessionStopTime":
			m.Attributes[i].Value = ntpSeconds(m.Stop)
		}
	}
}

// Take returns what has been completely gathered and not yet taken, and frees
// it. With rate=Periodic that is each finished period; with rate=End there is
// nothing until [Meter.Stop] (9.4.3). The first call after Stop always returns
// something, if only the times and the sessionId, and later calls nothing.
func (m *Meter) Take(now time.Time) (Metrics, bool) {
	if m.Closed {
		return Metrics{}, false
	}
	m.advance(now)
	if !m.Stopped && len(m.Session)+len(m.Tracks) == 0 {
		return Metrics{}, false // the usual case, at no cost
	}
	var out Metrics
	var latest time.Duration
	found := m.Stopped
	collect := func(t *track, l level, attributes []Attribute) []Attribute {
		for _, s := range l {
			gathered, until := m.gather(t, s)
			if gathered != nil {
				attributes = append(attributes, gathered...)
				latest = max(latest, until)
				found = true
				out.Truncated = out.Truncated || s.Full
			}
			if s.Full && s.Done && !m.Stopped {
				s.reset() // there is room again
			}
		}
		return attributes
	}
	session := collect(nil, m.Session, nil)
	for i, media := range m.config.Media {
		var attributes []Attribute
		if media.SessionID != "" {
			attributes = []Attribute{{"sessionId", media.SessionID}}
		}
		if len(m.Tracks) > 0 {
			attributes = collect(&m.Tracks[i], m.Tracks[i].Series, attributes)
		}
		out.Media = append(out.Media, MediaMetrics{attributes})
	}
	m.Closed = m.Stopped
	if m.Closed {
		latest = m.Clock.Elapsed
	} else {
		m.elapse(0)
		m.applyKnownFacts()
	}
	if !found {
		return Metrics{}, false
	}
	out.Start, out.Stop = m.Clock.Start, m.Clock.at(latest)
	out.Attributes = append([]Attribute{
		{"sessionStartTime", ntpSeconds(out.Start)},
		{"sessionStopTime", ntpSeconds(out.Stop)},
	}, session...)
	return out, true
}

// Pending reports whether Take has something to return, as of the latest time
// that the meter was given.
func (m *Meter) Pending() bool {
	if m.Stopped {
		return !m.Closed
	}
	for _, s := range m.all {
		if s.reportable() && m.due(s) > 0 {
			return true
		}
	}
	return false
}

// due returns how many periods of a series may be taken.
func (m *Meter) due(s *series) int {
	if !m.Stopped && !s.spec.periodic {
		return 0
	}
	return s.finished(m.Clock.Elapsed)
}

// gather takes the periods of a series that are due. It returns them as
// attributes if the metric has data, with the time at which they ended.
func (m *Meter) gather(t *track, s *series) ([]Attribute, time.Duration) {
	n := m.due(s)
	if n == 0 {
		return nil, 0
	}
	b := s.take(n)
	if !s.reportable() {
		return nil, 0
	}
	until := s.startOf(s.Taken)
	if s.Ended {
		until = s.Until
	} else if s.metric.isScalar() {
		until = m.Clock.Elapsed
	}
	return b.attributes(s, t), until
}

// reportable is false for a metric with no data, and for a deviation with no
// frame rate to deviate from.
func (s *series) reportable() bool {
	return s.Fed && (s.metric != framerateDeviation || s.spec.frameRate >= 0)
}

// ntpSeconds writes the 32 bits of an NTP time's seconds (9.4.6), which wrap
// in 2036.
func ntpSeconds(t time.Time) string {
	const from1900To1970 = 2_208_988_800
	return strconv.FormatUint(uint64(uint32(t.Unix()+from1900To1970)), 10)
}
