package host

import (
	"context"
	"iter"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/go-mbms/mbms/unicast"
)

const (
	// idleLife is how long a connection waits for the next request of its procedure.
	idleLife = 30 * time.Second
	// maxPools bounds the idle connections of a replay, whose hours pass in seconds.
	maxPools = 64
)

// sender picks the transport for each request. It is safe for concurrent use.
type sender struct {
	transport http.RoundTripper
	apns      map[string]http.RoundTripper

	mu    sync.Mutex
	pools []*pool // the one used last comes last
}

// pool holds the TCP connections of one [unicast.Request.Connection].
type pool struct {
	connection      int64
	base, transport *http.Transport
}

func newSender(config Config) *sender {
	s := &sender{transport: config.Transport, apns: make(map[string]http.RoundTripper)}
	if s.transport == nil {
		s.transport = http.DefaultTransport
	}
	for name, transport := range config.APNs {
		s.apns[strings.ToLower(name)] = transport
	}
	return s
}

// answer sends a request, and yields the pieces of its answer.
func (s *sender) answer(ctx context.Context, request *unicast.Request) iter.Seq[unicast.Piece] {
	transport := s.apns[strings.ToLower(request.APN)]
	if transport == nil {
		transport = s.transport
	}
	if base, ok := transport.(*http.Transport); ok {
		transport = s.pooled(base, request.Connection)
	}
	return Send(ctx, transport, request)
}

func (s *sender) pooled(base *http.Transport, connection int64) *http.Transport {
	s.mu.Lock()
	defer s.mu.Unlock()
	p := &pool{connection: connection, base: base}
	if i := slices.IndexFunc(s.pools, func(p *pool) bool { return p.connection == connection && p.base == base }); i >= 0 {
		p = s.pools[i]
		s.pools = slices.Delete(s.pools, i, i+1)
	} else {
		p.transport = base.Clone()
		p.transport.IdleConnTimeout = idleLife
		// The clone of a transport that chose HTTP/2 by itself would offer it to the
		// server, and then not speak it.
		p.transport.ForceAttemptHTTP2 = base.TLSNextProto["h2"] != nil
	}
	s.pools = append(s.pools, p)
	if len(s.pools) > maxPools {
		s.pools[0].transport.CloseIdleConnections() // one in use goes when it has been idle
		s.pools = slices.Delete(s.pools, 0, 1)
	}
	return p.transport
}

func (s *sender) closeIdle() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, p := range s.pools {
		p.transport.CloseIdleConnections()
	}
}
