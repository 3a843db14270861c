package report

import (
	"time"

	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/internal/deadline"
	"github.com/go-mbms/mbms/internal/post"
)

// A procedure's reports become a backlog when one of them misses its time, because no
// server could be asked or because unicast was down. They then leave in one POST, by
// the timer of the oldest. Starting that timer gives the backlog a turn.
//
// While the report interval runs, only its expiry or a new report gives a turn. So a
// fleet posts only when it would have posted in good health.

// startBacklog stops the timers of the procedure's reports.
func (r *Reporter) startBacklog(p *procedure, paused bool) {
	p.Backlog = true
	for q := range p.reports.all {
		if !q.inFlight {
			q.schedule = schedule{Paused: paused, Retries: q.Retries}
			r.indexTimer(q)
		}
	}
	if !p.Rules.Independent {
		r.checkTimersLater(p)
	}
}

// offerTurn starts the back-off of a backlog that has none.
func (r *Reporter) offerTurn(now time.Time, p *procedure) {
	oldest := p.reports.first()
	switch {
	case oldest.Due || oldest.Timer.Running():
	case !now.Before(p.PausedUntil):
		r.startTimer(now, oldest)
	case !p.Interval.Running():
		r.startTimer(p.PausedUntil, oldest)
	}
}

// postpone makes reports wait that have no server left to ask. Those that no report
// interval will bring a turn share one timer, so that they go together again.
func (r *Reporter) postpone(now time.Time, reports []*report) {
	var retry backoff.Timer
	done := make(map[*procedure]bool)
	for _, q := range reports {
		p := q.of
		if done[p] {
			continue
		}
		done[p] = true
		p.PausedUntil = r.firstEndOfPause(now, p)
		r.startBacklog(p, true)
		if p.Interval.Running() {
			continue
		}
		if !retry.Running() || retry.Deadline().Before(p.PausedUntil) {
			window := post.RetryWindow(max(q.Retries-1, 0), p.Rules.Period, p.PausedUntil.Sub(now))
			retry.Start(now, window, time.Time{}, r.config.Random)
		}
		r.setTurn(p, retry)
	}
}

// resume gives the procedure of an overdue report a new time, after unicast was down
// or the device was off.
func (r *Reporter) resume(now time.Time, overdue *report) {
	p, timer := overdue.of, overdue.Timer
	hasItsBackOff := !overdue.Paused && timer.Expired(now)
	r.startBacklog(p, false)
	switch {
	case p.Interval.Running():
	case hasItsBackOff:
		timer.Resume(now, r.config.Random)
		r.setTurn(p, timer)
	default:
		r.offerTurn(now, p)
	}
}

func (r *Reporter) setTurn(p *procedure, timer backoff.Timer) {
	oldest := p.reports.first()
	oldest.Timer = timer
	r.indexTimer(oldest)
}

// isSpaced reports whether the procedure's backlog also waits for the Spacing. Such
// backlogs never share a POST, and no report interval keeps them apart.
func (p *procedure) isSpaced() bool {
	return p.Backlog && p.Rules.Independent && !p.Interval.Running()
}

// spaceNextBacklog follows the POST of a backlog that is spaced.
func (r *Reporter) spaceNextBacklog(now time.Time) {
	if first := r.spaced.First(); first != nil {
		window := post.SpacedWindow(first.Owner.of.Rules.Period, 0)
		r.state.Spacing.Start(now, window, time.Time{}, r.config.Random)
	}
}

// freeServers returns the servers that a report may ask now.
func (r *Reporter) freeServers(now time.Time, q *report) []string {
	return without(q.of.Rules.Servers, func(server string) bool {
		return !q.accepts(server) || !r.config.Link.PausedUntil(now, server).IsZero()
	})
}

// firstEndOfPause returns when the first of the procedure's servers that have a pause
// may be asked again, or the zero time if none has one.
func (r *Reporter) firstEndOfPause(now time.Time, p *procedure) (end time.Time) {
	for _, server := range p.Rules.Servers {
		end = deadline.Earliest(end, r.config.Link.PausedUntil(now, server))
	}
	return end
}
