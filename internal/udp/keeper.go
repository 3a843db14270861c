package udp

import (
	"errors"
	"fmt"
	"time"
)

const (
	// A socket that cannot be opened is tried again after a pause that doubles.
	firstRetry = 250 * time.Millisecond
	lastRetry  = time.Minute
)

// linkCheckInterval is how often the interface is looked up, where the system does not
// tell of changes. Android does not tell an app. Tests change it.
var linkCheckInterval = 3 * time.Second

// ErrInterrupted marks the trouble of a Socket that is opened again as soon as it can be.
var ErrInterrupted = errors.New("reception is interrupted")

var errNewLink = errors.New("the interface has gone, or has been replaced")

// death is a conn whose read has failed.
type death struct {
	conn  *conn
	cause error
}

// keep gives the Socket a new conn whenever it needs one, until it is closed. It sleeps
// while all is well.
func (s *Socket) keep() {
	var linkChanges <-chan struct{}
	var linkChecks <-chan time.Time
	if s.endpoint.address.Addr().IsMulticast() {
		changes, stop, err := watchLinks()
		if err == nil {
			defer stop()
			linkChanges = changes
		} else {
			ticker := time.NewTicker(linkCheckInterval)
			defer ticker.Stop()
			linkChecks = ticker.C
		}
	}

	var retry <-chan time.Time
	pause := firstRetry
	for {
		if c := s.current(); c != nil && s.endpoint.hasLeft(c.link) {
			s.detach(c)
			s.warn(errNewLink)
			pause = firstRetry
		}
		if s.current() == nil && !s.reopen() {
			retry = time.After(pause)
			pause = min(2*pause, lastRetry)
		}
		select {
		case <-s.closed:
			return
		case <-linkChanges:
		case <-linkChecks:
		case <-retry:
		case d := <-s.deaths:
			s.detach(d.conn)
			s.warn(d.cause)
			pause = firstRetry
			if time.Since(d.conn.opened) < firstRetry {
				// Sockets that die as soon as they are opened must not keep the processor busy.
				select {
				case <-time.After(firstRetry):
				case <-s.closed:
				}
			}
		}
	}
}

func (s *Socket) reopen() bool {
	if s.isClosed() {
		return false
	}
	c, err := s.endpoint.open()
	if err == nil {
		s.attach(c)
	}
	return err == nil
}

func (s *Socket) warn(cause error) {
	where := s.endpoint.address.String()
	if s.endpoint.interfaceName != "" {
		where += " on " + s.endpoint.interfaceName
	}
	s.inbox.addTrouble(fmt.Errorf("%w at %s, until the socket can be opened again: %w", ErrInterrupted, where, cause))
}
