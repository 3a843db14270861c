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
	config   Config
	state    state
	exchange post.Exchange // carries the first report of the queue
	restored bool          // and not told the time since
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
	r.tick(now)
	if description == nil {
		r.cancel(now) // while the reports still have their service's ID
	}
	old, before := s.Rules, s.reportable()
	s.Rules = newRules(description)
	s.ServiceID, s.Areas, s.MooD = service.ID, sortedSet(service.Areas), service.MooD

	if s.Rules != nil && old != nil {
		r.retime(now)
		if !slices.Contains(s.Rules.Servers, s.Server.Listed) && !slices.Contains(s.Rules.Servers, s.Server.URL) {
			s.Server = server{} // 9.4A.3
		}
	}
	switch after := s.reportable(); {
	case after == None:
		// Consumption goes on, so a stop report would be untrue.
		s.Sampled, s.Interval = false, post.Interval{}
	case before == None:
		r.change(now, None, after)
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
	r.tick(now)
	before := r.state.reportable()
	r.state.Bearer = bearer
	if after := r.state.reportable(); after != before {
		r.change(now, before, after)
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
	r.tick(now)
	old := s.Position
	s.Position = position
	on := s.reportable()
	if on == None {
		return nil
	}
	before, _ := old.place(s.Rules.Location, on, s.Areas)
	after, _ := position.place(s.Rules.Location, on, s.Areas)
	if before.equal(place{}) {
		before.Cell = s.LastCell // to find the same cell again is not to move
	}
	if !after.equal(before) && !after.equal(place{}) {
		r.resetInterval(now) // 9.4A.2, note 2
		r.generate(now, moved(on), on)
	}
	return nil
}

// Bearer returns what [Reporter.Consume] was last told.
func (r *Reporter) Bearer() Bearer { return r.state.Bearer }

// Idle reports whether nothing will be sent unless an event happens: no report
// waits or is in flight, and the report interval is not running.
func (r *Reporter) Idle() bool { return len(r.state.Queue) == 0 && r.state.Interval.Next().IsZero() }

// reportable returns the bearer as the network may learn of it. Counting unicast
// as None under MooD gives all the exceptions of 9.4A.2, the transitions that
// become a start or a stop among them.
func (s *state) reportable() Bearer {
	if s.Rules == nil || (s.MooD && s.Bearer == Unicast) {
		return None
	}
	return s.Bearer
}

func (r *Reporter) change(now time.Time, from, to Bearer) {
	s := &r.state
	if from == None {
		s.Span, s.LastCell = s.Span+1, cell{}
		s.Sampled = backoff.Sampled(r.config.Random, s.Rules.Percentage.Value())
	}
	r.generate(now, transition(from, to), cmp.Or(to, from))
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

// tick generates the ongoing report if it is due. Every event calls it first, so
// that the reports do not depend on how promptly the host polls.
func (r *Reporter) tick(now time.Time) {
	r.restored = false
	if now.After(r.state.Latest) {
		r.state.Latest = now
	}
	if at, expired := r.state.Interval.Tick(now); expired {
		r.generate(at, ongoing(r.state.Bearer), r.state.Bearer)
	}
}

func (r *Reporter) generate(at time.Time, kind Type, on Bearer) {
	s := &r.state
	if !s.Sampled {
		return
	}
	place, allowed := s.Position.place(s.Rules.Location, on, s.Areas)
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
