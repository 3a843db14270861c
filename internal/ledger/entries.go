package ledger

import (
	"time"

	"github.com/go-mbms/mbms/report"
)

// entry is a file's place in the ledger. Files are known by their IDs.
type entry struct {
	period *period
	// tallied says that the period's report has been told how the file stood after FEC
	// and before repair (9.4.1).
	tallied bool
	// active says that the file awaits an outcome, and onAir that it is being collected.
	active, onAir bool
	// verifying says that the air has completed it, so that its tally may yet be corrected.
	verifying bool
}

// change is the only way to alter an entry, so that its period's counts stay true.
func (e *entry) change(alter func()) {
	e.count(-1)
	alter()
	e.count(+1)
}

func (e *entry) count(n int) {
	if !e.active {
		return
	}
	e.period.active += n
	if !e.tallied || e.verifying {
		e.period.untallied += n
	}
	if e.tallied && !e.onAir {
		e.period.repairs += n
	}
}

// Assign puts a file in a period. One that is sent again in another period than its
// last is tallied there too.
func (l *Ledger) Assign(file, period int64, sentAgain bool) {
	p, e := l.period(period), l.entries[file]
	if e == nil {
		l.entries[file] = &entry{period: p}
		return
	}
	e.change(func() {
		e.tallied = e.tallied && (p == e.period || !sentAgain)
		e.period = p
	})
}

// Track says whether a file awaits an outcome, whether it is being collected, and whether
// the air has completed it.
func (l *Ledger) Track(file int64, active, onAir, verifying bool) {
	if e := l.entries[file]; e != nil {
		e.change(func() { e.active, e.onAir, e.verifying = active, onAir, verifying })
	}
}

// Remove forgets a file that no report will hear of again.
func (l *Ledger) Remove(file int64) {
	l.Track(file, false, false, false)
	delete(l.entries, file)
}

// PeriodOf returns a file's period, or zero if that takes no more files.
func (l *Ledger) PeriodOf(file int64) int64 {
	if e := l.entries[file]; e != nil && !e.period.Released {
		return e.period.ID
	}
	return 0
}

// OccurrenceOf returns the key of the occurrence that a file is counted in.
func (l *Ledger) OccurrenceOf(file int64) int64 { return l.entries[file].period.Occurrence }

// Tallied reports whether a file's period has counted it.
func (l *Ledger) Tallied(file int64) bool {
	e := l.entries[file]
	return e != nil && e.tallied
}

// Tally records how a file stands after FEC and before repair (9.4.1), or corrects
// what was recorded.
func (l *Ledger) Tally(now time.Time, file int64, reception report.File) {
	e := l.entries[file]
	switch p := e.period; {
	case p == l.early:
		early := l.earlyFile(now, p, reception)
		early.File, early.Tallied = reception, true
	case e.tallied:
		p.report.Amend(p.within(now), reception)
	default:
		p.report.Tally(p.within(now), reception)
	}
	l.SkipTally(file)
}

// SkipTally leaves a file out of the statistics, since it was not broadcast to this device.
func (l *Ledger) SkipTally(file int64) {
	e := l.entries[file]
	e.change(func() { e.tallied = true })
}

// Withdraw takes back the failure of a file that has been superseded (9.3.2).
func (l *Ledger) Withdraw(now time.Time, file int64, reception report.File) {
	if !l.Tallied(file) {
		return
	}
	p := l.entries[file].period
	if i := p.findEarly(&reception); i >= 0 && !p.Early[i].File.Received {
		p.Early[i].Tallied = false
	}
	p.report.Withdraw(now, reception)
}

// Acknowledge records that a file is whole, from the air or by repair (9.4.1).
func (l *Ledger) Acknowledge(now time.Time, file int64, reception report.File) {
	p := l.entries[file].period
	if p == l.early {
		l.earlyFile(now, p, reception).Acknowledged = true
	}
	p.report.Acknowledge(p.within(now), reception)
}
