package mbms

import (
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/internal/digest"
	"github.com/go-mbms/mbms/internal/timetable"
)

// followsSchedule reports whether files that the schedule names are fetched.
func (s *Service) followsSchedule() bool {
	return s.fetchesScheduled && !s.closed && !s.inForce.Withdrawn()
}

// applyCancellations aborts the repairs and reports that the schedule has called
// off, even those under way (11.2A.1.2).
func (s *Service) applyCancellations(now time.Time) {
	occurrences, files := s.timetable.Cancellations()
	for _, occurrence := range occurrences {
		s.client.reporter.CancelOccurrence(now, s.member.Key, occurrence)
	}
	for _, file := range files {
		s.client.reporter.CancelFile(now, s.member.Key, file.URI, digest.Base64(file.MD5))
	}
	if len(occurrences)+len(files) == 0 {
		return
	}
	for _, session := range s.sessions {
		session.fetches.DropCancelled()
		session.downloads.DropCancelled(now)
	}
}

// catchUp fetches what was missed of the transmissions that have ended, unless the old
// schedule listed them too.
func (s *Service) catchUp(now time.Time, old *announce.Schedule) {
	if s.addedSince(s.client.clock.Booted()) {
		old = s.inForce.Service().Schedule // Which occurrence is the latest shows once the clock is set.
	}
	s.fetchMissed(now, s.timetable.CatchUp(now, old))
}

// fetchMissed acts on the ends of scheduled transmissions (9.3.9).
func (s *Service) fetchMissed(now time.Time, ends []timetable.End) {
	for _, end := range ends {
		if end.File != nil {
			s.fileEnded(now, end)
		} else {
			s.occurrenceEnded(now, end)
		}
	}
}

// fileEnded ends a file's transmission, or fetches the file if no FDT has
// described it (9.3.2, 9.3.9.2).
func (s *Service) fileEnded(now time.Time, end timetable.End) {
	listed := end.File
	for _, session := range s.sessions {
		session.downloads.EndWindow(now, listed.URI, listed.MD5)
	}
	s.fetchIfPassed(now, end)
}

// fetchIfPassed fetches a wanted file whose window has ended, unless the device knows of it.
func (s *Service) fetchIfPassed(now time.Time, end timetable.End) {
	if !end.Passed(now) {
		return
	}
	description := end.Description()
	known := s.peers.Knows(now, &description, end.Window) // This also dates the version.
	if known || end.Cancelled() {
		return
	}
	session := s.fetcher(now, end.MayBeSentOn)
	session.downloads.FetchScheduled(now, description, end.Window, timetable.Key(end.Occurrence))
}

// occurrenceEnded fetches an occurrence's FDT, unless the device has heard of every
// file (9.3.9.3).
func (s *Service) occurrenceEnded(now time.Time, end timetable.End) {
	if o := end.Occurrence; o.FDTInstanceURI != "" && !o.Cancelled && !s.heardAllOf(o) {
		session := s.fetcher(now, o.Covers)
		session.warn(now, session.fetches.Start(now, o, timetable.Key(o), end.SetForwardBy))
	}
}

// cancelNeedlessFetch is for an FDT instance that arrives just after an occurrence's stop. If
// it completes the list of files, the FDT need not be fetched.
func (s *Service) cancelNeedlessFetch(o *announce.Occurrence) {
	if o == nil || !s.heardAllOf(o) {
		return
	}
	for _, session := range s.sessions {
		session.fetches.CancelFor(o)
	}
}

func (s *Service) heardAllOf(o *announce.Occurrence) (heard bool) {
	for _, session := range s.sessions {
		if !session.receivesFiles() || !o.Covers(session.inForce.Channel) {
			continue
		}
		if !session.position.HeardAll(o) {
			return false
		}
		heard = true
	}
	return heard
}

// fetcher returns the session that should get files that it did not hear of: one
// that is joined, or else one that stands for the delivery method.
func (s *Service) fetcher(now time.Time, suits func(announce.Channel) bool) *Session {
	for _, session := range s.sessions {
		if session.receivesFiles() && suits(session.inForce.Channel) {
			return session
		}
	}
	return s.unicastSession(now, s.inForce.DownloadChannel(suits))
}

func (s *Session) receivesFiles() bool {
	return s.Joined() && !s.life.CarriesRepair() && !s.inForce.Channel.Streaming
}
