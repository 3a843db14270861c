package qoe

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"
)

const savedVersion = 1

type savedMeter struct {
	Version int    `json:"version"`
	Config  Config `json:"config"`
	state
}

// MarshalJSON saves the whole meter, with its configuration.
func (m *Meter) MarshalJSON() ([]byte, error) {
	return json.Marshal(savedMeter{savedVersion, m.config, m.state})
}

// UnmarshalJSON restores what MarshalJSON saved. Damaged state is an error,
// and leaves m as it was.
func (m *Meter) UnmarshalJSON(data []byte) error {
	restored, err := restore(data)
	if err != nil {
		return fmt.Errorf("qoe: saved meter: %w", err)
	}
	*m = *restored
	return nil
}

func restore(data []byte) (*Meter, error) {
	var saved savedMeter
	if err := json.Unmarshal(data, &saved); err != nil {
		return nil, err
	}
	if saved.Version != savedVersion {
		return nil, fmt.Errorf("unknown version %d", saved.Version)
	}
	m := newLayout(saved.Config)
	if len(saved.Tracks) > 0 {
		m.makeTracks()
	}
	if len(saved.Tracks) != len(m.Tracks) {
		return nil, fmt.Errorf("%d tracks for %d media", len(saved.Tracks), len(m.config.Media))
	}
	if err := saved.Session.takeSpecsFrom(m.Session); err != nil {
		return nil, err
	}
	for i, t := range saved.Tracks {
		if err := t.Series.takeSpecsFrom(m.Tracks[i].Series); err != nil {
			return nil, err
		}
	}
	m.state = saved.state
	return m, m.check()
}

// takeSpecsFrom gives saved series the metrics and specs of those that the
// configuration calls for.
func (l level) takeSpecsFrom(configured level) error {
	if len(l) != len(configured) {
		return fmt.Errorf("%d series for %d metrics", len(l), len(configured))
	}
	for i, want := range configured {
		if l[i] == nil || l[i].Name != want.Name {
			return fmt.Errorf("no series for %s", want.Name)
		}
		l[i].metric, l[i].spec = want.metric, want.spec
	}
	return nil
}

// within reports whether all the values are from low to high.
func within[T ~int64](low, high T, values ...T) bool {
	return low <= slices.Min(values) && slices.Max(values) <= high
}

// check tests every invariant of a restored meter that the code relies on.
func (m *Meter) check() error {
	now, p := m.Clock.Elapsed, m.Playback
	m.Clock.Start, m.Clock.Latest = wallTime(m.Clock.Start), wallTime(m.Clock.Latest)
	if !within(0, maxElapsed, now, p.Position, p.Buffered, p.OffLeft) || !within(-maxElapsed, now, p.Requested.At, p.FirstPacket.At) {
		return errors.New("a time is out of range")
	}
	if m.Closed && !m.Stopped {
		return errors.New("closed but not stopped")
	}
	if _, err := cleanCell(m.Cell); m.Cell != "" && err != nil {
		return err
	}
	for i := range m.Tracks {
		if !m.Tracks[i].valid(now) {
			return fmt.Errorf("the state of media %d is damaged", i)
		}
	}
	for _, s := range m.all {
		if !s.valid(now, m.config.maxPeriods()) || m.Stopped && !s.Ended {
			return fmt.Errorf("the series for %s is damaged", s.Name)
		}
	}
	return nil
}

func (t *track) valid(now time.Duration) bool {
	const farthest = 1 << 60
	q, d := t.Sequence, t.Corruption
	for _, g := range q.Gaps {
		if !within(1, longestGap, g.Count) || !within(-farthest, farthest, g.First) || !within(0, now, g.Due) ||
			!within(0, (now-g.Due)/time.Duration(g.Count), g.Step) {
			return false
		}
	}
	return isEntry(t.Codec.Info) && isEntry(t.Codec.ProfileLevel) && isEntry(t.Codec.ImageSize) &&
		within(0, longestGap, q.Rate.Packets) && within(0, rateMemory, q.Rate.Time) &&
		within(-maxElapsed, now, q.At) && within(-farthest, q.Highest, q.Lowest) && q.Highest <= farthest &&
		within(0, maxElapsed, d.Reached, d.Ahead, d.LastIncomplete) &&
		within(-maxElapsed, now, t.Playout.Lag)
}

func (s *series) valid(now time.Duration, maxPeriods int64) bool {
	if !within(0, now, s.From, s.Until) || s.Taken < 0 || s.startOf(s.Taken) > now {
		return false
	}
	if !s.Begun && (s.From != 0 || s.Taken != 0 || len(s.Tallies)+len(s.Bins) > 0) {
		return false
	}
	last := s.Taken // the period that is being filled
	switch {
	case !s.Begun:
	case s.Ended && s.Until < s.startOf(s.Taken):
		return false
	case s.Ended:
		last = s.period(s.Until)
	default:
		last = s.period(now)
	}
	if last-s.Taken > maxPeriods && !s.metric.isScalar() || int64(len(s.Tallies)) > last-s.Taken+1 {
		return false
	}
	for _, t := range s.Tallies {
		if min(t.Events, t.Count, t.Lost, int64(t.Time)) < 0 {
			return false
		}
	}
	for i, l := range s.Labels {
		if l.Text == "" || !isEntry(l.Text) || !within(0, last, l.Period) || i > 0 && l.Period <= s.Labels[i-1].Period {
			return false
		}
	}
	for i, b := range s.Bins {
		if b.Count <= 0 || !within(s.Taken, last, b.Period) || i > 0 && compareBins(s.Bins[i-1], b) >= 0 {
			return false
		}
	}
	return true
}

// isEntry reports whether text can stand in a vector as it is.
func isEntry(text string) bool {
	clean, err := Codec{Info: text}.clean()
	return err == nil && clean.Info == text
}
