package report

import (
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd"
)

// CancelOccurrence aborts the reports on one occurrence of a service's schedule,
// even one in flight (11.2A). Its sessions are done, and only need releasing.
func (r *Reporter) CancelOccurrence(now time.Time, service, occurrence int64) {
	r.noteEvent(now)
	for s := range r.sessionsOf(service).all {
		if s.Occurrence == occurrence && occurrence != 0 {
			s.cancel(now, "the occurrence was cancelled")
		}
	}
	r.dropFinished()
}

// CancelFile takes a file out of a service's reports (11.2A): every version, but
// for those with another digest than md5, if that is given. A POST in flight that
// lists it is abandoned, and sent again without it. A RAck that lists nothing else
// is cancelled.
func (r *Reporter) CancelFile(now time.Time, service int64, uri, md5 string) {
	r.noteEvent(now)
	matches := func(e entry) bool { return e.URI == uri && (e.MD5 == md5 || e.MD5 == "" || md5 == "") }
	var emptied []*report
	for s := range r.sessionsOf(service).all {
		for p := range s.procedures {
			p.Tallied.remove(matches)
			p.Acked.remove(matches)
			p.Measurement.Deferred = slices.DeleteFunc(p.Measurement.Deferred, func(o object) bool { return o.Failed && matches(o.entry) })
			for waiting := range p.reports.all {
				removed := waiting.Files.remove(matches)
				if removed && waiting.inFlight {
					r.abandonPOST()
				}
				if waiting.Type == adpd.RAck && waiting.fileCount() == 0 {
					emptied = append(emptied, waiting)
				}
			}
		}
	}
	r.cancel(now, "its only file was cancelled", emptied)
	r.dropFinished()
}

// cancel gives up the session's reports, and all that it has gathered.
func (s *session) cancel(now time.Time, reason string) {
	var reports []*report
	for p := range s.procedures {
		reports = slices.AppendSeq(reports, p.reports.all)
	}
	s.reporter.cancel(now, reason, reports)
	s.Own = procedure{session: s, Measurement: s.Own.Measurement}
	s.Managed = nil
	s.Repair = noRepair
	s.Completed = true
	s.Cancelled = true
	s.indexIntervals()
}

// cancel gives up reports. Others that were in flight with one of them are sent again.
func (r *Reporter) cancel(now time.Time, reason string, reports []*report) {
	if len(reports) == 0 {
		return
	}
	if slices.ContainsFunc(reports, func(q *report) bool { return q.inFlight }) {
		r.abandonPOST()
	}
	r.finish(now, reports, "", cancelled(reason))
}
