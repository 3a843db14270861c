package mbms

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/go-mbms/mbms/report"
	"github.com/go-mbms/mbms/report/qoe"
)

// period is the span that a reception report covers: a whole session, or one
// occurrence of it. It lasts until its reports have gone, since an update still
// concerns them. Its exported fields are its saved state.
type period struct {
	ID         int64     `json:"id"`
	Occurrence int64     `json:"occurrence,omitzero"`
	Began      time.Time `json:"began,omitzero"`
	End        time.Time `json:"end,omitzero"`   // as announced
	Ended      time.Time `json:"ended,omitzero"` // in fact
	// AckOnly marks files that were fetched outside any broadcast.
	AckOnly bool `json:"ackOnly,omitzero"`
	Played  bool `json:"played,omitzero"` // the host has a player
	// Completed, Awaiting and Released are what the report has been told.
	Completed bool `json:"completed,omitzero"`
	Awaiting  bool `json:"awaiting,omitzero"`
	Released  bool `json:"released,omitzero"`

	report *report.Session
	dash   []string // what the player has been told

	files     int // that are active
	undecided int // of those, the ones not yet tallied
	repairs   int // the files and FDT instances that repair is to bring
}

// within keeps a late verdict from moving the stop time that the report gives.
func (p *period) within(now time.Time) time.Time {
	if !p.Completed && !p.Ended.IsZero() && p.Ended.Before(now) {
		return p.Ended
	}
	return now
}

// Observe gives the QoE metrics something that the host has seen (8.4.2). What
// the Client can see for itself, which is objects and the cell of [Client.Locate],
// need not be given. Between occurrences the error is [ErrEnded], except that a cell
// is kept for the next.
func (s *Session) Observe(now time.Time, observation qoe.Observation) error {
	now = s.client.begin(now)
	if change, ok := observation.(qoe.CellChanged); ok {
		return s.changeCell(now, change.ID)
	}
	if s.period == nil {
		return ErrEnded
	}
	if _, ok := observation.(qoe.Playing); ok {
		s.period.Played = true
	}
	return s.period.report.Observe(now, observation)
}

// pausePlayers leaves out of the metrics the time for which the device was off.
func (s *Service) pausePlayers(at time.Time) {
	for _, session := range s.sessions {
		if p := session.period; p != nil && p.Played {
			p.report.Observe(at, qoe.Paused{})
		}
	}
}

func (s *Session) changeCell(now time.Time, cell string) error {
	if cell == "" || cell == s.cell {
		return nil
	}
	if s.period != nil {
		if err := s.period.report.Observe(now, qoe.CellChanged{ID: cell}); err != nil {
			return err
		}
	}
	s.cell = cell
	return nil
}

// AddDASHReport hands over a report of the host's player, to ride along with the
// reception report for the same period (9.4.8). See [DASHMetricsWanted].
func (s *Session) AddDASHReport(now time.Time, document []byte) error {
	now = s.client.begin(now)
	// A player's last report comes after the session's end.
	latest := s.client.reporter.Session(s.lastPeriod)
	if latest == nil {
		return ErrEnded
	}
	return latest.AddDASHReport(now, document)
}

// runningPeriod returns the period for what happens now, and opens one if need be.
func (s *Session) runningPeriod(now time.Time) *period {
	if s.period == nil {
		s.period = s.openPeriod(now, &period{Occurrence: keyOf(s.occurrence), Began: now, End: s.ends})
		s.lastEnd, s.lastPeriod = s.ends, s.period.ID
		if s.cell != "" {
			s.warn(now, s.period.report.Observe(now, qoe.CellChanged{ID: s.cell}))
		}
	}
	return s.period
}

// periodOf returns the period for a file of an occurrence that was not heard on
// the air. It is never one that runs on, unless the session is in that occurrence.
func (s *Session) periodOf(now time.Time, occurrence int64) *period {
	for _, p := range slices.Backward(s.periods) {
		if p.Occurrence == occurrence && !p.Released && (p == s.period || p.AckOnly || !p.Completed || p.repairs > 0) {
			return p
		}
	}
	return s.openPeriod(now, &period{Occurrence: occurrence, End: now, Ended: now, AckOnly: true})
}

