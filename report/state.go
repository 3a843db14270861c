package report

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/internal/post"
	"github.com/go-mbms/mbms/report/qoe"
)

// state is all that outlives a restart.
type state struct {
	LastID     int64                `json:"lastId,omitzero"`
	Management qoe.ManagementObject `json:"management,omitzero"`
	Sessions   list[*session]       `json:"sessions,omitzero"` // by ID
	Queue      list[*report]        `json:"queue,omitzero"`    // by age
	// Spacing runs from the POST of one backlog until the next may leave, for those
	// that are spaced.
	Spacing backoff.Timer `json:"spacing,omitzero"`
	// Players has those of the sessions that were dropped lately, in that order.
	Players []player `json:"players,omitempty"`
	// OffUntil is when the device came on again, while the calls catch up with that.
	OffUntil time.Time `json:"offUntil,omitzero"`
	// Latest is the latest time seen, by which a step back of the clock shows.
	Latest time.Time `json:"latest,omitzero"`
}

// MarshalJSON saves everything but the [Config], for [Restore].
func (r *Reporter) MarshalJSON() ([]byte, error) { return json.Marshal(&r.state) }

// Restore returns the Reporter that [Reporter.MarshalJSON] saved, whose sessions
// [Reporter.Session] finds again. Reports that were in flight are sent again.
// Call [Reporter.Resume] next.
func Restore(config Config, saved []byte) (*Reporter, error) {
	r := New(config)
	err := json.Unmarshal(saved, &r.state)
	if err == nil {
		err = r.linkAndCheck()
	}
	if err != nil {
		return nil, fmt.Errorf("saved reception reports: %w", err)
	}
	return r, nil
}

// linkAndCheck sets the pointers of a state that was read, and checks every
// invariant that the code relies on.
func (r *Reporter) linkAndCheck() (err error) {
	if r.managed, err = managedRules(r.state.Management); err != nil {
		return err
	}
	if r.state.LastID < 0 || r.state.LastID > math.MaxInt64/2 {
		return errors.New("the last session ID is out of range")
	}
	var previous int64
	for _, s := range r.state.Sessions.items {
		if s == nil || s.ID <= previous || s.ID > r.state.LastID {
			return errors.New("a session is missing or out of order")
		}
		previous = s.ID
		s.attach(r)
		if err := s.check(); err != nil {
			return fmt.Errorf("session %d: %w", s.ID, err)
		}
	}
	for i, q := range r.state.Queue.items {
		if err := r.linkReport(q); err != nil {
			return fmt.Errorf("report %d: %w", i, err)
		}
		r.givePlace(q)
	}
	if slices.ContainsFunc(r.state.Players, func(p player) bool { return p.Own == nil }) {
		return errors.New("a player has no meter")
	}
	r.rebuildIndex()
	r.endsMoved = true
	for s := range r.state.Sessions.all {
		for p := range s.procedures {
			if p.Backlog && p.reports.len == 0 {
				return fmt.Errorf("session %d: a backlog without reports", s.ID)
			}
		}
	}
	return nil
}

func (s *session) check() error {
	if s.Repair < noRepair || s.Repair > repairRunning || ((s.Released || s.Cancelled) && !s.Completed) {
		return errors.New("an impossible stage")
	}
	errs := []error{post.CheckText("serviceId", s.ServiceID), post.CheckText("sessionId", s.SessionID)}
	for _, id := range s.MediaIDs {
		errs = append(errs, post.CheckText("sessionId", id))
	}
	for p := range s.procedures {
		errs = append(errs, p.check())
	}
	return errors.Join(errs...)
}

func (p *procedure) check() error {
	switch {
	case p.Measurement.Meter == nil:
		return errors.New("no meter")
	case !p.Draw.Valid() || !p.DASHDraw.Valid():
		return errors.New("a sampling draw is out of range")
	case p.Interval.Length != 0 && (!p.wantsStatistics() || p.session.Completed):
		return errors.New("a report interval without statistical reports")
	case p.Closed && !p.session.Completed:
		return errors.New("a last report before the end")
	}
	return errors.Join(p.Tallied.check(), p.Acked.check(), checkMetrics(p.Replaced))
}

func (r *Reporter) linkReport(q *report) error {
	if q == nil {
		return errors.New("missing")
	}
	s := r.find(q.Session)
	if s != nil && q.Managed {
		q.of = s.Managed
	} else if s != nil {
		q.of = &s.Own
	}
	switch {
	case q.of == nil || q.of.Rules == nil:
		return fmt.Errorf("session %d asks for no such report", q.Session)
	case q.Open && (q.of.open != nil || q.Type != q.of.Rules.Type):
		return errors.New("open without a cause")
	case !q.Open && statistical(q.Type) != (len(q.Metrics) > 0):
		return errors.New("the metrics do not fit the type")
	case q.Retries < 0 || (q.Paused && !q.Timer.Running() && !q.of.Backlog):
		return errors.New("a bad retry")
	}
	if q.Open {
		q.of.open = q
	}
	if q.Made.IsZero() { // the first release did not save it
		q.Made = r.state.Latest
	}
	return errors.Join(q.Files.check(), checkMetrics(q.Metrics))
}

func (l *fileList) check() error {
	for _, saved := range l.entries {
		fresh, _, err := newEntry(File{URI: saved.URI, MD5: saved.MD5})
		if err != nil {
			return err
		}
		if fresh.MD5 != saved.MD5 {
			return fmt.Errorf("a damaged digest for %.80q", saved.URI)
		}
	}
	return nil
}

func checkMetrics(all []qoe.Metrics) error {
	var errs []error
	for _, metrics := range all {
		errs = append(errs, checkAttributes(metrics.Attributes))
		for _, media := range metrics.Media {
			errs = append(errs, checkAttributes(media.Attributes))
		}
	}
	return errors.Join(errs...)
}

// checkAttributes makes sure of well-formed XML, since the writer trusts names.
func checkAttributes(attributes []qoe.Attribute) error {
	for i, a := range attributes {
		repeated := slices.ContainsFunc(attributes[:i], func(b qoe.Attribute) bool { return b.Name == a.Name })
		if a.Name == "" || !consistsOf(a.Name, isLetter) || repeated || (a.Name == "sessionId" && i > 0) {
			return fmt.Errorf("a bad attribute %.80q", a.Name)
		}
		if err := post.CheckText(a.Name, a.Value); err != nil {
			return err
		}
	}
	return nil
}
