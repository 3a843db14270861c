package mobile

import (
	"log/slog"

	"github.com/go-mbms/mbms/internal/face"
)

// Logger gets lines that are fit for a shared log. It is called like a [Listener].
type Logger interface {
	// Log takes the priorities of android.util.Log: 3 for debug, 4 for information
	// and 5 for a warning. An exception is ignored.
	Log(priority int32, message string) error
}

func newLogger(logger Logger, app *callbacks) *slog.Logger {
	return face.NewLogger(func(level slog.Level, line string) {
		priority := 4 + int32(level/4) // slog's levels are four apart, with Info at zero
		app.post(func() { guard(func() error { return logger.Log(priority, line) }) })
	})
}
