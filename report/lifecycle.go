package report

import (
	"fmt"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/internal/deadline"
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

	// Opened is zero for a session that the first release saved.
	Opened time.Time `json:"opened,omitzero"`
	// Latest is the time that the meters are given. A backdated event does not
	// turn it back, and it stands still once the session is complete.
	Latest time.Time   `json:"latest"`
	Repair repairStage `json:"repair,omitzero"`
	// Completed is set once the session is complete (9.4.2). A session that is
	// Cancelled or Released is always Completed too.
	Completed bool `json:"completed,omitzero"`
	Cancelled bool `json:"cancelled,omitzero"`
	Released  bool `json:"released,omitzero"`

	// Own reports by the description, and Managed by the management object.
	Own     procedure  `json:"own"`
	Managed *procedure `json:"managed,omitempty"`

	reporter *Reporter
	handle   Session
	service  *service
	wakeUp   deadline.Entry[*session]
	// lastListed is a URI and a digest that a report can carry as they are. A file is tallied
	// and then acknowledged, and this spares it the second check.
	lastListed fileKey
	// dropped is set once the Reporter has let go of the session.
	dropped bool
}

func (s *session) removed() bool { return s.dropped }

// hasReports reports whether any of the session's reports waits or is in flight.
func (s *session) hasReports() bool {
	return s.Own.reports.len > 0 || (s.Managed != nil && s.Managed.reports.len > 0)
}

// finished reports whether the session will be told nothing more, and has nothing to send.
func (s *session) finished() bool { return s.Released && !s.hasReports() }

// maxKnownEnd is how far off a session's end may be for a RAck to wait for it. A
// service that is always on announces an end that is decades away.
const maxKnownEnd = 24 * time.Hour

// endsSoonAfter reports whether the session has a known end, as seen from a time.
func (s *session) endsSoonAfter(t time.Time) bool {
	return !s.End.IsZero() && s.End.Sub(t) <= maxKnownEnd
}

// repairStage says how far the repair of a session's files has come.
type repairStage int

const (
	noRepair      repairStage = iota
	repairAwaited             // its back-off timer runs
	repairRunning             // its timer has run out, which stops the reports' timers (9.4.4)
)

// setRepair changes the stage of repair, which may stop or restart the reports' timers.
func (s *session) setRepair(stage repairStage) {
	if stage != s.Repair {
		s.Repair = stage
		s.indexTimers()
	}
}

// attach sets the pointers that are not saved.
func (s *session) attach(r *Reporter) {
	s.reporter = r
	s.handle = Session{s}
	for p := range s.procedures {
		p.session = s
	}
}

// procedures yields the session's own procedure, and then that of the management
// object if it has one.
func (s *session) procedures(yield func(*procedure) bool) {
	if yield(&s.Own) && s.Managed != nil {
		yield(s.Managed)
	}
}

// configure applies the descriptions, at the start and at each update.
func (s *session) configure(now time.Time, params Params) {
	if s.Service != params.Service {
		s.Service = params.Service
		s.reporter.rebuildIndex()
	}
	s.Occurrence = params.Occurrence
	s.End = params.End
	s.Streaming = params.Streaming
	s.AckOnly = params.AckOnly
	s.APN = params.APN
	config, sessionID, mediaIDs := meterConfig(params)
	s.Own.configureMeter(now, config)
	s.Own.apply(now, describedRules(params))
	s.applyManagementObject(now)

	s.ServiceID = s.checkedText(now, "serviceId", params.ServiceID)
	s.SessionID = s.checkedText(now, "sessionId", sessionID)
	for i, id := range mediaIDs {
		mediaIDs[i] = s.checkedText(now, "sessionId", id)
	}
	s.MediaIDs = mediaIDs
	if err := config.Validate(); err != nil {
		s.notifyOmission(now, fmt.Errorf("%w: %w", ErrText, err))
	}
}

// applyManagementObject brings the session in line with the management object.
func (s *session) applyManagementObject(now time.Time) {
	r := s.reporter
	if r.managed == nil || s.AckOnly || s.Cancelled {
		if s.Managed != nil {
			s.Managed.apply(now, nil)
			s.Managed = nil
		}
		return
	}
	config, _ := r.state.Management.Config(s.Own.Measurement.Config) // SetManagementObject gave the error
	if s.Managed == nil {
		if s.Completed {
			return
		}
		// The session's own meter knows the cell and the state of playback.
		meter := s.Own.Measurement.Meter.Successor(s.Latest, config)
		s.Managed = &procedure{session: s, Measurement: measurement{Config: config, Meter: meter, Since: s.Latest}}
	}
	s.Managed.configureMeter(now, config)
	s.Managed.apply(now, r.managed)
}

// advance begins every event, so that the reports do not depend on how promptly
// the host polls.
func (s *session) advance(now time.Time) {
	s.expireIntervals(now)
	s.setLatest(now)
}

// expireIntervals makes the reports of the report intervals that have run out (9.4.3).
func (s *session) expireIntervals(now time.Time) {
	s.touch()
	for p := range s.procedures {
		if at, expired := p.Interval.Tick(now); expired {
			s.setLatest(at)
			p.reportNow(at)
			if p.Backlog {
				s.reporter.offerTurn(at, p)
			}
			s.indexIntervals()
		}
	}
}

// setLatest moves the meters' time forward, unless the session is complete.
func (s *session) setLatest(now time.Time) {
	if !s.Completed && now.After(s.Latest) {
		s.Latest = now
	}
}

// complete stops the measurements and the report intervals at a time that may have
// passed.
func (s *session) complete(at time.Time) {
	s.reporter.noteEvent(at)
	// An interval that ends with the session belongs to the last report.
	s.expireIntervals(at.Add(-time.Nanosecond))
	s.setLatest(at)
	s.Completed = true
	for p := range s.procedures {
		p.Interval = post.Interval{}
		if p.Backlog {
			s.reporter.checkTimersLater(p)
		}
	}
	s.indexIntervals()
	s.indexTimers()
}

func (s *session) startBackOff(now time.Time) {
	for p := range s.procedures {
		p.startBackOff(now)
	}
}

// checkedText returns value. If a report cannot carry it, the host is told, and
// the result is empty.
func (s *session) checkedText(now time.Time, name, value string) string {
	if err := post.CheckText(name, value); err != nil {
		s.notifyOmission(now, err)
		return ""
	}
	return value
}

// entry returns a file as a report lists it, and whether any report can. The host
// is told of a bad URI or digest only if a report would have listed the file.
func (s *session) entry(now time.Time, file File, ack bool) (_ entry, listable bool) {
	if file.URI == s.lastListed.URI && file.MD5 == s.lastListed.MD5 {
		return uncheckedEntry(file), true
	}
	listed, listable, err := newEntry(file)
	if err == nil {
		s.lastListed = listed.fileKey
		return listed, true
	}
	for p := range s.procedures {
		if p.sampled() && statistical(p.Rules.Type) != ack && listed.listedIn(p.Rules.Type) {
			p.notifyOmission(now, err)
		}
	}
	return listed, listable
}

// notifyOmission tells the host of something that the session's reports leave out.
// A nil error is nothing to tell.
func (s *session) notifyOmission(now time.Time, err error) {
	if err != nil {
		s.Own.notifyOmission(now, err)
	}
}

func (p *procedure) notifyOmission(now time.Time, err error) {
	about := report{Type: adpd.RAck, of: p}
	if p.Rules != nil {
		about.Type = p.Rules.Type
	}
	p.session.reporter.notify(now, []*report{&about}, "", err)
}
