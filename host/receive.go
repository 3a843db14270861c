package host

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/go-mbms/mbms"
)

const maxDatagram = 1 << 16

// receiver feeds one session from its socket.
type receiver struct {
	socket        *Socket // nil once the session is left, for its repair is still to come
	group         netip.AddrPort
	source        netip.Addr
	interfaceName string
}

func (r *receiver) stop() {
	if r.socket != nil {
		r.socket.Close()
		r.socket = nil
	}
}

// Receive feeds a download session from its channel's group and source, on a
// goroutine of its own, until the session is left or the Host is closed. An empty
// interface name leaves the choice to the system.
//
// The Host follows the session to a new address if its SDP changes, and joins the
// broadcast repair sessions that are offered for it, or declines those it cannot.
func (h *Host) Receive(session *mbms.Session, interfaceName string) error {
	return h.Do(func(time.Time, *mbms.Client) error { return h.receive(session, interfaceName) })
}

func (h *Host) receive(session *mbms.Session, interfaceName string) error {
	channel := session.Channel()
	switch {
	case !session.Joined():
		return mbms.ErrEnded
	case channel.Streaming:
		return errors.New("an RTP session is for the player to receive")
	case h.receivers[session] != nil && h.receivers[session].socket != nil:
		return nil
	}
	socket, err := Listen(channel.Group, channel.Source, interfaceName)
	if err != nil {
		return err
	}
	h.receivers[session] = &receiver{socket, channel.Group, channel.Source, interfaceName}
	go h.feed(session, socket)
	return nil
}

func (h *Host) feed(session *mbms.Session, socket *Socket) {
	buffer := make([]byte, maxDatagram)
	for {
		n, _, err := socket.Read(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		h.Do(func(now time.Time, _ *mbms.Client) error {
			switch r := h.receivers[session]; {
			case r == nil || r.socket != socket:
			case err != nil:
				h.lose(now, session, err)
			case session.Joined() && isFor(session, buffer[:n]):
				session.Packet(now, buffer[:n])
			}
			return nil
		})
	}
}

// isFor passes a broken packet, for the session to count.
func isFor(session *mbms.Session, datagram []byte) bool {
	tsi, err := mbms.PacketTSI(datagram)
	channel := session.Channel()
	return err != nil || !channel.HasTSI || tsi == channel.TSI
}

// lose leaves a session that can no longer be received, so that repair takes over.
func (h *Host) lose(now time.Time, session *mbms.Session, cause error) {
	h.receivers[session].stop()
	h.warn(now, session, fmt.Errorf("receiving %s: %w", session.Channel().Group, cause))
	session.Leave(now)
}

func (h *Host) warn(now time.Time, session *mbms.Session, err error) {
	origin := mbms.Origin{Time: now, Service: session.Service(), Session: session}
	h.warnings = append(h.warnings, mbms.Warning{Origin: origin, Err: err})
}

// follow keeps the sockets in step with the sessions.
func (h *Host) follow(events []mbms.Event) {
	for _, event := range events {
		switch event.(type) {
		case mbms.RepairOffered, mbms.SessionEnded, mbms.ServiceUpdated:
			h.Do(func(now time.Time, _ *mbms.Client) error {
				h.followEvent(now, event)
				return nil
			})
		}
	}
}

func (h *Host) followEvent(now time.Time, event mbms.Event) {
	session := event.From().Session
	if _, offered := event.(mbms.RepairOffered); offered && h.receivers[session] != nil {
		h.joinRepair(now, session, h.receivers[session].interfaceName)
	}
	for session, r := range h.receivers {
		channel := session.Channel()
		if !session.Joined() {
			if r.stop(); !slices.Contains(session.Service().Sessions(), session) {
				delete(h.receivers, session)
			}
		} else if channel.Group != r.group || channel.Source != r.source {
			r.stop()
			if err := h.receive(session, r.interfaceName); err != nil {
				h.lose(now, session, err)
			}
		}
	}
}

func (h *Host) joinRepair(now time.Time, session *mbms.Session, interfaceName string) {
	carrier, err := session.JoinRepair(now)
	if err != nil {
		return // OnEvent has declined it
	}
	if err := h.receive(carrier, interfaceName); err != nil {
		h.warn(now, session, fmt.Errorf("the broadcast repair session cannot be joined: %w", err))
		session.DeclineRepair(now)
	}
}
