package mbms

import (
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/deadline"
)

// catchUp acts on what a new schedule has in the past, and the old one had not: the
// last occurrence of each session, and the files that have ended since (9.3.9).
func (s *Service) catchUp(now time.Time, old *announce.Schedule) {
	defer s.seek(now)
	s.forgetDeliveries(now, time.Time{})
	schedule := s.description.Schedule
	if schedule == nil || schedule == old || !s.followsSchedule() {
		return
	}
	horizon := now.Add(-catchUpHorizon)
	var since time.Time
	seen := make(map[announce.Occurrence]bool)
	for _, session := range schedule.Sessions {
		last, ok := scheduleOf(schedule, session.SDPURI).Last(now)
		if !ok || !last.Stop.After(horizon) || seen[last] {
			continue
		}
		seen[last], since = true, deadline.Earliest(since, last.Start)
		if had, ok := scheduleOf(old, session.SDPURI).Last(now); !ok || keyOf(&had) != keyOf(&last) {
			s.occurrenceEnded(now, &last)
		}
	}

	type key struct {
		uri, md5 string
		end      int64
	}
	known := make(map[key]bool)
	for _, end := range fileEnds(old) {
		known[key{end.file.URI, end.file.MD5, end.End.Unix()}] = true
	}
	for _, end := range fileEnds(schedule) {
		if end.End.After(since) && end.End.After(horizon) && !end.End.After(now) && !known[key{end.file.URI, end.file.MD5, end.End.Unix()}] {
			s.fileEnded(now, end)
		}
	}
}

// fileEnded ends a file's transmission, or fetches the file if no FDT has
// described it (9.3.2, 9.3.9.2).
func (s *Service) fileEnded(now time.Time, end fileEnd) {
	listed := end.file
	for _, session := range s.sessions {
		if object := session.table.ByURI(listed.URI); object != nil && digestsAgree(listed.MD5, object.File.MD5) && session.table.EndWindow(object) {
			session.transmissionEnded(now, fileOf(object))
		}
	}
	description, occurrence := fdt.File{URI: listed.URI, MD5: listed.MD5, ContentLength: -1}, s.occurrenceUntil(end.End)
	if s.knows(now, &description, end.Window) || (occurrence != nil && occurrence.Cancelled) {
		return
	}
	session := s.fetcher(now, func(channel announce.Channel) bool { return agree(listed.SessionID, channel.SessionID()) })
	if session.hostWants(description) {
		session.fetch(now, end.End, []fdt.File{description}, session.periodOf(now, keyOf(occurrence)), true)
	}
}

// occurrenceUntil returns the occurrence in which a transmission ended, or nil. Of
// several, it prefers one that is not cancelled.
func (s *Service) occurrenceUntil(end time.Time) (found *announce.Occurrence) {
	for o := range s.description.Schedule.Occurrences(end.Add(-time.Nanosecond)) {
		if !o.Start.Before(end) {
			break
		}
		if found = &o; !o.Cancelled {
			break
		}
	}
	return found
}

// occurrenceEnded fetches an occurrence's FDT, since the device cannot otherwise
// know that it heard of every file (9.3.9.3).
func (s *Service) occurrenceEnded(now time.Time, o *announce.Occurrence) {
	s.forgetDeliveries(now, time.Time{})
	if o.FDTInstanceURI != "" && !o.Cancelled && !s.heardAllOf(o) {
		s.fetcher(now, o.Covers).fetchFDT(now, o)
	}
	for _, session := range s.sessions {
		if session.heardAll == keyOf(o) && o.Covers(session.channel) {
			session.heardAll = 0 // a later schedule may use the index again
		}
	}
}

func (s *Service) heardAllOf(o *announce.Occurrence) (heard bool) {
	for _, session := range s.sessions {
		if session.joined && session.carriesFiles() && o.Covers(session.channel) {
			if heard = session.heardAll == keyOf(o); !heard {
				break
			}
		}
	}
	return heard
}
