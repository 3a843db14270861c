package main

import (
	"bytes"
	"encoding/json"
	"io"
	"iter"
	"net"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/mbmstest"
	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

const symbolSize = 1024 // the test sender's default

// These addresses are only ever written into captures.
var (
	captured = time.Date(2027, 1, 15, 8, 0, 0, 0, time.UTC)
	source   = netip.MustParseAddr("192.0.2.1")
	group    = netip.MustParseAddrPort("233.252.0.1:4001")
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func noiseFile(name string, symbols int) mbmstest.File {
	return mbmstest.File{URI: "http://cdn.example/" + name, Data: mbmstest.Noise(uint64(name[0]), symbols*symbolSize)}
}

var oddSymbols mbmstest.Loss = func(packet mbmstest.Packet) bool { return packet.TOI != 0 && packet.ESI%2 == 1 }

// network is a sender, a BM-SC on 127.0.0.1, and a directory for the command's files.
type network struct {
	t      testing.TB
	dir    string
	sender mbmstest.Sender
	bmsc   mbmstest.BMSC
	server *httptest.Server
}

func newNetwork(t testing.TB) *network {
	n := &network{t: t, dir: t.TempDir(), sender: mbmstest.Sender{TSI: 1}}
	n.server = httptest.NewServer(&n.bmsc)
	t.Cleanup(n.server.Close)
	return n
}

func (n *network) path(name string) string { return filepath.Join(n.dir, name) }

func (n *network) write(name string, data []byte) (path string) {
	n.t.Helper()
	check(n.t, os.WriteFile(n.path(name), data, 0o666))
	return n.path(name)
}

// offer describes files until a day after now, and has the BM-SC serve them.
func (n *network) offer(now time.Time, files ...mbmstest.File) *mbmstest.Instance {
	n.t.Helper()
	instance, err := n.sender.Send(now.Add(24*time.Hour), files...)
	check(n.t, err)
	n.bmsc.Serve(instance)
	return instance
}

// procedures asks for repair after an offset, and then for a RAck.
func (n *network) procedures(offset time.Duration) *adpd.Description {
	return &adpd.Description{
		FileRepair:      &adpd.FileRepair{OffsetTime: offset, ServiceURIs: []string{n.server.URL + "/repair"}},
		ReceptionReport: &adpd.ReceptionReport{ServiceURIs: []string{n.server.URL + "/report"}},
	}
}

func (n *network) adpd(description *adpd.Description) (path string) {
	n.t.Helper()
	document, err := description.Marshal()
	check(n.t, err)
	return n.write("adpd.xml", document)
}

func (n *network) wantFiles(files ...mbmstest.File) {
	n.t.Helper()
	for _, file := range files {
		data, err := os.ReadFile(n.path("out/" + strings.TrimPrefix(file.URI, "http://")))
		if !bytes.Equal(data, file.Data) {
			n.t.Errorf("%s has %d bytes that are not the %d that were sent: %v", file.URI, len(data), len(file.Data), err)
		}
	}
}

// reported says whether one report has all of some texts.
func (n *network) reported(texts ...string) bool {
	return slices.ContainsFunc(n.bmsc.Reports(), func(report mbmstest.Report) bool {
		return !slices.ContainsFunc(texts, func(text string) bool { return !bytes.Contains(report.Body, []byte(text)) })
	})
}

func serialize(t testing.TB, stack ...gopacket.SerializableLayer) []byte {
	buffer := gopacket.NewSerializeBuffer()
	check(t, gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true}, stack...))
	return buffer.Bytes()
}

func ethernet(carries layers.EthernetType) *layers.Ethernet {
	return &layers.Ethernet{SrcMAC: net.HardwareAddr{2, 0, 0, 0, 0, 1}, DstMAC: net.HardwareAddr{1, 0, 0x5e, 0, 0, 1}, EthernetType: carries}
}

func ipv4(carries layers.IPProtocol) *layers.IPv4 {
	return &layers.IPv4{Version: 4, TTL: 1, Protocol: carries, SrcIP: source.AsSlice(), DstIP: group.Addr().AsSlice()}
}

func udp() *layers.UDP { return &layers.UDP{SrcPort: 9, DstPort: layers.UDPPort(group.Port())} }

// frames puts packets in Ethernet frames from source to group.
func frames(t testing.TB, packets iter.Seq[mbmstest.Packet]) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for packet := range packets {
			if !yield(serialize(t, ethernet(layers.EthernetTypeIPv4), ipv4(layers.IPProtocolUDP), udp(), gopacket.Payload(packet.Datagram()))) {
				return
			}
		}
	}
}

// writePcap writes frames a gap apart.
func writePcap(t testing.TB, w io.Writer, link layers.LinkType, at time.Time, gap time.Duration, frames iter.Seq[[]byte]) {
	writer := pcapgo.NewWriter(w)
	check(t, writer.WriteFileHeader(1<<16, link))
	for frame := range frames {
		check(t, writer.WritePacket(gopacket.CaptureInfo{Timestamp: at, CaptureLength: len(frame), Length: len(frame)}, frame))
		at = at.Add(gap)
	}
}

// pcapOf returns a capture with a packet each second.
func pcapOf(t testing.TB, packets ...iter.Seq[mbmstest.Packet]) []byte {
	var all [][]byte
	for _, some := range packets {
		all = slices.AppendSeq(all, frames(t, some))
	}
	var capture bytes.Buffer
	writePcap(t, &capture, layers.LinkTypeEthernet, captured, time.Second, slices.Values(all))
	return capture.Bytes()
}

func (n *network) pcap(packets ...iter.Seq[mbmstest.Packet]) (path string) {
	return n.write("capture.pcap", pcapOf(n.t, packets...))
}

// result is what a run of the command has left.
type result struct {
	status         int
	stdout, stderr string
}

// receive runs the command in process, with its files in out.
func (n *network) receive(args ...string) result {
	var stdout, stderr strings.Builder
	status := run(n.t.Context(), append([]string{"-out", n.path("out")}, args...), &stdout, &stderr)
	return result{status, stdout.String(), stderr.String()}
}

// want checks the exit status, and that standard error has a text or else is empty.
func (r result) want(t testing.TB, status int, complaint string) {
	t.Helper()
	if r.status != status || !strings.Contains(r.stderr, complaint) || (complaint == "" && r.stderr != "") {
		t.Errorf("status %d, want %d with %q on standard error, which has:\n%s", r.status, status, complaint, r.stderr)
	}
}

// printed is a JSON line as another program would read it.
type printed struct{ Event, Time, Kind, URI, Status, Path, Address string }

func parseLine(t testing.TB, text string) (event printed) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &event); err != nil {
		t.Fatalf("%q: %v", text, err)
	}
	return event
}

func (r result) events(t testing.TB, names ...string) (events []printed) {
	t.Helper()
	for text := range strings.Lines(r.stdout) {
		if event := parseLine(t, text); slices.Contains(names, event.Event) {
			events = append(events, event)
		}
	}
	return events
}
