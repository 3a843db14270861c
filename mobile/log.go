package mobile

import (
	"context"
	"log/slog"
)

// Logger gets lines that are fit for a shared log. It is called like a [Listener].
type Logger interface {
	// Log takes the priorities of android.util.Log: 3 for debug, 4 for information
	// and 5 for a warning. An exception is ignored.
	Log(priority int32, message string) error
}

type logHandler struct {
	logger Logger
	app    *callbacks
}

func (h logHandler) Handle(_ context.Context, record slog.Record) error {
	message := record.Message
	record.Attrs(func(attribute slog.Attr) bool {
		message += " " + attribute.String()
		return true
	})
	priority := 4 + int32(record.Level/4) // slog's levels are four apart, with Info at zero
	h.app.post(func() { guard(func() error { return h.logger.Log(priority, message) }) })
	return nil
}

// The Client puts every attribute in the record, and uses no groups.

func (h logHandler) Enabled(context.Context, slog.Level) bool { return true }
func (h logHandler) WithAttrs([]slog.Attr) slog.Handler       { return h }
func (h logHandler) WithGroup(string) slog.Handler            { return h }
