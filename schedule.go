package mbms

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/deadline"
)

// catchUpHorizon is how long ago a scheduled transmission may have ended, for a
// device that missed it to fetch its files.
const catchUpHorizon = 7 * 24 * time.Hour

// timetable is a service's place in its schedule (11.2A).
type timetable struct {
	cursor    time.Time // everything up to here has been acted on
	milestone time.Time // the first end after that, of a file or an occurrence
	fileEnds  []fileEnd // those after the cursor, in order

	listed    map[string]*announce.ScheduledFile
	cancelled map[int64]bool
	lastEnded int64 // the last occurrence that was acted on
	// delivered outlasts the sessions' own memory, so that the schedule does not
	// cause a file to be fetched that the host has.
	delivered map[string]delivery
}

type fileEnd struct {
	at   time.Time
	file *announce.ScheduledFile
}

type delivery struct {
	MD5 string    `json:"md5,omitzero"`
	At  time.Time `json:"at"`
}

// keyOf names an occurrence across updates of the schedule. Zero stands for none.
func keyOf(o *announce.Occurrence) int64 {
	switch {
	case o == nil:
		return 0
	case o.HasIndex:
		return int64(o.Index%math.MaxInt64) + 1
	}
	return -1 - max(o.Start.Unix(), 0)
}

func fileEnds(schedule *announce.Schedule) (ends []fileEnd) {
	if schedule == nil {
		return nil
	}
	for i := range schedule.Files {
		for _, window := range schedule.Files[i].Windows {
			if !schedule.Files[i].Cancelled && !window.End.IsZero() {
				ends = append(ends, fileEnd{window.End, &schedule.Files[i]})
			}
		}
	}
	slices.SortStableFunc(ends, func(a, b fileEnd) int { return a.at.Compare(b.at) })
	return ends
}

// indexSchedule derives from the schedule what is looked up often.
func (s *Service) indexSchedule(now time.Time) {
	s.listed, s.cancelled = nil, nil
	schedule := s.description.Schedule
	if schedule == nil {
		return
	}
	s.listed, s.cancelled = make(map[string]*announce.ScheduledFile), make(map[int64]bool)
	for i := range schedule.Files {
		s.listed[schedule.Files[i].URI] = &schedule.Files[i]
	}
	for o := range schedule.Occurrences(now.Add(-catchUpHorizon)) {
		if o.Start.After(now) {
			break
		}
		s.noteCancelled(&o)
	}
	for _, session := range s.sessions {
		s.nextOccurrence(now, session.channel)
	}
}

func (s *Service) noteCancelled(o *announce.Occurrence) {
	if o.Cancelled {
		s.cancelled[keyOf(o)] = true
	}
}

// nextOccurrence returns the one of a channel that is under way or comes next, or nil.
func (s *Service) nextOccurrence(now time.Time, channel announce.Channel) *announce.Occurrence {
	if s.description.Schedule == nil {
		return nil
	}
	// After a leap of the clock, the years between are not walked through.
	if horizon := s.client.target.Add(-catchUpHorizon); now.Before(horizon) {
		now = horizon
	}
	own := *s.description.Schedule
	own.Sessions = slices.DeleteFunc(slices.Clone(own.Sessions), func(session announce.ScheduledSession) bool {
		return !announce.Occurrence{SDPURI: session.SDPURI}.Covers(channel)
	})
	for o := range own.Occurrences(now) {
		s.noteCancelled(&o)
		return &o
	}
	return nil
}

// applyCancellations aborts the repairs and reports that the schedule has called
// off, even those under way (11.2A.1.2).
func (s *Service) applyCancellations(now time.Time) {
	schedule, reporter := s.description.Schedule, s.client.reporter
	if schedule == nil {
		return
	}
	for _, occurrence := range slices.Sorted(maps.Keys(s.cancelled)) {
		reporter.CancelOccurrence(now, s.key, occurrence)
	}
	for _, listed := range schedule.Files {
		if listed.Cancelled {
			reporter.CancelFile(now, s.key, listed.URI)
		}
	}
	for _, session := range s.sessions {
		session.cancelFetches()
		for _, f := range session.sortedFiles() {
			if (f.stage == repairing || f.stage == failed) && s.hasCancelled(f) {
				session.finish(now, f, FileDone{Status: Cancelled}, abandoned)
			}
		}
	}
}

func (s *Service) hasCancelled(f *file) bool {
	listed := s.listed[f.object.File.URI]
	return s.cancelled[f.period.Occurrence] || (listed != nil && listed.Cancelled && agree(listed.MD5, f.object.File.MD5))
}

func agree(a, b string) bool { return a == b || a == "" || b == "" }

// catchUp acts on what a new schedule has in the past, and the old one had not:
// the last occurrence, and the files that have ended since it began (9.3.9).
func (s *Service) catchUp(now time.Time, old *announce.Schedule) {
	schedule := s.description.Schedule
	maps.DeleteFunc(s.delivered, func(uri string, d delivery) bool {
		return schedule == nil || (s.listed[uri] == nil && d.At.Before(now.Add(-catchUpHorizon)))
	})
	if schedule != nil && schedule != old && !s.closed {
		since := now.Add(-catchUpHorizon)
		if last, ok := schedule.Last(now); ok && last.Stop.After(since) {
			if last.Start.After(since) {
				since = last.Start
			}
			if keyOf(&last) != s.lastEnded {
				s.occurrenceEnded(now, &last)
			}
		}
		type key struct {
			uri, md5 string
			at       int64
		}
		known := make(map[key]bool)
		for _, end := range fileEnds(old) {
			known[key{end.file.URI, end.file.MD5, end.at.Unix()}] = true
		}
		for _, end := range fileEnds(schedule) {
			if end.at.After(since) && !end.at.After(now) && !known[key{end.file.URI, end.file.MD5, end.at.Unix()}] {
				s.fileEnded(now, end.file)
			}
		}
	}
	s.seek(now)
}

