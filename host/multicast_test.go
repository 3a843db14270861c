package host_test

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/host"
	"github.com/go-mbms/mbms/internal/sharedtest/namespace"
)

// family has one IP version's addresses in [namespace.Network].
type family struct {
	name                    string
	group, other, specific  netip.AddrPort
	source, rival, ofSecond netip.Addr // the first two are on air0, and the last on air1
	filters                 string     // where the kernel lists source filters
}

func eachFamily(t *testing.T, test func(t *testing.T, f family)) {
	group, ip := netip.MustParseAddrPort, netip.MustParseAddr
	namespace.Run(t, func() {
		namespace.Network(t)
		for _, f := range []family{
			{
				"IPv4", group("233.252.0.1:4001"), group("233.252.0.2:4001"), group("232.0.2.1:4001"),
				ip("198.51.100.1"), ip("198.51.100.2"), ip("203.0.113.1"), "/proc/net/mcfilter",
			},
			{
				"IPv6", group("[ff0e::db8:0:1]:4001"), group("[ff0e::db8:0:2]:4001"), group("[ff3e::8000:1]:4001"),
				ip("2001:db8::1"), ip("2001:db8::2"), ip("2001:db8:1::1"), "/proc/net/mcfilter6",
			},
		} {
			t.Run(f.name, func(t *testing.T) { test(t, f) })
		}
	})
}

func wantMember(t *testing.T, group netip.AddrPort, interfaces ...string) {
	t.Helper()
	var joinedOn []string
	for _, name := range []string{"air0", "air1"} {
		if namespace.Joined(t, name, group.Addr()) {
			joinedOn = append(joinedOn, name)
		}
	}
	if fmt.Sprint(joinedOn) != fmt.Sprint(interfaces) {
		t.Errorf("%s is joined on %q, want %q", group.Addr(), joinedOn, interfaces)
	}
}

func TestAnAnySourceGroupHearsEverySenderAndNoOtherGroup(t *testing.T) {
	eachFamily(t, func(t *testing.T, f family) {
		socket, neighbour := listening(t, f.group, anySource, "air0"), listening(t, f.other, anySource, "air0")
		wantMember(t, f.group, "air0")
		namespace.Send(t, "air0", f.source, f.other, []byte("for the neighbour"))
		wantNext(t, neighbour, "for the neighbour", f.source)
		for _, sender := range []netip.Addr{f.source, f.rival} {
			namespace.Send(t, "air0", sender, f.group, []byte("ours"))
			wantNext(t, socket, "ours", sender)
		}
		check(t, socket.Close())
		wantMember(t, f.group)
	})
}

func TestASourceSpecificGroupHearsOnlyItsSource(t *testing.T) {
	eachFamily(t, func(t *testing.T, f family) {
		socket := listening(t, f.specific, f.source, "air0")
		// The network must be told of the source too, or it would send nothing.
		filters, err := os.ReadFile(f.filters)
		if check(t, err); !strings.Contains(string(filters), fmt.Sprintf("%x", f.source.AsSlice())) {
			t.Errorf("the kernel's source filters are:\n%s", filters)
		}
		ofRival := listening(t, f.specific, f.rival, "air0")
		namespace.Send(t, "air0", f.rival, f.specific, []byte("theirs"))
		wantNext(t, ofRival, "theirs", f.rival)
		namespace.Send(t, "air0", f.source, f.specific, []byte("ours"))
		wantNext(t, socket, "ours", f.source)
	})
}

func TestAGroupIsHeardOnlyOnTheChosenInterface(t *testing.T) {
	eachFamily(t, func(t *testing.T, f family) {
		second, err := net.InterfaceByName("air1")
		check(t, err)
		type choice struct {
			group         netip.AddrPort
			source        netip.Addr
			interfaceName string
		}
		choices := []choice{{f.group, anySource, "air1"}, {f.group, anySource, fmt.Sprint(second.Index)}, {f.specific, f.ofSecond, "air1"}}
		if ip := f.group.Addr(); ip.Is6() {
			choices = append(choices, choice{netip.AddrPortFrom(ip.WithZone("air1"), f.group.Port()), anySource, ""})
		}
		for _, c := range choices {
			socket := listening(t, c.group, c.source, c.interfaceName)
			group := socket.Addr()
			wantMember(t, group, "air1")
			onFirst := listening(t, group, anySource, "air0")
			namespace.Send(t, "air0", f.source, group, []byte("on the first"))
			wantNext(t, onFirst, "on the first", f.source)
			namespace.Send(t, "air1", f.ofSecond, group, []byte("on the second"))
			wantNext(t, socket, "on the second", f.ofSecond)
			socket.Close()
			onFirst.Close()
		}
		if _, err := host.Listen(f.group, anySource, "999"); err == nil || !strings.Contains(err.Error(), "joining "+f.group.Addr().String()) {
			t.Errorf("for an index that no interface has, error = %v", err)
		}
	})
}

func TestReceiveJoinsTheGroupOfASessionAndLeavesWithIt(t *testing.T) {
	eachFamily(t, func(t *testing.T, f family) {
		for _, channel := range []announce.Channel{{Group: f.group}, {Group: f.specific, Source: f.ofSecond}} {
			w, file := &world{t: t}, noiseFile("a", 20)
			h := w.host(host.Config{})
			running(t, h)
			session := joined(t, h, nil, channel)
			check(t, h.Receive(session, "air1"))
			wantMember(t, channel.Group, "air1")
			namespace.Send(t, "air1", f.ofSecond, channel.Group, datagrams(w.offer(time.Now(), file).Packets())...)
			await[mbms.FileDone](t, &w.journal, 1)
			w.wantFiles(mbms.Received, file)

			do(t, h, session.Leave)
			await[mbms.SessionEnded](t, &w.journal, 1)
			wantMember(t, channel.Group)
		}
	})
}
