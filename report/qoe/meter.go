package qoe

import (
	"errors"
	"fmt"
	"time"

	"github.com/go-mbms/mbms/internal/limit"
)

var (
	// ErrLimit is wrapped by the error that tells of [Config.MaxPeriods].
	ErrLimit = limit.Err
	// ErrStopped refuses an observation from after the meter stopped.
	ErrStopped = errors.New("qoe: the meter has stopped")
)

// Meter turns one session's observations into metrics. It is not safe for
// concurrent use. The zero Meter is only good for UnmarshalJSON.
type Meter struct {
	config Config
	state
}

// state is all that a Meter saves, beside its configuration.
type state struct {
	Clock    clock    `json:"clock"`
	Playback playback `json:"playback"`
	Cell     string   `json:"cell,omitempty"`
	Session  level    `json:"session,omitempty"`
	// Tracks has one for each media, or none until one is needed.
	Tracks []track `json:"tracks,omitempty"`

	Stopped bool `json:"stopped,omitempty"`
	// Closed is set by the first Take after Stop.
	Closed bool `json:"closed,omitempty"`
	// Overflow is set from reaching the limit until Observe has told of it.
	Overflow bool `json:"overflow,omitempty"`
}

// NewMeter starts to measure. The periods of a metric count from start, or
// from when its range begins.
func NewMeter(start time.Time, config Config) *Meter {
	m := newLayout(config)
	m.Clock = newClock(start)
	m.elapse(0)
	m.applyKnownFacts()
	return m
}

// applyKnownFacts gives new or emptied series what is known already, since no
// observation will repeat it: the cell, the codecs, and which counts start at zero.
func (m *Meter) applyKnownFacts() {
	now := m.Clock.Elapsed
	m.Session.get(networkResource).setLabel(now, m.Cell)
	for i := range m.Tracks {
		t := &m.Tracks[i]
		t.labelCodec(now)
		for _, s := range t.Series {
			if s.metric == corruption && t.Corruption.Counted || s.metric == syncLoss && t.Sync.Counted {
				s.Fed = true // the event goes on
			}
		}
	}
	for _, s := range m.Session {
		if m.config.Download && (s.metric == objectLoss || s.metric == symbolUnderrun) ||
			m.Playback.Begun && s.metric == rebuffering {
			s.Fed = true
		}
	}
}

// Observe counts something that happened at now. An observation that makes no
// sense is refused with an error, and spares everything else.
//
// The first call after a metric has reached [Config.MaxPeriods] returns an
// error that wraps [ErrLimit]. The other metrics still count the observation.
func (m *Meter) Observe(now time.Time, o Observation) error {
	if o == nil {
		return errors.New("qoe: nil observation")
	}
	if m.Closed || m.Stopped && now.After(m.Clock.Latest) {
		return ErrStopped
	}
	if request, ok := o.(ContentRequested); ok && request.Ago >= 0 && now.Before(m.Clock.Latest) {
		// This one may well be dated before the start, by a clock that is right.
		o = ContentRequested{Ago: sum(request.Ago, m.Clock.Latest.Sub(now))}
	} else if !m.Stopped {
		m.Clock.followStepBack(now)
		m.advance(now)
	}
	if err := o.apply(m); err != nil {
		return fmt.Errorf("%T: %w", o, err)
	}
	if m.Overflow {
		m.Overflow = false
		return fmt.Errorf("qoe: a metric ended at MaxPeriods, %d periods: %w", m.config.maxPeriods(), ErrLimit)
	}
	return nil
}

// Stop ends the measurement, and with it the last period, which may be short.
// Observations at that very time count in it. Only the first call has an effect.
func (m *Meter) Stop(now time.Time) {
	m.advance(now)
	m.Stopped = true
	for _, s := range m.all {
		s.end(m.Clock.Elapsed)
	}
}
