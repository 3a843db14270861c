package mbms

import (
	"fmt"
	"time"

	"github.com/go-mbms/mbms/internal/broadcast"
	"github.com/go-mbms/mbms/internal/timetable"
)

// JoinRepair answers [RepairOffered]: the host will receive that channel. It
// returns the session to feed, which is s itself if the repair is sent on its own
// channel. What arrives there completes the files of s, and what is still missing
// at its end is repaired as usual.
func (s *Session) JoinRepair(now time.Time) (*Session, error) {
	now = s.client.begin(now)
	if !s.offer.IsOpen() {
		return nil, fmt.Errorf("broadcast repair session: %w", ErrNotFound)
	}
	if carrier := s.service.session(s.offer.Carrier()); carrier != nil {
		return carrier, nil
	}
	carrier := s
	if !s.Joined() || !s.offer.IsSentOn(&s.inForce.Channel) {
		carrier = s.service.newSession(s.client.newID(), s.offer.Channel())
		carrier.carryRepairFor(s)
		carrier.tune()
		carrier.air.Join()
		carrier.life.Locate(now)
	}
	s.offer.Accept(carrier.id)
	return carrier, nil
}

// DeclineRepair answers [RepairOffered]: the host cannot receive that channel, or
// no longer can. Unicast repair goes on.
func (s *Session) DeclineRepair(now time.Time) { s.life.DeclineOffer(s.client.begin(now)) }

func (s *Service) session(id int64) *Session {
	for _, session := range s.sessions {
		if session.id == id {
			return session
		}
	}
	return nil
}

func (s *Session) offerBroadcast(now time.Time, sdp []byte) bool {
	if err := s.offer.Open(now, sdp, s.client.clock.MayBeBehind()); err != nil {
		s.warn(now, err)
		return false
	}
	s.client.emit(RepairOffered{s.origin(now), s.offer.Channel()})
	return true
}

// carryRepairFor has this session's air feed the downloads of another (9.3.7.3). The
// service's schedule does not apply to it.
func (s *Session) carryRepairFor(repaired *Session) {
	s.feed = &broadcast.Feed{
		Repairs: repaired.id, Downloads: repaired.downloads, Forget: s.air.Forget, NewID: s.client.newID,
		MaxObjects: s.client.config.Limits.MaxFiles, Warn: s.warn,
	}
	s.position = new(timetable.Timetable).Position()
	s.life.Window = s.position
	s.life.CarryRepairFor(&repaired.life, s.feed)
	s.air.SetReceiver(s.feed)
	s.air.SetFlagWait(nil)
}
