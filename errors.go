package mbms

import (
	"errors"

	"github.com/go-mbms/mbms/internal/assembly"
	"github.com/go-mbms/mbms/internal/limit"
)

// Errors to test for with [errors.Is]. Packages fdt, repair, report, consumption
// and unicast name the other causes that events carry.
var (
	// ErrLimit means that one of the [Limits] was exceeded. The message names it.
	ErrLimit = limit.Err
	// ErrStore wraps an error of the [Store].
	ErrStore = assembly.ErrStore
	// ErrEnded means that the service was closed, or the session is over.
	ErrEnded = errors.New("the session or service has ended")
	// ErrNotFound means that there is no such file, offer or server to act on.
	ErrNotFound = errors.New("not found")
	// ErrDropped marks the [Warning] about packets that could not be used.
	ErrDropped = errors.New("dropped")
	// ErrSnapshot means that a snapshot is damaged, or of a newer format.
	ErrSnapshot = errors.New("unusable snapshot")
)
