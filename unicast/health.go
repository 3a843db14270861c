package unicast

import (
	"cmp"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/go-mbms/mbms/internal/deadline"
	"github.com/go-mbms/mbms/internal/urlquery"
)

const (
	// maxServers bounds each table of servers, since the air can name any number.
	maxServers = 256
	// maxWait keeps one answer from putting a server out of use for ever.
	maxWait = 24 * time.Hour
	// minRetryAfter keeps "Retry-After: 0" from causing a loop of requests.
	minRetryAfter = time.Second

	firstPause = time.Minute
	// maxDoublings stops a pause from growing past 16 minutes.
	maxDoublings = 4
)

// health is what a device knows of its servers, whichever procedure learnt it.
type health struct {
	// Overloads is by origin, since Retry-After speaks for the whole server.
	Overloads map[string]overload `json:"overloads,omitzero"`
	// Pauses is by origin and path, since one service may fail beside another that
	// works. An entry outlasts its pause, until that service accepts a request.
	Pauses map[string]pause `json:"pauses,omitzero"`
}

// wait is a span of time on the device's clock.
type wait struct {
	From   time.Time     `json:"from"`
	Length time.Duration `json:"length"`
}

func (w wait) end() time.Time { return w.From.Add(w.Length) }

// rewind copes with a clock that was set back with no call to [Link.Shift]. The wait
// then counts from now, so it never has more than its length to run.
func (w *wait) rewind(now time.Time) {
	if now.Before(w.From) {
		w.From = now
	}
}

// overload is a Retry-After.
type overload struct {
	wait
	// Date is the end that the server named, if only the device's clock could turn
	// it into a length. The length is worked out again when that clock is set.
	Date      time.Time `json:"date,omitzero"`
	Status    int       `json:"status"`
	Procedure Procedure `json:"procedure,omitzero"`
}

type pause struct {
	wait
	// Failures counts the pauses since the last success. It stops at maxDoublings.
	Failures int `json:"failures"`
}

// origin names a server, in one spelling.
func origin(target *url.URL) string {
	port := target.Port()
	host := strings.TrimSuffix(strings.ToLower(target.Host), ":"+port)
	if port != "" && port != defaultPort(target.Scheme) {
		host += ":" + port
	}
	return target.Scheme + "://" + host
}

func defaultPort(scheme string) string {
	if scheme == "https" {
		return "443"
	}
	return "80"
}

// service names one service of a server.
func service(target *url.URL) string { return origin(target) + cmp.Or(target.EscapedPath(), "/") }

// parseLeniently returns an empty URL in place of a malformed one, to which no
// request ever goes.
func parseLeniently(rawURL string) *url.URL {
	target, err := urlquery.Parse(rawURL)
	if err != nil {
		return new(url.URL)
	}
	return target
}

// put stores an entry. If the table is full, the entry that ends first makes room.
func put[V interface{ end() time.Time }](table map[string]V, key string, value V) map[string]V {
	if table == nil {
		table = make(map[string]V)
	}
	if _, known := table[key]; !known && len(table) >= maxServers {
		delete(table, slices.MinFunc(slices.Collect(maps.Keys(table)), func(a, b string) int {
			return cmp.Or(table[a].end().Compare(table[b].end()), cmp.Compare(a, b))
		}))
	}
	table[key] = value
	return table
}

// learn takes in what an answer says about the server that gave it.
func (l *Link) learn(now time.Time, request *Request, outcome *Outcome) {
	switch {
	case outcome.Status == http.StatusServiceUnavailable || outcome.Status == http.StatusTooManyRequests:
		l.learnRetryAfter(now, request, outcome)
	case outcome.succeeded() && len(l.health.Pauses) > 0:
		delete(l.health.Pauses, service(request.parsed))
		delete(l.health.Pauses, service(request.first))
	}
}

func (l *Link) learnRetryAfter(now time.Time, request *Request, outcome *Outcome) {
	length, ok := outcome.RetryAfter(now)
	if !ok {
		return
	}
	said := overload{Status: outcome.Status, Procedure: request.Procedure}
	if date, err := http.ParseTime(strings.TrimSpace(outcome.Header.Get("Retry-After"))); err == nil {
		// A date is on the server's clock, which the device's need not agree with.
		if sent, err := http.ParseTime(outcome.Header.Get("Date")); err == nil {
			length = date.Sub(sent)
		} else {
			said.Date = date
		}
	}
	said.wait = wait{From: now, Length: boundRetryAfter(length)}

	server := origin(request.parsed)
	if earlier := l.overloaded(now, server); earlier == nil || !earlier.Until.After(said.end()) {
		l.health.Overloads = put(l.health.Overloads, server, said)
	}
}

