package unicast

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/go-mbms/mbms/internal/urlquery"
)

// Config configures a [Link]. The zero value works.
type Config struct {
	// Allow is the host's URL policy. It sees every http and https URL before a
	// request goes there, redirects included. Nil allows all of them.
	Allow func(*url.URL) bool
	// MaxRedirects limits the redirects in a row. The default is 5, and a
	// negative number allows none. More than 100 counts as 100, so that a loop ends.
	MaxRedirects int
	// Silence is copied into each request. The default is 30 seconds.
	Silence time.Duration
}

// Handler is how a procedure receives the pieces of an answer. By the piece
// with the outcome, the request is no longer in flight.
type Handler func(now time.Time, piece Piece)

// Link is a device's unicast access, as the procedures see it. It numbers
// their requests, applies the URL policy, routes answers back, and keeps what those
// say about each server's health. It is not safe for concurrent use.
type Link struct {
	config         Config
	down           bool
	lastID         ID
	lastConnection int64
	// inFlight has every request from Send until its outcome or Cancel.
	inFlight map[ID]flight
	// send and cancel wait for Take. No request is in both.
	send   []*Request
	cancel []ID

	health health
	// watches has those that have not ended, oldest first, and one for each server.
	watches []*watch
}

// flight is a request that awaits its outcome.
type flight struct {
	request *Request
	handler Handler
}

// NewLink returns a link that is up.
func NewLink(config Config) *Link {
	config.MaxRedirects = min(max(cmp.Or(config.MaxRedirects, 5), 0), 100)
	config.Silence = cmp.Or(max(config.Silence, 0), 30*time.Second)
	return &Link{config: config, inFlight: make(map[ID]flight)}
}

// Take returns the requests that the host should send and those that it should
// abandon, each once.
func (l *Link) Take() (send []*Request, cancel []ID) {
	send, cancel = l.send, l.cancel
	l.send, l.cancel = nil, nil
	return send, cancel
}

// Deliver hands a piece of an answer to the procedure that asked for it. It
// reports false, and does nothing, if the request has ended or was cancelled.
func (l *Link) Deliver(now time.Time, piece Piece) bool {
	flight, ok := l.inFlight[piece.ID]
	if !ok {
		return false
	}
	if piece.Outcome != nil {
		delete(l.inFlight, piece.ID)
		l.learn(now, flight.request, piece.Outcome)
		l.noteAnswer(flight.request, piece.Outcome)
	}
	flight.handler(now, piece)
	return true
}

// InFlight returns how many requests await their outcome.
func (l *Link) InFlight() int { return len(l.inFlight) }

// Up reports whether requests can be sent.
func (l *Link) Up() bool { return !l.down }

// SetUp says whether unicast is available. Going down cancels every request in
// flight and ends it with [ErrDown]. After coming up, call Resume on each
// procedure, so that it draws its back-off afresh.
func (l *Link) SetUp(now time.Time, up bool) {
	if up && l.down {
		l.endWatches(func(string) bool { return true })
	}
	l.down = !up
	if up {
		return
	}
	for _, id := range slices.Sorted(maps.Keys(l.inFlight)) {
		if flight, ok := l.inFlight[id]; ok {
			l.Cancel(id)
			flight.handler(now, Piece{ID: id, Outcome: &Outcome{Err: ErrDown}})
		}
	}
}

// NewConnection returns an unused value for [Request.Connection].
func (l *Link) NewConnection() int64 {
	l.lastConnection++
	return l.lastConnection
}

// Send issues a copy of a procedure's request, with its ID filled in. The
// error wraps [ErrURL] or [ErrDown], or names a header that HTTP cannot carry.
// Unlike [Link.TrySend], it takes no heed of Retry-After.
func (l *Link) Send(request Request, handler Handler) (*Request, error) {
	if l.down {
		return nil, ErrDown
	}
	target, err := l.check(request.URL)
	if err != nil {
		return nil, err
	}
	request.Header = request.Header.Clone()
	for name, values := range request.Header {
		if !httpguts.ValidHeaderFieldName(name) || slices.ContainsFunc(values, isInvalidHeaderValue) {
			return nil, fmt.Errorf("header %q cannot carry %q", name, values)
		}
	}
	l.lastID++
	request.ID = l.lastID
	request.parsed, request.URL = target, target.String()
	if request.redirects == 0 {
		request.first = target
	}
	request.Method = cmp.Or(request.Method, http.MethodGet)
	request.Silence = l.config.Silence
	if request.Connection == 0 {
		request.Connection = l.NewConnection()
	}
	l.inFlight[request.ID] = flight{&request, handler}
	l.send = append(l.send, &request)
	return &request, nil
}

func isInvalidHeaderValue(value string) bool { return !httpguts.ValidHeaderFieldValue(value) }

func (l *Link) check(rawURL string) (*url.URL, error) {
	target, err := urlquery.Parse(rawURL)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrURL, err)
	}
	if (target.Scheme != "http" && target.Scheme != "https") || target.Hostname() == "" {
		return nil, fmt.Errorf("%w: %q is not an http or https URL", ErrURL, rawURL)
	}
	target.Fragment, target.RawFragment = "", ""
	// The policy gets a copy, so that it cannot change the request.
	if l.config.Allow != nil && !l.config.Allow(new(*target)) {
		return nil, fmt.Errorf("%w: the host's policy does not allow %s://%s", ErrURL, target.Scheme, target.Host)
	}
	return target, nil
}

// Redirect returns the request that follows a redirect, ready for [Link.Send].
// It keeps the method and the body, and a GET its query if the new URL has none.
// The error wraps [ErrURL] or [ErrLimit].
func (l *Link) Redirect(from *Request, outcome *Outcome) (Request, error) {
	if from.redirects >= l.config.MaxRedirects {
		return Request{}, fmt.Errorf("%w: more than %d redirects in a row (MaxRedirects)", ErrLimit, l.config.MaxRedirects)
	}
	location, err := urlquery.Parse(strings.TrimSpace(outcome.Header.Get("Location")))
	if err != nil {
		return Request{}, fmt.Errorf("%w: redirect: %w", ErrURL, err)
	}
	target := from.parsed.ResolveReference(location)
	if from.parsed.Scheme == "https" && target.Scheme != "https" {
		return Request{}, fmt.Errorf("%w: redirect from https to %s", ErrURL, target.Scheme)
	}
	if target.RawQuery == "" && from.Method == http.MethodGet {
		target.RawQuery = from.parsed.RawQuery
	}
	next := *from
	next.URL = target.String()
	next.redirects++
	return next, nil
}

// Cancel abandons a request. Its handler is not called again.
func (l *Link) Cancel(id ID) {
	if _, ok := l.inFlight[id]; !ok {
		return
	}
	delete(l.inFlight, id)
	if i := slices.IndexFunc(l.send, func(r *Request) bool { return r.ID == id }); i >= 0 {
		l.send = slices.Delete(l.send, i, i+1)
	} else {
		l.cancel = append(l.cancel, id)
	}
}
