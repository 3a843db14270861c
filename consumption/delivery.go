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
	r.send(now)
	next = r.state.Interval.Next()
	if r.canSend() {
		next = deadline.Earliest(next, r.state.Queue[0].Timer.Deadline())
	}
	return next
}

// Resume draws a new back-off for the reports whose time has passed, so that
// devices which regain unicast or restart together do not report together. As the
// first call after [Restore], it also keeps the time that the device was off from
// giving a report of ongoing consumption.
func (r *Reporter) Resume(now time.Time) {
	if r.restored {
		r.state.Interval.Tick(now)
	}
	r.advance(now)
	for i := range r.waiting() {
		r.waiting()[i].Timer.Resume(now, r.config.Random)
	}
}

// advance brings the Reporter up to now. If now is before the latest time seen, the
// clock has stepped back, and the timers count from now.
func (r *Reporter) advance(now time.Time) {
	if s := &r.state; now.Before(s.Latest) {
		s.Latest = now
		s.Interval.Rewind(now)
		for i := range s.Queue {
			s.Queue[i].Timer.Rewind(now)
		}
	}
	r.expireInterval(now)
}

// waiting returns the reports that are not in flight.
func (r *Reporter) waiting() []report {
	if r.exchange.Busy() {
		return r.state.Queue[1:]
	}
	return r.state.Queue
}

// updateTimers applies the back-off window of an updated description (9.3.4.4). A
// retry has a window of its own.
func (r *Reporter) updateTimers(now time.Time) {
	for i := range r.state.Queue {
		if queued := &r.state.Queue[i]; queued.Retries == 0 {
			queued.Timer.Update(now, r.state.Rules.window(), time.Time{}, r.config.Random)
		}
	}
}

// canSend reports whether the first report waits for nothing but its timer.
func (r *Reporter) canSend() bool {
	return len(r.state.Queue) > 0 && !r.exchange.Busy() && r.config.Link.Up()
}

// send looks only at the first report, so that none overtakes an earlier one.
func (r *Reporter) send(now time.Time) {
	for r.canSend() && r.state.Queue[0].Timer.Expired(now) {
		if err := r.start(r.state.Queue[0]); err != nil {
			r.finish(now, "", err)
		}
	}
}

// start posts a report to the server of its span, which it chooses if need be
// (9.4A.3). A URL that the link refuses was never a choice.
func (r *Reporter) start(first report) error {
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
		request := unicast.Request{
			Procedure: unicast.Consumption, URL: chosen.URL, Body: body,
			Header: http.Header{"Content-Type": {MediaType}},
		}
		cause = r.exchange.Start(r.config.Link, request, func(now time.Time, outcome post.Outcome) {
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
	switch first := &s.Queue[0]; {
	case outcome.Err == nil:
		r.finish(now, outcome.URL, nil)
	case !r.config.Link.Up():
		return // no server is to blame, and Resume draws a new back-off
	case first.Retries < r.config.MaxRetries:
		first.Timer.Start(now, post.RetryWindow(first.Retries, s.Rules.Period, outcome.RetryAfter), time.Time{}, r.config.Random)
		first.Retries++
	default:
		r.finish(now, "", fmt.Errorf("%w: %s: %w", ErrNoServer, outcome.URL, outcome.Err))
	}
	r.send(now)
}

// finish takes the first report off the queue.
func (r *Reporter) finish(now time.Time, acceptedBy string, err error) {
	first := r.state.Queue[0]
	r.state.Queue[0] = report{}
	r.state.Queue = r.state.Queue[1:]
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
