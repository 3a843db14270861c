//go:build unix

package main

import (
	"iter"
	"net"
	"net/netip"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/internal/sharedtest/namespace"
	"github.com/go-mbms/mbms/mbmstest"
)

// listen starts the command on a free port of 127.0.0.1, and sends it packets.
func (n *network) listen(t *testing.T, packets iter.Seq[mbmstest.Packet], args ...string) *process {
	t.Helper()
	p := n.start(t, append(args, "-listen", "127.0.0.1:0")...)
	conn, err := net.Dial("udp", p.await("listen").Address)
	check(t, err)
	defer conn.Close()
	for packet := range packets {
		_, err := conn.Write(packet.Datagram())
		check(t, err)
	}
	return p
}

// The whole file is sent last, so that its event shows that every packet has arrived.
func TestCtrlCLeavesTheSessionAndFinishesWhatIsDue(t *testing.T) {
	for _, signal := range []os.Signal{os.Interrupt, syscall.SIGTERM} {
		n, holed, whole := newNetwork(t), noiseFile("holed", 6), noiseFile("whole", 1)
		description := n.procedures(0)
		description.ConsumptionReport = &adpd.ConsumptionReport{ServiceURIs: []string{n.server.URL}}
		p := n.listen(t, oddSymbols.Apply(n.offer(time.Now(), holed, whole).Packets()), "-adpd", n.adpd(description))
		p.await("file")
		check(t, p.Process.Signal(signal))

		p.wait().want(t, 0, "")
		n.wantFiles(holed, whole)
		// 9.4A.5: type 1 starts consumption on the MBMS bearer, and type 3 stops it.
		if !n.reported(holed.URI) || !n.reported(whole.URI) || !n.reported(`consumptionType="1"`) || !n.reported(`consumptionType="3"`) {
			t.Errorf("reports: %s", n.bmsc.Reports())
		}
		if _, err := os.Stat(n.path("out/.partial")); err == nil {
			t.Error("unfinished files are left")
		}
	}
}

func TestCtrlCKeepsToALongBackOffAndLeavesItInTheState(t *testing.T) {
	n, holed, whole := newNetwork(t), noiseFile("holed", 6), noiseFile("whole", 1)
	p := n.listen(t, oddSymbols.Apply(n.offer(time.Now(), holed, whole).Packets()),
		"-adpd", n.adpd(n.procedures(time.Hour)), "-state", n.path("state"), "-client-id", "15550100")
	p.await("file")
	check(t, p.Process.Signal(os.Interrupt))
	r := p.wait()
	r.want(t, 1, "pending")
	if strings.Contains(r.stdout, `"kind":"repair"`) {
		t.Errorf("events:\n%s", r.stdout)
	}

	var stderr strings.Builder
	status := run(t.Context(), []string{"-state", n.path("state")}, new(strings.Builder), &stderr)
	result{status: status, stderr: stderr.String()}.want(t, 0, "")
	n.wantFiles(holed, whole)
	if !n.reported(holed.URI, "15550100") {
		t.Errorf("reports: %s", n.bmsc.Reports())
	}
}

func TestListenTakesTheSourceOfAGroupFromItsSDP(t *testing.T) {
	namespace.Run(t, func() {
		namespace.Network(t)
		sender, rival := netip.MustParseAddr("198.51.100.1"), netip.MustParseAddr("198.51.100.2")
		n, ours, theirs := newNetwork(t), noiseFile("ours", 3), noiseFile("theirs", 3)
		description := strings.ReplaceAll(sdp(1), source.String(), sender.String())
		p := n.start(t, "-listen", group.String(), "-interface", "air0", "-sdp", n.write("sdp", []byte(description)))
		p.await("listen")
		send := func(from netip.Addr, file mbmstest.File) {
			for packet := range n.offer(time.Now(), file).Packets() {
				namespace.Send(t, "air0", from, group, packet.Datagram())
			}
		}
		send(rival, theirs)
		send(sender, ours)
		p.await("file")
		check(t, p.Process.Signal(os.Interrupt))

		r := p.wait()
		r.want(t, 0, "")
		n.wantFiles(ours)
		if strings.Contains(r.stdout, theirs.URI) {
			t.Errorf("events:\n%s", r.stdout)
		}
	})
}
