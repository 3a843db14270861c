package mbms

import (
	"context"
	"log/slog"
	"strconv"
	"strings"
	"time"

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
	for _, identity := range []string{config.ClientID, config.DeviceID, config.MSISDN, strings.TrimPrefix(config.MSISDN, "+")} {
		if identity != "" {
			pairs = append(pairs, strconv.Quote(identity), "[identity]", identity, "[identity]")
		}
	}
	return &logger{config.Logger.Handler(), strings.NewReplacer(pairs...)}
}

func (l *logger) event(event Event) {
	if l == nil || !l.handler.Enabled(context.Background(), levelOf(event)) {
		return
	}
	origin := event.From()
	var attributes []slog.Attr
	if origin.Service != nil {
		attributes = append(attributes, slog.String("service", l.scrub.Replace(origin.Service.ID())))
	}
	if origin.Session != nil {
		attributes = append(attributes, slog.Int64("session", origin.Session.id))
	}
	l.write(origin.Time, levelOf(event), event.String(), attributes...)
}

func (l *logger) request(now time.Time, request *unicast.Request) {
	if l == nil || !l.handler.Enabled(context.Background(), slog.LevelDebug) {
		return
	}
	server, _, _ := strings.Cut(request.URL, "?")
	l.write(now, slog.LevelDebug, request.Method+" "+server, slog.String("procedure", string(request.Procedure)))
}

// write goes to the handler, since a slog.Logger would read the clock.
func (l *logger) write(at time.Time, level slog.Level, message string, attributes ...slog.Attr) {
	record := slog.NewRecord(at, level, l.scrub.Replace(message), 0)
	record.AddAttrs(attributes...)
	l.handler.Handle(context.Background(), record)
}

func levelOf(event Event) slog.Level {
	var err error
	switch e := event.(type) {
	case FileStarted, RepairData, Discard, VerdictNeeded:
		return slog.LevelDebug
	case Warning:
		err = e.Err
	case FileDone:
		err = e.Err
	case ReceptionReported:
		err = e.Err
	case ConsumptionReported:
		err = e.Err
	case RegistrationDone:
		err = e.Err
	case SetFetched:
		err = e.Err
	}
	if err != nil {
		return slog.LevelWarn
	}
	return slog.LevelInfo
}
