package report

import (
	"fmt"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/internal/post"
	"github.com/go-mbms/mbms/report/qoe"
)

// maxUnwantedFiles is how many of its latest files a procedure keeps in a list that
// its rules do not ask for, in case an update does.
const maxUnwantedFiles = 256

// procedure gathers what one set of rules reports on one session, and decides
// when that makes a report.
type procedure struct {
	// Rules is nil while no report is asked for. The procedure then has none queued.
	Rules    *rules        `json:"rules,omitempty"`
	Draw     post.Draw     `json:"draw,omitzero"`
	DASHDraw post.Draw     `json:"dashDraw,omitzero"`
	Interval post.Interval `json:"interval,omitzero"`
	// Closed says that the statistics at the end of the session have been taken.
	Closed bool `json:"closed,omitzero"`
	// Backlog is set from when a report misses its time until none is left.
	Backlog bool `json:"backlog,omitzero"`
	// PausedUntil is when a server may be asked again, if the backlog waits for that.
	PausedUntil time.Time `json:"pausedUntil,omitzero"`

	// The fields below hold what has not yet been put in a report. Tallied has the
	// files as they stood before repair, and Acked those that are complete (9.4.1).
	Tallied     fileList    `json:"tallied,omitzero"`
	Acked       fileList    `json:"acked,omitzero"`
	Measurement measurement `json:"gauge"`
	// Replaced holds the metrics of meters that were replaced.
	Replaced []qoe.Metrics `json:"earlier,omitempty"`
	DASH     [][]byte      `json:"dash,omitempty"`

	session *session
	// reports has those of the queue that are the procedure's.
	reports list[*report]
	// open is the waiting report that will take all this when it leaves, or nil.
	// It is the only report of the procedure that is Open.
	open *report
}

// sampled reports whether this device is to report at all. A report whose timer
// has started keeps the decision (9.4.4).
func (p *procedure) sampled() bool {
	return p.Rules != nil && (p.open != nil || p.Draw.Within(p.Rules.Percentage))
}

func (p *procedure) wantsAcks() bool       { return p.sampled() && p.Rules.Type == adpd.RAck }
func (p *procedure) wantsStatistics() bool { return p.sampled() && p.Rules.Type != adpd.RAck }

// files returns the files from which a report of this type draws.
func (p *procedure) files(kind adpd.ReportType) *fileList {
	if kind == adpd.RAck {
		return &p.Acked
	}
	return &p.Tallied
}

// apply puts rules in force, or none.
func (p *procedure) apply(now time.Time, next *rules) {
	r, old := p.session.reporter, p.Rules
	if next == nil {
		r.cancel(now, "reception reports are no longer asked for", slices.Collect(p.reports.all))
		p.dropDASH(now, "reception reports are no longer asked for")
		p.Rules = nil
		p.Interval = post.Interval{}
		p.session.indexIntervals()
		return
	}
	if p.open != nil && statistical(p.open.Type) != statistical(next.Type) {
		r.cancel(now, "another type of report is asked for", []*report{p.open})
	} else if p.open != nil {
		p.open.Type = next.Type
	}
	p.Rules = next
	if needsDraw(p.Draw, next.Percentage) {
		p.Draw = p.serviceDraw()
	}
	makeDraw(&p.Draw, next.Percentage, r.config.Random)
	if next.DASH != nil && p.sampled() {
		makeDraw(&p.DASHDraw, next.DASH.Percentage, r.config.Random)
	}
	if !p.wantsDASH() {
		p.dropDASH(now, "they are no longer asked for")
	}
	if !p.sampled() || p.session.Completed {
		p.Interval = post.Interval{}
	} else if p.Interval.Length != next.Interval {
		p.Interval.Reset(now, next.Interval)
	}
	p.session.indexIntervals()
	p.startBackOff(now)
	if old != nil {
		r.updateTimers(now, p, !slices.Equal(old.Servers, next.Servers))
	}
}

// serviceDraw returns the number of a session of the same service that is under
// way, since their reports may be aggregated (9.4.4). A complete session does not
// count: only one in the sample lingers, so the sample would grow.
func (p *procedure) serviceDraw() post.Draw {
	for s := range p.session.service.sessions.all {
		other := &s.Own
		if p != &p.session.Own {
			other = s.Managed
		}
		if !s.Completed && other != nil && other.Draw.Made {
			return other.Draw
		}
	}
	return post.Draw{}
}

