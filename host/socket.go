package host

import (
	"errors"
	"fmt"
	"net"
	"net/netip"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// receiveBuffer rides out a poll or a save. The system may grant less.
const receiveBuffer = 4 << 20

// Socket receives the datagrams that are sent to one address.
type Socket struct {
	conn   *net.UDPConn
	source netip.Addr
	// read gives the destination too where a group's port may be shared.
	read func(p []byte) (n int, from net.Addr, to net.IP, err error)
	addr netip.AddrPort
}

// Listen opens a unicast or multicast address, over IPv4 or IPv6. A valid source
// admits only that sender, and joins a group as source-specific. An empty
// interface name leaves the choice to the system.
func Listen(address netip.AddrPort, source netip.Addr, interfaceName string) (*Socket, error) {
	ip, source := address.Addr().Unmap(), source.Unmap().WithZone("")
	switch {
	case !ip.IsValid():
		return nil, errors.New("there is no address to listen on")
	case source.IsValid() && source.Is4() != ip.Is4():
		return nil, fmt.Errorf("source %s and address %s are not of one IP version", source, ip)
	}
	var on *net.Interface
	if interfaceName != "" {
		var err error
		if on, err = net.InterfaceByName(interfaceName); err != nil {
			return nil, fmt.Errorf("interface %q: %w", interfaceName, err)
		}
	}
	network := "udp6"
	if ip.Is4() {
		network = "udp4"
	}
	conn, err := net.ListenUDP(network, net.UDPAddrFromAddrPort(netip.AddrPortFrom(ip, address.Port())))
	if err != nil {
		return nil, err
	}
	conn.SetReadBuffer(receiveBuffer)
	s := &Socket{conn: conn, source: source, addr: netip.AddrPortFrom(ip, uint16(conn.LocalAddr().(*net.UDPAddr).Port))}
	if ip.IsMulticast() {
		if err := s.join(on); err != nil {
			conn.Close()
			return nil, fmt.Errorf("joining %s: %w", ip, err)
		}
	}
	return s, nil
}

func (s *Socket) join(on *net.Interface) error {
	var member interface {
		JoinGroup(*net.Interface, net.Addr) error
		JoinSourceSpecificGroup(on *net.Interface, group, source net.Addr) error
	}
	// Where a system cannot give the destination, sessions are still told apart by TSI.
	if s.addr.Addr().Is4() {
		conn := ipv4.NewPacketConn(s.conn)
		conn.SetControlMessage(ipv4.FlagDst, true)
		member, s.read = conn, func(p []byte) (n int, from net.Addr, to net.IP, err error) {
			n, control, from, err := conn.ReadFrom(p)
			if control != nil {
				to = control.Dst
			}
			return n, from, to, err
		}
	} else {
		conn := ipv6.NewPacketConn(s.conn)
		conn.SetControlMessage(ipv6.FlagDst, true)
		member, s.read = conn, func(p []byte) (n int, from net.Addr, to net.IP, err error) {
			n, control, from, err := conn.ReadFrom(p)
			if control != nil {
				to = control.Dst
			}
			return n, from, to, err
		}
	}
	group := &net.UDPAddr{IP: s.addr.Addr().AsSlice()}
	if s.source.IsValid() {
		return member.JoinSourceSpecificGroup(on, group, &net.UDPAddr{IP: s.source.AsSlice()})
	}
	return member.JoinGroup(on, group)
}

// Addr returns the address that is listened on, with its port filled in.
func (s *Socket) Addr() netip.AddrPort { return s.addr }

// Read waits for a datagram, and returns its length and its sender. After
// [Socket.Close] the error is [net.ErrClosed].
func (s *Socket) Read(p []byte) (n int, from netip.Addr, err error) {
	for {
		n, sender, ours, err := s.readAny(p)
		if err != nil {
			return 0, from, err
		}
		if from = sender.Addr().Unmap().WithZone(""); ours && (!s.source.IsValid() || from == s.source) {
			return n, from, nil
		}
	}
}

func (s *Socket) readAny(p []byte) (n int, from netip.AddrPort, ours bool, err error) {
	if s.read == nil {
		n, from, err = s.conn.ReadFromUDPAddrPort(p)
		return n, from, true, err
	}
	n, sender, to, err := s.read(p)
	if err != nil {
		return 0, from, false, err
	}
	return n, sender.(*net.UDPAddr).AddrPort(), to == nil || to.Equal(s.addr.Addr().AsSlice()), nil
}

// Close leaves the group, and ends a Read that waits.
func (s *Socket) Close() error { return s.conn.Close() }
