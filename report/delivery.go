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

// nextToLeave returns the report whose time comes first, or nil if none has a time.
// The time of one that is Due is the zero time.
func (r *Reporter) nextToLeave() (next *report, at time.Time) {
	if first := r.spaced.First(); first != nil {
		next, at = first.Owner, first.At()
		if spacing := r.state.Spacing.Deadline(); spacing.After(at) {
			at = spacing
		}
	}
	if first := r.timers.First(); first != nil && (next == nil || !first.At().After(at)) {
		next, at = first.Owner, first.At()
	}
	return next, at
}

// send starts the POST of a report that is due, if none is in flight.
func (r *Reporter) send(now time.Time) {
	for r.canSend() {
		r.startMissingTimers(now)
		first, at := r.nextToLeave()
		if first == nil || at.After(now) {
			r.connection = 0
			break
		}
		if servers := r.freeServers(now, first); len(servers) > 0 {
			r.start(now, first, servers)
		} else {
			r.awaitServer(now, first)
		}
	}
	r.dropFinished()
}

// awaitServer deals with a report that is due and has no server to ask, and with
// those that would have gone along.
func (r *Reporter) awaitServer(now time.Time, first *report) {
	if len(first.of.Rules.Servers) == 0 {
		if first.Open {
			first.takeContent(now)
		}
		r.finish(now, []*report{first}, "", fmt.Errorf("%w: the description lists none", ErrNoServer))
		return
	}
	batch, _ := r.aggregate(first, first.of.Rules.Servers)
	r.postpone(now, slices.DeleteFunc(batch, func(q *report) bool { return len(r.freeServers(now, q)) > 0 }))
}

// start posts a report, and those that go along, to one of the servers, which it
// chooses uniformly (9.4.5).
func (r *Reporter) start(now time.Time, first *report, servers []string) {
	batch, servers := r.aggregate(first, servers)
	for _, q := range batch {
		if q.Open {
			q.takeContent(now)
		}
		q.Due = true
		q.Paused = false
	}
	server, _ := backoff.Choose(r.config.Random, nil, servers)
	request := r.request(batch, server)
	request.Connection = r.connectionFor(batch)
	err := r.exchange.Start(now, r.config.Link, request, func(now time.Time, outcome post.Outcome) {
		r.answered(now, server, outcome)
	})
	if err != nil {
		r.failed(now, batch, server, post.Outcome{URL: server, Err: err})
		return
	}
	r.inFlight = batch
	for _, q := range batch {
		q.inFlight = true
		q.Posted = true
		r.indexTimer(q)
	}
	if first.of.isSpaced() {
		r.spaceNextBacklog(now)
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

func (r *Reporter) answered(now time.Time, server string, outcome post.Outcome) {
	r.noteEvent(now)
	batch := r.endPOST()
	switch {
	case outcome.Err == nil:
		for _, q := range batch {
			q.of.PausedUntil = time.Time{}
		}
		r.finish(now, batch, outcome.URL, nil)
	case !errors.Is(outcome.Err, unicast.ErrDown):
		var period time.Duration
		for _, q := range batch {
			q.Tried = true
			period = max(period, q.of.Rules.Period)
		}
		post.Pause(now, r.config.Link, r.config.Random, server, period, outcome)
		r.failed(now, batch, server, outcome)
	}
	r.send(now)
}

// failed leaves the reports that have another server due, and postpones the others.
// One that the link refused for every server would fare no better later.
func (r *Reporter) failed(now time.Time, batch []*report, server string, outcome post.Outcome) {
	var postponed, givenUp []*report
	for _, q := range batch {
		q.Failed = append(q.Failed, server)
		r.indexTimer(q)
		if !q.of.Rules.Independent {
			r.checkTimersLater(q.of)
		}
		switch {
		case len(r.freeServers(now, q)) > 0:
		case q.Tried && q.Retries < r.config.MaxRetries:
			q.Retries++
			postponed = append(postponed, q)
		case !q.Tried && !r.firstEndOfPause(now, q.of).IsZero():
			postponed = append(postponed, q)
		default:
			givenUp = append(givenUp, q)
		}
	}
	r.finish(now, givenUp, "", fmt.Errorf("%w: %s: %w", ErrNoServer, outcome.URL, outcome.Err))
	r.postpone(now, postponed)
}

// abandonPOST abandons the POST in flight. Its reports stay due.
func (r *Reporter) abandonPOST() {
	r.exchange.Cancel()
	r.endPOST()
}

// endPOST returns the reports that were in flight.
func (r *Reporter) endPOST() []*report {
	batch := r.inFlight
	r.inFlight = nil
	for _, q := range batch {
		q.inFlight = false
		r.indexTimer(q)
	}
	return batch
}
