package qoe

import (
	"fmt"
	"time"
)

// playback is the state of the player, and how it came to start.
type playback struct {
	// Begun is set once playback has started, which ends initial buffering.
	Begun bool `json:"begun,omitempty"`
	// Stalled and Paused are never both set.
	Stalled bool `json:"stalled,omitempty"`
	Paused  bool `json:"paused,omitempty"`
	// Interrupted is set from when the device went off until the host next says that
	// it plays or is paused. Stalled is never set meanwhile.
	Interrupted bool `json:"interrupted,omitempty"`
	// OffLeft is how much longer the device is off.
	OffLeft time.Duration `json:"offLeft,omitempty"`

	// Position is the NPT now, for ranges. It runs with the clock between
	// frames, and from zero until one has Located it.
	Position time.Duration `json:"position,omitempty"`
	Located  bool          `json:"located,omitempty"`
	// Played is set by the first FramePlayed. Frames that are only received or
	// decoded run ahead of it, and from then on do not move Position.
	Played bool `json:"played,omitempty"`

	Requested   moment `json:"requested,omitzero"`
	FirstPacket moment `json:"firstPacket,omitzero"`
	// Accessed is set once the access time is settled.
	Accessed bool `json:"accessed,omitempty"`
	// Buffered is the time since the first packet, less pauses, until Begun.
	Buffered time.Duration `json:"buffered,omitempty"`
}

// moment is a time since the start that may not be known yet.
type moment struct {
	Known bool          `json:"known"`
	At    time.Duration `json:"at"`
}

func (p *playback) moving() bool { return !p.Stalled && !p.Paused }

func (p *playback) elapse(d time.Duration) {
	if p.moving() {
		p.Position = min(p.Position+d, maxElapsed)
	}
	off := min(d, p.OffLeft)
	p.OffLeft -= off
	if p.Requested.Known && !p.FirstPacket.Known {
		p.Requested.At += off // the access time leaves it out
	}
	if p.FirstPacket.Known && !p.Begun && !p.Paused {
		p.Buffered = min(p.Buffered+d-off, maxElapsed)
	}
}

// forSuccessor returns the state for a meter that starts a gap after now.
func (p playback) forSuccessor(now, gap time.Duration) playback {
	p.elapse(gap)
	for _, t := range []*moment{&p.Requested, &p.FirstPacket} {
		if t.Known {
			t.At = max(t.At-now-gap, -maxElapsed)
		}
	}
	return p
}

// HasPlayer reports whether the host has told of a request for the content, of a
// packet, or of the state of playback.
func (m *Meter) HasPlayer() bool {
	p := &m.Playback
	return p.Requested.Known || p.FirstPacket.Known || p.Begun || !p.moving()
}

// setOnce gives a metric its one value (8.4.2.3, 8.4.2.7).
func (m *Meter) setOnce(k metric, d time.Duration) {
	if s := m.Session.get(k); s.open(m.Clock.Elapsed) {
		s.Fed = true
		s.Tallies = []tally{{Time: d}}
	}
}

func (o ContentRequested) apply(m *Meter) error {
	if o.Ago < 0 || o.Ago > maxElapsed {
		return fmt.Errorf("the request cannot have been %v ago", o.Ago)
	}
	m.Playback.Requested = moment{true, m.Clock.Elapsed - o.Ago}
	m.measureAccessTime()
	return nil
}

func (FirstPacket) apply(m *Meter) error {
	m.packetArrived()
	return nil
}

func (m *Meter) packetArrived() {
	if p := &m.Playback; !p.FirstPacket.Known {
		p.FirstPacket = moment{true, m.Clock.Elapsed}
		m.measureAccessTime()
	}
}

// measureAccessTime gives the content access time once both of its ends are known
// (8.4.2.7).
func (m *Meter) measureAccessTime() {
	p := &m.Playback
	if !p.Accessed && p.Requested.Known && p.FirstPacket.Known && p.Requested.At <= p.FirstPacket.At {
		p.Accessed = true
		m.setOnce(contentAccess, p.FirstPacket.At-p.Requested.At)
	}
}

func (Playing) apply(m *Meter) error {
	m.play()
	return nil
}

func (m *Meter) play() {
	p := &m.Playback
	if !p.Begun && p.FirstPacket.Known {
		m.setOnce(initialBuffering, p.Buffered)
	}
	p.Begun = true
	p.Stalled, p.Paused, p.Interrupted = false, false, false
	if s := m.Session.get(rebuffering); s != nil {
		s.Fed = true
	}
}

func (Stalled) apply(m *Meter) error {
	p := &m.Playback
	if !p.moving() || p.Interrupted {
		return nil
	}
	p.Stalled = true
	if p.Begun {
		m.Session.get(rebuffering).record(m.Clock.Elapsed, tally{Events: 1})
	}
	for i := range m.Tracks {
		m.Tracks[i].Playout.Known = false // a stall is not also jitter, as 9.5.3.2 shows
	}
	return nil
}

func (Paused) apply(m *Meter) error {
	m.Playback.Paused, m.Playback.Stalled = true, false
	m.Playback.Interrupted = false
	m.forgetLastFrames()
	return nil
}

func (o DeviceOff) apply(m *Meter) error {
	if o.For < 0 {
		return fmt.Errorf("the device cannot be off for %v", o.For)
	}
	p := &m.Playback
	p.OffLeft = min(o.For, maxElapsed)
	p.Interrupted = true
	p.Stalled = false
	m.forgetLastFrames()
	// The decoder starts afresh, so a corruption or a sync loss ends here.
	for i := range m.Tracks {
		t := &m.Tracks[i]
		t.Corruption.Corrupt, t.Corruption.Counted = false, false
		t.Sync = syncStatus{}
	}
	return nil
}

// forgetLastFrames begins a break in playback. A broadcast runs on meanwhile, so no
// packet or frame after the break can be compared with one before it.
func (m *Meter) forgetLastFrames() {
	for i := range m.Tracks {
		t := &m.Tracks[i]
		t.Playout.Known, t.Corruption.Known = false, false
		t.Sequence = sequence{}
	}
}

// trackOfFrame returns the track of a frame, or nil if the frame is left out.
func (m *Meter) trackOfFrame(media int, npt time.Duration) (*track, error) {
	if npt < 0 || npt > maxElapsed {
		return nil, fmt.Errorf("NPT %v is out of range", npt)
	}
	t, err := m.track(media)
	if m.Playback.Paused {
		return nil, err
	}
	return t, err
}

// setPosition sets the position in the stream, which may begin and end ranges.
func (m *Meter) setPosition(npt time.Duration) {
	if m.Stopped {
		return
	}
	if !m.Playback.Located {
		// Until now the position was taken to count from the start of the meter.
		// Series that began or ended because of that start afresh.
		for _, s := range m.all {
			if r := s.spec.measureRange; r.kind == byNPT && (!r.contains(npt) || (s.Ended || s.Done) && !s.Full) {
				s.reset()
			}
		}
		m.applyKnownFacts()
	}
	m.Playback.Position = npt
	m.Playback.Located = true
	m.elapse(0)
}
