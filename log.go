package mbms

import (
	"context"
	"fmt"
	"log/slog"
	"strconv"
	"strings"
	"time"

	"github.com/go-mbms/mbms/internal/registration"
	"github.com/go-mbms/mbms/unicast"
)

// logger writes events and requests to the host's log, without identities. A
// nil logger writes nothing.
type logger struct {
	handler slog.Handler
	scrub   *strings.Replacer
}

func newLogger(config Config) *logger {
	if config.Logger == nil {
		return nil
	}
	// Errors quote what they refuse, and servers may echo what they were sent.
	var pairs []string
	for _, identity := range []string{config.ClientID, config.DeviceID, config.MSISDN, config.msisdn()} {
		if identity != "" {
			pairs = append(pairs, strconv.Quote(identity), "[identity]", identity, "[identity]")
		}
	}
	return &logger{config.Logger.Handler(), strings.NewReplacer(pairs...)}
}

func (l *logger) event(event Event) {
	if l == nil {
		return
	}
	level, message, details, err := summarise(event)
	origin := event.From()
	if err != nil {
		level, details = slog.LevelWarn, append(details, "error", err.Error())
	}
	if origin.Service != nil {
		details = append(details, "service", origin.Service.ID())
	}
	if origin.Session != nil {
		details = append(details, "session", origin.Session.id)
	}
	l.write(origin.Time, level, message, details...)
}

func (l *logger) request(now time.Time, request *unicast.Request) {
	if l != nil {
		server, _, _ := strings.Cut(request.URL, "?")
		l.write(now, slog.LevelDebug, "request", "procedure", string(request.Procedure), "server", server)
	}
}

// write goes to the handler, since a slog.Logger would read the clock.
func (l *logger) write(at time.Time, level slog.Level, message string, details ...any) {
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

// summarise gives an event a constant message, and its details as keys and values.
func summarise(event Event) (level slog.Level, message string, details []any, err error) {
	switch e := event.(type) {
	case FileStarted:
		return slog.LevelDebug, "file announced", []any{"uri", e.File.URI}, nil
	case RepairData:
		return slog.LevelDebug, "repair data", []any{"uri", e.File.URI, "bytes", len(e.Bytes)}, nil
	case Discard:
		return slog.LevelDebug, "file discarded", []any{"uri", e.File.URI}, nil
	case VerdictNeeded:
		return slog.LevelDebug, "verdict needed", []any{"uri", e.File.URI}, nil
	case FileDone:
		return slog.LevelInfo, "file done", []any{"uri", e.File.URI, "status", string(e.Status)}, e.Err
	case CacheControlChanged:
		return slog.LevelDebug, "caching directive changed", []any{"uri", e.File.URI}, nil
	case RepairScheduled:
		return slog.LevelInfo, "repair scheduled", []any{"uri", e.File.URI, "due", e.Due}, nil
	case RepairOffered:
		return slog.LevelInfo, "broadcast repair offered", []any{"group", e.Channel.Group.String(), "tsi", e.Channel.TSI}, nil
	case SessionEnded:
		return slog.LevelInfo, "session ended", []any{"reason", e.Reason}, nil
	case ServiceWithdrawn:
		return slog.LevelInfo, "service withdrawn", []any{"cause", fmt.Sprint(e.Cause)}, nil
	case ReceptionReported:
		return slog.LevelInfo, "reception report", []any{"type", e.Type.String(), "server", e.Server}, e.Err
	case ConsumptionReported:
		return slog.LevelInfo, "consumption report", []any{"type", e.Type.String(), "server", e.Server}, e.Err
	case DASHMetricsWanted:
		return slog.LevelInfo, "DASH metrics wanted", []any{"metrics", strings.Join(e.Metrics, " ")}, nil
	case RegistrationDone:
		return slog.LevelInfo, "registration", []any{"action", registration.Action(e.Deregister)}, e.Err
	case SetFetched:
		return slog.LevelInfo, "set fetched", []any{"set", e.Set.String()}, e.Err
	case Warning:
		return slog.LevelWarn, "warning", nil, e.Err
	}
	return slog.LevelInfo, event.String(), nil, nil
}
