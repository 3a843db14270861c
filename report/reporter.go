package report

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/internal/deadline"
	"github.com/go-mbms/mbms/internal/distinct"
	"github.com/go-mbms/mbms/internal/post"
	"github.com/go-mbms/mbms/report/qoe"
)

// Reporter runs the reception reporting procedure of one device. It and its
// sessions are not safe for concurrent use.
type Reporter struct {
	//lint:ignore U1000 Package journal calls its method, which is unexported.
	savable

	config Config
	state  state
	index
	changes changes
	// managed is what the management object asks for, or nil if it is not enabled.
	managed *rules

	exchange post.Exchange
	// inFlight has the reports in the exchange's POST.
	inFlight []*report
	// connection is shared by POSTs that follow one another through the access
	// point connectionAPN (9.4.6). It is zero when no report is due.
	connection    int64
	connectionAPN string

	// next is what Poll last returned, and wasUp how the link stood then. Every
	// event clears nextIsValid, so that the next Poll works it out again.
	next        time.Time
	nextIsValid bool
	wasUp       bool
	// endsMoved is set when a session's end may have come to be, or ceased to be, more
	// than a day away without an event: after a restart, or a step of the clock.
	endsMoved bool
}

// New returns a Reporter with no sessions.
func New(config Config) *Reporter { return &Reporter{config: config.withDefaults()} }

// Open begins a session, with its measurements and its report interval.
func (r *Reporter) Open(now time.Time, params Params) *Session { return r.OpenAfter(now, params, 0) }

// OpenAfter is [Reporter.Open] for the occurrence that comes after the session with
// the ID previous. Unless that one was complete, or reached its [Params.End], more
// than five seconds ago, the new session goes on with its player as
// [qoe.Meter.Successor] describes. It may have been dropped since, and the Reporter
// restored.
func (r *Reporter) OpenAfter(now time.Time, params Params, previous int64) *Session {
	r.state.LastID++
	s := &session{ID: r.state.LastID, Service: params.Service, Opened: now, Latest: now}
	s.attach(r)
	r.state.Sessions.add(s)
	r.indexSession(s)
	r.noteEvent(now)
	s.configure(now, params)
	s.takeOverPlayer(previous)
	if r.state.OffUntil.After(now) && s.hasPlayer() {
		s.observeOff()
	}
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
	sessions := r.state.Sessions.items
	i, found := slices.BinarySearchFunc(sessions, id, func(s *session, id int64) int { return cmp.Compare(s.ID, id) })
	if !found || sessions[i].dropped {
		return nil
	}
	return sessions[i]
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
	for s := range r.state.Sessions.all {
		s.advance(now)
		s.applyManagementObject(now)
	}
	r.dropFinished()
	return nil
}

// Pending returns how many reports wait to be sent or are in flight.
func (r *Reporter) Pending() int { return r.state.Queue.len }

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
	next = r.intervals.Next()
	if r.canSend() {
		_, at := r.nextToLeave()
		next = deadline.Earliest(next, at)
	}
	r.next = next
	r.nextIsValid = true
	r.wasUp = up
	return next
}

// Resume finds a new time for the reports whose time has passed, so that devices
// which regain unicast or restart together do not report together. Periodic reports
// go with the next one, and others draw a new back-off. A repair that was under way
// counts as scheduled again.
func (r *Reporter) Resume(now time.Time) {
	r.advance(now)
	for s := range r.state.Sessions.all {
		s.setRepair(min(s.Repair, repairAwaited))
	}
	for waiting := range r.state.Queue.all {
		if !waiting.inFlight && waiting.due(now) {
			r.resume(now, waiting)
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
// the clock has stepped back.
func (r *Reporter) advance(now time.Time) {
	if now.Before(r.state.Latest) {
		r.rewind(now)
	}
	r.noteEvent(now)
	for deadline.Due(r.intervals.Next(), now) {
		r.intervals.First().Owner.expireIntervals(now)
	}
	if r.endsMoved {
		r.endsMoved = false
		for s := range r.state.Sessions.all {
			s.startBackOff(now)
		}
	}
	if !r.state.OffUntil.After(now) {
		r.state.OffUntil = time.Time{}
	}
	r.forgetOldPlayers(now)
}

// notify tells the fate of reports, once for each of their types.
func (r *Reporter) notify(now time.Time, about []*report, acceptedBy string, err error) {
	for kind := adpd.RAck; kind <= adpd.StaROnly; kind++ {
		result := Result{Type: kind, Server: acceptedBy, Err: err}
		for _, covered := range about {
			if covered.Type == kind {
				result.Services = append(result.Services, covered.of.session.Service)
				result.Sessions = append(result.Sessions, covered.of.session.ID)
			}
		}
		if result.Sessions != nil {
			result.Services, result.Sessions = distinct.Values(result.Services), distinct.Values(result.Sessions)
			r.config.Notify(now, result)
		}
	}
}
