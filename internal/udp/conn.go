package udp

import (
	"net"
	"net/netip"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

const maxDatagram = 1 << 16

// conn is one socket of the system.
type conn struct {
	reader
	address netip.AddrPort
	link    link // where the group was joined
	opened  time.Time
}

// reader is a way to read a socket.
type reader interface {
	// fill waits for datagrams, and adds them to an inbox. With gather, it may first let
	// them pile up for a moment. After close, the error is net.ErrClosed.
	fill(to *inbox, gather bool) error
	// close may be called beside fill. It adds what has arrived to the inbox, if it can
	// and there is one.
	close(rest *inbox) error
}

// readsBatches is false where there is no newBatchReader. Tests change it.
var readsBatches = hasBatchReader

func newConn(socket *net.UDPConn, f filter, on link) (*conn, error) {
	c := &conn{address: f.address, link: on, opened: time.Now()}
	if !readsBatches {
		c.reader = newPlainReader(socket, f)
		return c, nil
	}
	var err error
	c.reader, err = newBatchReader(socket, f)
	if err != nil {
		return nil, err
	}
	return c, nil
}

// plainReader reads one datagram at a time, on any system.
type plainReader struct {
	socket  *net.UDPConn
	filter  filter
	buffer  []byte
	control []byte // room for a datagram's destination and interface
}

func newPlainReader(socket *net.UDPConn, f filter) *plainReader {
	r := &plainReader{socket: socket, filter: f, buffer: make([]byte, maxDatagram)}
	if ip := f.address.Addr(); ip.IsMulticast() && ip.Is4() {
		r.control = ipv4.NewControlMessage(ipv4.FlagDst | ipv4.FlagInterface)
	} else if ip.IsMulticast() {
		r.control = ipv6.NewControlMessage(ipv6.FlagDst | ipv6.FlagInterface)
	}
	return r
}

func (r *plainReader) fill(to *inbox, _ bool) error {
	n, controlLength, _, sender, err := r.socket.ReadMsgUDPAddrPort(r.buffer, r.control)
	if err != nil {
		return err
	}
	from := sender.Addr().Unmap().WithZone("")
	destination, interfaceIndex := r.parseControl(r.control[:controlLength])
	if r.filter.admits(from, destination, interfaceIndex) {
		to.add(from, r.buffer[:n])
		to.announce(0)
	}
	return nil
}

func (r *plainReader) parseControl(control []byte) (destination netip.Addr, interfaceIndex int) {
	var ip net.IP
	switch {
	case len(control) == 0:
	case r.filter.address.Addr().Is4():
		var message ipv4.ControlMessage
		message.Parse(control)
		ip, interfaceIndex = message.Dst, message.IfIndex
	default:
		var message ipv6.ControlMessage
		message.Parse(control)
		ip, interfaceIndex = message.Dst, message.IfIndex
	}
	destination, _ = netip.AddrFromSlice(ip)
	return destination.Unmap(), interfaceIndex
}

func (r *plainReader) close(*inbox) error { return r.socket.Close() }
