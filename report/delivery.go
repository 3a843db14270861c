package report

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/internal/post"
	"github.com/go-mbms/mbms/unicast"
)

// canSend reports whether a POST could leave.
func (r *Reporter) canSend() bool { return !r.exchange.Busy() && r.config.Link.Up() }

// send starts the POST of the oldest report that is due, if none is in flight.
func (r *Reporter) send(now time.Time) {
	for r.canSend() {
		r.startMissingTimers(now)
		i := slices.IndexFunc(r.state.Queue, func(q *report) bool { return q.due(now) })
		if i < 0 {
			r.connection = 0
			break
		}
		batch, servers := r.aggregate(now, r.state.Queue[i])
		r.start(now, batch, servers)
	}
	r.dropFinished()
}

// start posts reports to one of the servers, chosen uniformly (9.4.5).
func (r *Reporter) start(now time.Time, batch []*report, servers []string) {
	for _, q := range batch {
		if q.Open {
			q.takeContent(now)
		}
		q.Due = true
		q.Paused = false
	}
	server, ok := backoff.Choose(r.config.Random, nil, servers)
	if !ok {
		r.finish(now, batch, "", fmt.Errorf("%w: the description lists none", ErrNoServer))
		return
	}
	request := r.request(batch, server)
	request.Connection = r.connectionFor(batch)
	err := r.exchange.Start(r.config.Link, request, func(now time.Time, outcome post.Outcome) {
		r.answered(now, batch, server, outcome)
	})
	if err != nil {
		r.failed(now, batch, server, post.Outcome{URL: server, Err: err})
		return
	}
	for _, q := range batch {
		q.inFlight = true
		q.Posted = true
	}
}

// connectionFor returns the connection of the repair that the reports follow,
// or else one that only reports use (9.4.4). No connection spans two access
// points.
func (r *Reporter) connectionFor(batch []*report) int64 {
	for _, q := range batch {
		if q.connection != 0 && !q.of.Rules.Independent {
			return q.connection
		}
	}
	if apn := batch[0].apn(); r.connection == 0 || r.connectionAPN != apn {
		r.connection, r.connectionAPN = r.config.Link.NewConnection(), apn
	}
	return r.connection
}

func (r *Reporter) answered(now time.Time, batch []*report, server string, outcome post.Outcome) {
	r.noteEvent(now)
	for _, q := range batch {
		q.inFlight = false
	}
	if outcome.Err == nil {
		r.finish(now, batch, outcome.URL, nil)
	} else if !errors.Is(outcome.Err, unicast.ErrDown) {
		r.failed(now, batch, server, outcome)
	}
	r.send(now)
}

// failed leaves the reports that have another server due, and makes the others
// pause together. One that the link refused for every server would fare no
// better later.
func (r *Reporter) failed(now time.Time, batch []*report, server string, outcome post.Outcome) {
	var pause backoff.Timer
	var givenUp []*report
	for _, q := range batch {
		q.Failed = append(q.Failed, server)
		q.RetryAfter = max(q.RetryAfter, outcome.RetryAfter)
		switch {
		case slices.ContainsFunc(q.of.Rules.Servers, q.accepts):
		case !q.Posted || q.Retries >= r.config.MaxRetries:
			givenUp = append(givenUp, q)
		default:
			if !pause.Running() {
				pause.Start(now, post.RetryWindow(q.Retries, q.of.Rules.Period, q.RetryAfter), time.Time{}, r.config.Random)
			}
			q.schedule = schedule{Timer: pause, Paused: true, Retries: q.Retries + 1}
		}
	}
	r.finish(now, givenUp, "", fmt.Errorf("%w: %s: %w", ErrNoServer, outcome.URL, outcome.Err))
}

// abandonPOST abandons the POST in flight. Its reports stay due.
func (r *Reporter) abandonPOST() {
	r.exchange.Cancel()
	for _, q := range r.state.Queue {
		q.inFlight = false
	}
}
