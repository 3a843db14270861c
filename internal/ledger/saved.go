package ledger

import (
	"cmp"
	"time"
)

// Saved is what lasts of a [Ledger] through a restart, apart from its entries.
type Saved struct {
	Cell         string      `json:"cell,omitzero"`
	LastEnd      time.Time   `json:"lastEnd,omitzero"`
	Periods      []Period    `json:"periods,omitzero"`
	LastPeriod   int64       `json:"lastPeriod,omitzero"`
	AwaitsStart  bool        `json:"awaitsStart,omitzero"`
	EarlyPeriods int64       `json:"earlyPeriods,omitzero"`
	Player       earlyPlayer `json:"player,omitzero"`
}

// SavedEntry is a file's place in the ledger.
type SavedEntry struct {
	// Period may be zero, or one that is gone, if the file's period takes no more files.
	Period  int64 `json:"period,omitzero"`
	Tallied bool  `json:"tallied,omitzero"`
}

// Save returns the state for [Ledger.Restore].
func (l *Ledger) Save() Saved {
	saved := Saved{Cell: l.cell, LastEnd: l.lastEnd, LastPeriod: l.lastID, AwaitsStart: l.awaitsStart, EarlyPeriods: l.earlyPeriods}
	saved.Player = l.player
	for _, p := range l.periods {
		saved.Periods = append(saved.Periods, p.Period)
	}
	return saved
}

// SaveEntry returns a file's state for [Ledger.RestoreEntry].
func (l *Ledger) SaveEntry(file int64) SavedEntry {
	if e := l.entries[file]; e != nil {
		return SavedEntry{Period: cmp.Or(e.period.EarlyID, e.period.ID), Tallied: e.tallied}
	}
	return SavedEntry{}
}

// Restore fills a new ledger, whose Reporter has been restored.
func (l *Ledger) Restore(saved Saved) {
	l.cell, l.player = saved.Cell, saved.Player
	l.awaitsStart, l.earlyPeriods = saved.AwaitsStart, saved.EarlyPeriods
	l.lastID, l.lastEnd = saved.LastPeriod, saved.LastEnd
	for _, state := range saved.Periods {
		p := &period{Period: state, report: l.config.Reporter.Session(state.ID)}
		l.periods = append(l.periods, p)
		if p.Ended.IsZero() && p.isEarly() {
			l.early = p
		} else if p.Ended.IsZero() {
			l.running = p
		}
	}
}

// RestoreEntry puts a file back, as one that awaits no outcome until [Ledger.Track].
func (l *Ledger) RestoreEntry(file int64, saved SavedEntry) {
	l.entries[file] = &entry{period: l.period(saved.Period), tallied: saved.Tallied}
}
