package host

import (
	"github.com/go-mbms/mbms/internal/disk"
	"github.com/go-mbms/mbms/internal/runner"
	"github.com/go-mbms/mbms/internal/udp"
)

var (
	// ErrClosed means that the Host or Replay has been closed.
	ErrClosed = runner.ErrClosed
	// ErrInUse means that another Host or Replay, in any process, has one of the
	// directories. Windows does not detect it.
	ErrInUse = disk.ErrInUse
	// ErrInterrupted marks the [mbms.Warning] about a socket that has died, or has lost
	// its interface. Reception goes on by itself as soon as it can.
	ErrInterrupted = udp.ErrInterrupted
	// ErrNotSaved marks the [mbms.Warning] about a state that could not be written.
	ErrNotSaved = runner.ErrNotSaved
)
