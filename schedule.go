package mbms

import (
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/timetable"
)

// followsSchedule reports whether files that the schedule names are fetched.
func (s *Service) followsSchedule() bool {
	return s.fetchesScheduled && !s.closed && !s.inForce.Withdrawn()
}

// catchUp fetches what was missed of the transmissions that have ended, unless the old
// schedule listed them too.
func (s *Service) catchUp(now time.Time, old *announce.Schedule) {
	if s.addedSince(s.client.clock.Booted()) {
		old = s.inForce.Service().Schedule // Which occurrence is the latest shows once the clock is set.
	}
	s.follower().Ended(now, s.timetable.CatchUp(now, old))
}

func (s *Service) follower() timetable.Follower { return timetable.Follower{Service: scheduled{s}} }

// scheduled is a service, as its schedule sees it.
type scheduled struct{ *Service }

func (s scheduled) Sessions() (all []timetable.Session) {
	for _, session := range s.sessions {
		all = append(all, session.scheduled())
	}
	return all
}

func (s scheduled) Fetcher(now time.Time, suits func(announce.Channel) bool) timetable.Session {
	return s.fetcher(now, suits).scheduled()
}

func (s scheduled) Knows(now time.Time, description *fdt.File, window announce.Window) bool {
	return s.peers.Knows(now, description, window)
}

func (s scheduled) CancelOccurrence(now time.Time, occurrence int64) {
	s.client.reporter.CancelOccurrence(now, s.member.Key, occurrence)
}

func (s scheduled) CancelFile(now time.Time, uri, md5 string) {
	s.client.reporter.CancelFile(now, s.member.Key, uri, md5)
}

func (s *Session) scheduled() timetable.Session {
	return timetable.Session{Receiving: s.receiving(), Position: s.position, Downloads: s.downloads, Fetches: &s.fetches, Listener: listener{s}}
}

// receiving returns the channel that the session is joined to for files, or nil.
func (s *Session) receiving() *announce.Channel {
	if !s.Joined() || s.life.CarriesRepair() || s.inForce.Channel.Streaming {
		return nil
	}
	return &s.inForce.Channel
}

// fetcher returns the session that should get files that it did not hear of: one
// that is joined, or else one that stands for the delivery method.
func (s *Service) fetcher(now time.Time, suits func(announce.Channel) bool) *Session {
	for _, session := range s.sessions {
		if channel := session.receiving(); channel != nil && suits(*channel) {
			return session
		}
	}
	return s.unicastSession(now, s.inForce.DownloadChannel(suits))
}

func anyChannel(announce.Channel) bool { return true }
