package udp

import (
	"fmt"
	"net"
	"net/netip"
	"strconv"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// ReceiveBuffer rides out a process that is not scheduled. The system may grant less.
// Tests change it.
var ReceiveBuffer = 4 << 20

// endpoint is what a Socket listens to.
type endpoint struct {
	address netip.AddrPort
	source  netip.Addr // not valid for any sender
	// An interface is followed by its name, since one that is made again has a new
	// index. The index serves where the name cannot be had. With neither, the system chooses.
	interfaceName  string
	interfaceIndex int
	// firstChoice is the name of the interface that the system chose at first, if it is known.
	firstChoice string
}

func (e *endpoint) chooseInterface(name string) error {
	if index, err := strconv.ParseInt(name, 10, 32); err == nil && index > 0 {
		e.interfaceIndex = int(index)
		e.interfaceName, _ = nameOfInterface(e.interfaceIndex)
		return nil
	}
	e.interfaceName = name
	if name == "" {
		return nil
	}
	_, err := e.locate()
	return err
}

func (e *endpoint) hasInterface() bool { return e.interfaceName != "" || e.interfaceIndex != 0 }

// link tells one interface from another, and from one that had its name before.
type link struct {
	index int
	name  string // only of one that the system chose
	// local is the interface's address, where the system does not tell the index.
	local netip.Addr
}

func (l link) exists() bool {
	if l.index != 0 {
		_, err := nameOfInterface(l.index)
		return err == nil
	}
	probe, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(l.local, 0)))
	return err == nil && probe.Close() == nil
}

// hasLeft reports whether a group that was joined on a link has to be joined again.
func (e *endpoint) hasLeft(joined link) bool {
	if !e.address.Addr().IsMulticast() {
		return false
	}
	now, err := e.locate()
	switch {
	case err == nil && now == joined:
		return false
	case e.hasInterface():
		return true
	}
	// A new route, as for a VPN, is no reason to leave an interface that works. The
	// return of the first one is.
	return !joined.exists() || (now.name != "" && now.name == e.firstChoice)
}

// locate returns the interface that the group would be joined on now.
func (e *endpoint) locate() (link, error) {
	switch {
	case e.interfaceName != "":
		index, err := indexOfInterface(e.interfaceName)
		if err != nil {
			return link{}, fmt.Errorf("interface %q: %w", e.interfaceName, err)
		}
		return link{index: index}, nil
	case e.interfaceIndex != 0:
		return link{index: e.interfaceIndex}, nil
	}
	return routeTo(e.address.Addr()), nil
}

// routeTo returns the system's choice of interface for a group, or zero if it has none.
func routeTo(group netip.Addr) link {
	// Connecting a UDP socket sends nothing. It only looks up the route.
	probe, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(group, 9)))
	if err != nil {
		return link{}
	}
	defer probe.Close()
	local := probe.LocalAddr().(*net.UDPAddr)
	interfaces, _ := net.Interfaces()
	for _, candidate := range interfaces {
		addresses, _ := candidate.Addrs()
		for _, address := range addresses {
			if network, ok := address.(*net.IPNet); ok && network.IP.Equal(local.IP) {
				return link{index: candidate.Index, name: candidate.Name}
			}
		}
	}
	return link{local: local.AddrPort().Addr()}
}

// open returns a new socket of the system, which has joined the group if there is one.
func (e *endpoint) open() (*conn, error) {
	ip := e.address.Addr()
	network := "udp6"
	if ip.Is4() {
		network = "udp4"
	}
	socket, err := net.ListenUDP(network, net.UDPAddrFromAddrPort(e.address))
	if err != nil {
		return nil, err
	}
	socket.SetReadBuffer(ReceiveBuffer)
	port := socket.LocalAddr().(*net.UDPAddr).AddrPort().Port()
	f := filter{address: netip.AddrPortFrom(ip, port), source: e.source}

	var on link
	if ip.IsMulticast() {
		on, err = e.locate()
		if e.hasInterface() {
			f.interfaceIndex = on.index
		}
		if err == nil {
			err = f.join(socket)
		}
		if err != nil {
			socket.Close()
			return nil, fmt.Errorf("joining %s: %w", ip, err)
		}
		// A join that works where there was no route has used one that came in between.
		if on == (link{}) {
			on = routeTo(ip)
		}
	}
	return newConn(socket, f, on)
}

// filter picks a socket's own datagrams. A group's socket also hears what other sockets
// have joined on its port.
type filter struct {
	address        netip.AddrPort
	source         netip.Addr
	interfaceIndex int // zero for any
}

func (f *filter) join(socket *net.UDPConn) error {
	var member interface {
		JoinGroup(*net.Interface, net.Addr) error
		JoinSourceSpecificGroup(on *net.Interface, group, source net.Addr) error
	}
	// Where a system has no control messages, sessions are still told apart by TSI.
	if f.address.Addr().Is4() {
		packets := ipv4.NewPacketConn(socket)
		packets.SetControlMessage(ipv4.FlagDst|ipv4.FlagInterface, true)
		member = packets
	} else {
		packets := ipv6.NewPacketConn(socket)
		packets.SetControlMessage(ipv6.FlagDst|ipv6.FlagInterface, true)
		member = packets
	}
	var on *net.Interface
	if f.interfaceIndex != 0 {
		on = &net.Interface{Index: f.interfaceIndex}
	}
	group := &net.UDPAddr{IP: f.address.Addr().AsSlice()}
	if f.source.IsValid() {
		return member.JoinSourceSpecificGroup(on, group, &net.UDPAddr{IP: f.source.AsSlice()})
	}
	return member.JoinGroup(on, group)
}

// admits takes a datagram's sender, and its destination and interface, which are zero
// if the system has not told them.
func (f *filter) admits(from, to netip.Addr, interfaceIndex int) bool {
	return (!f.source.IsValid() || from == f.source) &&
		(!to.IsValid() || to == f.address.Addr()) &&
		(f.interfaceIndex == 0 || interfaceIndex == 0 || interfaceIndex == f.interfaceIndex)
}
