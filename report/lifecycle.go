package report

import (
	"fmt"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/internal/post"
)

// session is the state behind a [Session].
type session struct {
	ID         int64     `json:"id"`
	Service    int64     `json:"service"`
	Occurrence int64     `json:"occurrence,omitzero"`
	ServiceID  string    `json:"serviceId,omitempty"`
	SessionID  string    `json:"sessionId,omitempty"`
	MediaIDs   []string  `json:"mediaIds,omitempty"`
	Streaming  bool      `json:"streaming,omitzero"`
	AckOnly    bool      `json:"ackOnly,omitzero"`
	APN        string    `json:"apn,omitempty"`
	End        time.Time `json:"end,omitzero"`

	// Latest is the time that the meters are given. A backdated event does not
	// turn it back, and it stands still once the session is complete.
	Latest    time.Time   `json:"latest"`
	Repair    repairStage `json:"repair,omitzero"`
	Completed bool        `json:"completed,omitzero"`
	Cancelled bool        `json:"cancelled,omitzero"`
	Released  bool        `json:"released,omitzero"`

	// Own reports by the description, and Managed by the management object.
	Own     procedure  `json:"own"`
	Managed *procedure `json:"managed,omitempty"`

	reporter *Reporter
	handle   Session
	reports  int // in the queue
}

type repairStage int

const (
	noRepair repairStage = iota
	repairAwaited
	repairRunning
)

func (s *session) attach(r *Reporter) {
	s.reporter, s.handle = r, Session{s}
	for p := range s.procedures {
		p.session = s
	}
}

func (s *session) procedures(yield func(*procedure) bool) {
	if yield(&s.Own) && s.Managed != nil {
		yield(s.Managed)
	}
}

func (s *session) configure(now time.Time, params Params) {
	s.Service, s.Occurrence, s.End = params.Service, params.Occurrence, params.End
	s.Streaming, s.AckOnly, s.APN = params.Streaming, params.AckOnly, params.APN
	config, sessionID, mediaIDs := measured(params)
	s.Own.measure(now, config)
	s.Own.apply(now, describedRules(params))
	s.manage(now)

	s.ServiceID, s.SessionID = s.identity(now, "serviceId", params.ServiceID), s.identity(now, "sessionId", sessionID)
	for i, id := range mediaIDs {
		mediaIDs[i] = s.identity(now, "sessionId", id)
	}
	s.MediaIDs = mediaIDs
	if err := config.Validate(); err != nil {
		s.refuse(now, fmt.Errorf("%w: %w", ErrText, err))
	}
}

// manage brings the session in line with the management object.
func (s *session) manage(now time.Time) {
	r := s.reporter
	if r.managed == nil || s.AckOnly || s.Cancelled {
		if s.Managed != nil {
			s.Managed.apply(now, nil)
			s.Managed = nil
		}
		return
	}
	config, _ := r.state.Management.Config(s.Own.Gauge.Config) // SetManagementObject gave the error
	if s.Managed == nil {
		if s.Completed {
			return
		}
		// The session's own meter knows the cell and the state of playback.
		meter := s.Own.Gauge.Meter.Successor(s.Latest, config)
		s.Managed = &procedure{session: s, Gauge: gauge{Config: config, Meter: meter, Since: s.Latest}}
	}
	s.Managed.measure(now, config)
	s.Managed.apply(now, r.managed)
}

// advance begins every event, so that the reports do not depend on how promptly
// the host polls.
func (s *session) advance(now time.Time) {
	s.tick(now)
	s.reach(now)
}

func (s *session) tick(now time.Time) {
	for p := range s.procedures {
		if at, expired := p.Interval.Tick(now); expired {
			s.reach(at)
			p.cut(at)
		}
	}
}

func (s *session) reach(now time.Time) {
	if !s.Completed && now.After(s.Latest) {
		s.Latest = now
	}
}

// slightStep is the longest step back of the clock that a meter just sits out.
const slightStep = time.Minute

// rewind follows a clock that has stepped back. No measurement spans a long
// step, since its start and stop times would make no sense together.
func (s *session) rewind(from, now time.Time) {
	for p := range s.procedures {
		p.Interval.Rewind(now)
	}
	if s.Completed || from.Sub(now) <= slightStep {
		return
	}
	s.reach(from)
	for p := range s.procedures {
		p.replaceMeter(now, p.Gauge.Config)
	}
	s.Latest = now
	for p := range s.procedures {
		p.limitEarlier(now)
	}
}

func (s *session) complete(at time.Time) {
	s.reporter.touch(at)
	// An interval that ends with the session belongs to the last report.
	s.tick(at.Add(-time.Nanosecond))
	s.reach(at)
	s.Completed = true
	for p := range s.procedures {
		p.Interval = post.Interval{}
	}
}

func (s *session) review(now time.Time) {
	for p := range s.procedures {
		p.review(now)
	}
}

// identity returns value, unless a report cannot carry it.
func (s *session) identity(now time.Time, name, value string) string {
	if err := post.CheckText(name, value); err != nil {
		s.refuse(now, err)
		return ""
	}
	return value
}

// entry returns a file as a report lists it, unless none can. The host hears of
// a fault only where a report is the poorer for it.
func (s *session) entry(now time.Time, file File, ack bool) (_ entry, listable bool) {
	listed, listable, err := newEntry(file)
	if err == nil {
		return listed, true
	}
	for p := range s.procedures {
		if p.sampled() && statistical(p.Rules.Type) != ack && listed.listedIn(p.Rules.Type) {
			p.refuse(now, err)
		}
	}
	return listed, listable
}

// refuse tells of something that the session's reports must do without, if err
// is not nil.
func (s *session) refuse(now time.Time, err error) {
	if err != nil {
		s.Own.refuse(now, err)
	}
}

func (p *procedure) refuse(now time.Time, err error) {
	about := report{Type: adpd.RAck, of: p}
	if p.Rules != nil {
		about.Type = p.Rules.Type
	}
	p.session.reporter.notify(now, []*report{&about}, "", err)
}
