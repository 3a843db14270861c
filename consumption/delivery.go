package consumption

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/internal/deadline"
	"github.com/go-mbms/mbms/internal/post"
	"github.com/go-mbms/mbms/unicast"
)

// Poll sends the report that is due, if any. It returns when to call it again,
// which is after now, or the zero time if only an event or an answer can bring
// more to do. While the link is down, reports are generated and wait.
func (r *Reporter) Poll(now time.Time) (next time.Time) {
	r.advance(now)
	if r.Idle() {
		return time.Time{}
	}
	r.send(now)
	next = r.state.Interval.Next()
	if r.canSend() {
		next = deadline.Earliest(next, r.state.departure())
	}
	return next
}

// Resume makes a backlog of the reports whose time has passed, so that devices which
// regain unicast or restart together do not report together. As the first call after
// [Restore], it also keeps the time that the device was off from giving a report of
// ongoing consumption.
func (r *Reporter) Resume(now time.Time) {
	if r.restored {
		r.state.Interval.Tick(now)
	}
	r.advance(now)
	if len(r.state.Queue) > 0 && !r.exchange.Busy() && deadline.Due(r.state.departure(), now) {
		r.resumeBacklog(now)
	}
}

// advance brings the Reporter up to now. If now is before the latest time seen, the
// clock has stepped back, and the timers count from now.
func (r *Reporter) advance(now time.Time) {
	if s := &r.state; now.Before(s.Latest) {
		deadline.Shift(now.Sub(s.Latest), &s.Backlog.LastTurn, &s.Backlog.PausedUntil)
		s.Latest = now
		s.Interval.Rewind(now)
		s.Backlog.OwnTurn.Rewind(now)
		for i := range s.Queue {
			s.Queue[i].Timer.Rewind(now)
		}
	}
	r.expireInterval(now)
}

// updateTimers applies the back-off window of an updated description (9.3.4.4). An
// overdue report of a backlog waits only for its turn.
func (r *Reporter) updateTimers(now time.Time) {
	for i := range r.state.Queue {
		queued := &r.state.Queue[i]
		overdue := r.state.Backlog.Active && queued.Timer.Expired(now)
		if queued.Retries == 0 && !overdue {
			queued.Timer.Update(now, r.state.Rules.window(), time.Time{}, r.config.Random)
		}
	}
}

// canSend reports whether the first report waits for nothing but its time.
func (r *Reporter) canSend() bool {
	return len(r.state.Queue) > 0 && !r.exchange.Busy() && r.config.Link.Up()
}

// departure returns when the first report may leave, or the zero time if it waits
// for a turn. The queue must not be empty.
func (s *state) departure() time.Time {
	own := s.Queue[0].Timer.Deadline()
	if !s.Backlog.Active {
		return own
	}
	if turn := s.nextTurn(); turn.IsZero() || turn.After(own) {
		return turn
	}
	return own
}

// send looks only at the first report, so that none overtakes an earlier one.
func (r *Reporter) send(now time.Time) {
	for r.canSend() {
		r.scheduleOwnTurn(now)
		r.giveUpExpired(now)
		if len(r.state.Queue) == 0 || !deadline.Due(r.state.departure(), now) {
			return
		}
		if err := r.start(now, r.state.Queue[0]); err != nil {
			r.finish(now, "", err)
		}
	}
}

// start posts a report to the server of its span, which it chooses if need be
// (9.4A.3). If that server has a pause, the report waits. A URL that the link refuses
// was never a choice.
func (r *Reporter) start(now time.Time, first report) error {
	s := &r.state
	body, err := r.document(first)
	if err != nil {
		return err
	}
	var refused []string
	cause := errors.New("the description lists none")
	for {
		if s.Server.Span != first.Span {
			url, ok := backoff.Choose(r.config.Random, func(url string) bool { return slices.Contains(refused, url) }, s.Rules.Servers)
			if !ok {
				return fmt.Errorf("%w: %w", ErrNoServer, cause)
			}
			s.Server = server{Span: first.Span, Listed: url, URL: url}
		}
		chosen := s.Server
		if until := r.config.Link.PausedUntil(now, chosen.URL); !until.IsZero() {
			s.startBacklog(now, until)
			return nil
		}
		request := unicast.Request{
			Procedure: unicast.Consumption, URL: chosen.URL, APN: s.APN, Body: body,
			Header: http.Header{"Content-Type": {MediaType}},
		}
		cause = r.exchange.Start(now, r.config.Link, request, func(now time.Time, outcome post.Outcome) {
			r.answered(now, chosen, outcome)
		})
		if cause == nil {
			return nil
		}
		refused = append(refused, chosen.URL)
		s.Server = server{}
	}
}

func (r *Reporter) answered(now time.Time, chosen server, outcome post.Outcome) {
	s := &r.state
	// An update may have dropped the server while its answer was on the way.
	if outcome.Redirected && s.Server == chosen {
		s.Server.URL = outcome.URL
	}
	if now.After(s.Latest) {
		s.Latest = now
	}
	switch {
	case outcome.Err == nil:
		r.accepted(now, outcome.URL)
	case !r.config.Link.Up():
		return // no server is to blame, and Resume finds a new time
	default:
		r.failed(now, outcome)
	}
	r.send(now)
}

// accepted ends the backlog, unless the next report is overdue too.
func (r *Reporter) accepted(now time.Time, by string) {
	s := &r.state
	r.lastFailure = nil
	usedTurn := s.nextTurn()
	r.finish(now, by, nil)
	if s.Backlog.Active && s.Queue[0].Timer.Expired(now) {
		s.startBacklog(deadline.Earliest(usedTurn, now), time.Time{})
	} else {
		s.Backlog = backlog{}
	}
}

// failed gives the server a pause, for which all the reports wait.
func (r *Reporter) failed(now time.Time, outcome post.Outcome) {
	s, first := &r.state, &r.state.Queue[0]
	r.lastFailure = fmt.Errorf("%s: %w", outcome.URL, outcome.Err)
	until := post.Pause(now, r.config.Link, r.config.Random, outcome.URL, s.Rules.Period, outcome)
	s.startBacklog(now, until)
	if s.Server.URL != outcome.URL {
		s.Backlog.forgetServer() // an update dropped it meanwhile
	}
	if r.config.allowsRetry(first.Retries, outcome) {
		first.Retries++
		r.dropOverdueOngoing(now, s.newestOngoing())
	} else {
		r.finish(now, "", fmt.Errorf("%w: %w", ErrNoServer, r.lastFailure))
	}
}

// finish takes the first report off the queue. An empty queue is no backlog.
func (r *Reporter) finish(now time.Time, acceptedBy string, err error) {
	s := &r.state
	first := s.Queue[0]
	s.Queue[0] = report{}
	s.Queue = s.Queue[1:]
	if len(s.Queue) == 0 {
		s.Backlog = backlog{}
	}
	r.notify(now, first, acceptedBy, err)
}

func (r *Reporter) cancel(now time.Time) {
	r.exchange.Cancel()
	r.state.Server = server{}
	for len(r.state.Queue) > 0 {
		r.finish(now, "", fmt.Errorf("%w: the description no longer asks for consumption reports", ErrCancelled))
	}
}

func (r *Reporter) notify(now time.Time, about report, acceptedBy string, err error) {
	r.config.Notify(now, Result{ServiceID: r.state.ServiceID, Type: about.Type, Time: about.Time, Server: acceptedBy, Err: err})
}
