package ledger

import (
	"errors"
	"slices"
	"time"

	"github.com/go-mbms/mbms/internal/limit"
	"github.com/go-mbms/mbms/report/qoe"
)

// Observe gives the running period's metrics something that the host has seen
// (8.4.2). It reports false if the session has ended, or is between occurrences. A
// cell, and what a player says before a start, are kept for the next period.
func (l *Ledger) Observe(now time.Time, observation qoe.Observation) (taken bool, err error) {
	if change, ok := observation.(qoe.CellChanged); ok {
		return true, l.ChangeCell(now, change.ID)
	}
	if l.running != nil {
		return true, l.running.report.Observe(now, observation)
	}
	if l.awaitsStart {
		l.player.note(observation)
	}
	return l.awaitsStart && l.config.Window.Occurrence() == 0, nil
}

// maxEarlyCodecs bounds the media whose codecs are kept until the start.
const maxEarlyCodecs = 16

// earlyPlayer is the state of a player that has started before its window. None of that
// time is measured, but the player will not say again that it plays, or with what.
type earlyPlayer struct {
	Playing bool               `json:"playing,omitzero"`
	Codecs  []qoe.CodecChanged `json:"codecs,omitzero"`
}

func (p *earlyPlayer) note(observation qoe.Observation) {
	switch o := observation.(type) {
	case qoe.Playing:
		p.Playing = true
	case qoe.Paused, qoe.Stalled:
		p.Playing = false
	case qoe.CodecChanged:
		p.Codecs = limit.KeepLatest(maxEarlyCodecs, p.Codecs, o)
	}
}

// observeEarlyPlayer tells a period that has just opened what the player is doing.
func (l *Ledger) observeEarlyPlayer(now time.Time) {
	var errs []error
	for _, codec := range l.player.Codecs {
		errs = append(errs, l.running.report.Observe(now, codec))
	}
	if l.player.Playing {
		errs = append(errs, l.running.report.Observe(now, qoe.Playing{}))
	}
	l.player = earlyPlayer{}
	if err := errors.Join(errs...); err != nil {
		l.config.Listener.Warning(now, err)
	}
}

// ChangeCell says which cell the device is in. An empty one changes nothing.
func (l *Ledger) ChangeCell(now time.Time, cell string) error {
	if cell == "" || cell == l.cell {
		return nil
	}
	if l.running != nil {
		if err := l.running.report.Observe(now, qoe.CellChanged{ID: cell}); err != nil {
			return err
		}
	}
	l.cell = cell
	return nil
}

// observeCell tells a period that has just opened which cell it starts in.
func (l *Ledger) observeCell(now time.Time) {
	if l.cell == "" {
		return
	}
	if err := l.running.report.Observe(now, qoe.CellChanged{ID: l.cell}); err != nil {
		l.config.Listener.Warning(now, err)
	}
}

// AddDASHReport adds a player's report to the latest period, even if that has ended,
// since a player's last report comes after the session's end (9.4.8). It reports
// false if that period's reports have gone.
func (l *Ledger) AddDASHReport(now time.Time, document []byte) (taken bool, err error) {
	latest := l.config.Reporter.Session(l.lastID)
	if latest == nil || (l.config.Window.JustStopped() && latest.Done()) {
		return false, nil
	}
	return true, latest.AddDASHReport(now, document)
}

func (l *Ledger) tellPlayer(now time.Time) {
	p := l.running
	if p == nil {
		return
	}
	if wanted := p.report.DASHMetrics(); !slices.Equal(wanted, p.dashMetrics) {
		p.dashMetrics = wanted
		l.config.Listener.DASHMetricsWanted(now, slices.Clone(wanted))
	}
}
