package host_test

import (
	"errors"
	"iter"
	"net"
	"net/netip"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/host"
	"github.com/go-mbms/mbms/mbmstest"
)

// vacant returns a channel at a port that was free a moment ago.
func vacant(t *testing.T, ip netip.Addr, tsi uint64) announce.Channel {
	conn := socketAt(t, ip)
	defer conn.Close()
	port := conn.LocalAddr().(*net.UDPAddr).AddrPort().Port()
	return announce.Channel{Group: netip.AddrPortFrom(ip, port), Source: ip, TSI: tsi, HasTSI: true}
}

func isVacant(address netip.AddrPort) bool {
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(address))
	return err == nil && conn.Close() == nil
}

func datagrams(packets iter.Seq[mbmstest.Packet]) (all [][]byte) {
	for packet := range packets {
		all = append(all, packet.Datagram())
	}
	return all
}

func receiving(t *testing.T, h *host.Host, description *adpd.Description, channel announce.Channel) *mbms.Session {
	t.Helper()
	session := joined(t, h, description, channel)
	check(t, h.Receive(session, ""))
	return session
}

func sdpOf(t *testing.T, channel announce.Channel) []byte {
	t.Helper()
	sdp, err := channel.Marshal()
	check(t, err)
	return sdp
}

func TestReceiveFeedsASessionFromItsSocket(t *testing.T) {
	eachLoopback(t, func(t *testing.T, ip netip.Addr) {
		w, channel := &world{t: t}, vacant(t, ip, 0)
		h := w.host(host.Config{})
		running(t, h)
		session := receiving(t, h, repairAfter(0, serverA), channel)
		check(t, h.Receive(session, "")) // which changes nothing
		whole, holed := noiseFile("whole", 1), noiseFile("holed", 9)
		holed.CloseObject = true
		sendUnicast(t, ip, channel.Group, []byte("no FLUTE"))
		sendUnicast(t, ip, channel.Group, datagrams(mbmstest.Loss(oddSymbols).Apply(w.offer(time.Now(), whole, holed).Packets()))...)

		await[mbms.FileDone](t, &w.journal, 2)
		w.wantFiles(mbms.Received, whole)
		w.wantFiles(mbms.Repaired, holed)
		if counters := stats(t, h, session); counters.SymbolsReceived != 1+5 || counters.PacketsDropped != 1 {
			t.Errorf("counters: %+v", counters)
		}
		if check(t, h.Close()); !isVacant(channel.Group) {
			t.Error("Close has left the socket open")
		}
	})
}

func TestSessionsShareASocketUntilTheLastIsLeft(t *testing.T) {
	w, channel := &world{t: t}, vacant(t, loopback, 0)
	h := w.host(host.Config{})
	running(t, h)
	var sessions []*mbms.Session
	for channel.TSI = range uint64(2) {
		sessions = append(sessions, receiving(t, h, nil, channel))
	}
	for i, name := range []string{"first", "second"} {
		w.sender = mbmstest.Sender{TSI: uint64(i)}
		file := noiseFile(name, 3)
		sendUnicast(t, loopback, channel.Group, datagrams(w.offer(time.Now(), file).Packets())...)
		if done := await[mbms.FileDone](t, &w.journal, i+1); done.Session != sessions[i] || stats(t, h, sessions[i]).PacketsDropped > 0 {
			t.Errorf("%v, for the session with TSI %d", done, done.Session.Channel().TSI)
		}
		w.wantFiles(mbms.Received, file)

		do(t, h, sessions[i].Leave)
		if await[mbms.SessionEnded](t, &w.journal, i+1); isVacant(channel.Group) != (i == 1) {
			t.Errorf("with %d sessions left, the port is free: %v", 1-i, isVacant(channel.Group))
		}
	}
}

func TestReceiveRefusesWhatItCannotFeed(t *testing.T) {
	h := (&world{t: t}).host(host.Config{})
	left := joined(t, h, nil, vacant(t, loopback, 1))
	do(t, h, left.Leave)
	if err := h.Receive(left, ""); !errors.Is(err, mbms.ErrEnded) {
		t.Errorf("for a session that was left, error = %v", err)
	}
	for want, channel := range map[string]announce.Channel{"RTP": {Streaming: true}, "no address": {}} {
		if err := h.Receive(joined(t, h, nil, channel), ""); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("error = %v, want %q", err, want)
		}
	}
}

