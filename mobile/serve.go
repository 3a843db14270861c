package mobile

import (
	"fmt"
	"math"
	"net"
	"net/http"
	"path/filepath"
	"sync"
	"time"

	"github.com/go-mbms/mbms/host"
)

// idleConnectionLife is how long the local server waits for a player's next request.
const idleConnectionLife = time.Minute

// StoredFile is a whole file in [Config.FilesDir].
type StoredFile struct {
	URI string
	// Path is absolute.
	Path        string
	ContentType string
	Size        int64
	// ETag is quoted, and differs for each version.
	ETag string
}

// useIndex is for a call that needs the files to be known by their URIs.
func (c *Client) useIndex(f func() error) error {
	return c.use(func() error {
		if !c.indexed {
			return badArgument("the Config has neither Index nor a cache")
		}
		return f()
	})
}

// Lookup finds a whole file by its URI, even after a restart, or returns null. That counts
// as a use of it. It may be evicted or replaced at any time, but once opened it stays
// readable.
func (c *Client) Lookup(uri string) (file *StoredFile, err error) {
	err = c.useIndex(func() error {
		if found, ok := c.engine.Lookup(uri); ok {
			file = new(StoredFile(found))
			file.Path = filepath.Join(c.filesDir, found.Path)
		}
		return nil
	})
	return file, err
}

// Serve starts an HTTP server for a player, and returns its URL, such as
// "http://127.0.0.1:40123/". A file's URI follows that, less its "http://". A port of zero
// leaves the choice to the system. A second call returns the same URL.
//
// It serves the whole files, and the MPDs and segments of the announcement. A request for
// a file that is on its way waits for up to ten seconds. Any app on the device can
// connect to it, until the Client is closed.
func (c *Client) Serve(port int32) (url string, err error) {
	err = c.useIndex(func() (err error) {
		var r reader
		r.within("port", int64(port), math.MaxUint16)
		if r.err != nil {
			return r.err
		}
		url, err = c.server.start(int(port), c.engine.Handler(0), c.app.warn)
		return err
	})
	return url, err
}

// localServer is the server of [Client.Serve].
type localServer struct {
	mu     sync.Mutex
	closed bool
	server *http.Server // nil while there is none
	port   int
}

func (s *localServer) start(port int, handler http.Handler, warn func(error)) (url string, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.closed:
		return "", host.ErrClosed
	case s.server == nil:
		listener, err := net.ListenTCP("tcp4", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: port})
		if err != nil {
			return "", err
		}
		s.server = &http.Server{Handler: handler, ReadHeaderTimeout: idleConnectionLife, IdleTimeout: idleConnectionLife}
		s.port = listener.Addr().(*net.TCPAddr).Port
		go s.run(s.server, listener, warn)
	case port != 0 && port != s.port:
		return "", badArgument("the server is on port %d already", s.port)
	}
	return fmt.Sprintf("http://127.0.0.1:%d/", s.port), nil
}

// run lets the app start another server if this one fails.
func (s *localServer) run(server *http.Server, listener net.Listener, warn func(error)) {
	err := server.Serve(listener)
	server.Close()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.server = nil
	if !s.closed {
		warn(fmt.Errorf("the local server has stopped: %w", err))
	}
}

func (s *localServer) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
	if s.server != nil {
		s.server.Close()
	}
}
