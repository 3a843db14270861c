package ledger

import (
	"fmt"
	"slices"
	"time"

	"github.com/go-mbms/mbms/internal/limit"
	"github.com/go-mbms/mbms/report"
)

// maxEarly bounds the files that wait for their window to begin.
const maxEarly = 1024

// An early period has the files that come before their window. Nothing is measured or
// reported before the start (7.3.2.6), so it has a nil report and a negative ID. At
// the start it becomes the running period, and its report is told of those files.

// earlyFile is what a report will be told of a file.
type earlyFile struct {
	File         report.File `json:"file"`
	Tallied      bool        `json:"tallied,omitzero"`
	Acknowledged bool        `json:"acknowledged,omitzero"`
}

func (p *period) isEarly() bool { return p.ID < 0 }

// earlyPeriod returns the one for the next window, and opens it if need be.
func (l *Ledger) earlyPeriod() *period {
	if l.early == nil {
		l.earlyPeriods++
		id := -l.earlyPeriods
		l.early = &period{Period: Period{ID: id, EarlyID: id, Occurrence: l.config.Window.Occurrence()}}
		l.periods = append(l.periods, l.early)
	}
	return l.early
}

func (p *period) findEarly(reception *report.File) int {
	return slices.IndexFunc(p.Early, func(e earlyFile) bool { return e.File.URI == reception.URI && e.File.MD5 == reception.MD5 })
}

// earlyFile returns the record of a file in an early period, and adds it if need be.
func (l *Ledger) earlyFile(now time.Time, p *period, reception report.File) *earlyFile {
	if i := p.findEarly(&reception); i >= 0 {
		return &p.Early[i]
	}
	if len(p.Early) >= maxEarly {
		if !p.overflowed {
			l.config.Listener.Warning(now, fmt.Errorf("%w: only the last %d files that come before the start will be reported", limit.Err, maxEarly))
		}
		p.overflowed = true
		p.Early = slices.Delete(p.Early, 0, 1)
	}
	p.Early = append(p.Early, earlyFile{File: reception})
	return &p.Early[len(p.Early)-1]
}

// tellEarly tells a period's new report what has happened before its start.
func (p *period) tellEarly(now time.Time) {
	for _, e := range p.Early {
		if e.Tallied {
			p.report.Tally(now, e.File)
		}
		if e.Acknowledged {
			p.report.Acknowledge(now, e.File)
		}
	}
	p.Early = nil
	if p.Awaiting {
		p.report.AwaitRepair(now)
	}
}

// DropEarly says that the next window will not be received, so it has no report.
func (l *Ledger) DropEarly(now time.Time) {
	l.awaitsStart, l.player = false, earlyPlayer{}
	if l.early != nil {
		l.early.Ended, l.early.Early = now, nil
		l.early = nil
	}
}
