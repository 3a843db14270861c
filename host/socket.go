package host

import (
	"net/netip"

	"github.com/go-mbms/mbms/internal/udp"
)

// Socket receives the datagrams that are sent to one address. While it is being read,
// it opens itself again if the system closes it, and joins its group again if the
// interface is deleted and made again.
type Socket struct {
	socket *udp.Socket
}

// Listen opens a unicast or multicast address, over IPv4 or IPv6. A valid source
// admits only that sender, and joins a group as source-specific.
//
// A group is joined on the interface with the given name or decimal index. With
// neither, it is the group's zone or the system's choice.
func Listen(address netip.AddrPort, source netip.Addr, interfaceName string) (*Socket, error) {
	socket, err := udp.Listen(address, source, interfaceName)
	if err != nil {
		return nil, err
	}
	return &Socket{socket}, nil
}

// Addr returns the address that is listened on, with its port filled in.
func (s *Socket) Addr() netip.AddrPort { return s.socket.Addr() }

// Read waits for a datagram, and returns its length and its sender. It is for one
// goroutine at a time. After [Socket.Close] the error is [net.ErrClosed].
// [Host.Feed] costs less.
func (s *Socket) Read(p []byte) (n int, from netip.Addr, err error) { return s.socket.Read(p) }

// Close leaves the group, and ends a Read that waits.
func (s *Socket) Close() error { return s.socket.Close() }
