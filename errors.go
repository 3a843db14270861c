package mbms

import (
	"errors"

	"github.com/go-mbms/mbms/internal/air"
	"github.com/go-mbms/mbms/internal/assembly"
	"github.com/go-mbms/mbms/internal/download"
	"github.com/go-mbms/mbms/internal/limit"
)

// Errors to test for with [errors.Is]. Packages fdt, repair, report, consumption
// and unicast name the other causes that events carry.
var (
	// ErrLimit means that one of the [Limits] was exceeded. The message names it.
	ErrLimit = limit.Err
	// ErrStore wraps an error of the [Store].
	ErrStore = assembly.ErrStore
	// ErrPending is how [Store.Publish] says that it has taken a file, and has yet to
	// put it in place. It is not a failure.
	ErrPending = download.ErrPending
	// ErrEnded means that the service was closed, or the session is over.
	ErrEnded = air.ErrEnded
	// ErrNotFound means that there is no such file, offer or server to act on.
	ErrNotFound = download.ErrNotFound
	// ErrFileExpired means that a file was not repaired, under [Config.SkipExpired].
	ErrFileExpired = download.ErrExpired
	// ErrDropped marks the [Warning] about packets that could not be used.
	ErrDropped = air.ErrDropped
	// ErrSnapshot means that a snapshot or a journal is damaged, or of a newer format.
	ErrSnapshot = errors.New("unusable snapshot")
)
