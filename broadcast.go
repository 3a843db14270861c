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
	if !s.Joined() || !s.offer.IsSentOn(&s.channel) {
		carrier = s.service.newSession(s.client.newID(), s.offer.Channel())
		carrier.carryRepairFor(s)
		carrier.tune()
		carrier.air.Join()
		carrier.locate(now)
	}
	s.offer.Accept(carrier.id)
	return carrier, nil
}

// DeclineRepair answers [RepairOffered]: the host cannot receive that channel, or
// no longer can. Unicast repair goes on.
func (s *Session) DeclineRepair(now time.Time) {
	now = s.client.begin(now)
	if s.offer.IsOpen() {
		s.endOffer(now, "the host declined it", s.offer.Carrier() != 0)
	}
}

func (s *Service) session(id int64) *Session {
	for _, session := range s.sessions {
		if session.id == id {
			return session
		}
	}
	return nil
}

func (s *Session) offerBroadcast(now time.Time, sdp []byte) bool {
	if err := s.offer.Open(now, sdp); err != nil {
		s.warn(now, err)
		return false
	}
	s.client.emit(RepairOffered{s.origin(now), s.offer.Channel()})
	return true
}

// endOffer lets unicast go on: after a new back-off if the device has waited, since
// others will have waited as long.
func (s *Session) endOffer(now time.Time, reason string, waited bool) {
	carrier := s.service.session(s.offer.Carrier())
	s.offer.Close()
	if carrier != nil && carrier != s {
		carrier.leave(now, reason)
	}
	s.repair.EndBroadcast(now, waited)
}

// repairChannel is the role of a session whose air feeds the downloads of another
// (9.3.7.3). It has no files, schedule or reports, and is left when it ends.
type repairChannel struct {
	*Session
	repaired *Session
	feed     *broadcast.Feed
}

func (s *Session) carryRepairFor(repaired *Session) *broadcast.Feed {
	feed := &broadcast.Feed{
		Downloads: repaired.downloads, Forget: s.air.Forget, NewID: s.client.newID,
		MaxObjects: s.client.config.Limits.MaxFiles, Warn: s.warn,
	}
	s.role = repairChannel{s, repaired, feed}
	s.position = new(timetable.Timetable).Position()
	s.air.SetReceiver(feed)
	s.air.SetFlagWait(nil)
	return feed
}

func (s *Session) carriesRepair() bool {
	_, ok := s.role.(repairChannel)
	return ok
}

func (s repairChannel) locate(now time.Time) { s.position.Locate(now, &s.channel) }

func (s repairChannel) complete(at time.Time, reason string) { s.leave(at, reason) }

func (s repairChannel) lapsed(now time.Time) {
	if s.feed.Empty() && !s.repaired.offer.LastsUntilStop() {
		s.leave(now, "its FDT has expired")
	}
}

func (s repairChannel) left(now time.Time, reason string) {
	if s.repaired.offer.Carrier() == s.id {
		s.repaired.endOffer(now, reason, true)
	}
}
