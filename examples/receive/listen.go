package main

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/host"
)

// finishTime is how long repairs and reports may still take after Ctrl-C. Those
// with a longer back-off must keep to it, so they stay in the state, if there is one.
const finishTime = 2 * time.Second

// live is a receiver on the real clock and network. Its fields are used only
// inside the Host's Do.
type live struct {
	*router
	device        *host.Host
	interfaceName string
	main          *host.Socket
	// others are for broadcast repair, and for sessions whose SDP has moved them.
	others  map[netip.AddrPort]*host.Socket
	readers sync.WaitGroup // of the others
}

func listen(ctx context.Context, o *options, out *output) error {
	p, err := readPlan(time.Now(), o, out.warn)
	if err != nil {
		return err
	}
	server, err := openServer(o.serve)
	if err != nil {
		return err
	}
	defer server.close()
	l := &live{router: &router{out: out}, interfaceName: o.interfaceName, others: make(map[netip.AddrPort]*host.Socket)}
	l.openSocket = l.open
	if l.main, err = host.Listen(o.listen, sourceFor(o, p), o.interfaceName); err != nil {
		return err
	}
	defer l.main.Close()
	tick := func() { l.device.View(func(*mbms.Client) { out.tick() }) }
	if l.device, err = host.New(o.hostConfig(out, tick, l.follow)); err != nil {
		return err
	}
	defer func() { out.warn(l.device.Close()) }()
	out.warn(o.keepSettings())
	err = l.device.Do(func(now time.Time, client *mbms.Client) error {
		out.resume(client, false)
		return l.start(now, client, p)
	})
	if err != nil {
		return err
	}
	out.listening(l.main.Addr())
	server.start(l.device.Handler(0), out)
	out.watch(func() string { return progressOf(l.services) })
	l.do(l.syncSockets)
	var mainReader sync.WaitGroup
	mainReader.Go(func() { l.read(l.main) })

	l.device.Run(ctx)
	l.main.Close()
	mainReader.Wait() // for the datagrams that had arrived
	l.do(func(now time.Time) {
		l.close(now)
		l.syncSockets(now)
	})
	l.readers.Wait()
	finishing, cancel := context.WithTimeout(context.Background(), finishTime)
	defer cancel()
	if l.device.Finish(finishing) != nil {
		out.warn(errors.New("stopped with repairs or reports pending; with -state, a later run finishes them"))
	}
	return nil
}

// sourceFor returns the one sender that the main socket admits, or the zero
// address for any.
func sourceFor(o *options, p *plan) netip.Addr {
	if o.source.IsValid() || !o.listen.Addr().IsMulticast() {
		return o.source
	}
	var source netip.Addr
	for _, channel := range p.channels() {
		if channel.Group.Addr() != o.listen.Addr().WithZone("") || channel.Group.Port() != o.listen.Port() {
			continue
		}
		if !channel.Source.IsValid() || (source.IsValid() && source != channel.Source) {
			return netip.Addr{} // the router tells the senders apart
		}
		source = channel.Source
	}
	return source
}

func (l *live) do(f func(now time.Time)) {
	l.device.Do(func(now time.Time, _ *mbms.Client) error {
		f(now)
		return nil
	})
}

func (l *live) follow(event mbms.Event) {
	switch event := event.(type) {
	case mbms.RepairOffered:
		l.do(func(now time.Time) { l.joinRepair(now, event) })
	case mbms.SessionEnded, mbms.ServiceUpdated:
		l.do(l.syncSockets)
	}
}

// syncSockets keeps a socket open for each joined session, and no others.
func (l *live) syncSockets(now time.Time) {
	for address, socket := range l.others {
		if !slices.ContainsFunc(l.sessions, func(s *mbms.Session) bool { return s.Joined() && s.Channel().Group == address }) {
			socket.Close()
			delete(l.others, address)
		}
	}
	for _, session := range l.sessions {
		if !session.Joined() || !l.main.Addr().Addr().IsMulticast() || session.Channel().Streaming {
			continue
		}
		if err := l.open(session.Channel()); err != nil {
			l.out.warn(fmt.Errorf("session %s is left: %w", session.Channel().SessionID(), err))
			session.Leave(now)
		}
	}
}

// open makes sure that a socket receives the channel. If the main socket is a
// unicast one, something forwards multicast to it, and is taken to forward every group.
func (l *live) open(channel announce.Channel) error {
	main, group := l.main.Addr(), channel.Group
	forwarded := !main.Addr().IsMulticast() && (group.Addr().IsMulticast() || group.Port() == main.Port())
	if !group.IsValid() || group == main || forwarded || l.others[group] != nil {
		return nil
	}
	socket, err := host.Listen(group, channel.Source, l.interfaceName)
	if err != nil {
		return err
	}
	l.others[group] = socket
	l.readers.Go(func() { l.read(socket) })
	return nil
}

func (l *live) read(socket *host.Socket) {
	var to netip.AddrPort
	if socket != l.main || socket.Addr().Addr().IsMulticast() {
		to = socket.Addr()
	}
	l.device.Feed(socket, func(now time.Time, from netip.Addr, payload []byte) {
		if !l.closed {
			l.route(now, datagram{from, to, payload})
			l.out.tick()
		}
	})
}
