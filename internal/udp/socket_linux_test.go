package udp

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"testing"

	"github.com/go-mbms/mbms/internal/sharedtest/namespace"
)

func TestWhatHadArrivedIsHandedOverAfterClose(t *testing.T) {
	l := onLoopback(t)
	l.send("one", "two")
	check(t, l.Close())
	l.start().want("one", "two")
}

func TestTheKernelsDropsAreCounted(t *testing.T) {
	if testing.Short() {
		t.Skip("an emulator may lack SO_MEMINFO")
	}
	const sent = 100
	set(t, &ReceiveBuffer, 16<<10)
	l := onLoopback(t)
	l.send(numbered(sent, 1400)...)
	check(t, l.Close())
	received, dropped := 0, 0
	l.Receive(func(batch *Batch) {
		received += batch.Len()
		dropped += batch.Dropped
	})
	if dropped == 0 || received+dropped != sent {
		t.Errorf("%d were received and %d dropped, of %d", received, dropped, sent)
	}
}

func TestAGroupIsJoinedAgainWhenItsInterfaceIsMadeAnew(t *testing.T) {
	namespace.Run(t, func() {
		namespace.Network(t)
		group4, source4 := netip.MustParseAddrPort("233.252.0.1:4001"), netip.MustParseAddr("198.51.100.1")
		group6, source6 := netip.MustParseAddrPort("[ff3e::8000:1]:4001"), netip.MustParseAddr("2001:db8::1")
		byName := func() string { return "air0" }
		byIndex := func() string {
			air, err := net.InterfaceByName("air0")
			check(t, err)
			return fmt.Sprint(air.Index)
		}
		for name, c := range map[string]struct {
			group         netip.AddrPort
			sender        netip.Addr
			specific      bool
			interfaceName func() string
			unwatched     bool
		}{
			"by name":               {group4, source4, false, byName, false},
			"by index":              {group4, source4, true, byIndex, false},
			"by the system's route": {group4, source4, false, func() string { return "" }, false},
			"over IPv6":             {group6, source6, true, byName, false},
			"with no notices":       {group4, source4, false, byIndex, true},
		} {
			t.Run(name, func(t *testing.T) {
				if c.unwatched {
					set(t, &watchLinks, func() (<-chan struct{}, func(), error) { return nil, nil, errors.ErrUnsupported })
					set(t, &linkCheckInterval, linkCheckInterval/100)
				}
				eachReader(t, func(t *testing.T) {
					source := anySource
					if c.specific {
						source = c.sender
					}
					l := listen(t, c.group, source, c.interfaceName()).start()
					for round := range 3 {
						if round > 0 {
							namespace.Unplug(t)
							if trouble := next(t, l.troubles); !errors.Is(trouble, ErrInterrupted) {
								t.Errorf("trouble: %v", trouble)
							}
							namespace.Plug(t)
						}
						eventually(t, "it has joined", func() bool { return namespace.Joined(t, "air0", c.group.Addr()) })
						namespace.Send(t, "air0", c.sender, c.group, []byte(fmt.Sprint(round)))
						l.want(fmt.Sprint(round))
					}
					if len(l.troubles) > 0 {
						t.Errorf("one trouble too many: %v", <-l.troubles)
					}
				})
			})
		}
	})
}

func TestTheSystemsChoiceOfInterfaceIsLeftOnlyWhileItIsAway(t *testing.T) {
	namespace.Run(t, func() {
		namespace.Network(t)
		group := netip.MustParseAddrPort("233.252.0.1:4001")
		l := listen(t, group, anySource, "").start()
		namespace.Reroute(t, false)
		namespace.Unplug(t)
		eventually(t, "it is on the other", func() bool { return namespace.Joined(t, "air1", group.Addr()) })
		namespace.Plug(t)
		eventually(t, "it is back", func() bool { return namespace.Joined(t, "air0", group.Addr()) && l.current() != nil })

		namespace.Reroute(t, true)
		if l.endpoint.hasLeft(l.current().link) {
			t.Error("a new route takes the group from an interface that works")
		}
	})
}
