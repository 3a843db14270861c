// Package ledger says which reception report counts a file, and when that report
// may go (9.4). It stands between one session and package report, and knows nothing
// of packets.
//
// A period is the span that a report covers: a whole session, or one occurrence of
// it. A file belongs to one period at a time, and is tallied there once. A period's
// report is completed when the period has ended and all its files are tallied, and
// is released when none of them awaits an outcome.
package ledger

import (
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/internal/deadline"
	"github.com/go-mbms/mbms/report"
)

// Window is the announced window that this moment belongs to.
type Window interface {
	// At most one of these holds: the window is under way, has just stopped, or has yet
	// to begin. If none does, it stopped a while ago.
	Open() bool
	JustStopped() bool
	Ahead() bool
	// Occurrence returns the key of the occurrence, or zero for none.
	Occurrence() int64
	// End returns when the window ends, or the zero time.
	End() time.Time
	// Cancelled reports whether the occurrence with a key is called off.
	Cancelled(occurrence int64) bool
}

// Config configures a [Ledger].
type Config struct {
	Reporter *report.Reporter
	// Service is the key under which the reports of one service are aggregated.
	Service int64
	// Channel is where the caller keeps the channel. Call [Ledger.SetTerms] when it changes.
	Channel  *announce.Channel
	Window   Window
	Listener Listener
}

// Listener hears what a [Ledger] has to tell the host.
type Listener interface {
	Warning(now time.Time, err error)
	// DASHMetricsWanted tells what the player is to measure, when that changes (9.4.8).
	DASHMetricsWanted(now time.Time, metrics []string)
}

// Ledger keeps the periods of one session.
type Ledger struct {
	config Config
	terms  Terms

	// periods has all whose reports have not gone, oldest first.
	periods []*period
	// running is the one among them that has not ended, or nil.
	running *period
	// early is the one among them whose window has yet to begin, or nil.
	early *period
	// earlyPeriods counts those that there have been, in order to number them.
	earlyPeriods int64
	// awaitsStart says that a window is to begin, and to open a period then.
	awaitsStart bool
	// lastID is that of the latest period to run since the session was joined, or zero.
	lastID int64
	// lastEnd is when that period was to end.
	lastEnd time.Time

	entries map[int64]*entry
	// connection is that of the repair session that is running, or zero.
	connection int64
	repairHeld bool
	// cell is the last one observed, which the next period starts with.
	cell   string
	player earlyPlayer
	// qoeProblem is the last fault in the QoE configuration that was warned of.
	qoeProblem string
}

// Period is the saved state of a period.
type Period struct {
	// ID is that of the period's report.Session, or negative if it has had none.
	ID         int64     `json:"id"`
	Occurrence int64     `json:"occurrence,omitzero"`
	Began      time.Time `json:"began,omitzero"`
	// End is when the period is announced to end, and Ended when it did.
	End   time.Time `json:"end,omitzero"`
	Ended time.Time `json:"ended,omitzero"`
	// AckOnly marks a period for files that were fetched outside any broadcast.
	AckOnly bool `json:"ackOnly,omitzero"`
	// Completed, Awaiting and Released are what the report has been told: that the
	// period is complete, that repair comes first, and that nothing more will follow.
	Completed bool `json:"completed,omitzero"`
	Awaiting  bool `json:"awaiting,omitzero"`
	Released  bool `json:"released,omitzero"`
	// EarlyID is the ID that it had before the start, by which its files are saved.
	EarlyID int64 `json:"earlyId,omitzero"`
	// Early has the files that have come before the start.
	Early []earlyFile `json:"early,omitzero"`
}

type period struct {
	Period
	report *report.Session
	// hasTerms says that the report has been given the ledger's latest terms.
	hasTerms bool
	// dashMetrics is what the player has been told to measure.
	dashMetrics []string
	// overflowed says that Early has been full, and that this has been told of.
	overflowed bool

	// active counts the files that await an outcome, and untallied those among them
	// whose tally is not final yet.
	active, untallied int
	// repairs counts the files and FDT instances that repair is to bring.
	repairs int
}

// within returns the time to give the report for something that happens now. That is no
// later than the period's end, so that a late verdict does not move the reported stop.
func (p *period) within(now time.Time) time.Time {
	if !p.Completed && !p.Ended.IsZero() && p.Ended.Before(now) {
		return p.Ended
	}
	return now
}

// New returns a ledger with no periods.
func New(config Config) *Ledger { return &Ledger{config: config, entries: make(map[int64]*entry)} }

// Join says that the session is joined, in a cell that may be unknown.
func (l *Ledger) Join(cell string) { l.cell, l.lastID = cell, 0 }

// Idle reports whether every report has gone.
func (l *Ledger) Idle() bool { return len(l.periods) == 0 }

// Covers reports whether any of the periods that a report names is this ledger's.
func (l *Ledger) Covers(periods []int64) bool {
	return slices.ContainsFunc(l.periods, func(p *period) bool { return slices.Contains(periods, p.ID) })
}

// IsRunning reports whether a period is running.
func (l *Ledger) IsRunning() bool { return l.running != nil }

