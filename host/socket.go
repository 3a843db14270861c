package host

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// receiveBuffer rides out a poll or a save. The system may grant less.
const receiveBuffer = 4 << 20

// Socket receives the datagrams that are sent to one address.
type Socket struct {
	conn   *net.UDPConn
	addr   netip.AddrPort
	source netip.Addr
	on     *net.Interface // nil for the system's choice
	// control is room for a datagram's destination and interface. A group's socket
	// needs them, since it also hears what other sockets have joined on its port.
	control []byte
}

// Listen opens a unicast or multicast address, over IPv4 or IPv6. A valid source
// admits only that sender, and joins a group as source-specific.
//
// A group is joined on the interface with the given name or decimal index; Android
// allows only the index. With neither, it is the group's zone or the system's choice.
func Listen(address netip.AddrPort, source netip.Addr, interfaceName string) (*Socket, error) {
	ip, source := address.Addr().Unmap(), source.Unmap().WithZone("")
	switch {
	case !ip.IsValid():
		return nil, errors.New("there is no address to listen on")
	case source.IsValid() && source.Is4() != ip.Is4():
		return nil, fmt.Errorf("source %s and address %s are not of one IP version", source, ip)
	case ip.IsMulticast():
		interfaceName, ip = cmp.Or(interfaceName, ip.Zone()), ip.WithZone("")
	}
	on, err := findInterface(interfaceName)
	if err != nil {
		return nil, fmt.Errorf("interface %q: %w", interfaceName, err)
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
	s := &Socket{conn: conn, addr: netip.AddrPortFrom(ip, uint16(conn.LocalAddr().(*net.UDPAddr).Port)), source: source, on: on}
	if ip.IsMulticast() {
		if err := s.join(); err != nil {
			conn.Close()
			return nil, fmt.Errorf("joining %s: %w", ip, err)
		}
	}
	return s, nil
}

func findInterface(name string) (*net.Interface, error) {
	if name == "" {
		return nil, nil
	}
	if index, err := strconv.ParseInt(name, 10, 32); err == nil && index > 0 {
		return &net.Interface{Index: int(index)}, nil
	}
	return net.InterfaceByName(name)
}

func (s *Socket) join() error {
	var member interface {
		JoinGroup(*net.Interface, net.Addr) error
		JoinSourceSpecificGroup(on *net.Interface, group, source net.Addr) error
	}
	// Where a system has no control messages, sessions are still told apart by TSI.
	if s.addr.Addr().Is4() {
		conn, flags := ipv4.NewPacketConn(s.conn), ipv4.FlagDst|ipv4.FlagInterface
		conn.SetControlMessage(flags, true)
		member, s.control = conn, ipv4.NewControlMessage(flags)
	} else {
		conn, flags := ipv6.NewPacketConn(s.conn), ipv6.FlagDst|ipv6.FlagInterface
		conn.SetControlMessage(flags, true)
		member, s.control = conn, ipv6.NewControlMessage(flags)
	}
	group := &net.UDPAddr{IP: s.addr.Addr().AsSlice()}
	if s.source.IsValid() {
		return member.JoinSourceSpecificGroup(s.on, group, &net.UDPAddr{IP: s.source.AsSlice()})
	}
	return member.JoinGroup(s.on, group)
}

// Addr returns the address that is listened on, with its port filled in.
func (s *Socket) Addr() netip.AddrPort { return s.addr }

// Read waits for a datagram, and returns its length and its sender. It is for one
// goroutine at a time. After [Socket.Close] the error is [net.ErrClosed].
func (s *Socket) Read(p []byte) (n int, from netip.Addr, err error) {
	for {
		n, controlLength, _, sender, err := s.conn.ReadMsgUDPAddrPort(p, s.control)
		if err != nil {
			return 0, netip.Addr{}, err
		}
		from = sender.Addr().Unmap().WithZone("")
		if (!s.source.IsValid() || from == s.source) && (controlLength == 0 || s.isOurs(s.control[:controlLength])) {
			return n, from, nil
		}
	}
}

func (s *Socket) isOurs(control []byte) bool {
	var to net.IP
	var index int
	if s.addr.Addr().Is4() {
		var message ipv4.ControlMessage
		message.Parse(control)
		to, index = message.Dst, message.IfIndex
	} else {
		var message ipv6.ControlMessage
		message.Parse(control)
		to, index = message.Dst, message.IfIndex
	}
	return (to == nil || to.Equal(s.addr.Addr().AsSlice())) && (s.on == nil || index == 0 || index == s.on.Index)
}

// Close leaves the group, and ends a Read that waits.
func (s *Socket) Close() error { return s.conn.Close() }
