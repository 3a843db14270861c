package main

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/mbmstest"
	"github.com/google/go-cmp/cmp"
)

// Two packets of the FDT and five symbols are a second apart.
func TestTheTimelineAndTheClosingTable(t *testing.T) {
	n := newNetwork(t)
	n.bmsc.Script(n.server.URL+"/repair", nil, mbmstest.RepairError(1))
	instance := n.offer(captured, noiseFile("a", 1), noiseFile("bb", 5), noiseFile("c", 2))
	r := n.receive("-pcap", n.pcap(oddSymbols.Apply(instance.Packets())), "-adpd", n.adpd(n.procedures(16*time.Hour)))
	r.want(t, 1, "warning: repair server")

	timeline, table, _ := strings.Cut(r.stdout, "\n\n")
	rest := timeline
	for _, line := range []string{
		`2027-01-15 UTC`,
		`08:00:00.000  joined session 192.0.2.1:1`,
		`08:00:02.000  "http://cdn.example/a" received`,
		`08:00:06.000  "http://cdn.example/bb" is incomplete; repair in 16h0m0s`,
		`2027-01-16 UTC`,
		`00:00:06.000  GET http://127.0.0.1:\d+/repair\?fileURI=http://cdn.example/bb&.*SBN=0;ESI=1,3`,
		`00:00:06.000  "http://cdn.example/c" failed: .*0001.*`,
		`00:00:06.000  POST http://127.0.0.1:\d+/report`,
	} {
		at := regexp.MustCompile(`(?m)^(` + line + `)$`).FindStringIndex(rest)
		if at == nil {
			t.Fatalf("no line %s in its place, in:\n%s", line, timeline)
		}
		rest = rest[at[1]:]
	}
	want := `FILE                   OUTCOME      AIR BYTES  REPAIR BYTES
http://cdn.example/a   received          1024             0
http://cdn.example/bb  repaired          3072          2048
http://cdn.example/c   failed            1024             0
total                                    5120          2048
`
	if diff := cmp.Diff(want, table); diff != "" {
		t.Errorf("table (-want +got):\n%s", diff)
	}
}

func version(id int64, uri string, status mbms.Status) mbms.FileDone {
	return mbms.FileDone{File: mbms.File{ID: id, File: fdt.File{URI: uri}}, Status: status, AirBytes: 10}
}

func TestTextFromTheAirCannotSteerTheTerminal(t *testing.T) {
	var printed strings.Builder
	out := newOutput(&printed, &printed, false)
	out.event(version(1, "a\x1b[2J\r\u009bz", mbms.Received))
	out.event(mbms.Warning{Err: fmt.Errorf("b\x1b[2J\rz")})
	out.conclude()
	if text := printed.String(); strings.ContainsAny(text, "\x1b\r\u009b") || strings.Count(text, "[2J") != 3 {
		t.Errorf("printed %q", text)
	}
}

func TestTheLatestVersionOfEachFileDecides(t *testing.T) {
	for name, c := range map[string]struct {
		outcomes []mbms.FileDone
		whole    bool
	}{
		"nothing":                 {nil, false},
		"unfinished":              {[]mbms.FileDone{version(1, "a", mbms.Received), version(2, "b", "")}, false},
		"failed, then completed":  {[]mbms.FileDone{version(1, "a", mbms.Failed), version(1, "a", mbms.Received)}, true},
		"a newer version failed":  {[]mbms.FileDone{version(1, "a", mbms.Received), version(2, "a", mbms.Failed)}, false},
		"an older one fails late": {[]mbms.FileDone{version(2, "a", mbms.Repaired), version(1, "a", mbms.Failed)}, true},
		"one was cancelled":       {[]mbms.FileDone{version(1, "a", mbms.Received), version(2, "b", mbms.Cancelled)}, true},
	} {
		var files tally
		for _, done := range c.outcomes {
			files.record(done)
		}
		if files.allWhole() != c.whole {
			t.Errorf("%s: all whole = %v", name, files.allWhole())
		}
	}
}

func TestALongRunForgetsWholeFilesAndKeepsFailuresAndTotals(t *testing.T) {
	const count = 5 * maxRows
	var files tally
	files.record(version(0, "lost", mbms.Failed))
	for id := int64(1); id < count; id++ {
		files.record(version(id, fmt.Sprint("segment-", id), mbms.Received))
	}
	var table strings.Builder
	files.print(&table)
	text := strings.Join(strings.Fields(table.String()), " ")
	listed := strings.Count(text, "segment-")
	for _, want := range []string{fmt.Sprint(count-1-listed, " earlier files"), "lost failed 10 0", fmt.Sprint("total ", 10*count, " 0")} {
		if !strings.Contains(text, want) {
			t.Errorf("the table lacks %q", want)
		}
	}
	if listed < maxRows || listed > 2*maxRows+2 || files.allWhole() {
		t.Errorf("%d files are listed; all whole = %v", listed, files.allWhole())
	}
}

func TestTheProgressLineMakesWayForOtherLines(t *testing.T) {
	var terminal strings.Builder
	out := newOutput(&terminal, &terminal, false)
	out.terminal = true
	out.watch(func() string { return "busy" })
	out.tick()
	out.warn(fmt.Errorf("trouble"))
	out.tick()
	out.conclude()
	const status, erased = "busy; 0 whole", "\r\x1b[K"
	if want := status + erased + "warning: trouble\n" + status + erased + "no file was found\n"; terminal.String() != want {
		t.Errorf("printed %q, want %q", terminal.String(), want)
	}
}
