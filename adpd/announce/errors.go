package announce

import (
	"errors"
	"fmt"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/internal/limit"
	"github.com/go-mbms/mbms/internal/xmldoc"
)

var (
	// ErrLimit means that a limit was exceeded. The message names it.
	ErrLimit = limit.Err
	// ErrMissing means that a service names a fragment that has not arrived.
	ErrMissing = errors.New("missing")
	// ErrExpired means that a fragment has passed its validUntil.
	ErrExpired = errors.New("expired")

	errOtherContent = errors.New("has arrived before, with other content")
	errLeftOut      = fmt.Errorf("the service's own userServiceDescription is %w", ErrMissing)
)

func expiredAt(validUntil time.Time) error {
	return fmt.Errorf("%w at %s", ErrExpired, validUntil.Format(time.RFC3339))
}

// FragmentError names a fragment that is missing, broken or expired. For a bad
// value in any XML fragment, Err wraps an [*adpd.ValueError].
type FragmentError struct {
	URI string
	// ServiceID is empty if the fault does not belong to one service.
	ServiceID string
	Err       error
}

func (e *FragmentError) Error() string {
	where := "fragment"
	if e.URI != "" {
		where += fmt.Sprintf(" %.200q", e.URI)
	}
	if e.ServiceID != "" {
		where += fmt.Sprintf(" of service %.200q", e.ServiceID)
	}
	return fmt.Sprintf("%s: %v", where, e.Err)
}

func (e *FragmentError) Unwrap() error { return e.Err }

// reader reads the values of one XML document.
type reader struct{ xmldoc.Reader }

// takeFault returns the first fault since it was last called, or nil.
func (r *reader) takeFault(document string) error {
	fault := r.Fault
	if fault == nil {
		return nil
	}
	r.Fault = nil
	return fmt.Errorf("%s: %w", document, (*adpd.ValueError)(fault))
}
