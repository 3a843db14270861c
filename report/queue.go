package report

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/internal/deadline"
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

	// Made is when the report was first queued.
	Made time.Time `json:"made,omitzero"`

	Files   fileList      `json:"files,omitzero"`
	Metrics []qoe.Metrics `json:"metrics,omitempty"`
	DASH    [][]byte      `json:"dash,omitempty"`

	schedule

	of *procedure
	// inFlight is set while the report is part of the POST in flight.
	inFlight bool
	// gone is set once the report has left the queue. It never returns.
	gone   bool
	wakeUp deadline.Entry[*report]
	// place grows along the queue, and stays the same while others come and go.
	place int64
}

func (q *report) removed() bool { return q.gone }

// schedule says when a report leaves, and where it need not try.
type schedule struct {
	// Timer is stopped while the report goes by the timer of another, or waits for
	// a turn of its backlog.
	Timer backoff.Timer `json:"timer"`
	// Due overrides the timer: after a repair, and from one server to the next.
	Due bool `json:"due,omitzero"`
	// Paused says that no server was left to ask. The report then follows no repair,
	// and no update resets its timer.
	Paused  bool `json:"parked,omitzero"`
	Retries int  `json:"retries,omitzero"`
	// Failed has the servers that failed or were refused since the last pause, and
	// Tried says that a POST went to one of them.
	Failed []string `json:"failed,omitempty"`
	Tried  bool     `json:"tried,omitzero"`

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
		return q.of.files(q.Type).len()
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
	return without(servers, func(server string) bool { return !q.accepts(server) })
}

// without returns the servers that are not excluded, and leaves the list as it is.
func without(servers []string, excluded func(server string) bool) []string {
	if slices.ContainsFunc(servers, excluded) {
		return slices.DeleteFunc(slices.Clone(servers), excluded)
	}
	return servers
}

// enqueue starts the back-off of a new report, unless too much waits already.
func (r *Reporter) enqueue(now time.Time, next *report) {
	err := r.checkFiles(next.Files.len())
	if r.state.Queue.len >= r.config.MaxPending {
		err = fmt.Errorf("%w: %d reports are waiting (MaxPending)", ErrLimit, r.state.Queue.len)
	}
	if err != nil {
		if next.Open {
			next.takeContent(now)
		}
		r.notify(now, []*report{next}, "", err)
		return
	}
	next.Made = now
	if next.Open {
		next.of.open = next
	}
	r.state.Queue.add(next)
	r.givePlace(next)
	r.indexReport(next)
	if next.of.Backlog {
		r.offerTurn(now, next.of)
	} else {
		r.startTimer(now, next)
	}
}

// checkFiles refuses to let so many more files wait. It counts those that wait only
// if they could be too many.
func (r *Reporter) checkFiles(more int) error {
	fits := func() bool {
		return (r.maxWaitingFiles+int64(more)+fullReports-1)/fullReports <= int64(r.config.MaxFiles)
	}
	if fits() {
		return nil
	}
	r.maxWaitingFiles = 0
	for waiting := range r.state.Queue.view {
		r.maxWaitingFiles += int64(waiting.Files.len())
	}
	if fits() {
		return nil
	}
	return fmt.Errorf("%w: %d files would be waiting, more than %d times MaxFiles", ErrLimit, r.maxWaitingFiles+int64(more), fullReports)
}

// startTimer gives a report a timer, unless it can join a report of its own service:
// the first timer then stands for both (9.4.4).
func (r *Reporter) startTimer(now time.Time, q *report) {
	if !q.joinsAnother() {
		q.Timer.Start(now, q.of.Rules.window(), q.of.session.End, r.config.Random)
		r.indexTimer(q)
	}
}

func (q *report) joinsAnother() bool {
	if !q.mayLeaveEarly() {
		return false
	}
	for first := range q.of.session.service.reports.view {
		if first.Timer.Running() && first.mayLeaveEarly() && first.sameRoute(q) &&
			slices.ContainsFunc(first.commonServers(first.of.Rules.Servers), q.accepts) {
			return true
		}
	}
	return false
}

// startMissingTimers gives a timer to each report that went by the timer of another,
// if that other has left without it. So it does to a backlog for which no report
// interval will bring a turn.
func (r *Reporter) startMissingTimers(now time.Time) {
	for _, q := range r.reportsWithoutTimers() {
		if !q.of.Backlog {
			r.startTimer(now, q)
		} else if !q.of.Interval.Running() {
			r.offerTurn(now, q.of)
		}
	}
}

// updateTimers applies updated rules to the reports that wait (9.3.4.4).
func (r *Reporter) updateTimers(now time.Time, p *procedure, newServers bool) {
	if newServers {
		p.PausedUntil = time.Time{}
	}
	for waiting := range p.reports.all {
		if newServers {
			waiting.Failed = nil
		}
		if !waiting.Paused && !waiting.Due {
			waiting.Timer.Update(now, p.Rules.window(), p.session.End, r.config.Random)
		}
		r.indexTimer(waiting)
		r.checkTimersLater(p)
	}
}

// aggregate returns a report that is due with all that can go along, in the order
// in which they were made, and those of its servers that are common to them (9.4.4,
// 9.4.5). So the lowest timer rules them all.
func (r *Reporter) aggregate(first *report, servers []string) (batch []*report, common []string) {
	candidates := &r.state.Queue
	if first.of.Rules.Independent {
		if !first.of.Backlog {
			return []*report{first}, servers
		}
		candidates = &first.of.reports
	}
	room := r.config.MaxFiles - first.fileCount()
	for other := range candidates.all {
		if other != first {
			if !other.goesWith(first) || other.fileCount() > room || !slices.ContainsFunc(servers, other.accepts) {
				continue
			}
			servers = other.commonServers(servers)
			room -= other.fileCount()
		}
		batch = append(batch, other)
	}
	return batch, servers
}

// goesWith reports whether the report may leave in the POST of another.
func (q *report) goesWith(first *report) bool {
	if q.of == first.of && q.of.Backlog {
		return true
	}
	return !q.of.Rules.Independent && q.sameRoute(first) && !q.waitsForRepair()
}

// remove takes a report off the queue. An empty queue is no backlog.
func (r *Reporter) remove(q *report) {
	p := q.of
	q.touch()
	q.gone = true
	q.Files, q.Metrics, q.DASH = fileList{}, nil, nil // a list may hold on to q for a while
	r.cancelWakeUp(q)
	r.state.Queue.noteRemoval()
	p.session.service.reports.noteRemoval()
	p.reports.noteRemoval()
	if p.open == q {
		p.open = nil
	}
	if p.reports.len == 0 {
		p.Backlog = false
		p.PausedUntil = time.Time{}
		r.toDrop = append(r.toDrop, p.session)
	}
	if r.state.Queue.len == 0 {
		r.state.Spacing.Stop()
	}
	if p.Backlog || !p.Rules.Independent {
		r.checkTimersLater(p)
	}
}

// finish takes reports off the queue for good, and tells their fate.
func (r *Reporter) finish(now time.Time, reports []*report, acceptedBy string, err error) {
	for _, q := range reports {
		r.remove(q)
	}
	r.notify(now, reports, acceptedBy, err)
}
