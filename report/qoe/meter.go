package qoe

import (
	"errors"
	"fmt"
	"slices"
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
	Tracks   []track  `json:"tracks,omitempty"`

	Stopped bool `json:"stopped,omitempty"`
	// Closed is set by the first Take after Stop.
	Closed bool `json:"closed,omitempty"`
	// Overflow is set from reaching the limit until Observe has told of it.
	Overflow bool `json:"overflow,omitempty"`
}

// track is the state of one media.
type track struct {
	Series     level      `json:"series,omitempty"`
	Codec      Codec      `json:"codec,omitzero"`
	Sequence   sequence   `json:"sequence,omitzero"`
	Corruption damage     `json:"corruption,omitzero"`
	Playout    playout    `json:"playout,omitzero"`
	Sync       syncStatus `json:"sync,omitzero"`
}

// level is the metrics of the session or of one media, in the order of metric.
type level []*series

// get returns nil for a metric that was not asked for.
func (l level) get(k metric) *series {
	for _, s := range l {
		if s.metric == k {
			return s
		}
	}
	return nil
}

// with adds a metric, if one of the specs names it.
func (l level) with(k metric, specs []Spec) level {
	for _, spec := range specs {
		if spec.metrics[k] {
			return append(l, &series{metric: k, spec: spec, Name: k.String()})
		}
	}
	return l
}

// NewMeter starts to measure. The periods of a metric count from start, or
// from when its range begins.
func NewMeter(start time.Time, config Config) *Meter {
	m := layOut(config)
	m.Clock = newClock(start)
	m.pass(0)
	m.restate()
	return m
}

// layOut returns a meter with an empty series for each metric of config.
func layOut(config Config) *Meter {
	config.Session, config.Media = slices.Clone(config.Session), slices.Clone(config.Media)
	m := &Meter{config: config}
	everywhere := slices.Clone(config.Session)
	for i, media := range config.Media {
		config.Media[i].Specs = slices.Clone(media.Specs)
		everywhere = append(everywhere, media.Specs...)
		var t track
		t.Codec, _ = media.Codec.clean() // Config.Validate gives the error
		for k := corruption; k < metricCount && !config.Download; k++ {
			specs := slices.Concat(media.Specs, config.Session)
			if k == syncLoss && !media.isVideo() {
				specs = media.Specs // the pair is reported once, with its video
			}
			t.Series = t.Series.with(k, specs)
		}
		m.Tracks = append(m.Tracks, t)
	}
	for k := metric(0); k.ofSession(); k++ {
		m.Session = m.Session.with(k, everywhere)
	}
	return m
}

// restate tells the series the standing facts, which no observation repeats.
func (m *Meter) restate() {
	now := m.Clock.Elapsed
	m.Session.get(networkResource).setLabel(now, m.Cell)
	for i := range m.Tracks {
		m.Tracks[i].labelCodec(now)
	}
	for _, s := range m.Session {
		if m.config.Download && (s.metric == objectLoss || s.metric == symbolUnderrun) ||
			m.Playback.Begun && s.metric == rebuffering {
			s.Fed = true
		}
	}
}

// all yields each series with its track, which is nil for the session's.
func (m *Meter) all(yield func(*track, *series) bool) {
	for _, s := range m.Session {
		if !yield(nil, s) {
			return
		}
	}
	for i := range m.Tracks {
		for _, s := range m.Tracks[i].Series {
			if !yield(&m.Tracks[i], s) {
				return
			}
		}
	}
}

func (m *Meter) track(media int) (*track, error) {
	if media < 0 || media >= len(m.Tracks) {
		return nil, fmt.Errorf("no media %d in a session that has %d", media, len(m.Tracks))
	}
	return &m.Tracks[media], nil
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
		m.Clock.followBack(now)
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

// Successor returns a new meter for the same session under another
// configuration, and leaves m as it is. The new one knows the cell, the state
// of playback, and the codec of each media that keeps its SessionID and Type,
// unless the configuration changes that codec. Initial buffering and access
// time are not measured a second time.
func (m *Meter) Successor(start time.Time, config Config) *Meter {
	next := layOut(config)
	next.Clock = newClock(start)
	next.Cell = m.Cell
	next.Playback = m.Playback.carried(m.Clock.Elapsed, m.Clock.step(start))
	matched := make([]bool, len(m.Tracks))
	for i, media := range config.Media {
		for j, old := range m.config.Media {
			if matched[j] || old.SessionID != media.SessionID || old.Type != media.Type {
				continue
			}
			matched[j] = true
			if media.Codec == old.Codec || media.Codec == (Codec{}) {
				next.Tracks[i].Codec = m.Tracks[j].Codec
			}
			break
		}
	}
	next.pass(0)
	next.restate()
	return next
}
