package host

import (
	"github.com/go-mbms/mbms/internal/disk"
	"github.com/go-mbms/mbms/internal/runner"
)

var (
	// ErrClosed means that the Host or Replay has been closed.
	ErrClosed = runner.ErrClosed
	// ErrInUse means that another Host or Replay, in any process, has one of the
	// directories. Windows does not detect it.
	ErrInUse = disk.ErrInUse
	// ErrNotSaved marks the [mbms.Warning] about a snapshot that could not be written.
	ErrNotSaved = runner.ErrNotSaved
)