// seek puts the cursor at a time, and acts on nothing that it passes.
func (s *Service) seek(cursor time.Time) {
	s.cursor = cursor
	s.fileEnds = slices.DeleteFunc(fileEnds(s.description.Schedule), func(end fileEnd) bool { return !end.at.After(cursor) })
	s.findMilestone()
}

func (s *Service) findMilestone() {
	s.milestone = time.Time{}
	if s.description.Schedule == nil || s.closed {
		return
	}
	if len(s.fileEnds) > 0 {
		s.milestone = s.fileEnds[0].at
	}
	for o := range s.description.Schedule.Occurrences(s.cursor) {
		if deadline.Due(s.milestone, o.Start) {
			break
		}
		s.milestone = deadline.Earliest(s.milestone, o.Stop)
	}
}

// runSchedule acts on the milestone, if it has come.
func (s *Service) runSchedule(now time.Time) {
	if !deadline.Due(s.milestone, now) {
		return
	}
	for ; len(s.fileEnds) > 0 && !s.fileEnds[0].at.After(now); s.fileEnds = s.fileEnds[1:] {
		s.fileEnded(now, s.fileEnds[0].file)
	}
	for o := range s.description.Schedule.Occurrences(s.cursor) {
		if o.Start.After(now) {
			break
		}
		if !o.Stop.After(now) {
			s.occurrenceEnded(now, &o)
		}
	}
	s.cursor = now
	s.findMilestone()
}

// fileEnded ends a file's transmission, or fetches the file if no FDT has
// described it (9.3.2, 9.3.9.2).
func (s *Service) fileEnded(now time.Time, listed *announce.ScheduledFile) {
	description := fdt.File{URI: listed.URI, MD5: listed.MD5, ContentLength: -1}
	for _, session := range s.sessions {
		if object := session.table.ByURI(listed.URI); object != nil && agree(listed.MD5, object.File.MD5) {
			session.closeFile(now, fileOf(object))
		}
	}
	if s.knows(&description, listed.Windows[0].Start) || s.inCancelledOccurrence(now) {
		return
	}
	session := s.fetcher(now, func(channel announce.Channel) bool {
		return agree(listed.SessionID, channel.SessionID())
	})
	if session.hostWants(description) {
		session.fetch(now, []fdt.File{description}, session.periodOf(now, keyOf(session.occurrence)), true)
	}
}

// inCancelledOccurrence reports whether a time lies in cancelled occurrences only.
func (s *Service) inCancelledOccurrence(at time.Time) (cancelled bool) {
	for o := range s.description.Schedule.Occurrences(at.Add(-time.Nanosecond)) {
		if !o.Start.Before(at) {
			break
		}
		if cancelled = o.Cancelled; !cancelled {
			break
		}
	}
	return cancelled
}

// occurrenceEnded fetches an occurrence's FDT, since the device cannot otherwise
// know that it heard of every file (9.3.9.3).
func (s *Service) occurrenceEnded(now time.Time, o *announce.Occurrence) {
	s.lastEnded = keyOf(o)
	maps.DeleteFunc(s.delivered, func(uri string, d delivery) bool {
		return s.listed[uri] == nil && d.At.Before(o.Start.Add(-clockJitter))
	})
	if o.FDTInstanceURI != "" && !o.Cancelled && !s.heardAllOf(o) {
		s.fetcher(now, o.Covers).fetchFDT(now, o)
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

// knows reports whether a file that was due from the given time on has been
// described on the air, or is being dealt with otherwise.
func (s *Service) knows(description *fdt.File, since time.Time) bool {
	since = since.Add(-clockJitter)
	for _, session := range s.sessions {
		object := session.table.ByURI(description.URI)
		if object == nil || session.parent != nil {
			continue
		}
		f := fileOf(object)
		if object.State == fdt.Sending ||
			(agree(object.File.MD5, description.MD5) && f.stage != refused && (f.stage.active() || !f.since.Before(since))) {
			return true
		}
	}
	had, ok := s.delivered[description.URI]
	return ok && agree(had.MD5, description.MD5) && ((had.MD5 != "" && description.MD5 != "") || !had.At.Before(since))
}

func (s *Service) noteDelivered(now time.Time, description *fdt.File) {
	if s.description.Schedule == nil || s.closed {
		return
	}
	if s.delivered == nil {
		s.delivered = make(map[string]delivery)
	}
	if (s.listed[description.URI] != nil || s.expectsFDT()) && len(s.delivered) < s.client.config.Limits.MaxFiles {
		s.delivered[description.URI] = delivery{description.MD5, now}
	}
}

func (s *Service) expectsFDT() bool {
	return slices.ContainsFunc(s.sessions, func(session *Session) bool {
		return len(session.fetches) > 0 || (session.occurrence != nil && session.occurrence.FDTInstanceURI != "")
	})
}
