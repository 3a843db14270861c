// Package post holds what reception and consumption reports share: a POST with
// its redirects, the pace of retries, the report interval and XML output.
package post

import (
	"errors"
	"net/http"
	"time"

	"github.com/go-mbms/mbms/unicast"
)

// Outcome is how a POST ended, after any redirects.
type Outcome struct {
	// URL is where the last request went.
	URL        string
	Redirected bool
	// Err is nil if the server accepted the report.
	Err error
	// RetryAfter is how long a server that failed asked to be left alone.
	RetryAfter time.Duration
}

// Rejected reports whether the server objected to the report itself, so that waiting
// for it to recover would not help.
func (o Outcome) Rejected() bool {
	if failure, ok := errors.AsType[*unicast.StatusError](o.Err); ok {
		return failure.Status < http.StatusInternalServerError &&
			failure.Status != http.StatusRequestTimeout && failure.Status != http.StatusTooManyRequests
	}
	return errors.Is(o.Err, unicast.ErrURL) || errors.Is(o.Err, unicast.ErrLimit) // a bad redirect
}

// Exchange is the one POST that a procedure has in flight. The zero value is
// idle.
type Exchange struct {
	link       *unicast.Link
	request    *unicast.Request
	redirected bool
	done       func(time.Time, Outcome)
}

// Start sends request as a POST, follows redirects, and then calls done. If the
// link refuses the request, Start returns the error and done is not called. No
// request goes to a server whose Retry-After is in force, even after a redirect.
func (e *Exchange) Start(now time.Time, link *unicast.Link, request unicast.Request, done func(time.Time, Outcome)) error {
	request.Method = http.MethodPost
	sent, err := link.TrySend(now, request, e.answer)
	if err == nil {
		*e = Exchange{link: link, request: sent, done: done}
	}
	return err
}

// Busy reports whether a POST is in flight.
func (e *Exchange) Busy() bool { return e.request != nil }

// Cancel abandons the POST in flight, if there is one.
func (e *Exchange) Cancel() {
	if e.Busy() {
		e.link.Cancel(e.request.ID)
		*e = Exchange{}
	}
}

func (e *Exchange) answer(now time.Time, piece unicast.Piece) {
	if piece.Outcome == nil {
		return
	}
	outcome := Outcome{URL: e.request.URL, Redirected: e.redirected, Err: piece.Outcome.Failure()}
	if piece.Outcome.Redirected() {
		outcome.Err = e.follow(now, piece.Outcome)
		if outcome.Err == nil {
			return
		}
		if overload, ok := errors.AsType[*unicast.OverloadError](outcome.Err); ok {
			outcome.RetryAfter = overload.Until.Sub(now)
		}
	} else if overload := e.link.Overloaded(now, outcome.URL); overload != nil {
		outcome.RetryAfter = overload.Until.Sub(now)
	} else {
		outcome.RetryAfter, _ = piece.Outcome.RetryAfter(now)
	}
	done := e.done
	*e = Exchange{}
	done(now, outcome)
}

func (e *Exchange) follow(now time.Time, redirect *unicast.Outcome) error {
	next, err := e.link.Redirect(e.request, redirect)
	if err != nil {
		return err
	}
	sent, err := e.link.TrySend(now, next, e.answer)
	if err == nil {
		e.request = sent
		e.redirected = true
	}
	return err
}
