package face

import (
	"context"
	"log/slog"
)

// NewLogger returns a logger for a Client, which hands over each record as one line.
func NewLogger(log func(level slog.Level, line string)) *slog.Logger {
	return slog.New(lineHandler(log))
}

type lineHandler func(slog.Level, string)

func (h lineHandler) Handle(_ context.Context, record slog.Record) error {
	line := record.Message
	record.Attrs(func(attribute slog.Attr) bool {
		line += " " + attribute.String()
		return true
	})
	h(record.Level, line)
	return nil
}

// The Client puts every attribute in the record, and uses no groups.

func (h lineHandler) Enabled(context.Context, slog.Level) bool { return true }
func (h lineHandler) WithAttrs([]slog.Attr) slog.Handler       { return h }
func (h lineHandler) WithGroup(string) slog.Handler            { return h }
