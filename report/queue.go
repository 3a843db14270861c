package report

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/report/qoe"
)

// report is one reception report that waits or is in flight.
type report struct {
	Session int64           `json:"session"`
	Managed bool            `json:"managed,omitzero"`
	Type    adpd.ReportType `json:"type,omitzero"`
	// Open says that the content is still with the procedure, and may grow.
	Open bool `json:"open,omitzero"`
	// Posted says that a server may have seen the report.
	Posted bool `json:"posted,omitzero"`

	Files   fileList      `json:"files,omitzero"`
	Metrics []qoe.Metrics `json:"metrics,omitempty"`
	DASH    [][]byte      `json:"dash,omitempty"`

	schedule

	of *procedure
	// inFlight is set while the report is part of the POST in flight.
	inFlight bool
}

// schedule says when a report leaves, and where it need not try.
type schedule struct {
	// Timer is stopped while the report goes by the timer of another.
	Timer backoff.Timer `json:"timer"`
	// Due overrides the timer: after a repair, and from one server to the next.
	Due bool `json:"due,omitzero"`
	// Paused says that the timer is a pause after every server has failed.
	Paused  bool `json:"parked,omitzero"`
	Retries int  `json:"retries,omitzero"`
	// Failed has the servers that failed since the last pause, and RetryAfter the
	// longest wait that one of them asked for.
	Failed     []string      `json:"failed,omitempty"`
	RetryAfter time.Duration `json:"retryAfter,omitzero"`

	connection int64 // of the repair that the report follows
}

// mayLeaveEarly reports whether a report may leave at a time that is not its own.
func (q *report) mayLeaveEarly() bool { return !q.of.Rules.Independent && !q.Paused && !q.inFlight }

// waitsForRepair reports whether a repair under way has stopped the timer (9.4.4).
func (q *report) waitsForRepair() bool {
	return !q.Due && q.mayLeaveEarly() && q.of.session.Repair == repairRunning
}

// follows reports whether a repair that has finished takes the report along
// (9.4.4). None does while the report waits for a repair of its own.
func (q *report) follows(repaired *session) bool {
	s := q.of.session
	waits := s.Repair == repairRunning || (s.Repair == repairAwaited && s.Completed && !statistical(q.Type))
	return q.mayLeaveEarly() && !waits && (s == repaired || q.apn() == repaired.APN)
}

func (q *report) due(now time.Time) bool {
	return q.Due || (q.Timer.Expired(now) && !q.waitsForRepair())
}

// fileCount returns how many files the report would take along now.
func (q *report) fileCount() int {
	if q.Open {
		return q.of.list(q.Type).len()
	}
	return q.Files.len()
}

func (q *report) apn() string { return cmp.Or(q.of.Rules.APN, q.of.session.APN) }

// sameRoute reports whether one POST could carry both reports.
func (q *report) sameRoute(other *report) bool {
	return q.Managed == other.Managed && q.apn() == other.apn()
}

func (q *report) accepts(server string) bool {
	return slices.Contains(q.of.Rules.Servers, server) && !slices.Contains(q.Failed, server)
}

// commonServers returns those of the servers that this report may still try.
func (q *report) commonServers(servers []string) []string {
	refuses := func(server string) bool { return !q.accepts(server) }
	if slices.ContainsFunc(servers, refuses) {
		return slices.DeleteFunc(slices.Clone(servers), refuses)
	}
	return servers
}

// enqueue starts the back-off of a new report, unless too much waits already.
func (r *Reporter) enqueue(now time.Time, next *report) {
	err := r.checkFiles(next.Files.len())
	if len(r.state.Queue) >= r.config.MaxPending {
		err = fmt.Errorf("%w: %d reports are waiting (MaxPending)", ErrLimit, len(r.state.Queue))
	}
	if err != nil {
		if next.Open {
			next.takeContent(now)
		}
		r.notify(now, []*report{next}, "", err)
		return
	}
	r.startTimer(now, next)
	r.state.Queue = append(r.state.Queue, next)
	next.link()
}

// link lets the session and the procedure know of a report in the queue.
func (q *report) link() {
	q.of.session.reports++
	if q.Open {
		q.of.open = q
	}
}

// checkFiles refuses to let so many more files wait.
func (r *Reporter) checkFiles(more int) error {
	total := int64(more)
	for _, waiting := range r.state.Queue {
		total += int64(waiting.Files.len())
	}
	if (total+fullReports-1)/fullReports > int64(r.config.MaxFiles) {
		return fmt.Errorf("%w: %d files would be waiting, more than %d times MaxFiles", ErrLimit, total, fullReports)
	}
	return nil
}

// startTimer gives a report a timer, unless it can join a report of its own service:
// the first timer then stands for both (9.4.4).
func (r *Reporter) startTimer(now time.Time, q *report) {
	joins := func(first *report) bool {
		return first.Timer.Running() && first.mayLeaveEarly() && first.sameRoute(q) &&
			first.of.session.Service == q.of.session.Service && slices.ContainsFunc(first.commonServers(first.of.Rules.Servers), q.accepts)
	}
	if !q.mayLeaveEarly() || !slices.ContainsFunc(r.state.Queue, joins) {
		q.Timer.Start(now, q.of.Rules.window(), q.of.session.End, r.config.Random)
	}
}

// startMissingTimers gives a timer to each report that went by the timer of another,
// if that other has left without it.
func (r *Reporter) startMissingTimers(now time.Time) {
	for _, waiting := range r.state.Queue {
		if !waiting.Timer.Running() && !waiting.Due {
			r.startTimer(now, waiting)
		}
	}
}

// updateTimers applies updated rules to the reports that wait (9.3.4.4).
func (r *Reporter) updateTimers(now time.Time, p *procedure, newServers bool) {
	for _, waiting := range r.state.Queue {
		if waiting.of != p {
			continue
		}
		if newServers {
			waiting.Failed = nil
		}
		if !waiting.Paused && !waiting.Due {
			waiting.Timer.Update(now, p.Rules.window(), p.session.End, r.config.Random)
		}
	}
}

// aggregate returns a report that is due with all that can go along, in the order
// in which they were made, and the servers common to them (9.4.4, 9.4.5). So the
// lowest timer rules them all.
func (r *Reporter) aggregate(now time.Time, first *report) (batch []*report, servers []string) {
	servers = first.commonServers(first.of.Rules.Servers)
	room := r.config.MaxFiles - first.fileCount()
	for _, other := range r.state.Queue {
		if other != first {
			if first.of.Rules.Independent || other.of.Rules.Independent || !other.sameRoute(first) ||
				other.waitsForRepair() || (other.Paused && !other.due(now)) ||
				other.fileCount() > room || !slices.ContainsFunc(servers, other.accepts) {
				continue
			}
			servers = other.commonServers(servers)
			room -= other.fileCount()
		}
		batch = append(batch, other)
	}
	return batch, servers
}

// remove takes reports off the queue.
func (r *Reporter) remove(gone ...*report) {
	for _, q := range gone {
		q.of.session.reports--
		if q.of.open == q {
			q.of.open = nil
		}
	}
	r.state.Queue = slices.DeleteFunc(r.state.Queue, func(q *report) bool { return slices.Contains(gone, q) })
}

// finish takes reports off the queue for good.
func (r *Reporter) finish(now time.Time, gone []*report, acceptedBy string, err error) {
	r.remove(gone...)
	r.notify(now, gone, acceptedBy, err)
}
