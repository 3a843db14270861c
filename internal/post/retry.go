package post

import (
	"errors"
	"time"

	"github.com/go-mbms/mbms/backoff"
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
	// maxRetryAfter keeps a server from parking a report for ever.
	maxRetryAfter = 24 * time.Hour
)

// The causes that both kinds of report export.
var (
	ErrCancelled = errors.New("report cancelled")
	ErrNoServer  = errors.New("no server accepted the report")
	ErrText      = errors.New("a report cannot carry this text")
)

// RetryWindow returns when to try again after the given number of earlier
// retries. The wait doubles each time, and is spread at least as widely as the
// first attempts were, since all of those may have failed.
func RetryWindow(retries int, period, retryAfter time.Duration) backoff.Window {
	wait := firstRetry << min(retries, lastDoubling)
	return backoff.Window{Offset: max(wait, min(retryAfter, maxRetryAfter)), Period: max(wait, period)}
}
