package qoe

import "time"

// corruptionState follows a media in and out of corruption (8.4.2.1).
//
// A corruption is measured in NPT, and periods in real time. So it grows with
// the clock while it lasts, which shares it among the periods even if no frame
// arrives, and each frame corrects the sum.
type corruptionState struct {
	// Decoded is set once the codec gives verdicts: method a.
	Decoded       bool `json:"decoded,omitempty"`
	ErrorTracking bool `json:"errorTracking,omitempty"`
	// Behind is set while its verdicts are on frames that method b has counted,
	// since received frames run ahead of decoded ones.
	Behind bool `json:"behind,omitempty"`

	// Reached is the NPT up to which the stream is accounted for, if Known.
	Known   bool          `json:"known,omitempty"`
	Reached time.Duration `json:"reached,omitempty"`
	Corrupt bool          `json:"corrupt,omitempty"`
	// Counted is set once the present corruption has been counted as an event.
	Counted bool `json:"counted,omitempty"`
	// Ahead is the time counted by the clock that no frame has confirmed.
	Ahead time.Duration `json:"ahead,omitempty"`

	// For method b: the last incomplete frame, and whether one has followed it.
	LastIncomplete time.Duration `json:"lastIncomplete,omitempty"`
	Followed       bool          `json:"followed,omitempty"`
}

func (o FrameDecoded) apply(m *Meter) error {
	t, err := m.trackOfFrame(o.Media, o.NPT)
	if t == nil {
		return err
	}
	c := &t.Corruption
	c.Behind = (c.Behind || !c.Decoded) && c.Known && o.NPT <= c.Reached
	c.Decoded = true
	c.ErrorTracking = o.ErrorTracking
	if !c.Behind {
		m.recordVerdict(t, o.NPT, o.Corrupt)
	}
	return nil
}

func (o FrameReceived) apply(m *Meter) error {
	t, err := m.trackOfFrame(o.Media, o.NPT)
	if t == nil || t.Corruption.Decoded {
		return err
	}
	recovery := time.Duration(-1)
	if s := t.Series.get(corruption); s != nil {
		recovery = s.spec.recovery
	}
	m.recordVerdict(t, o.NPT, t.Corruption.infer(o, recovery, m.config.Media[o.Media].isVideo()))
	return nil
}

// infer reports whether a frame is corrupt by method b. Without N, video waits
// for a refresh frame, and other media for one frame's duration.
func (c *corruptionState) infer(frame FrameReceived, recovery time.Duration, video bool) bool {
	if frame.Incomplete {
		c.LastIncomplete = frame.NPT
		c.Followed = false
		return true
	}
	first := !c.Followed
	c.Followed = true
	switch {
	case !c.Corrupt || frame.Refresh:
		return false
	case recovery >= 0:
		c.LastIncomplete = min(c.LastIncomplete, frame.NPT) // after a seek back
		return frame.NPT-c.LastIncomplete <= recovery
	}
	return video || first
}

// recordVerdict counts a frame as corrupt or as good.
func (m *Meter) recordVerdict(t *track, npt time.Duration, corrupt bool) {
	if !m.Playback.Located {
		m.setPosition(npt)
	}
	c, now := &t.Corruption, m.Clock.Elapsed
	if !c.Known {
		c.Known = true
		c.Reached = npt
		c.Ahead = 0
	}
	if s := t.Series.get(corruption); s != nil {
		if r := s.spec.measureRange; r.kind == byNPT && r.contains(npt) && !s.Begun && !s.Ended && !s.Done {
			// These frames may come before their time to play.
			s.Begun = true
			s.From = now
		}
		if s.open(now) {
			c.count(s, now, npt, corrupt)
		}
	}
	c.Reached = npt
	c.Corrupt = corrupt
	if !corrupt {
		c.Counted = false
		c.Ahead = 0
	}
	if !m.Playback.Played {
		m.setPosition(npt)
	}
}

// count adds the stretch of stream that ends with a frame, unless it lies
// between two good ones.
func (c *corruptionState) count(s *series, now, npt time.Duration, corrupt bool) {
	r := s.spec.measureRange
	s.Fed = s.Fed || r.contains(npt)
	if !corrupt && !c.Corrupt {
		return
	}
	stretch := max(r.clip(npt)-r.clip(c.Reached), 0)
	if !c.Counted && (stretch > 0 || corrupt && r.contains(npt)) {
		c.Counted = true
		s.Fed = true
		s.add(now-stretch, tally{Events: 1})
	}
	if stretch >= c.Ahead {
		s.addTime(now-(stretch-c.Ahead), now)
		c.Ahead = 0
	} else {
		c.Ahead -= stretch
		c.Ahead -= s.removeTime(c.Ahead)
	}
}

// accrue reports whether the media is corrupt as time passes, and notes the time.
func (c *corruptionState) accrue(s *series, since, passed time.Duration) bool {
	if !c.Corrupt {
		return false
	}
	if !c.Counted { // it began before the range did
		c.Counted = true
		s.Fed = true
		s.add(since, tally{Events: 1})
	}
	c.Ahead = min(c.Ahead+passed, maxElapsed)
	return true
}
