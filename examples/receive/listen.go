package main

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/host"
)

// grace is how long repairs and reports may still take after Ctrl-C. Those with a
// longer back-off must keep to it, so they stay in the state, if there is one.
const grace = 2 * time.Second

// live is the sockets of a receiver on the real network.
type live struct {
	device        *host.Host
	router        *router
	interfaceName string
	sockets       []*host.Socket
	readers       sync.WaitGroup
}

func listen(ctx context.Context, o *options, out *output) error {
	p, err := readPlan(time.Now(), o, out.warn)
	if err != nil {
		return err
	}
	l := &live{router: &router{out: out}, interfaceName: o.interfaceName}
	l.device, err = host.New(o.hostConfig(out, func(event mbms.Event) {
		if offer, ok := event.(mbms.RepairOffered); ok {
			l.do(func(now time.Time) { l.router.joinRepair(now, offer, l.tune) })
		}
	}))
	if err != nil {
		return err
	}
	defer func() { out.warn(l.device.Close()) }()
	out.warn(o.keepSettings())
	err = l.device.Do(func(now time.Time, client *mbms.Client) error {
		out.resume(client)
		if err := l.router.start(now, client, p); err != nil {
			return err
		}
		return l.open(o.listen, sourceFor(o, p))
	})
	if err != nil {
		return err
	}
	out.listening(l.sockets[0].Addr())
	out.watch(func() string { return progressOf(l.router.services) })

	l.device.Run(ctx)
	l.do(func(now time.Time) {
		for _, socket := range l.sockets {
			socket.Close()
		}
		l.router.close(now)
	})
	l.readers.Wait()
	finishing, cancel := context.WithTimeout(context.Background(), grace)
	defer cancel()
	if l.device.Finish(finishing) != nil {
		out.warn(errors.New("stopped with repairs or reports pending; with -state, a later run finishes them"))
	}
	return nil
}

func sourceFor(o *options, p *plan) netip.Addr {
	var channels []announce.Channel
	if p.only != nil {
		channels = append(channels, *p.only)
	}
	for _, service := range p.services {
		channels = append(channels, service.Channels...)
	}
	for _, channel := range channels {
		if !o.source.IsValid() && channel.Group == o.listen && o.listen.Addr().IsMulticast() {
			return channel.Source
		}
	}
	return o.source
}

func (l *live) do(f func(now time.Time)) {
	l.device.Do(func(now time.Time, _ *mbms.Client) error {
		f(now)
		return nil
	})
}

// tune takes it that whoever forwards to a unicast address forwards repair too.
func (l *live) tune(channel announce.Channel) error {
	for _, socket := range l.sockets {
		if address := socket.Addr(); address == channel.Group || (!address.Addr().IsMulticast() && channel.Group.Addr().IsMulticast()) {
			return nil
		}
	}
	return l.open(channel.Group, channel.Source)
}

func (l *live) open(address netip.AddrPort, source netip.Addr) error {
	socket, err := host.Listen(address, source, l.interfaceName)
	if err != nil {
		return err
	}
	l.sockets = append(l.sockets, socket)
	l.readers.Go(func() { l.read(socket) })
	return nil
}

func (l *live) read(socket *host.Socket) {
	var to netip.AddrPort
	if socket.Addr().Addr().IsMulticast() {
		to = socket.Addr()
	}
	buffer := make([]byte, 1<<16)
	for {
		n, from, err := socket.Read(buffer)
		if err != nil {
			if !errors.Is(err, net.ErrClosed) {
				l.router.out.warn(err)
			}
			return
		}
		l.do(func(now time.Time) {
			if !l.router.over {
				l.router.route(now, datagram{from, to, buffer[:n]})
				l.router.out.tick()
			}
		})
	}
}