func (s *Session) openPeriod(now time.Time, p *period) *period {
	p.report = s.client.reporter.Open(now, s.reportParams(now, p))
	p.ID = p.report.ID()
	s.periods = append(s.periods, p)
	s.client.touch()
	if s.service.cancelled[p.Occurrence] {
		s.client.reporter.CancelOccurrence(now, s.service.key, p.Occurrence)
	}
	return p
}

func (s *Session) updatePeriod(now time.Time, p *period) {
	if p == s.period {
		s.lastEnd = p.End
	}
	p.report.Update(now, s.reportParams(now, p))
}

func (s *Session) reportParams(now time.Time, p *period) report.Params {
	params := report.Params{
		Service: s.service.key, ServiceID: s.service.ID(), SessionID: s.channel.SessionID(),
		Streaming: s.channel.Streaming, End: p.End, Occurrence: p.Occurrence, AckOnly: p.AckOnly,
		APN: s.channel.Delivery.AccessPointName,
	}
	params.ADPD, _ = s.adpd()
	if !p.AckOnly {
		params.QoE = s.qoeConfig(now)
	}
	return params
}

func (s *Session) qoeConfig(now time.Time) qoe.Config {
	var errs []error
	parse := func(lines []string) []qoe.Spec {
		if len(lines) == 0 {
			return nil
		}
		specs, err := qoe.ParseSpecs(strings.Join(lines, "\n"))
		errs = append(errs, err)
		return specs
	}
	config := qoe.Config{Session: parse(s.channel.QoE), Range: s.channel.Range, Download: !s.channel.Streaming}
	for _, media := range s.channel.Media {
		config.Media = append(config.Media, qoe.Media{
			SessionID: s.channel.MediaSessionID(media), Type: media.Type, Specs: parse(media.QoE), Range: media.Range,
			Codec: qoe.Codec{Info: media.Codec, ProfileLevel: media.ProfileLevel, ImageSize: media.ImageSize},
		})
	}
	if config.Download {
		config.Media = []qoe.Media{{SessionID: s.channel.SessionID()}}
	}
	if err := errors.Join(errs...); err != nil && err.Error() != s.qoeProblem {
		s.qoeProblem = err.Error()
		s.warn(now, err)
	}
	return config
}

// await tells a period's report that repair will come before it (9.4.4).
func (s *Session) await(now time.Time, p *period) {
	if p.Awaiting {
		return
	}
	p.Awaiting = true
	p.report.AwaitRepair(p.within(now))
	if s.connection != 0 {
		p.report.RepairStarted(now)
	}
}

func (s *Session) repairStarted(now time.Time, connection int64) {
	s.connection = connection
	for _, p := range s.periods {
		if p.Awaiting {
			p.report.RepairStarted(now)
		}
	}
}

// repairFinished lets reports follow, on the repair's connection (9.4.4).
func (s *Session) repairFinished(now time.Time, connection int64) {
	s.settlePeriods(now)
	s.connection = 0
	for _, p := range s.periods {
		if p.Awaiting {
			p.Awaiting = p.repairs > 0
			p.report.RepairFinished(now, connection, p.Awaiting)
		}
	}
}

// settlePeriods tells the reports what has become final.
func (s *Session) settlePeriods(now time.Time) {
	for _, p := range s.periods {
		if !p.Completed && !p.Ended.IsZero() && p.undecided == 0 {
			p.Completed = true
			p.report.Complete(p.Ended)
		}
		if p.Awaiting && p.repairs == 0 && s.connection == 0 {
			p.Awaiting = false
			p.report.RepairFinished(now, 0, false)
		}
		if p.Completed && !p.Released && !p.Awaiting && p.files == 0 && p.repairs == 0 {
			p.Released = true
			p.report.Release(now)
		}
	}
	s.periods = slices.DeleteFunc(s.periods, func(p *period) bool { return p.Released && p.report.Done() })
	if p := s.period; p != nil {
		if wanted := p.report.DASHMetrics(); !slices.Equal(wanted, p.dash) {
			p.dash = wanted
			s.client.emit(DASHMetricsWanted{s.origin(now), slices.Clone(wanted)})
		}
	}
}
