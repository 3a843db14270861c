// Package namespace runs a test in network and mount namespaces of its own, where
// multicast and mounts reach nothing else. The test is skipped in short mode, and
// wherever the system does not permit it.
package namespace

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// outside is the variable that gives the test's second process its parent's namespaces.
const outside = "MBMS_TEST_OUTER_NAMESPACES"

// Run runs a top-level test again in a new process, and calls body only there.
func Run(t *testing.T, body func()) {
	t.Helper()
	network, _ := os.Readlink("/proc/self/ns/net")
	mounts, _ := os.Readlink("/proc/self/ns/mnt")
	if testing.Short() || network == "" || mounts == "" {
		t.Skip("needs Linux namespaces, and to run the test binary")
	}
	if outer := os.Getenv(outside); outer != "" {
		if strings.Contains(outer, network) || strings.Contains(outer, mounts) {
			t.Fatal("still in the namespaces of the parent")
		}
		body()
		return
	}
	child := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.timeout=2m", "-test.run=^"+regexp.QuoteMeta(t.Name())+"$")
	child.Env, child.SysProcAttr = append(os.Environ(), outside+"="+network+mounts), isolation()
	output, err := child.CombinedOutput()
	switch {
	case child.Process == nil:
		t.Skip("cannot make namespaces:", err)
	case err == nil && strings.Contains(string(output), "--- SKIP: "+t.Name()+" "):
		t.Skipf("%s", output)
	case err != nil || !strings.Contains(string(output), "--- PASS: "+t.Name()+" "):
		t.Fatalf("in the namespaces: %v\n%s", err, output)
	}
}

// setUp runs a command that changes the namespaces.
func setUp(t *testing.T, input string, command ...string) {
	t.Helper()
	if os.Getenv(outside) == "" {
		t.Fatal("not inside Run")
	}
	process := exec.Command(command[0], command[1:]...)
	process.Stdin = strings.NewReader(input)
	if output, err := process.CombinedOutput(); err != nil {
		t.Skipf("%s: %v: %s", command[0], err, output)
	}
}

// Mount returns a directory on a new tmpfs with the given options, such as size=1m.
func Mount(t *testing.T, options string) string {
	t.Helper()
	directory := t.TempDir()
	setUp(t, "", "mount", "-t", "tmpfs", "-o", options, "tmpfs", directory)
	t.Cleanup(func() { exec.Command("umount", "-l", directory).Run() })
	return directory
}

// Network brings up loopback, and two interfaces that lead nowhere:
//
//	air0  198.51.100.1, 198.51.100.2, 2001:db8::1, 2001:db8::2; the default route
//	air1  203.0.113.1, 2001:db8:1::1
func Network(t *testing.T) {
	t.Helper()
	setUp(t, `link set lo up
link add air1 type veth peer name end1
link set end1 up
link set air1 up
address add 203.0.113.1/24 dev air1
address add 2001:db8:1::1/64 dev air1 nodad
`, "ip", "-batch", "-")
	Plug(t)
}

// Unplug deletes air0, as a modem does its interface when it restarts.
func Unplug(t *testing.T) {
	t.Helper()
	setUp(t, "", "ip", "link", "delete", "air0")
}

// Plug makes air0.
func Plug(t *testing.T) {
	t.Helper()
	setUp(t, `link add air0 type veth peer name end0
link set end0 up
link set air0 up
address add 198.51.100.1/24 dev air0
address add 198.51.100.2/24 dev air0
address add 2001:db8::1/64 dev air0 nodad
address add 2001:db8::2/64 dev air0 nodad
route add default dev air0 metric 10
`, "ip", "-batch", "-")
}

// Reroute gives air1 a default route, which comes before that of air0 or after it.
func Reroute(t *testing.T, preferred bool) {
	t.Helper()
	metric := "100"
	if preferred {
		metric = "1"
	}
	setUp(t, "", "ip", "route", "add", "default", "dev", "air1", "metric", metric)
}

// Send multicasts datagrams on an interface of [Network], from one of its addresses.
func Send(t *testing.T, interfaceName string, from netip.Addr, to netip.AddrPort, datagrams ...[]byte) {
	t.Helper()
	on, err := net.InterfaceByName(interfaceName)
	if err != nil || os.Getenv(outside) == "" {
		t.Fatal("not inside Run and Network:", err)
	}
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(from, 0)))
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	if from.Is4() {
		err = ipv4.NewPacketConn(conn).SetMulticastInterface(on)
	} else {
		err = ipv6.NewPacketConn(conn).SetMulticastInterface(on)
	}
	// IPv6 has no route until the kernel has noticed that the link is up.
	for patience := time.Now().Add(10 * time.Second); err == nil && len(datagrams) > 0; {
		if _, err = conn.WriteToUDPAddrPort(datagrams[0], to); err == nil {
			datagrams = datagrams[1:]
		} else if errors.Is(err, syscall.ENETUNREACH) && time.Now().Before(patience) {
			err = nil
		}
	}
	if err != nil {
		t.Fatal(err)
	}
}

// Joined reports whether the kernel is a member of a group on an interface.
func Joined(t *testing.T, interfaceName string, group netip.Addr) bool {
	t.Helper()
	on, err := net.InterfaceByName(interfaceName)
	if err != nil {
		t.Fatal(err)
	}
	groups, err := on.MulticastAddrs()
	if err != nil {
		t.Fatal(err)
	}
	for _, joined := range groups {
		if joined.String() == group.String() {
			return true
		}
	}
	return false
}
