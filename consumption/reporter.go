package consumption

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/internal/post"
)

// Reporter runs the consumption reporting procedure of one service. It is not
// safe for concurrent use.
type Reporter struct {
	config Config
	state  state
	// exchange only ever carries the first report of the queue.
	exchange post.Exchange
	// restored is set from Restore until the first call that gives the time.
	restored bool
}

// New returns a Reporter that reports nothing until it has a description.
func New(config Config) *Reporter { return &Reporter{config: config.withDefaults()} }

// Update applies the description and the service as they now stand. A nil
// description cancels the procedure and every report that waits. One that
// arrives while the service is being consumed causes a start report. A new
// back-off window resets the running timers (9.3.4.4), and a new report interval
// counts from now.
func (r *Reporter) Update(now time.Time, description *adpd.ConsumptionReport, service Service) {
	s := &r.state
	r.expireInterval(now)
	if description == nil {
		r.cancel(now) // while the reports still have their service's ID
	}
	old := s.Rules
	before := s.reportedBearer()
	s.Rules = newRules(description)
	s.ServiceID = service.ID
	s.Areas = sortedSet(service.Areas)
	s.MooD = service.MooD

	if s.Rules != nil && old != nil {
		r.updateTimers(now)
		if !slices.Contains(s.Rules.Servers, s.Server.Listed) && !slices.Contains(s.Rules.Servers, s.Server.URL) {
			s.Server = server{} // 9.4A.3
		}
	}
	switch after := s.reportedBearer(); {
	case after == None:
		// Consumption goes on, so a stop report would be untrue.
		s.Sampled = false
		s.Interval = post.Interval{}
	case before == None:
		r.changeBearer(now, None, after)
	case s.Rules.Interval != old.Interval:
		r.resetInterval(now)
	}
}

// Consume says how the service is consumed from now on. Start, stop and
// transition reports follow from the change. An unknown bearer counts as [None].
func (r *Reporter) Consume(now time.Time, bearer Bearer) {
	if !bearer.valid() {
		bearer = None
	}
	r.expireInterval(now)
	before := r.state.reportedBearer()
	r.state.Bearer = bearer
	if after := r.state.reportedBearer(); after != before {
		r.changeBearer(now, before, after)
	}
}

// Locate says where the device is from now on. That is reported if it changes
// the kind of location that the description asks for. A cell identity that XML
// cannot carry is refused with [ErrText], and the earlier location stays.
func (r *Reporter) Locate(now time.Time, location Location) error {
	s := &r.state
	position := newPosition(location)
	if err := errors.Join(position.MBMSCell.check(), position.PrimaryCell.check()); err != nil {
		return err
	}
	r.expireInterval(now)
	old := s.Position
	s.Position = position
	on := s.reportedBearer()
	if on == None {
		return nil
	}
	before, _ := old.toReport(s.Rules.Location, on, s.Areas)
	after, _ := position.toReport(s.Rules.Location, on, s.Areas)
	if before.equal(reportedLocation{}) {
		before.Cell = s.LastCell // a cell that is lost and found again is no move
	}
	if !after.equal(before) && !after.equal(reportedLocation{}) {
		r.resetInterval(now) // 9.4A.2, note 2
		r.enqueue(now, moved(on), on)
	}
	return nil
}

// Bearer returns what [Reporter.Consume] was last told.
func (r *Reporter) Bearer() Bearer { return r.state.Bearer }

// Idle reports whether nothing will be sent unless an event happens: no report
// waits or is in flight, and the report interval is not running.
func (r *Reporter) Idle() bool { return len(r.state.Queue) == 0 && r.state.Interval.Next().IsZero() }

// reportedBearer returns the bearer as the network may learn of it. Counting unicast
// as None under MooD gives all the exceptions of 9.4A.2, the transitions that
// become a start or a stop among them.
func (s *state) reportedBearer() Bearer {
	if s.Rules == nil || (s.MooD && s.Bearer == Unicast) {
		return None
	}
	return s.Bearer
}

// changeBearer reports a start, a stop or a transition (9.4A.2).
func (r *Reporter) changeBearer(now time.Time, from, to Bearer) {
	s := &r.state
	if from == None {
		s.Span++
		s.LastCell = cell{}
		s.Sampled = backoff.Sampled(r.config.Random, s.Rules.Percentage.Value())
	}
	r.enqueue(now, transition(from, to), cmp.Or(to, from))
	if to == None {
		s.Sampled = false
	}
	r.resetInterval(now)
}

func (r *Reporter) resetInterval(now time.Time) {
	r.state.Interval = post.Interval{}
	if r.state.Sampled {
		r.state.Interval.Reset(now, r.state.Rules.Interval)
	}
}

// expireInterval makes the ongoing report if it is due. Every event calls it first,
// so that the reports do not depend on how promptly the host polls.
func (r *Reporter) expireInterval(now time.Time) {
	r.restored = false
	if now.After(r.state.Latest) {
		r.state.Latest = now
	}
	if at, expired := r.state.Interval.Tick(now); expired {
		r.enqueue(at, ongoing(r.state.Bearer), r.state.Bearer)
	}
}

// enqueue makes a report and starts its back-off (9.4A.4), if this device is to report.
func (r *Reporter) enqueue(at time.Time, kind Type, on Bearer) {
	s := &r.state
	if !s.Sampled {
		return
	}
	place, allowed := s.Position.toReport(s.Rules.Location, on, s.Areas)
	if !allowed {
		return
	}
	s.LastCell = cmp.Or(place.Cell, s.LastCell)
	next := report{Type: kind, Time: at, Place: place, Span: s.Span}
	if len(s.Queue) >= r.config.MaxPending {
		r.notify(at, next, "", fmt.Errorf("%w: %d reports are waiting (MaxPending)", ErrLimit, len(s.Queue)))
		return
	}
	next.Timer.Start(at, s.Rules.window(), time.Time{}, r.config.Random)
	s.Queue = append(s.Queue, next)
}
