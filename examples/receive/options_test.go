package main

import (
	"net/netip"
	"os"
	"strings"
	"testing"

	"github.com/go-mbms/mbms/host"
)

func TestWhatCannotBeUsedIsNamedAndGivesStatus2(t *testing.T) {
	n := newNetwork(t)
	capture := n.pcap(n.offer(captured, noiseFile("a", 1)).Packets())
	prose, absent := n.write("prose", []byte("This is no document, and no capture.")), n.path("absent")
	badValue := n.write("bad.xml", []byte(`<associatedProcedureDescription><postFileRepair randomTimePeriod="soon"/></associatedProcedureDescription>`))
	taken, err := host.Listen(netip.MustParseAddrPort("127.0.0.1:0"), netip.Addr{}, "")
	check(t, err)
	defer taken.Close()

	for _, c := range []struct {
		want string
		args []string
	}{
		{"give -pcap, -listen or -state", nil},
		{"not defined: -capture", []string{"-capture", capture}},
		{`"extra" is not a flag`, []string{"-pcap", capture, "extra"}},
		{"not both", []string{"-pcap", capture, "-listen", "127.0.0.1:0"}},
		{"need -listen", []string{"-pcap", capture, "-interface", "lo"}},
		{`"x" for flag -seed`, []string{"-pcap", capture, "-seed", "x"}},
		{"-out is empty", []string{"-pcap", capture, "-out", ""}},
		{"cannot be negative", []string{"-pcap", capture, "-cache", "-1"}},
		{"-serve: ", []string{"-pcap", capture, "-serve", "127.0.0.1"}},
		{"missing port", []string{"-listen", "127.0.0.1"}},
		{`"x" for flag -source`, []string{"-listen", "127.0.0.1:0", "-source", "x"}},
		{"one IP version", []string{"-listen", "127.0.0.1:0", "-source", "::1"}},
		{`interface "absent0"`, []string{"-listen", "127.0.0.1:0", "-interface", "absent0"}},
		{taken.Addr().String(), []string{"-listen", taken.Addr().String()}},

		{absent, []string{"-pcap", absent}},
		{prose + ": not a pcap or pcapng file", []string{"-pcap", prose}},
		{"too short", []string{"-pcap", n.write("empty", nil)}},
		{absent, []string{"-pcap", capture, "-adpd", absent}},
		{prose + ": ", []string{"-pcap", capture, "-adpd", prose}},
		{prose + ": ", []string{"-pcap", capture, "-sdp", prose}},
		{prose + ": ", []string{"-pcap", capture, "-announcement", prose}},
		{"soon", []string{"-pcap", capture, "-adpd", badValue}},
		{"directory for files", []string{"-pcap", capture, "-out", prose}},
	} {
		r := n.receive(c.args...)
		r.want(t, 2, c.want)
		if r.stdout != "" || strings.Count(r.stderr, "\n") != 1 {
			t.Errorf("%q printed %q and %q", c.args, r.stdout, r.stderr)
		}
	}
	if _, err := os.Stat(n.path("out")); err == nil {
		t.Error("a run that was refused has made its directory")
	}
}

func TestHelpIsNoError(t *testing.T) {
	newNetwork(t).receive("-h").want(t, 0, "-pcap file")
	var stderr strings.Builder
	result{status: run(t.Context(), nil, nil, &stderr), stderr: stderr.String()}.want(t, 2, "-pcap file")
}

func TestADamagedStateIsRefusedAndLeftUntouched(t *testing.T) {
	n := newNetwork(t)
	n.receive("-state", n.path("state")).want(t, 1, "no state has been saved")
	for _, name := range []string{"state/snapshot", "state/settings.json"} {
		path := n.write(name, []byte("{damaged"))
		n.receive("-state", n.path("state")).want(t, 2, path)
		if data, _ := os.ReadFile(path); string(data) != "{damaged" {
			t.Errorf("%s now has %q", name, data)
		}
	}
}
