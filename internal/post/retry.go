package post

import (
	"errors"
	"time"

	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/unicast"
)

// The defaults of both kinds of report.
const (
	DefaultMaxPending = 1000
	DefaultMaxRetries = 4
)

const (
	firstRetry = time.Minute
	// lastDoubling stops the wait from growing past about an hour.
	lastDoubling = 6
	// minSpacing keeps the reports of a backlog apart where there is no random time.
	minSpacing = 10 * time.Second
)

// The causes that both kinds of report export.
var (
	ErrCancelled = errors.New("report cancelled")
	ErrNoServer  = errors.New("no server accepted the report")
	ErrText      = errors.New("a report cannot carry this text")
)

// Pause gives the server at url a pause after a failure, and returns its end. The
// pause is the link's, so it holds for every report to that server.
func Pause(now time.Time, link *unicast.Link, random backoff.Random, url string, period time.Duration, failure Outcome) time.Time {
	least := period
	if link.Overloaded(now, url) == nil {
		// A Retry-After does not bind this server by itself if it came after a
		// redirect, or with a status other than 503 and 429.
		least = max(period, failure.RetryAfter)
	}
	return link.Pause(now, url, least, period, random.Delay)
}

// RetryWindow returns when to try again after the given number of earlier retries,
// if no server may be asked before the time paused has passed. The wait doubles each
// time. Like a [SpacedWindow], it is never shorter or narrower than period.
func RetryWindow(retries int, period, paused time.Duration) backoff.Window {
	wait := firstRetry << min(retries, lastDoubling)
	return SpacedWindow(max(wait, period), paused)
}

// SpacedWindow returns when the next report of a backlog may leave, if the server may
// not be asked before the time paused has passed. A healthy fleet spreads one report
// from each device over period, the randomTimePeriod. A device that leaves a whole
// period between its requests, and spreads them as widely, cannot add to that peak.
func SpacedWindow(period, paused time.Duration) backoff.Window {
	period = max(period, minSpacing)
	return backoff.Window{Offset: max(period, paused), Period: period}
}
