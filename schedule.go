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

	listed    map[string][]*announce.ScheduledFile
	cancelled map[int64]bool
	deliveries
}

type fileEnd struct {
	announce.Window
	file *announce.ScheduledFile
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
				ends = append(ends, fileEnd{window, &schedule.Files[i]})
			}
		}
	}
	slices.SortStableFunc(ends, func(a, b fileEnd) int { return a.End.Compare(b.End) })
	return ends
}

// indexSchedule derives from the schedule what is looked up often.
func (s *Service) indexSchedule(now time.Time) {
	s.listed, s.cancelled = nil, nil
	schedule := s.description.Schedule
	if schedule == nil {
		return
	}
	s.listed, s.cancelled = make(map[string][]*announce.ScheduledFile), make(map[int64]bool)
	for i := range schedule.Files {
		uri := schedule.Files[i].URI
		s.listed[uri] = append(s.listed[uri], &schedule.Files[i])
	}
	for o := range schedule.Occurrences(now.Add(-catchUpHorizon)) {
		if o.Start.After(now) {
			break
		}
		s.noteCancelled(&o)
	}
	for _, session := range s.sessions {
		s.nextOccurrence(now, scheduleOf(schedule, session.channel.SDPURI))
	}
}

func (s *Service) noteCancelled(o *announce.Occurrence) {
	if o.Cancelled {
		s.cancelled[keyOf(o)] = true
	}
}

// scheduleOf returns the occurrences that concern one channel, or nil if none do.
func scheduleOf(schedule *announce.Schedule, sdpURI string) *announce.Schedule {
	if schedule == nil {
		return nil
	}
	sessions := slices.DeleteFunc(slices.Clone(schedule.Sessions), func(session announce.ScheduledSession) bool {
		return !announce.Occurrence{SDPURI: session.SDPURI}.Covers(announce.Channel{SDPURI: sdpURI})
	})
	if len(sessions) == 0 {
		return nil
	}
	return &announce.Schedule{Sessions: sessions, Overrides: schedule.Overrides}
}

// nextOccurrence returns the one that is under way or comes next, or nil.
func (s *Service) nextOccurrence(now time.Time, schedule *announce.Schedule) *announce.Occurrence {
	// After a leap of the clock, the years between are not walked through.
	if horizon := s.client.target.Add(-catchUpHorizon); now.Before(horizon) {
		now = horizon
	}
	for o := range schedule.Occurrences(now) {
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
			reporter.CancelFile(now, s.key, listed.URI, base64MD5(listed.MD5))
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

func (s *Service) hasCancelled(f *file) bool { return s.cancels(f.period.Occurrence, &f.object.File) }

func (s *Service) cancels(occurrence int64, description *fdt.File) bool {
	return s.cancelled[occurrence] || slices.ContainsFunc(s.listed[description.URI], func(listed *announce.ScheduledFile) bool {
		return listed.Cancelled && digestsAgree(listed.MD5, description.MD5)
	})
}

func agree(a, b string) bool { return a == b || a == "" || b == "" }

func (s *Service) followsSchedule() bool { return !s.closed && !s.unchosen }

// seek puts the cursor at a time, and acts on nothing that it passes.
func (s *Service) seek(cursor time.Time) {
	s.cursor = cursor
	s.fileEnds = slices.DeleteFunc(fileEnds(s.description.Schedule), func(end fileEnd) bool { return !end.End.After(cursor) })
	s.findMilestone()
}

func (s *Service) findMilestone() {
	s.milestone = time.Time{}
	if s.description.Schedule == nil || !s.followsSchedule() {
		return
	}
	if len(s.fileEnds) > 0 {
		s.milestone = s.fileEnds[0].End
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
	for ; len(s.fileEnds) > 0 && !s.fileEnds[0].End.After(now); s.fileEnds = s.fileEnds[1:] {
		s.fileEnded(now, s.fileEnds[0])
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
