package host_test

import (
	"errors"
	"net"
	"net/netip"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/go-mbms/mbms/host"
)

var (
	anySource netip.Addr
	loopback  = netip.MustParseAddr("127.0.0.1")
)

func listening(t *testing.T, address netip.AddrPort, source netip.Addr, interfaceName string) *host.Socket {
	t.Helper()
	socket, err := host.Listen(address, source, interfaceName)
	check(t, err)
	watchdog := time.AfterFunc(patience, func() { socket.Close() })
	t.Cleanup(func() {
		watchdog.Stop()
		socket.Close()
	})
	return socket
}

// eachLoopback runs a test on 127.0.0.1, and on ::1 where there is one.
func eachLoopback(t *testing.T, test func(t *testing.T, ip netip.Addr)) {
	for _, ip := range []netip.Addr{loopback, netip.IPv6Loopback()} {
		t.Run(ip.String(), func(t *testing.T) {
			socketAt(t, ip).Close()
			test(t, ip)
		})
	}
}

// socketAt skips the test if the system lacks the address.
func socketAt(t *testing.T, ip netip.Addr) *net.UDPConn {
	t.Helper()
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(ip, 0)))
	if err != nil && ip != loopback {
		t.Skip(err)
	}
	check(t, err)
	return conn
}

func sendUnicast(t *testing.T, from netip.Addr, to netip.AddrPort, datagrams ...[]byte) {
	t.Helper()
	conn := socketAt(t, from)
	defer conn.Close()
	for _, datagram := range datagrams {
		_, err := conn.WriteToUDPAddrPort(datagram, to)
		check(t, err)
	}
}

func wantNext(t *testing.T, socket *host.Socket, text string, sender netip.Addr) {
	t.Helper()
	buffer := make([]byte, 100)
	n, from, err := socket.Read(buffer)
	if err != nil || string(buffer[:n]) != text || from != sender {
		t.Fatalf("%s: read %q from %s, %v; want %q from %s", socket.Addr(), buffer[:n], from, err, text, sender)
	}
}

func TestListenOnAUnicastAddress(t *testing.T) {
	eachLoopback(t, func(t *testing.T, ip netip.Addr) {
		socket := listening(t, netip.AddrPortFrom(ip, 0), anySource, "")
		sendUnicast(t, ip, socket.Addr(), []byte("first"), nil, []byte("third"))
		for _, text := range []string{"first", "", "third"} {
			wantNext(t, socket, text, ip)
		}

		ended := make(chan error)
		go func() {
			_, _, err := socket.Read(make([]byte, 1))
			ended <- err
		}()
		check(t, socket.Close())
		if err := <-ended; !errors.Is(err, net.ErrClosed) {
			t.Errorf("after Close, Read returned %v", err)
		}
	})
}

func TestListenAdmitsOnlyItsSource(t *testing.T) {
	mapped := netip.AddrFrom16(loopback.As16())
	socket := listening(t, netip.AddrPortFrom(mapped, 0), mapped, "")
	sendUnicast(t, netip.MustParseAddr("127.0.0.2"), socket.Addr(), []byte("stranger"))
	sendUnicast(t, loopback, socket.Addr(), []byte("source"))
	wantNext(t, socket, "source", loopback)
}

func TestListenNamesWhatItCannotUse(t *testing.T) {
	local := netip.AddrPortFrom(loopback, 0)
	for _, c := range []struct {
		address             netip.AddrPort
		source              netip.Addr
		interfaceName, want string
	}{
		{netip.AddrPort{}, anySource, "", "no address"},
		{local, netip.IPv6Loopback(), "", "source ::1 and address 127.0.0.1 are not of one IP version"},
		{local, anySource, "absent0", `interface "absent0"`},
	} {
		if _, err := host.Listen(c.address, c.source, c.interfaceName); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("error = %v, want %q", err, c.want)
		}
	}
	taken := listening(t, local, anySource, "").Addr()
	if _, err := host.Listen(taken, anySource, ""); !errors.Is(err, syscall.EADDRINUSE) || !strings.Contains(err.Error(), taken.String()) {
		t.Errorf("for an address that is taken, error = %v", err)
	}
}
