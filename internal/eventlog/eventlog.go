// Package eventlog writes to the host's log, at the Client's time, and without the
// identities of the device.
package eventlog

import (
	"context"
	"log/slog"
	"strconv"
	"strings"
	"time"

	"github.com/go-mbms/mbms/unicast"
)

// Log is a host's log.
type Log struct {
	handler slog.Handler
	scrub   *strings.Replacer
}

// New returns nil for a nil logger. An empty identity is ignored.
func New(logger *slog.Logger, identities ...string) *Log {
	if logger == nil {
		return nil
	}
	// Errors quote what they refuse, and servers may echo what they were sent.
	var pairs []string
	for _, identity := range identities {
		if identity != "" {
			pairs = append(pairs, strconv.Quote(identity), "[identity]", identity, "[identity]")
		}
	}
	return &Log{logger.Handler(), strings.NewReplacer(pairs...)}
}

// Write takes details as keys and values in turn, and may change them. It goes straight
// to the handler, since a slog.Logger would read the clock.
func (l *Log) Write(at time.Time, level slog.Level, message string, details ...any) {
	if !l.handler.Enabled(context.Background(), level) {
		return
	}
	for i := 1; i < len(details); i += 2 {
		if text, ok := details[i].(string); ok {
			details[i] = l.scrub.Replace(text)
		}
	}
	record := slog.NewRecord(at, level, message, 0)
	record.Add(details...)
	l.handler.Handle(context.Background(), record)
}

// Request leaves out the query, which may hold a key or a telephone number.
func (l *Log) Request(now time.Time, request *unicast.Request) {
	server, _, _ := strings.Cut(request.URL, "?")
	l.Write(now, slog.LevelDebug, "request", "procedure", string(request.Procedure), "server", server)
}
