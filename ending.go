package mbms

import (
	"fmt"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/internal/deadline"
)

// clockJitter is how far the times that a host gives may disagree, without the
// clock having been set.
const clockJitter = time.Minute

var endOfTime = time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)

// ending is what says when a session and its transmissions end (9.3.2, 9.4.2).
type ending struct {
	// occurrence is the one that is under way or comes next, if there is one.
	occurrence *announce.Occurrence
	heardAll   int64 // the last one whose complete FDT came over the air
	// begins and ends are the times that are still to come, or zero.
	begins, ends time.Time
	lastEnd      time.Time // when the last period was to end

	// A sender may set a close flag on its last several packets (RFC 3451 5.1). So a
	// flag takes effect, as of its own time, once no other has come for a while.
	flags   deadline.Queue[*file] // nil stands for the session
	flagged time.Time
	quiet   time.Duration
}

// quietTime is never so long that it delays a request.
func quietTime(description *adpd.Description) time.Duration {
	quiet := time.Second
	if description != nil && description.FileRepair != nil {
		quiet = min(quiet, description.FileRepair.OffsetTime)
	}
	if description != nil && description.ReceptionReport != nil {
		quiet = min(quiet, description.ReceptionReport.OffsetTime)
	}
	return max(quiet, 0)
}

// CloseObject says that an object's B flag was seen, and that its last symbol has
// been fed.
func (s *Session) CloseObject(now time.Time, toi uint64) {
	now = s.client.begin(now)
	switch f := s.onTOI(toi); {
	case !s.joined || toi == 0 || s.client.config.IgnoreCloseObject:
	case f != nil:
		s.closeFile(now, f)
	case s.client.config.Store == nil:
		s.hold(now, toi, nil)
	}
}

// CloseSession says that the A flag was seen, and that the last symbol has been
// fed. A schedule takes precedence over it (11.2A). The session stays joined, and
// a later FDT instance starts it again.
func (s *Session) CloseSession(now time.Time) { s.closeSession(s.client.begin(now)) }

// Leave says that nothing more will be received. The session is complete (9.4.2),
// and its repairs and reports follow.
func (s *Session) Leave(now time.Time) { s.leave(s.client.begin(now), "the device left it") }

func (s *Session) leave(now time.Time, reason string) {
	if !s.joined {
		return
	}
	s.applyFlags(endOfTime)
	if !s.joined {
		return
	}
	s.joined, s.begins, s.ends = false, time.Time{}, time.Time{}
	s.drop(now, s.backlog.Clear(), errUndescribed)
	s.client.emit(SessionEnded{s.origin(now), true, reason})
	s.endTransmissions(now)
	for _, f := range s.sortedFiles() {
		f.object.Lapsed = true
		s.retire(now, f)
	}
	if s.parent != nil && s.parent.offer != nil && s.parent.offer.Carrier == s.id {
		s.parent.endOffer(now, reason, true)
	}
}

func (s *Session) closeFile(at time.Time, f *file) {
	s.flags.Remove(f)
	f.flagged = time.Time{}
	if s.table.Close(f.object) {
		s.transmissionEnded(at, f)
	}
}

func (s *Session) closeSession(at time.Time) {
	s.flags.Remove(nil)
	s.flagged = time.Time{}
	if s.joined && s.occurrence == nil {
		s.complete(at, "the sender closed it")
	}
}

// flag notes a close flag on a packet with data, for a file or else the session.
func (s *Session) flag(now time.Time, f *file) {
	if f != nil {
		f.flagged = now
	} else {
		s.flagged = now
	}
	s.flags.Set(f, now.Add(s.quiet))
	s.client.touch()
}

func (s *Session) applyFlags(now time.Time) {
	for {
		switch f, _, ok := s.flags.Pop(now); {
		case !ok:
			return
		case f != nil:
			s.closeFile(f.flagged, f)
		default:
			s.closeSession(s.flagged)
		}
	}
}

// complete ends the session, or its occurrence, by 9.4.2.
func (s *Session) complete(at time.Time, reason string) {
	if s.parent != nil {
		s.leave(at, reason)
		return
	}
	s.applyFlags(endOfTime)
	if s.period != nil {
		s.client.emit(SessionEnded{s.origin(at), false, reason})
	}
	if s.offer != nil && s.offer.Carrier == s.id && s.offer.Revived {
		s.endOffer(at, reason, true)
	}
	s.endTransmissions(at)
}

func (s *Session) endTransmissions(at time.Time) {
	for _, object := range s.table.EndSession() {
		s.transmissionEnded(at, fileOf(object))
	}
	if s.period != nil {
		s.period.Ended, s.period = at, nil
	}
	s.settlePeriods(at)
}

func (s *Session) expire(now time.Time) {
	lapsed := s.table.Expire(now)
	for _, object := range lapsed {
		f := fileOf(object)
		if !f.flagged.IsZero() {
			s.transmissionEnded(f.flagged, f)
		}
		s.transmissionEnded(now, f)
		s.retire(now, f)
	}
	if s.parent != nil && len(lapsed) > 0 && len(s.files) == 0 {
		s.leave(now, "its FDT has expired")
	}
}

// followSchedule works out when the session begins and ends, and keeps the
// running period in step with the schedule, or else with the SDP (9.4.2).
func (s *Session) followSchedule(now time.Time) {
	if !s.joined {
		return
	}
	var schedule *announce.Schedule
	if s.parent == nil {
		schedule = scheduleOf(s.service.description.Schedule, s.channel.SDPURI)
	}
	s.occurrence, s.begins, s.ends = s.service.nextOccurrence(now, schedule), time.Time{}, time.Time{}
	switch o := s.occurrence; {
	case o != nil && o.Start.After(now):
		s.begins, s.ends = o.Start, o.Stop
	case o != nil:
		s.ends = o.Stop
	case schedule == nil && s.channel.Stop.After(now):
		s.ends = s.channel.Stop
	}
	if s.period != nil && s.isOver(now, s.period, schedule) {
		s.complete(now, "an update has ended it")
	}
	if s.period != nil {
		s.period.Occurrence, s.period.End = keyOf(s.occurrence), s.ends
		s.updatePeriod(now, s.period)
		return
	}
	// After its end, only a new file or a new end starts a session again.
	if s.begins.IsZero() && s.parent == nil && (s.lastPeriod == 0 || (!s.ends.IsZero() && !s.ends.Equal(s.lastEnd))) {
		s.runningPeriod(now)
	}
}

// isOver reports whether the descriptions have put a period's end in the past.
func (s *Session) isOver(now time.Time, p *period, schedule *announce.Schedule) bool {
	if schedule == nil {
		return s.channel.Stop.After(p.Began) && !s.channel.Stop.After(now)
	}
	if last, ok := schedule.Last(now); ok && p.Occurrence == 0 && last.Stop.After(p.Began) {
		p.Occurrence = keyOf(&last)
	}
	return p.Occurrence != 0 && p.Occurrence != keyOf(s.occurrence)
}

func (s *Session) warnIfOver(now time.Time) {
	if stop := s.channel.Stop; s.occurrence == nil && deadline.Due(stop, now) {
		s.warn(now, fmt.Errorf("the SDP's stop time, %s, has passed, so the session is taken to have none", stop.Format(time.RFC3339)))
	}
}
