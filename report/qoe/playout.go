package qoe

import (
	"fmt"
	"time"
)

// playout remembers the last frame that a media played.
type playout struct {
	// Known is unset before the first frame and after an interruption.
	Known bool `json:"known,omitempty"`
	// Lag is when the frame was played, less its NPT. It is constant in smooth
	// playback, and the same for media that are in sync.
	Lag time.Duration `json:"lag,omitempty"`
	// Timed marks audio whose frames give their own durations.
	Timed bool `json:"timed,omitempty"`
}

// syncStatus says whether a media is out of sync with its partner.
type syncStatus struct {
	Lost bool `json:"lost,omitempty"`
	// Counted is set once the loss has lasted. When both media slip together,
	// the host tells of one before the other, and that instant is no sync loss.
	Counted bool `json:"counted,omitempty"`
}

func (o FramePlayed) apply(m *Meter) error {
	if o.Bits < 0 || o.Duration < 0 {
		return fmt.Errorf("a frame cannot have %d bits and last %v", o.Bits, o.Duration)
	}
	t, err := m.trackOfFrame(o.Media, o.NPT)
	if t == nil {
		return err
	}
	m.Playback.Played = true
	m.setPosition(o.NPT)
	m.play()

	now := m.Clock.Elapsed
	lag := now - o.NPT
	for _, s := range t.Series {
		if !s.open(now) || !s.spec.measureRange.contains(o.NPT) {
			continue
		}
		switch s.metric {
		case framerate, framerateDeviation:
			s.record(now, tally{Count: 1})
		case jitter:
			t.Playout.countJitter(s, now, lag)
		case codecBitrate:
			t.Playout.countBits(s, now, o, m.config.Media[o.Media].isAudio())
		}
	}
	t.Playout.Known = true
	t.Playout.Lag = lag
	m.compareSync()
	return nil
}

// countJitter compares a frame's time with the one expected (8.4.2.6).
func (p *playout) countJitter(s *series, now, lag time.Duration) {
	s.Fed = true
	switch late := lag - p.Lag; {
	case !p.Known || late.Abs() <= s.spec.jitterTolerance:
	case late > 0:
		s.add(now-late, tally{Events: 1})
		s.addTime(now-late, now)
	default:
		s.add(now, tally{Events: 1, Time: -late})
	}
}

// countBits sums the active bits, and for audio the time that they cover. Other
// media get their time as it passes (8.4.2.9).
func (p *playout) countBits(s *series, now time.Duration, frame FramePlayed, audio bool) {
	if audio && frame.Duration > 0 && !p.Timed {
		p.Timed = true
		if !s.Fed {
			s.Tallies = nil // the playout time so far
		}
	}
	if frame.Bits == 0 {
		return
	}
	var active tally
	if !frame.Silence {
		active.Count = int64(frame.Bits)
		if p.Timed {
			active.Time = frame.Duration
		}
	}
	s.record(now, active)
}

// compareSync finds which media are out of sync. The values A and B of the
// definition differ by just the difference of the two lags.
func (m *Meter) compareSync() {
	for i := range m.Tracks {
		t := &m.Tracks[i]
		s := t.Series.get(syncLoss)
		if !s.open(m.Clock.Elapsed) || !t.Playout.Known {
			continue
		}
		if partner := m.syncPartner(i); partner != nil {
			s.Fed = true
			t.Sync.Lost = (t.Playout.Lag - partner.Playout.Lag).Abs() > s.spec.syncTolerance
			t.Sync.Counted = t.Sync.Counted && t.Sync.Lost
		}
	}
}

// syncPartner returns the first audio that is playing for a video, and the first
// video for any other media.
func (m *Meter) syncPartner(media int) *track {
	matches := Media.isVideo
	if m.config.Media[media].isVideo() {
		matches = Media.isAudio
	}
	for i, other := range m.config.Media {
		if matches(other) && m.Tracks[i].Playout.Known {
			return &m.Tracks[i]
		}
	}
	return nil
}

// accrue reports whether sync is lost as time passes, and counts the event.
func (y *syncStatus) accrue(s *series, since time.Duration) bool {
	if y.Lost && !y.Counted {
		y.Counted = true
		s.add(since, tally{Events: 1})
	}
	return y.Lost
}
