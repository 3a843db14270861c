package report

import (
	"cmp"
	"slices"
	"time"

	"github.com/go-mbms/mbms/internal/deadline"
)

// index finds sessions and reports without a look at all of them, so that an event
// costs the same however many services there are. It follows from the saved state,
// and [Reporter.rebuildIndex] works it out afresh.
type index struct {
	services map[int64]*service
	// intervals has each session whose report interval runs, at its expiry.
	intervals deadline.Agenda[*session]
	// timers has each report that could leave by itself, at its time. One that is Due
	// has the zero time. A report that waits for the Spacing too is in spaced instead.
	timers, spaced deadline.Agenda[*report]
	// lastOrder numbers the reports, so that a tie is settled in the same way after a restart.
	lastOrder int64
	// maxWaitingFiles is never less than the number of files in the queue.
	maxWaitingFiles int64

	// toCheck has the services in which a report may be left with no timer to go by.
	toCheck []*service
	// toDrop has the sessions that may have nothing left to do.
	toDrop []*session
}

// service has the sessions and the reports of one user service.
type service struct {
	sessions list[*session]
	reports  list[*report]
	// toCheck is set while the service is in [index.toCheck].
	toCheck bool
}

// rebuildIndex follows a change that concerns every session, or a restart.
func (r *Reporter) rebuildIndex() {
	r.index = index{}
	for s := range r.state.Sessions.all {
		r.indexSession(s)
		r.toDrop = append(r.toDrop, s)
		for p := range s.procedures {
			p.reports = list[*report]{}
		}
	}
	for q := range r.state.Queue.all {
		r.indexReport(q)
		r.checkTimersLater(q.of)
	}
}

func (r *Reporter) indexSession(s *session) {
	if r.services == nil {
		r.services = make(map[int64]*service)
	}
	if r.services[s.Service] == nil {
		r.services[s.Service] = new(service)
	}
	s.service = r.services[s.Service]
	s.service.sessions.add(s)
	s.wakeUp = deadline.Entry[*session]{Owner: s, Order: s.ID}
	s.indexIntervals()
}

func (r *Reporter) indexReport(q *report) {
	r.lastOrder++
	q.wakeUp = deadline.Entry[*report]{Owner: q, Order: r.lastOrder}
	q.of.reports.add(q)
	q.of.session.service.reports.add(q)
	r.maxWaitingFiles += int64(q.Files.len())
	r.indexTimer(q)
}

// indexIntervals follows any change to a report interval of the session.
func (s *session) indexIntervals() {
	s.touch()
	var next time.Time
	for p := range s.procedures {
		next = deadline.Earliest(next, p.Interval.Next())
	}
	if next.IsZero() {
		s.reporter.intervals.Remove(&s.wakeUp)
	} else {
		s.reporter.intervals.Set(&s.wakeUp, next)
	}
}

// indexTimer follows any change to when a report may leave.
func (r *Reporter) indexTimer(q *report) {
	q.touch()
	r.cancelWakeUp(q)
	switch {
	case q.inFlight:
	case q.Due:
		r.timers.Set(&q.wakeUp, time.Time{})
	case !q.Timer.Running() || q.waitsForRepair():
	case q.of.isSpaced():
		r.spaced.Set(&q.wakeUp, q.Timer.Deadline())
	default:
		r.timers.Set(&q.wakeUp, q.Timer.Deadline())
	}
}

func (r *Reporter) cancelWakeUp(q *report) {
	r.timers.Remove(&q.wakeUp)
	r.spaced.Remove(&q.wakeUp)
}

// indexTimers follows a change of the session that may concern all its reports.
func (s *session) indexTimers() {
	for p := range s.procedures {
		for q := range p.reports.all {
			s.reporter.indexTimer(q)
		}
	}
}

// checkTimersLater says that a timer of this procedure may have ceased to serve the
// reports that went by it.
func (r *Reporter) checkTimersLater(p *procedure) {
	if service := p.session.service; !service.toCheck {
		service.toCheck = true
		r.toCheck = append(r.toCheck, service)
	}
}

// reportsWithoutTimers returns those that may need one, oldest first.
func (r *Reporter) reportsWithoutTimers() (found []*report) {
	for _, service := range r.toCheck {
		service.toCheck = false
		for q := range service.reports.view {
			if !q.Timer.Running() && !q.Due {
				q.touch()
				found = append(found, q)
			}
		}
	}
	r.toCheck = slices.Delete(r.toCheck, 0, len(r.toCheck))
	slices.SortFunc(found, func(a, b *report) int { return cmp.Compare(a.wakeUp.Order, b.wakeUp.Order) })
	return found
}

// dropFinished drops the sessions that were released and have no report left.
func (r *Reporter) dropFinished() {
	for _, s := range r.toDrop {
		if s.dropped || !s.finished() {
			continue
		}
		r.keepPlayer(s)
		s.touch()
		s.dropped = true
		r.state.Sessions.noteRemoval()
		s.service.sessions.noteRemoval()
		if s.service.sessions.len == 0 {
			delete(r.services, s.Service)
		}
	}
	r.toDrop = slices.Delete(r.toDrop, 0, len(r.toDrop))
}

// sessionsOf returns the sessions of a service.
func (r *Reporter) sessionsOf(key int64) *list[*session] {
	if service := r.services[key]; service != nil {
		return &service.sessions
	}
	return new(list[*session])
}
