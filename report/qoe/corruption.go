package qoe

import "time"

// damage follows a media in and out of corruption (8.4.2.1).
//
// A corruption is measured in NPT, and periods in real time. So it grows with
// the clock while it lasts, which shares it among the periods even if no frame
// arrives, and each frame corrects the sum.
type damage struct {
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
	t, err := m.frameOf(o.Media, o.NPT)
	if t == nil {
		return err
	}
	d := &t.Corruption
	d.Behind = (d.Behind || !d.Decoded) && d.Known && o.NPT <= d.Reached
	d.Decoded, d.ErrorTracking = true, o.ErrorTracking
	if !d.Behind {
		m.judge(t, o.NPT, o.Corrupt)
	}
	return nil
}

func (o FrameReceived) apply(m *Meter) error {
	t, err := m.frameOf(o.Media, o.NPT)
	if t == nil || t.Corruption.Decoded {
		return err
	}
	recovery := time.Duration(-1)
	if s := t.Series.get(corruption); s != nil {
		recovery = s.spec.recovery
	}
	m.judge(t, o.NPT, t.Corruption.infer(o, recovery, m.config.Media[o.Media].isVideo()))
	return nil
}

// infer reports whether a frame is corrupt by method b. Without N, video waits
// for a refresh frame, and other media for one frame's duration.
func (d *damage) infer(frame FrameReceived, recovery time.Duration, video bool) bool {
	if frame.Incomplete {
		d.LastIncomplete, d.Followed = frame.NPT, false
		return true
	}
	first := !d.Followed
	d.Followed = true
	switch {
	case !d.Corrupt || frame.Refresh:
		return false
	case recovery >= 0:
		d.LastIncomplete = min(d.LastIncomplete, frame.NPT) // after a seek back
		return frame.NPT-d.LastIncomplete <= recovery
	}
	return video || first
}

// judge takes the verdict on a frame.
func (m *Meter) judge(t *track, npt time.Duration, corrupt bool) {
	if !m.Playback.Located {
		m.locate(npt)
	}
	d, now := &t.Corruption, m.Clock.Elapsed
	if !d.Known {
		d.Known, d.Reached, d.Ahead = true, npt, 0
	}
	if s := t.Series.get(corruption); s != nil {
		if r := s.spec.scope; r.kind == byNPT && r.holds(npt) && !s.Begun && !s.Ended && !s.Done {
			s.Begun, s.From = true, now // these frames may come before their time to play
		}
		if s.open(now) {
			d.count(s, now, npt, corrupt)
		}
	}
	d.Reached, d.Corrupt = npt, corrupt
	if !corrupt {
		d.Counted, d.Ahead = false, 0
	}
	if !m.Playback.Played {
		m.locate(npt)
	}
}

// count adds the stretch of stream that ends with a frame, unless it lies
// between two good ones.
func (d *damage) count(s *series, now, npt time.Duration, corrupt bool) {
	r := s.spec.scope
	s.Fed = s.Fed || r.holds(npt)
	if !corrupt && !d.Corrupt {
		return
	}
	stretch := max(r.clip(npt)-r.clip(d.Reached), 0)
	if !d.Counted && (stretch > 0 || corrupt && r.holds(npt)) {
		d.Counted, s.Fed = true, true
		s.add(now-stretch, tally{Events: 1})
	}
	if stretch >= d.Ahead {
		s.addTime(now-(stretch-d.Ahead), now)
		d.Ahead = 0
	} else {
		d.Ahead -= stretch
		d.Ahead -= s.removeTime(d.Ahead)
	}
}

// goesOn reports whether the media is corrupt as time passes, and notes the time.
func (d *damage) goesOn(s *series, since, passed time.Duration) bool {
	if !d.Corrupt {
		return false
	}
	if !d.Counted { // it began before the range did
		d.Counted, s.Fed = true, true
		s.add(since, tally{Events: 1})
	}
	d.Ahead = min(d.Ahead+passed, horizon)
	return true
}
