package qoe

import (
	"fmt"
	"time"
)

// playback is the state of the player, and how it came to start.
type playback struct {
	Begun   bool `json:"begun,omitempty"`
	Stalled bool `json:"stalled,omitempty"`
	Paused  bool `json:"paused,omitempty"`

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

func (p *playback) pass(d time.Duration) {
	if p.moving() {
		p.Position = min(p.Position+d, horizon)
	}
	if p.FirstPacket.Known && !p.Begun && !p.Paused {
		p.Buffered = min(p.Buffered+d, horizon)
	}
}

// carried returns the state for a meter that starts a gap after now.
func (p playback) carried(now, gap time.Duration) playback {
	p.pass(gap)
	for _, t := range []*moment{&p.Requested, &p.FirstPacket} {
		if t.Known {
			t.At = max(t.At-now-gap, -horizon)
		}
	}
	return p
}

// measured gives a metric its one value (8.4.2.3, 8.4.2.7).
func (m *Meter) measured(k metric, d time.Duration) {
	if s := m.Session.get(k); s.open(m.Clock.Elapsed) {
		s.Fed, s.Tallies = true, []tally{{Time: d}}
	}
}

func (o ContentRequested) apply(m *Meter) error {
	if o.Ago < 0 || o.Ago > horizon {
		return fmt.Errorf("the request cannot have been %v ago", o.Ago)
	}
	m.Playback.Requested = moment{true, m.Clock.Elapsed - o.Ago}
	m.settleAccess()
	return nil
}

func (FirstPacket) apply(m *Meter) error {
	m.packetArrived()
	return nil
}

func (m *Meter) packetArrived() {
	if p := &m.Playback; !p.FirstPacket.Known {
		p.FirstPacket = moment{true, m.Clock.Elapsed}
		m.settleAccess()
	}
}

func (m *Meter) settleAccess() {
	p := &m.Playback
	if !p.Accessed && p.Requested.Known && p.FirstPacket.Known && p.Requested.At <= p.FirstPacket.At {
		p.Accessed = true
		m.measured(contentAccess, p.FirstPacket.At-p.Requested.At)
	}
}

func (Playing) apply(m *Meter) error {
	m.play()
	return nil
}

func (m *Meter) play() {
	p := &m.Playback
	if !p.Begun && p.FirstPacket.Known {
		m.measured(initialBuffering, p.Buffered)
	}
	p.Begun, p.Stalled, p.Paused = true, false, false
	if s := m.Session.get(rebuffering); s != nil {
		s.Fed = true
	}
}

func (Stalled) apply(m *Meter) error {
	p := &m.Playback
	if !p.moving() {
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
	// A broadcast runs on meanwhile, so nothing after the pause can be compared
	// with what came before.
	for i := range m.Tracks {
		t := &m.Tracks[i]
		t.Playout.Known, t.Corruption.Known = false, false
		t.Sequence = sequence{}
	}
	return nil
}

// frameOf returns the track of a frame, or nil if the frame is left out.
func (m *Meter) frameOf(media int, npt time.Duration) (*track, error) {
	if npt < 0 || npt > horizon {
		return nil, fmt.Errorf("NPT %v is out of range", npt)
	}
	t, err := m.track(media)
	if m.Playback.Paused {
		return nil, err
	}
	return t, err
}

// locate sets the position in the stream, which may begin and end ranges.
func (m *Meter) locate(npt time.Duration) {
	if m.Stopped {
		return
	}
	if !m.Playback.Located {
		// Until now the ranges went by a guess. Undo what it got wrong.
		for _, s := range m.all {
			if r := s.spec.scope; r.kind == byNPT && (!r.holds(npt) || (s.Ended || s.Done) && !s.Full) {
				s.reset()
			}
		}
		m.restate()
	}
	m.Playback.Position, m.Playback.Located = npt, true
	m.pass(0)
}
