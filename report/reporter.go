package report

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/internal/deadline"
	"github.com/go-mbms/mbms/internal/post"
	"github.com/go-mbms/mbms/report/qoe"
)

// Reporter runs the reception reporting procedure of one device. It and its
// sessions are not safe for concurrent use.
type Reporter struct {
	config Config
	state  state
	// managed is what the management object asks for, or nil if it is not enabled.
	managed *rules

	exchange post.Exchange
	// connection is shared by POSTs that follow one another through the access
	// point connectionAPN (9.4.6). It is zero when no report is due.
	connection    int64
	connectionAPN string

	// next is what Poll last returned, and wasUp how the link stood then. Every
	// event clears nextIsValid, so that the next Poll works it out again.
	next        time.Time
	nextIsValid bool
	wasUp       bool
}

// New returns a Reporter with no sessions.
func New(config Config) *Reporter { return &Reporter{config: config.withDefaults()} }

// Open begins a session, with its measurements and its report interval.
func (r *Reporter) Open(now time.Time, params Params) *Session {
	r.state.LastID++
	s := &session{ID: r.state.LastID, Latest: now}
	s.attach(r)
	r.state.Sessions = append(r.state.Sessions, s)
	r.noteEvent(now)
	s.configure(now, params)
	s.notifyOmission(now, post.CheckText("clientId", r.config.ClientID))
	s.notifyOmission(now, post.CheckText("deviceId", r.config.DeviceID))
	return &s.handle
}

// Session returns the session with this ID, or nil if it has been dropped.
func (r *Reporter) Session(id int64) *Session {
	if s := r.find(id); s != nil {
		return &s.handle
	}
	return nil
}

func (r *Reporter) find(id int64) *session {
	i, found := slices.BinarySearchFunc(r.state.Sessions, id, func(s *session, id int64) int { return cmp.Compare(s.ID, id) })
	if !found {
		return nil
	}
	return r.state.Sessions[i]
}

// SetManagementObject applies the OMA-DM configuration (8.3.2.2) to running and
// later sessions, which report by it beside their own description (9.4.3). An
// object that is not enabled cancels the reports that an earlier one asked for.
// After an error the earlier object stays in force.
func (r *Reporter) SetManagementObject(now time.Time, object qoe.ManagementObject) error {
	managed, err := managedRules(object)
	if err != nil {
		return fmt.Errorf("management object: %w", err)
	}
	r.noteEvent(now)
	r.state.Management = object
	r.managed = managed
	for _, s := range r.state.Sessions {
		s.advance(now)
		s.applyManagementObject(now)
	}
	r.dropFinished()
	return nil
}

// Pending returns how many reports wait to be sent or are in flight.
func (r *Reporter) Pending() int { return len(r.state.Queue) }

// Poll sends the reports that are due. It returns when to call it again, which
// is after now, or the zero time if only an event or an answer can bring more to
// do. While the link is down, reports are made and wait.
func (r *Reporter) Poll(now time.Time) (next time.Time) {
	up := r.config.Link.Up()
	if r.nextIsValid && up == r.wasUp && !now.Before(r.state.Latest) && !deadline.Due(r.next, now) {
		r.state.Latest = now
		return r.next
	}
	r.advance(now)
	r.send(now)
	for _, s := range r.state.Sessions {
		for p := range s.procedures {
			next = deadline.Earliest(next, p.Interval.Next())
		}
	}
	for _, waiting := range r.state.Queue {
		if r.canSend() && !waiting.waitsForRepair() {
			next = deadline.Earliest(next, waiting.Timer.Deadline())
		}
	}
	r.next = next
	r.nextIsValid = true
	r.wasUp = up
	return next
}

// Resume draws a new back-off for the reports whose time has passed, so that
// devices which regain unicast or restart together do not report together. A
// repair that was under way counts as scheduled again.
func (r *Reporter) Resume(now time.Time) {
	r.advance(now)
	for _, s := range r.state.Sessions {
		s.Repair = min(s.Repair, repairAwaited)
	}
	for _, waiting := range r.state.Queue {
		if !waiting.inFlight && waiting.due(now) {
			waiting.schedule = schedule{Retries: waiting.Retries}
		}
	}
	r.startMissingTimers(now)
}

// noteEvent records that something happened at now, which may change what is due.
func (r *Reporter) noteEvent(now time.Time) {
	r.nextIsValid = false
	if now.After(r.state.Latest) {
		r.state.Latest = now
	}
}

// advance brings every session up to now. If now is before the latest time seen,
// the clock has stepped back, and the timers count from now.
func (r *Reporter) advance(now time.Time) {
	if from := r.state.Latest; now.Before(from) {
		r.state.Latest = now
		for _, s := range r.state.Sessions {
			s.rewind(from, now)
		}
		for _, waiting := range r.state.Queue {
			waiting.Timer.Rewind(now)
		}
	}
	r.noteEvent(now)
	for _, s := range r.state.Sessions {
		s.expireIntervals(now)
	}
}

// dropFinished drops the sessions that were released and have no report left.
func (r *Reporter) dropFinished() {
	r.state.Sessions = slices.DeleteFunc(r.state.Sessions, func(s *session) bool { return s.Released && s.reports == 0 })
}

// notify tells the fate of reports, once for each of their types.
func (r *Reporter) notify(now time.Time, about []*report, acceptedBy string, err error) {
	for kind := adpd.RAck; kind <= adpd.StaROnly; kind++ {
		result := Result{Type: kind, Server: acceptedBy, Err: err}
		for _, covered := range about {
			if covered.Type == kind {
				result.Services = include(result.Services, covered.of.session.Service)
				result.Sessions = include(result.Sessions, covered.of.session.ID)
			}
		}
		if result.Sessions != nil {
			r.config.Notify(now, result)
		}
	}
}

func include(set []int64, member int64) []int64 {
	if slices.Contains(set, member) {
		return set
	}
	return append(set, member)
}
