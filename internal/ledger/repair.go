package ledger

import "time"

// AwaitRepair tells a period's report that repair will come before it (9.4.4).
func (l *Ledger) AwaitRepair(now time.Time, period int64) {
	p := l.period(period)
	if p.Awaiting || l.repairHeld {
		return
	}
	p.Awaiting = true
	p.report.AwaitRepair(p.within(now))
	if l.connection != 0 {
		p.report.RepairStarted(now)
	}
}

// SetRepairHeld says whether the host holds repair. No report waits for it meanwhile,
// and the periods stay open for what it will bring.
func (l *Ledger) SetRepairHeld(held bool) { l.repairHeld = held }

// expectsRepair reports whether repair will bring something of a period in due course.
func (l *Ledger) expectsRepair(p *period) bool { return p.repairs > 0 && !l.repairHeld }

// ResumeRepair has the reports wait again, once repair is no longer held.
func (l *Ledger) ResumeRepair(now time.Time) {
	for _, p := range l.periods {
		if l.expectsRepair(p) {
			l.AwaitRepair(now, p.ID)
		}
	}
}

// Hold keeps a period open for an FDT that repair is to fetch. It reports false if
// the period takes no more files.
func (l *Ledger) Hold(period int64) bool {
	p := l.period(period)
	p.repairs++
	return !p.Released
}

// Unhold undoes [Ledger.Hold].
func (l *Ledger) Unhold(period int64) { l.period(period).repairs-- }

// Cancelled reports whether a period's occurrence is called off.
func (l *Ledger) Cancelled(period int64) bool {
	return l.config.Window.Cancelled(l.period(period).Occurrence)
}

// Connection returns that of the repair session that is running, or zero.
func (l *Ledger) Connection() int64 { return l.connection }

// RepairStarted makes the reports that await repair wait for its end (9.4.4).
func (l *Ledger) RepairStarted(now time.Time, connection int64) {
	l.connection = connection
	for _, p := range l.periods {
		if p.Awaiting {
			p.report.RepairStarted(now)
		}
	}
}

// RepairFinished lets those reports follow, on the repair's connection (9.4.4).
func (l *Ledger) RepairFinished(now time.Time, connection int64) {
	l.Settle(now)
	l.connection = 0
	for _, p := range l.periods {
		if p.Awaiting {
			p.Awaiting = l.expectsRepair(p)
			p.report.RepairFinished(now, connection, p.Awaiting)
		}
	}
}
