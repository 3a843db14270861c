// Package udp receives the datagrams of one address, in batches and with few wake-ups.
//
// A Socket outlasts the system's socket behind it. If that dies, or the interface that
// its group was joined on is deleted and made again, it opens and joins another.
package udp

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
)

// Socket receives the datagrams that are sent to one address. One goroutine at a time
// may read from it, and any may close it.
type Socket struct {
	endpoint endpoint // fixed once Listen has returned
	closed   chan struct{}
	deaths   chan death // for the keeper
	keeping  sync.Once  // starts the keeper, at the first read
	inbox    *inbox
	unread   Batch // what Read has yet to return

	mu   sync.Mutex
	conn *conn // nil while there is none
	// reopened is closed when there is a conn again.
	reopened chan struct{}
}

// Listen opens a unicast or multicast address. A valid source admits only that sender.
// A group is joined on the interface with the given name or decimal index or, with
// neither, on the group's zone or the system's choice.
func Listen(address netip.AddrPort, source netip.Addr, interfaceName string) (*Socket, error) {
	ip := address.Addr().Unmap()
	source = source.Unmap().WithZone("")
	switch {
	case !ip.IsValid():
		return nil, errors.New("there is no address to listen on")
	case source.IsValid() && source.Is4() != ip.Is4():
		return nil, fmt.Errorf("source %s and address %s are not of one IP version", source, ip)
	case ip.IsMulticast():
		interfaceName = cmp.Or(interfaceName, ip.Zone())
		ip = ip.WithZone("")
	}
	e := endpoint{address: netip.AddrPortFrom(ip, address.Port()), source: source}
	if err := e.chooseInterface(interfaceName); err != nil {
		return nil, err
	}
	c, err := e.open()
	if err != nil {
		return nil, err
	}
	e.address = c.address // with the port that the system chose
	e.firstChoice = c.link.name
	return &Socket{endpoint: e, conn: c, closed: make(chan struct{}), deaths: make(chan death), inbox: newInbox()}, nil
}

// Addr returns the address that is listened on, with its port filled in.
func (s *Socket) Addr() netip.AddrPort { return s.endpoint.address }

// Read waits for one datagram, and returns its length and its sender. After Close the
// error is [net.ErrClosed]. After any other, Read may be called again.
func (s *Socket) Read(p []byte) (n int, from netip.Addr, err error) {
	for s.unread.Len() == 0 {
		if err := s.fill(false); err != nil {
			return 0, netip.Addr{}, err
		}
		s.inbox.swap(&s.unread)
	}
	if s.isClosed() {
		return 0, netip.Addr{}, net.ErrClosed
	}
	from, datagram := s.unread.Next()
	return copy(p, datagram), from, nil
}

// Receive hands over batches until the Socket is closed and has none left. A batch is
// valid only during the call. The Socket is read on another goroutine meanwhile, so a
// slow call loses no datagram until a few MiB are waiting.
func (s *Socket) Receive(take func(*Batch)) {
	go func() {
		defer s.inbox.close()
		for !errors.Is(s.fill(true), net.ErrClosed) {
			s.inbox.awaitRoom(s.closed)
		}
	}()
	var batch Batch
	for more := true; more; {
		_, more = <-s.inbox.filled
		if s.inbox.swap(&batch) {
			take(&batch)
		}
	}
}

// fill waits for datagrams, and moves them to the inbox. It may return with none.
func (s *Socket) fill(gather bool) error {
	s.keeping.Do(func() { go s.keep() })
	s.mu.Lock()
	c, reopened := s.conn, s.reopened
	closed := s.isClosed() // under the lock, so that Close has added its last datagrams
	s.mu.Unlock()
	if closed {
		return net.ErrClosed
	}
	if c == nil {
		select {
		case <-reopened:
		case <-s.closed:
		}
		return nil
	}

	err := c.fill(s.inbox, gather)
	if err == nil || errors.Is(err, net.ErrClosed) {
		return nil // if it was closed, the next call finds out why
	}
	select {
	case s.deaths <- death{c, err}:
		s.detach(c)
	case <-s.closed:
	}
	return err
}

// detach closes a conn, and makes reads wait for the next.
func (s *Socket) detach(c *conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if c != nil && s.conn == c {
		s.conn = nil
		s.reopened = make(chan struct{})
		c.close(s.inbox)
	}
}

// attach makes a conn the one that is read, unless the Socket is closed.
func (s *Socket) attach(c *conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.isClosed() {
		c.close(nil)
		return
	}
	s.conn = c
	close(s.reopened)
}

func (s *Socket) current() *conn {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.conn
}

func (s *Socket) isClosed() bool {
	select {
	case <-s.closed:
		return true
	default:
		return false
	}
}

// Close leaves the group, frees the port, and ends a Read that waits. Receive still
// gets what had arrived.
func (s *Socket) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.isClosed() {
		return net.ErrClosed
	}
	close(s.closed)
	c := s.conn
	s.conn = nil
	if c == nil {
		return nil
	}
	return c.close(s.inbox)
}
