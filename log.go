package mbms

import (
	"fmt"
	"log/slog"
	"strings"

	"github.com/go-mbms/mbms/internal/eventlog"
	"github.com/go-mbms/mbms/internal/registration"
)

func logEvent(log *eventlog.Log, event Event) {
	level, message, details, err := summarise(event)
	origin := event.From()
	if err != nil {
		level = slog.LevelWarn
		details = append(details, "error", err.Error())
	}
	if origin.Service != nil {
		details = append(details, "service", origin.Service.ID())
	}
	if origin.Session != nil {
		details = append(details, "session", origin.Session.id)
	}
	log.Write(origin.Time, level, message, details...)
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