// Current returns when the running period began, and the key of its occurrence.
func (l *Ledger) Current() (began time.Time, occurrence int64, running bool) {
	if l.running == nil {
		return time.Time{}, 0, false
	}
	return l.running.Began, l.running.Occurrence, true
}

// Running returns the period for what is on the air now, and opens one if need be.
// Outside a window it starts no running period, since nothing would end that.
func (l *Ledger) Running(now time.Time) int64 {
	switch window := l.config.Window; {
	case l.running != nil:
		return l.running.ID
	case window.Open():
		return l.begin(now).ID
	case window.Ahead():
		return l.earlyPeriod().ID
	case window.JustStopped() && !l.period(l.lastID).Released:
		return l.lastID
	default:
		return l.PeriodFor(now, window.Occurrence())
	}
}

// begin starts the running period.
func (l *Ledger) begin(now time.Time) *period {
	p := l.early
	if p == nil {
		p = new(period)
		l.periods = append(l.periods, p)
	}
	p.Occurrence, p.Began, p.End = l.config.Window.Occurrence(), now, l.config.Window.End()
	l.openReport(now, p, l.lastID)
	l.running, l.early, l.awaitsStart = p, nil, false
	l.lastID, l.lastEnd = p.ID, p.End
	l.observeCell(now)
	l.observeEarlyPlayer(now)
	p.tellEarly(now)
	return p
}

// PeriodFor returns the period for a file of an occurrence that is not on the air.
// If the occurrence has none that still takes files, it opens one for acknowledgements only.
func (l *Ledger) PeriodFor(now time.Time, occurrence int64) int64 {
	for _, p := range slices.Backward(l.periods) {
		takesFiles := p == l.running || p.AckOnly || !p.Completed || p.repairs > 0
		if p.Occurrence == occurrence && !p.Released && !p.isEarly() && takesFiles {
			return p.ID
		}
	}
	p := &period{Period: Period{Occurrence: occurrence, End: now, Ended: now, AckOnly: true}}
	l.periods = append(l.periods, p)
	l.openReport(now, p, 0)
	return p.ID
}

// openReport gives a period its report. If the one with the ID previous has only just
// ended, the player goes on from there.
func (l *Ledger) openReport(now time.Time, p *period, previous int64) {
	p.report = l.config.Reporter.OpenAfter(now, l.params(now, p), previous)
	p.ID = p.report.ID()
	p.hasTerms = true
	if l.config.Window.Cancelled(p.Occurrence) {
		l.config.Reporter.CancelOccurrence(now, l.config.Service, p.Occurrence)
	}
}

// period returns the one with an ID. If that is gone, it returns a released one with no
// report, which ignores what it is told.
func (l *Ledger) period(id int64) *period {
	for _, p := range slices.Backward(l.periods) {
		if p.ID == id || (id < 0 && p.EarlyID == id) {
			return p
		}
	}
	return &period{Period: Period{Released: true}}
}

// Attribute says which occurrence the running period has turned out to cover.
func (l *Ledger) Attribute(occurrence int64) { l.running.Occurrence = occurrence }

// Follow keeps the periods in step with the window. A window that is under way opens a
// period. If that ends early, as by the A flag, Follow opens another only when the window
// gets a new end.
func (l *Ledger) Follow(now time.Time) {
	switch window, end := l.config.Window, l.config.Window.End(); {
	case l.running != nil:
		l.running.Occurrence, l.running.End = window.Occurrence(), end
		l.update(now, l.running)
	case window.Ahead():
		l.awaitsStart = true
		if l.early != nil {
			l.early.Occurrence = window.Occurrence()
		}
	case !window.Open() && end.IsZero():
		l.DropEarly(now)
	case !window.Open():
		l.awaitsStart = true
	case l.awaitsStart || l.lastID == 0 || (!end.IsZero() && !end.Equal(l.lastEnd)):
		l.begin(now)
	}
}

// ShiftSince moves the starts and ends of periods since a time, when the clock is set by a step.
func (l *Ledger) ShiftSince(since time.Time, step time.Duration) {
	for _, p := range l.periods {
		deadline.ShiftSince(since, step, &p.Began, &p.Ended)
	}
}

// End ends the running period, if there is one (9.4.2).
func (l *Ledger) End(at time.Time) {
	if l.running != nil {
		l.running.Ended = at
		l.running = nil
	}
	l.Settle(at)
}

// Settle tells the reports what has become final.
func (l *Ledger) Settle(now time.Time) {
	anyReleased := false
	for _, p := range l.periods {
		if !p.Completed && !p.Ended.IsZero() && p.untallied == 0 {
			p.Completed = true
			p.report.Complete(p.Ended)
		}
		if p.Awaiting && !l.expectsRepair(p) && l.connection == 0 {
			p.Awaiting = false
			p.report.RepairFinished(now, 0, false)
		}
		takesLateFiles := p.ID == l.lastID && l.config.Window.JustStopped()
		if p.Completed && !p.Released && !takesLateFiles && !p.Awaiting && p.active == 0 && p.repairs == 0 {
			p.Released = true
			p.report.Release(now)
		}
		anyReleased = anyReleased || p.Released
	}
	if anyReleased {
		l.periods = slices.DeleteFunc(l.periods, func(p *period) bool { return p.Released && p.report.Done() })
	}
	l.tellPlayer(now)
}
