package host

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/go-mbms/mbms"
)

// tuning is what a socket is opened with. Sessions that differ only in TSI share one.
type tuning struct {
	group         netip.AddrPort
	source        netip.Addr
	interfaceName string
}

func tuningOf(session *mbms.Session, interfaceName string) tuning {
	channel := session.Channel()
	return tuning{channel.Group, channel.Source, interfaceName}
}

// Receive feeds a download session from its channel's group and source, on a
// goroutine of its own, until the session is left or the Host is closed. The
// interface is named as for [Listen]. After a restart, call Receive again for each
// session that is still joined.
//
// If the socket dies, or its interface is deleted, the Host warns with [ErrInterrupted],
// and joins again as soon as it can. The session stays joined meanwhile.
//
// The Host follows the session to a new address if its SDP changes, and leaves it
// with a [mbms.Warning] if it cannot. It joins the broadcast repair sessions that
// are offered for it, unless OnEvent declines them, and declines those that it
// cannot receive. Offers for other sessions are for OnEvent to answer.
func (h *Host) Receive(session *mbms.Session, interfaceName string) error {
	return h.Do(func(time.Time, *mbms.Client) error { return h.receive(session, interfaceName) })
}

func (h *Host) receive(session *mbms.Session, interfaceName string) error {
	switch {
	case !session.Joined():
		return mbms.ErrEnded
	case session.Channel().Streaming:
		return errors.New("an RTP session is for the player to receive")
	}
	t := tuningOf(session, interfaceName)
	if err := h.open(t); err != nil {
		return err
	}
	h.receivers[session] = t
	return nil
}

func (h *Host) open(t tuning) error {
	if h.sockets == nil {
		return ErrClosed
	}
	if h.sockets[t] != nil {
		return nil
	}
	socket, err := Listen(t.group, t.source, t.interfaceName)
	if err != nil {
		return err
	}
	h.sockets[t] = socket
	h.readers.Go(func() {
		handle := func(now time.Time, _ netip.Addr, datagram []byte) { h.feed(now, t, datagram) }
		h.read(socket, handle, func(now time.Time, err error) { h.warnReceivers(now, t, err) })
	})
	return nil
}

// feed passes on a broken packet too, for the sessions to count.
func (h *Host) feed(now time.Time, t tuning, datagram []byte) {
	tsi, broken := mbms.PacketTSI(datagram)
	for session, its := range h.receivers {
		if its != t || !session.Joined() {
			continue
		}
		if channel := session.Channel(); broken != nil || !channel.HasTSI || channel.TSI == tsi {
			session.Packet(now, datagram)
		}
	}
}

// lose leaves the sessions that can no longer be received, so that repair takes over.
func (h *Host) lose(now time.Time, t tuning, cause error) {
	h.warnReceivers(now, t, fmt.Errorf("receiving %s: %w", t.group, cause))
	for session, its := range h.receivers {
		if its == t && session.Joined() {
			session.Leave(now)
		}
	}
}

func (h *Host) warnReceivers(now time.Time, t tuning, err error) {
	for session, its := range h.receivers {
		if its == t && session.Joined() {
			h.warn(now, session, err)
		}
	}
}

func (h *Host) warn(now time.Time, session *mbms.Session, err error) {
	origin := mbms.Origin{Time: now, Session: session}
	if session != nil {
		origin.Service = session.Service()
	}
	h.runner.Emit(mbms.Warning{Origin: origin, Err: err})
}

// followChannels keeps the sockets in step with the sessions.
func (h *Host) followChannels(events []mbms.Event) {
	if slices.ContainsFunc(events, func(event mbms.Event) bool {
		_, ended := event.(mbms.SessionEnded)
		_, updated := event.(mbms.ServiceUpdated)
		return ended || updated
	}) {
		h.runner.Do(func(now time.Time) error {
			h.retune(now)
			return nil
		})
	}
}

// retune closes before it opens, since only one socket can have a unicast address.
func (h *Host) retune(now time.Time) {
	if h.sockets == nil {
		return
	}
	wanted := make(map[tuning]bool)
	for session, t := range h.receivers {
		if session.Joined() {
			t = tuningOf(session, t.interfaceName)
			h.receivers[session] = t
			wanted[t] = true
		} else if !slices.Contains(session.Service().Sessions(), session) {
			delete(h.receivers, session) // until now, it might have been offered repair
		}
	}
	for t, socket := range h.sockets {
		if !wanted[t] {
			socket.Close()
			delete(h.sockets, t)
		}
	}
	for t := range wanted {
		if err := h.open(t); err != nil {
			h.lose(now, t, err)
		}
	}
}

func (h *Host) followOffers(events []mbms.Event) {
	for _, event := range events {
		if offer, ok := event.(mbms.RepairOffered); ok {
			h.Do(func(now time.Time, _ *mbms.Client) error {
				h.joinRepair(now, offer.Session)
				return nil
			})
		}
	}
}

func (h *Host) joinRepair(now time.Time, session *mbms.Session) {
	t, ours := h.receivers[session]
	if !ours {
		return
	}
	carrier, err := session.JoinRepair(now)
	if err != nil {
		return // OnEvent has declined it
	}
	if err := h.receive(carrier, t.interfaceName); err != nil {
		h.warn(now, session, fmt.Errorf("the broadcast repair session cannot be joined: %w", err))
		session.DeclineRepair(now)
	}
}
