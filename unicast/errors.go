package unicast

import (
	"errors"
	"fmt"
	"time"

	"github.com/go-mbms/mbms/internal/limit"
)

var (
	// ErrURL means that a URL is malformed, is not http or https, leads from
	// https to http, or was refused by [Config.Allow].
	ErrURL = errors.New("URL refused")
	// ErrDown ends the requests in flight when the link goes down. No server is
	// to blame for it.
	ErrDown = errors.New("unicast is down")
	// ErrSilence is for the host to give when [Request.Silence] has passed.
	ErrSilence = errors.New("the server went silent")
	// ErrLimit means that a limit was exceeded. The message names it.
	ErrLimit = limit.Err
)

// StatusError is a response with a status other than 2xx.
type StatusError struct {
	Status int
	// Text is the first line of a plain-text body, such as "0001 File not found".
	Text string
}

func (e *StatusError) Error() string {
	if e.Text == "" {
		return fmt.Sprintf("HTTP status %d", e.Status)
	}
	return fmt.Sprintf("HTTP status %d %q", e.Status, e.Text)
}

// OverloadError says that a server's Retry-After has not passed, so it is not asked.
// It wraps a [*StatusError] with the status of the answer that said so.
type OverloadError struct {
	// Server is a scheme, a host and a port.
	Server string
	Until  time.Time
	// Status is 503 or 429, and Procedure is the one that got that answer.
	Status    int
	Procedure Procedure
}

func (e *OverloadError) Error() string {
	return fmt.Sprintf("%s gave HTTP status %d, and is not asked until %s", e.Server, e.Status, e.Until.UTC().Format(time.RFC3339))
}

func (e *OverloadError) Unwrap() error { return &StatusError{Status: e.Status} }
