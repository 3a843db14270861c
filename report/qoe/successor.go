package qoe

import "time"

// Successor returns a new meter that goes on from m, and leaves m as it is. It is
// for the same session under another configuration, or for an occurrence that follows
// the one that m measured.
//
// The new meter knows the cell and the state of playback, so initial buffering and
// access time are not measured a second time. Of each media that keeps its SessionID
// and Type it knows the codec, unless the configuration changes that, and the
// player's image size in any case. Unless m stopped before start, it also knows the
// RTP numbering, and goes on with a corruption or a sync loss.
func (m *Meter) Successor(start time.Time, config Config) *Meter {
	gap := m.Clock.step(start)
	next := newLayout(config)
	next.Clock = newClock(start)
	next.Cell = m.Cell
	next.Playback = m.Playback.forSuccessor(m.Clock.Elapsed, gap)
	if m.Stopped {
		// The ranges of another occurrence count from its own start, or its own frames.
		next.Playback.Position = 0
		next.Playback.Located, next.Playback.Played = false, false
	}
	// The packets and frames between a stop and the start were never observed.
	unbroken := !m.Stopped || gap == 0

	matched := make([]bool, len(m.config.Media))
	for i, media := range next.config.Media {
		for j, old := range m.config.Media {
			if matched[j] || old.SessionID != media.SessionID || old.Type != media.Type {
				continue
			}
			matched[j] = true
			earlier := newTrack(old)
			if len(m.Tracks) > 0 {
				earlier = m.Tracks[j]
			}
			next.makeTracks()
			next.Tracks[i].inheritCodec(&earlier, old.Codec)
			if unbroken {
				next.Tracks[i].inheritStream(&earlier, m.Clock.Elapsed+gap)
			}
			break
		}
	}
	next.elapse(0)
	next.applyKnownFacts()
	return next
}

// inheritCodec takes over the codec of a track that was configured with described.
func (t *track) inheritCodec(earlier *track, described Codec) {
	switch {
	case t.Codec == described || t.Codec == (Codec{}):
		t.Codec = earlier.Codec
		t.SizeFromSDP = earlier.SizeFromSDP
	case earlier.Codec.ImageSize != "" && !earlier.SizeFromSDP:
		t.Codec.ImageSize = earlier.Codec.ImageSize
		t.SizeFromSDP = false
	}
}

// inheritStream goes on from a track whose meter has come to now. An event that is
// under way was counted there, and only adds its time here. No NPT is carried over,
// since another occurrence may count it afresh.
func (t *track) inheritStream(earlier *track, now time.Duration) {
	t.Sequence = earlier.Sequence.forSuccessor(now)
	t.Playout.Timed = earlier.Playout.Timed
	t.Sync = earlier.Sync
	t.Corruption = earlier.Corruption
	t.Corruption.Known = false
	t.Corruption.Ahead = 0
}
