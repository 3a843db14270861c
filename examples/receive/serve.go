package main

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"
)

// server is the HTTP server of -serve. Without that flag it is nil, and does nothing.
type server struct {
	listener net.Listener
	http     http.Server
}

// openServer takes the address first of all, so that a run that cannot have it changes nothing.
func openServer(address string) (*server, error) {
	if address == "" {
		return nil, nil
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("-serve: %w", err)
	}
	return &server{listener: listener, http: http.Server{ReadHeaderTimeout: time.Minute, IdleTimeout: 5 * time.Minute}}, nil
}

func (s *server) start(handler http.Handler, out *output) {
	if s == nil {
		return
	}
	s.http.Handler = handler
	go func() {
		if err := s.http.Serve(s.listener); !errors.Is(err, http.ErrServerClosed) {
			out.warn(fmt.Errorf("-serve: %w", err))
		}
	}()
	out.serving("http://" + s.listener.Addr().String() + "/")
}

func (s *server) close() {
	if s != nil {
		s.http.Close()
		s.listener.Close() // It may never have been served.
	}
}