// 9.2: an update to the SDP applies to the session under way.
func TestReceiveFollowsAnSDPOrLeavesWithAWarning(t *testing.T) {
	w, channel := &world{t: t}, vacant(t, loopback, 0)
	channel.SDPURI = "http://a.example/session.sdp"
	h := w.host(host.Config{})
	running(t, h)
	var session *mbms.Session
	check(t, h.Do(func(now time.Time, client *mbms.Client) error {
		service, err := client.Add(now, announce.Service{Channels: []announce.Channel{channel}})
		if err == nil {
			session, err = service.Join(now, channel)
		}
		return err
	}))
	check(t, h.Receive(session, ""))
	moveTo := func(group netip.AddrPort) {
		moved := channel
		moved.Group = group
		check(t, h.Do(func(now time.Time, _ *mbms.Client) error {
			return session.Service().Metadata(now, channel.SDPURI, "application/sdp", sdpOf(t, moved))
		}))
	}

	second, file := vacant(t, loopback, 0).Group, noiseFile("a", 3)
	moveTo(second)
	if await[mbms.ServiceUpdated](t, &w.journal, 1); !isVacant(channel.Group) {
		t.Error("the first socket is still open")
	}
	sendUnicast(t, loopback, second, datagrams(w.offer(time.Now(), file).Packets())...)
	await[mbms.FileDone](t, &w.journal, 1)
	w.wantFiles(mbms.Received, file)

	moveTo(listening(t, netip.AddrPortFrom(loopback, 0), anySource, "").Addr())
	warning, ended := await[mbms.Warning](t, &w.journal, 1), await[mbms.SessionEnded](t, &w.journal, 1)
	if !errors.Is(warning.Err, syscall.EADDRINUSE) || warning.Session != session || !ended.Left {
		t.Errorf("%v; %v", warning, ended)
	}
}

// offeredBroadcastRepair leaves a session with half of a file, whose repair is
// redirected to another channel (9.3.7.3).
func offeredBroadcastRepair(w *world, h *host.Host, carrier announce.Channel, file mbmstest.File) *mbmstest.Instance {
	w.bmsc.Script(serverA, mbmstest.RedirectToBroadcast("http://a.example/repair.sdp", sdpOf(w.t, carrier)))
	running(w.t, h)
	session := receiving(w.t, h, repairAfter(0, serverA), vacant(w.t, loopback, 0))
	instance := w.offer(time.Now(), file)
	do(w.t, h, func(now time.Time) {
		for packet := range mbmstest.Loss(oddSymbols).Apply(instance.Packets()) {
			session.Packet(now, packet.Datagram())
		}
		session.Leave(now)
	})
	await[mbms.RepairOffered](w.t, &w.journal, 1)
	check(w.t, h.Settle(patient(w.t)))
	return instance
}

func TestReceiveJoinsABroadcastRepairSession(t *testing.T) {
	w, carrier, file := &world{t: t}, vacant(t, loopback, 0), noiseFile("a", 6)
	h := w.host(host.Config{})
	instance := offeredBroadcastRepair(w, h, carrier, file)
	sendUnicast(t, loopback, carrier.Group, datagrams(instance.Packets())...)

	done := await[mbms.FileDone](t, &w.journal, 1)
	if w.wantFiles(done.Status, file); !done.Status.Whole() || len(w.bmsc.Requests()) != 1 {
		t.Errorf("%v, after %d requests", done, len(w.bmsc.Requests()))
	}
	if check(t, h.Settle(patient(t))); !isVacant(carrier.Group) {
		t.Error("the repair session is still received")
	}
}

func TestUnicastRepairGoesOnWhenABroadcastRepairSessionCannotBeReceived(t *testing.T) {
	w, file := &world{t: t}, noiseFile("a", 6)
	taken := listening(t, netip.AddrPortFrom(loopback, 0), anySource, "").Addr()
	offeredBroadcastRepair(w, w.host(host.Config{}), announce.Channel{Group: taken, Source: loopback, HasTSI: true}, file)
	await[mbms.FileDone](t, &w.journal, 1)
	w.wantFiles(mbms.Repaired, file)
	if warning := await[mbms.Warning](t, &w.journal, 1); !errors.Is(warning.Err, syscall.EADDRINUSE) {
		t.Errorf("warning: %v", warning)
	}
}

func TestASessionThatIsJoinedAgainIsReceivedAgain(t *testing.T) {
	w, channel := &world{t: t}, vacant(t, loopback, 0)
	h := w.host(host.Config{})
	running(t, h)
	// The report that it owes keeps the session alive once it is left.
	owing := &adpd.Description{ReceptionReport: &adpd.ReceptionReport{OffsetTime: time.Hour, ServiceURIs: []string{serverA}}}
	session := receiving(t, h, owing, channel)
	for i, name := range []string{"first", "second"} {
		file := noiseFile(name, 3)
		sendUnicast(t, loopback, channel.Group, datagrams(w.offer(time.Now(), file).Packets())...)
		await[mbms.FileDone](t, &w.journal, i+1)
		w.wantFiles(mbms.Received, file)

		do(t, h, session.Leave)
		await[mbms.SessionEnded](t, &w.journal, i+1)
		do(t, h, func(now time.Time) { session.Service().Join(now, channel) })
		if check(t, h.Receive(session, "")); isVacant(channel.Group) {
			t.Fatal("the socket is not open")
		}
	}
}
