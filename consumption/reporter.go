package consumption

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/internal/deadline"
	"github.com/go-mbms/mbms/internal/post"
)

// Reporter runs the consumption reporting procedure of one service. It is not
// safe for concurrent use.
type Reporter struct {
	//lint:ignore U1000 Package journal calls its method, which is unexported.
	savable

	config Config
	state  state
	// exchange only ever carries the first report of the queue.
	exchange post.Exchange
	// lastFailure is why the latest POST failed, or nil. It is not saved.
	lastFailure error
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
//
// A new samplePercentage is compared with the number drawn at the start. A device
// that enters the sample sends a start report, and one that leaves it falls silent.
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
	s.APN = service.APN

	if s.Rules != nil && old != nil {
		r.updateTimers(now)
		if !slices.Contains(s.Rules.Servers, s.Server.Listed) && !slices.Contains(s.Rules.Servers, s.Server.URL) {
			s.Server = server{} // 9.4A.3
			s.Backlog.forgetServer()
		}
	}
	switch after := s.reportedBearer(); {
	case after == None:
		r.fallSilent()
	case before == None:
		r.changeBearer(now, None, after)
	default:
		if s.Rules.Percentage.Value() != old.Percentage.Value() {
			r.resample(now, old.Percentage)
		}
		if s.Rules.Interval != old.Interval {
			r.resetInterval(now)
		}
	}
}

// fallSilent makes no more reports. Consumption goes on, so a stop report would be
// untrue.
func (r *Reporter) fallSilent() {
	r.state.Sampled = false
	r.state.Interval = post.Interval{}
}

// resample applies a samplePercentage that has replaced old in the middle of a span.
func (r *Reporter) resample(now time.Time, old adpd.Percentage) {
	s := &r.state
	if !s.Draw.Made {
		s.Draw = inferDraw(s.Sampled, old, r.config.Random)
	}
	switch sampled := s.Draw.Within(s.Rules.Percentage); {
	case !sampled:
		r.fallSilent()
	case !s.Sampled:
		s.Sampled = true
		s.LastCell = cell{}
		r.enqueue(now, transition(None, s.Bearer), s.Bearer)
		r.resetInterval(now)
	}
}

// inferDraw stands in for a number that was not saved. It draws among those that give
// the saved decision, so that a fleet's numbers are uniform again. If none gives it,
// the decision came from an earlier percentage, and any number will do.
func inferDraw(sampled bool, share adpd.Percentage, random backoff.Random) post.Draw {
	low, high := share.Value(), 100.0
	if sampled {
		low, high = 0, share.Value()
	}
	if low >= high {
		low, high = 0, 100
	}
	number := low + (high-low)*random.Sample()/100
	return post.Draw{Made: true, Number: min(number, math.Nextafter(high, 0))}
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

// Shift says that the device's clock was set forward by step, or back if step is
// negative. Call it before any call with a time of the new clock. Every timer keeps
// the time that it had left, and the reports that wait give the times of their events
// by the new clock. The link has a Shift of its own.
func (r *Reporter) Shift(step time.Duration) {
	deadline.Shift(step, &r.state.Latest)
	r.ShiftSince(time.Time{}, step)
}

// ShiftSince is like [Reporter.Shift], for what began at or after a time. See
// [backoff.Timer.ShiftSince].
func (r *Reporter) ShiftSince(since time.Time, step time.Duration) {
	s := &r.state
	s.Backlog.OwnTurn.ShiftSince(since, step)
	if !s.Backlog.LastTurn.Before(since) {
		deadline.Shift(step, &s.Backlog.LastTurn, &s.Backlog.PausedUntil)
	}
	deadline.ShiftSince(since, step, &s.Interval.Started)
	for i := range s.Queue {
		queued := &s.Queue[i]
		queued.Timer.ShiftSince(since, step)
		if !queued.triesCountFrom().Before(since) {
			deadline.Shift(step, &queued.LastTry)
		}
		deadline.ShiftSince(since, step, &queued.Time)
	}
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
		s.Draw = post.Draw{Made: true, Number: r.config.Random.Sample()}
		s.Sampled = s.Draw.Within(s.Rules.Percentage)
	}
	r.enqueue(now, transition(from, to), cmp.Or(to, from))
	if to == None {
		s.Sampled = false
		limitTries(s.Queue, now)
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
	if !r.state.Interval.Running() {
		return
	}
	firstTick := r.state.Interval.Next()
	if at, expired := r.state.Interval.Tick(now); expired {
		if at.After(firstTick) {
			r.keepTurnOf(firstTick)
		}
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
	next := report{Type: kind, Time: at, Place: place, Span: s.Span, LastTry: at.Add(triesAfterEvent)}
	if kind.isOngoing() {
		r.dropOverdueOngoing(at, len(s.Queue))
	}
	if len(s.Queue) >= r.config.MaxPending {
		r.notify(at, next, "", fmt.Errorf("%w: %d reports are waiting (MaxPending)", ErrLimit, len(s.Queue)))
		return
	}
	next.Timer.Start(at, s.Rules.window(), time.Time{}, r.config.Random)
	s.Queue = append(s.Queue, next)
}
