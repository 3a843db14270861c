package report

import (
	"slices"
	"time"

	"github.com/go-mbms/mbms/internal/deadline"
	"github.com/go-mbms/mbms/report/qoe"
)

// maxHandOverGap is how long after a session's end the next may take over its player.
// A schedule may stop one occurrence a second before it starts the next.
const maxHandOverGap = 5 * time.Second

// player is how a session's player stood at its end. Its meters are stopped, and have
// measured nothing.
type player struct {
	Session int64      `json:"session"`
	Ended   time.Time  `json:"ended"`
	Own     *qoe.Meter `json:"own"`
	Managed *qoe.Meter `json:"managed,omitempty"`
}

func (p *player) shift(step time.Duration) {
	deadline.Shift(step, &p.Ended)
	p.Own.Shift(step)
	if p.Managed != nil {
		p.Managed.Shift(step)
	}
}

// hasPlayer reports whether the session is played, and not only downloaded.
func (s *session) hasPlayer() bool { return s.Streaming || s.Own.Measurement.Meter.HasPlayer() }

// playerAt returns the session's player as it stands at the given end.
func (s *session) playerAt(end time.Time) player {
	stopped := func(p *procedure) *qoe.Meter {
		meter := p.Measurement.Meter.Successor(end, p.Measurement.Config)
		meter.Stop(end)
		return meter
	}
	last := player{Session: s.ID, Ended: end, Own: stopped(&s.Own)}
	if s.Managed != nil {
		last.Managed = stopped(s.Managed)
	}
	return last
}

// keepPlayer keeps the player of a session that is being dropped, for a next one.
func (r *Reporter) keepPlayer(s *session) {
	if s.hasPlayer() {
		r.state.Players = append(r.state.Players, s.playerAt(s.Latest))
	}
}

func (r *Reporter) forgetOldPlayers(now time.Time) {
	for len(r.state.Players) > 0 && now.Sub(r.state.Players[0].Ended) > maxHandOverGap {
		r.state.Players[0] = player{}
		r.state.Players = r.state.Players[1:]
	}
}

// playerOf returns the player of a session as it stood at the end, or as it stands now.
func (r *Reporter) playerOf(now time.Time, id int64) (_ player, found bool) {
	if s := r.find(id); s != nil && s.hasPlayer() {
		end := s.Latest
		if !s.Completed {
			// Its owner may be waiting for its last files.
			end = deadline.Earliest(s.End, now)
		}
		return s.playerAt(end), true
	}
	if i := slices.IndexFunc(r.state.Players, func(p player) bool { return p.Session == id }); i >= 0 {
		return r.state.Players[i], true
	}
	return player{}, false
}

// takeOverPlayer makes the meters of a new session go on from those of the one before,
// if that has only just ended.
func (s *session) takeOverPlayer(previous int64) {
	if previous == 0 {
		return
	}
	last, found := s.reporter.playerOf(s.Latest, previous)
	if !found || s.Latest.Sub(last.Ended) > maxHandOverGap {
		return
	}
	for p := range s.procedures {
		earlier := last.Own
		if p == s.Managed && last.Managed != nil {
			earlier = last.Managed
		}
		p.Measurement.Meter = earlier.Successor(s.Latest, p.Measurement.Config)
	}
}

// Off says that the device was off from one time until another, so that no metric
// includes that time; see [qoe.DeviceOff]. Call it before any call with a time after
// from. It also covers the sessions that are then opened with a time before until.
// If the clock cannot tell how long the device was off, give the same time twice.
func (r *Reporter) Off(from, until time.Time) {
	r.noteEvent(from)
	r.state.OffUntil = until
	for s := range r.state.Sessions.all {
		s.goOff(from)
	}
}

func (s *session) goOff(from time.Time) {
	if !s.Completed && s.hasPlayer() {
		s.advance(from)
		s.observeOff()
	}
}

// observeOff tells the meters that the device is off from the session's time.
func (s *session) observeOff() {
	off := qoe.DeviceOff{For: max(s.reporter.state.OffUntil.Sub(s.Latest), 0)}
	for p := range s.procedures {
		_ = p.observe(s.Latest, off) // takeMetrics tells of a limit that was reached
	}
}
