// Package post holds what reception and consumption reports share: a POST with
// its redirects, the pace of retries, the report interval and XML output.
package post

import (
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

// Exchange is the one POST that a procedure has in flight. The zero value is
// idle.
type Exchange struct {
	link       *unicast.Link
	request    *unicast.Request
	redirected bool
	done       func(time.Time, Outcome)
}

// Start sends request as a POST, follows redirects, and then calls done. If the
// link refuses the request, Start returns the error and done is not called.
func (e *Exchange) Start(link *unicast.Link, request unicast.Request, done func(time.Time, Outcome)) error {
	request.Method = http.MethodPost
	sent, err := link.Send(request, e.answer)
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
		outcome.Err = e.follow(piece.Outcome)
		if outcome.Err == nil {
			return
		}
	} else if outcome.Err != nil {
		outcome.RetryAfter, _ = piece.Outcome.RetryAfter(now)
	}
	done := e.done
	*e = Exchange{}
	done(now, outcome)
}

func (e *Exchange) follow(redirect *unicast.Outcome) error {
	next, err := e.link.Redirect(e.request, redirect)
	if err != nil {
		return err
	}
	sent, err := e.link.Send(next, e.answer)
	if err == nil {
		e.request = sent
		e.redirected = true
	}
	return err
}