func boundRetryAfter(length time.Duration) time.Duration {
	return min(max(length, minRetryAfter), maxWait)
}

// Overloaded returns the Retry-After that is in force for a URL, or nil. One that
// came with a 503 or a 429 binds the scheme, host and port that sent it, for every
// procedure, and for a day at most (9.3.7.1).
func (l *Link) Overloaded(now time.Time, url string) *OverloadError {
	if len(l.health.Overloads) == 0 {
		return nil
	}
	return l.overloaded(now, origin(parseLeniently(url)))
}

func (l *Link) overloaded(now time.Time, server string) *OverloadError {
	said, ok := l.health.Overloads[server]
	if !ok {
		return nil
	}
	said.rewind(now)
	if !now.Before(said.end()) {
		delete(l.health.Overloads, server)
		return nil
	}
	l.health.Overloads[server] = said
	return &OverloadError{Server: server, Until: said.end(), Status: said.Status, Procedure: said.Procedure}
}

// TrySend is [Link.Send], except that it keeps to Retry-After: it sends nothing to a
// server that is overloaded, and returns an [*OverloadError]. Every procedure sends
// this way, also after a redirect.
func (l *Link) TrySend(now time.Time, request Request, handler Handler) (*Request, error) {
	if overload := l.Overloaded(now, request.URL); overload != nil && !l.down {
		return nil, overload
	}
	return l.Send(request, handler)
}

// Pause records that the service at a URL has failed a request, and returns when to
// ask it again. The pause is a minute, and doubles with each failure in a row up to
// 16 minutes. It is never shorter than least, or than a Retry-After. A random
// time is added, which delay draws from a period of the pause or of spread, whichever
// is longer. A failure during a pause changes nothing, and a 2xx answer ends it.
func (l *Link) Pause(now time.Time, url string, least, spread time.Duration, delay func(period time.Duration) time.Duration) time.Time {
	key := service(parseLeniently(url))
	earlier := l.health.Pauses[key]
	if now.Before(earlier.end()) {
		return l.PausedUntil(now, url)
	}
	length := max(firstPause<<earlier.Failures, min(least, maxWait))
	random := max(delay(max(length, min(spread, maxWait))), 0)
	if overload := l.Overloaded(now, url); overload != nil {
		length = max(length, overload.Until.Sub(now))
	}
	next := pause{wait{From: now, Length: length + random}, min(earlier.Failures+1, maxDoublings)}
	l.health.Pauses = put(l.health.Pauses, key, next)
	return next.end()
}

// PausedUntil returns when the service at a URL may be asked again, or the zero time
// if it may be asked now. It covers [Link.Pause] and [Link.Overloaded]. A whole fleet
// may have been given one Retry-After, so draw a back-off from its end.
func (l *Link) PausedUntil(now time.Time, url string) (until time.Time) {
	if overload := l.Overloaded(now, url); overload != nil {
		until = overload.Until
	}
	if len(l.health.Pauses) == 0 {
		return until
	}
	key := service(parseLeniently(url))
	if paused, ok := l.health.Pauses[key]; ok {
		paused.rewind(now)
		l.health.Pauses[key] = paused
		if paused.end().After(now) && paused.end().After(until) {
			return paused.end()
		}
	}
	return until
}

// Shift says that the device's clock was set forward by step, or back if step is
// negative. Every Retry-After and pause keeps the time that it had left, except that
// a date which a server named stays that date.
func (l *Link) Shift(step time.Duration) { l.ShiftSince(time.Time{}, step) }

// ShiftSince is like [Link.Shift], for the waits that began at or after a time. It is for a
// device that booted with an unset clock, and learns only later how long it was off.
func (l *Link) ShiftSince(since time.Time, step time.Duration) {
	for server, said := range l.health.Overloads {
		deadline.ShiftSince(since, step, &said.From)
		if !said.Date.IsZero() {
			said.Length = boundRetryAfter(said.Date.Sub(said.From))
		}
		l.health.Overloads[server] = said
	}
	for key, paused := range l.health.Pauses {
		deadline.ShiftSince(since, step, &paused.From)
		l.health.Pauses[key] = paused
	}
}
