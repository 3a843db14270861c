package mbms

import (
	"maps"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/deadline"
)

// clockSkew is how far the device's clock and the sender's may differ.
const clockSkew = 5 * time.Second

// deliveries outlast the sessions' own memory, so that the schedule does not cause
// a file to be fetched that the host has.
type deliveries struct {
	delivered map[string]delivery // by URI
	clearedTo time.Time           // when it was last full
}

type delivery struct {
	MD5 string `json:"md5,omitzero"`
	// At is a time at which this was the current version.
	At time.Time `json:"at"`
}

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
	if s.knows(&description, end.Window) || (occurrence != nil && occurrence.Cancelled) {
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

// knows reports whether the device has a file that was sent in a window, or a
// newer version, or is getting one. Without digests, only a file from that window
// on can be the same (11.2A.1.1).
func (s *Service) knows(description *fdt.File, window announce.Window) bool {
	covers := func(md5 string, at time.Time) bool {
		switch {
		case !digestsAgree(md5, description.MD5):
			return at.After(window.End.Add(clockSkew))
		case md5 != "" && description.MD5 != "":
			return true
		}
		return !at.Before(window.Start.Add(-clockSkew))
	}
	for _, session := range s.sessions {
		object := session.table.ByURI(description.URI)
		if object == nil || session.parent != nil {
			continue
		}
		f := fileOf(object)
		underWay := f.stage.active() && (mayBeSame(&object.File, description) || !f.since.Before(window.Start))
		if underWay || (f.stage != refused && covers(object.File.MD5, f.since)) {
			return true
		}
	}
	had, ok := s.delivered[description.URI]
	return ok && covers(had.MD5, had.At)
}

// mayBeSame is for descriptions of which one may come from a schedule, and say little.
func mayBeSame(a, b *fdt.File) bool {
	return digestsAgree(a.MD5, b.MD5) && (a.ContentLength == b.ContentLength || min(a.ContentLength, b.ContentLength) < 0)
}

func (s *Service) noteDelivered(now time.Time, f *file) {
	session, description, current := f.session, &f.object.File, now
	if f.stage == checkingRepair && description.MD5 != "" {
		current = f.since // repair brings the version that it names, however late
	}
	if s.description.Schedule == nil || s.closed || (s.listed[description.URI] == nil && !s.expectsFDT()) {
		return
	}
	limit := s.client.config.Limits.MaxFiles
	if o := session.occurrence; len(s.delivered) >= limit && o != nil && !o.Start.Equal(s.clearedTo) {
		s.clearedTo = o.Start
		s.forgetDeliveries(now, o.Start.Add(-clockSkew))
	}
	if s.delivered == nil {
		s.delivered = make(map[string]delivery)
	}
	if _, known := s.delivered[description.URI]; known || len(s.delivered) < limit {
		s.delivered[description.URI] = delivery{description.MD5, current}
	}
}

// forgetDeliveries keeps those that are listed, and the others from a time on.
func (s *Service) forgetDeliveries(now, before time.Time) {
	horizon := now.Add(-catchUpHorizon)
	maps.DeleteFunc(s.delivered, func(uri string, d delivery) bool {
		return s.listed[uri] == nil && (d.At.Before(horizon) || d.At.Before(before))
	})
}

func (s *Service) expectsFDT() bool {
	sessions := s.description.Schedule.Sessions
	return slices.ContainsFunc(sessions, func(session announce.ScheduledSession) bool { return session.FDTInstanceURI != "" })
}
