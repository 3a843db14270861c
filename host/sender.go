package host

import (
	"context"
	"io"
	"iter"
	"net/http"
	"sync"
	"time"

	"github.com/go-mbms/mbms/unicast"
)

// idleLife is how long a connection waits for the next request of its procedure.
const idleLife = 30 * time.Second

// sender sends requests over net/http. It is safe for concurrent use.
type sender struct {
	transport http.RoundTripper
	apns      map[string]http.RoundTripper

	mu    sync.Mutex
	pools map[poolKey]*pool
}

type poolKey struct {
	connection int64
	base       *http.Transport
}

// pool holds the TCP connections of one [unicast.Request.Connection].
type pool struct {
	transport *http.Transport
	users     int
	idleSince time.Time
}

// maxIdlePools bounds the idle connections of a replay, whose hours pass in seconds.
const maxIdlePools = 16

func newSender(config Config) *sender {
	s := &sender{transport: config.Transport, apns: config.APNs, pools: make(map[poolKey]*pool)}
	if s.transport == nil {
		s.transport = http.DefaultTransport
	}
	return s
}

// answer sends a request, and yields the pieces of its answer.
func (s *sender) answer(ctx context.Context, request *unicast.Request) iter.Seq[unicast.Piece] {
	return func(yield func(unicast.Piece) bool) {
		transport, release := s.acquire(request)
		defer release()
		ctx, cancel := context.WithCancelCause(ctx)
		defer cancel(nil)
		dog := watchdog{ctx, request.Silence, time.AfterFunc(request.Silence, func() { cancel(unicast.ErrSilence) })}

		outgoing := request.HTTP(ctx)
		if outgoing.Body != nil {
			outgoing.Body = &upload{outgoing.Body, dog}
		}
		response, err := transport.RoundTrip(outgoing)
		if err = dog.rest(err); err == nil && response != nil && response.Body != nil {
			response.Body = &download{response.Body, dog}
		}
		request.Answer(response, err)(yield)
	}
}

func (s *sender) acquire(request *unicast.Request) (_ http.RoundTripper, release func()) {
	transport := s.apns[request.APN]
	if transport == nil {
		transport = s.transport
	}
	base, ok := transport.(*http.Transport)
	if !ok {
		return transport, func() {}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	key := poolKey{request.Connection, base}
	p := s.pools[key]
	if p == nil {
		s.dropIdlest()
		p = &pool{transport: base.Clone()}
		// A file's own Content-Encoding must reach the Client as it was sent.
		p.transport.DisableCompression, p.transport.IdleConnTimeout = true, idleLife
		s.pools[key] = p
	}
	p.users++
	return p.transport, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		p.users, p.idleSince = p.users-1, time.Now()
	}
}

func (s *sender) dropIdlest() {
	if len(s.pools) < maxIdlePools {
		return
	}
	var idlest *pool
	var itsKey poolKey
	for key, p := range s.pools {
		if p.users == 0 && (idlest == nil || p.idleSince.Before(idlest.idleSince)) {
			idlest, itsKey = p, key
		}
	}
	if idlest != nil {
		idlest.transport.CloseIdleConnections()
		delete(s.pools, itsKey)
	}
}

func (s *sender) closeIdle() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, p := range s.pools {
		p.transport.CloseIdleConnections()
	}
}

// watchdog ends a request that has waited too long for the network. It does not
// count the time that the Client takes over a piece.
type watchdog struct {
	ctx     context.Context
	silence time.Duration
	timer   *time.Timer
}

func (w watchdog) watch() { w.timer.Reset(w.silence) }

// rest stops the watch, and names silence if that is what caused the error.
func (w watchdog) rest(err error) error {
	w.timer.Stop()
	if err != nil && err != io.EOF && w.ctx.Err() != nil {
		return context.Cause(w.ctx)
	}
	return err
}

type upload struct {
	io.ReadCloser
	watchdog
}

func (u *upload) Read(p []byte) (int, error) {
	u.watch()
	return u.ReadCloser.Read(p)
}

type download struct {
	io.ReadCloser
	watchdog
}

func (d *download) Read(p []byte) (int, error) {
	d.watch()
	n, err := d.ReadCloser.Read(p)
	return n, d.rest(err)
}