// startBackOff starts the back-off of a report if the time for that has come (9.4.4).
func (p *procedure) startBackOff(now time.Time) {
	s := p.session
	switch {
	case p.wantsStatistics():
		if p.open == nil && s.Completed && (!p.Closed || p.Tallied.hasAnyFor(p.Rules.Type)) {
			s.reporter.enqueue(now, p.newReport())
		}
	case p.wantsAcks():
		// 9.4.4 waits for the end of the session and of repair. With no end in
		// sight, the first complete file of 9.3.2 has to do.
		over := s.Completed && s.Repair == noRepair
		if p.open == nil && p.Acked.len() > 0 && (over || (!s.Completed && !s.endsSoonAfter(now))) {
			s.reporter.enqueue(now, p.newReport())
		} else if p.open != nil && !over && s.endsSoonAfter(p.open.Made) {
			s.reporter.remove(p.open) // it starts again later, with the same files
		}
	}
}

func (p *procedure) newReport() *report {
	return &report{Session: p.session.ID, Managed: p != &p.session.Own, Type: p.Rules.Type, Open: true, of: p}
}

// reportNow puts what has been gathered so far in a report, if it is worth one.
func (p *procedure) reportNow(now time.Time) {
	r, next := p.session.reporter, p.open
	if next == nil {
		next = p.newReport()
		worthSending := next.takeContent(now)
		if worthSending {
			r.enqueue(now, next)
		}
		return
	}
	next.takeContent(now)
	if err := r.checkFiles(0); err != nil {
		r.finish(now, []*report{next}, "", err)
	}
}

func (p *procedure) acknowledge(now time.Time, file entry) {
	if p.wantsAcks() && p.Acked.find(file.fileKey) != nil {
		return
	}
	p.add(now, &p.Acked, file, p.wantsAcks())
}

func (p *procedure) tally(now time.Time, file entry) {
	if p.Closed && p.Rules != nil && !file.listedIn(p.Rules.Type) {
		return
	}
	p.add(now, &p.Tallied, file, p.wantsStatistics() && p.Rules.Type != adpd.StaROnly)
}

// add lists a file. If the rules do not want the list, only its latest files are kept.
func (p *procedure) add(now time.Time, files *fileList, file entry, wanted bool) {
	files.add(file)
	if !wanted {
		files.keepLatest(maxUnwantedFiles)
		return
	}
	if files.len() >= p.session.reporter.config.MaxFiles {
		p.reportNow(now)
	}
	p.startBackOff(now)
}

// unposted yields the lists of tallied files that no server has seen, newest first.
func (p *procedure) unposted(yield func(*fileList) bool) {
	if !yield(&p.Tallied) {
		return
	}
	for _, waiting := range slices.Backward(p.reports.items) {
		if waiting.gone || waiting.Posted {
			continue
		}
		waiting.touch()
		if !yield(&waiting.Files) {
			return
		}
	}
}

// amend corrects a failure that no server has been told of, and reports whether
// there was one. If not, it tallies a success.
func (p *procedure) amend(now time.Time, file entry) bool {
	for files := range p.unposted {
		if files.correct(file) {
			p.startBackOff(now)
			return true
		}
	}
	if !file.Failed {
		p.tally(now, file)
	}
	return false
}

// takeContent gives an open report all that its procedure has gathered. It returns
// false if that is nothing. DASH reports are reason enough for a statistical report
// (9.4.8.2), but a RAck must list a file, so they wait for the next.
func (q *report) takeContent(now time.Time) (worthSending bool) {
	q.touch()
	p := q.of
	if q.Type != adpd.StaROnly {
		q.Files = *p.files(q.Type)
	}
	p.Tallied, p.Acked = fileList{}, fileList{}
	p.session.reporter.maxWaitingFiles += int64(q.Files.len())
	worthSending = q.Files.hasAnyFor(q.Type)
	if statistical(q.Type) {
		p.Closed = p.session.Completed
		q.Metrics = append(p.Replaced, p.takeMetrics(now, p.Closed)...)
		p.Replaced = nil
		worthSending = worthSending || len(q.Metrics) > 0 || len(p.DASH) > 0
		if len(q.Metrics) == 0 {
			q.Metrics = []qoe.Metrics{p.timesOnly()}
		}
	}
	if worthSending {
		q.DASH, p.DASH = p.DASH, nil
	}
	q.Open = false
	p.open = nil
	return worthSending
}

// cancelled returns the error that tells why something was cancelled.
func cancelled(reason string) error { return fmt.Errorf("%w: %s", ErrCancelled, reason) }
