package main

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/mbmstest"
	"github.com/google/go-cmp/cmp"
)

// The FDT, one symbol of a and two of b are a second apart, so the capture ends at 3 s.
func TestAReplayRepairsAndReportsOnTheClockOfTheCapture(t *testing.T) {
	n := newNetwork(t)
	a, b := noiseFile("a", 1), noiseFile("news/b", 4)
	description := n.procedures(10 * time.Minute)
	description.ConsumptionReport = &adpd.ConsumptionReport{OffsetTime: 2 * time.Second, ServiceURIs: []string{n.server.URL}}
	r := n.receive("-json", "-pcap", n.pcap(oddSymbols.Apply(n.offer(captured, a, b).Packets())), "-adpd", n.adpd(description),
		"-service-id", "urn:news", "-client-id", "15550100", "-device-id", "unit-7")

	r.want(t, 0, "")
	n.wantFiles(a, b)
	want := []printed{
		{Event: "file", Time: "2027-01-15T08:00:01Z", URI: a.URI, Status: "received", Path: "cdn.example/a"},
		{Event: "request", Time: "2027-01-15T08:00:01Z", Kind: "reception"}, // the session's end is not known
		{Event: "request", Time: "2027-01-15T08:00:02Z", Kind: "consumption"},
		{Event: "request", Time: "2027-01-15T08:00:05Z", Kind: "consumption"},
		{Event: "request", Time: "2027-01-15T08:10:03Z", Kind: "repair"},
		{Event: "file", Time: "2027-01-15T08:10:03Z", URI: b.URI, Status: "repaired", Path: "cdn.example/news/b"},
		{Event: "request", Time: "2027-01-15T08:10:03Z", Kind: "reception"},
	}
	if diff := cmp.Diff(want, r.events(t, "file", "request")); diff != "" {
		t.Errorf("events (-want +got):\n%s", diff)
	}
	if !n.reported(a.URI, `clientId="15550100"`, `deviceId="unit-7"`) || !n.reported(b.URI) || !n.reported(`serviceId="urn:news"`) {
		t.Errorf("reports: %s", n.bmsc.Reports())
	}
}

func TestTheSeedDecidesTheBackOff(t *testing.T) {
	n := newNetwork(t)
	description := n.procedures(0)
	description.FileRepair.RandomTimePeriod = 1000 * time.Hour
	inputs := []string{"-json", "-pcap", n.pcap(oddSymbols.Apply(n.offer(captured, noiseFile("a", 4)).Packets())), "-adpd", n.adpd(description)}
	asksAt := func(flags ...string) string {
		return n.receive(append(flags, inputs...)...).events(t, "request")[0].Time
	}
	first, again := asksAt("-seed", "1"), asksAt("-seed", "1")
	others := []string{first, asksAt("-seed", "-1"), asksAt(), asksAt()}
	slices.Sort(others)
	if first != again || len(slices.Compact(others)) != 4 {
		t.Errorf("one seed gives %s and %s; other seeds and none give %q", first, again, others)
	}
}

func sdp(tsi int) string {
	return fmt.Sprintf("v=0\r\no=- 1 1 IN IP4 %[1]s\r\ns=-\r\nt=0 0\r\na=source-filter: incl IN IP4 * %[1]s\r\na=flute-tsi:%d\r\n"+
		"m=application %d FLUTE/UDP 0\r\nc=IN IP4 %s/1\r\n", source, tsi, group.Port(), group.Addr())
}

// bundle announces the services urn:1 and urn:2, each on the TSI of its number.
func bundle(procedures []byte) []byte {
	var text, services strings.Builder
	part := func(location, contentType, body string) {
		fmt.Fprintf(&text, "--next\r\nContent-Type: %s\r\nContent-Location: http://a.example/%s\r\n\r\n%s\r\n", contentType, location, body)
	}
	text.WriteString("Content-Type: multipart/related; boundary=next\r\n\r\n")
	for tsi := 1; tsi <= 2; tsi++ {
		part(fmt.Sprint(tsi, ".sdp"), "application/sdp", sdp(tsi))
		fmt.Fprintf(&services, `<userServiceDescription serviceId="urn:%d"><deliveryMethod sessionDescriptionURI="http://a.example/%[1]d.sdp"
			associatedProcedureDescriptionURI="http://a.example/adpd"/></userServiceDescription>`, tsi)
	}
	part("adpd", adpd.MediaType, string(procedures))
	part("usd", "application/mbms-user-service-description+xml", "<bundleDescription>"+services.String()+"</bundleDescription>")
	return []byte(text.String() + "--next--\r\n")
}

func TestTheDocumentsPickTheSessions(t *testing.T) {
	n := newNetwork(t)
	var packets []mbmstest.Packet
	for tsi := range uint64(3) {
		n.sender = mbmstest.Sender{TSI: tsi + 1}
		packets = slices.AppendSeq(packets, oddSymbols.Apply(n.offer(captured, noiseFile(fmt.Sprint(tsi+1), 4)).Packets()))
	}
	procedures, err := n.procedures(0).Marshal()
	check(t, err)
	capture, repair := n.pcap(slices.Values(packets)), n.write("adpd", procedures)
	announcement, third := n.write("bundle", bundle(procedures)), n.write("sdp", []byte(sdp(3)))
	for _, c := range []struct {
		flags       []string
		want, heard string
	}{
		{[]string{"-adpd", repair}, "1 2 3", ""},
		{[]string{"-adpd", repair, "-sdp", third}, "3", "TSI 1"},
		{[]string{"-announcement", announcement}, "1 2", ""},
		{[]string{"-announcement", announcement, "-service-id", "urn:2"}, "2", "TSI 1"},
		{[]string{"-announcement", announcement, "-sdp", third}, "3", "TSI 1"},
	} {
		r := n.receive(append(c.flags, "-json", "-pcap", capture)...)
		var names []string
		for _, file := range r.events(t, "file") {
			names = append(names, strings.TrimPrefix(file.Path, "cdn.example/"))
		}
		slices.Sort(names)
		r.want(t, 0, c.heard)
		if strings.Join(names, " ") != c.want {
			t.Errorf("%q: files %q, want %s", c.flags, names, c.want)
		}
	}
	n.receive("-pcap", capture, "-announcement", announcement, "-service-id", "urn:9").want(t, 2, `no service "urn:9", only ["urn:1" "urn:2"]`)
	n.receive("-pcap", capture, "-sdp", n.write("sdp", []byte(sdp(9)))).want(t, 1, "none of the 9 UDP datagrams belongs to the sessions")
}

// 9.3.7.3: the repair session is in the capture too, on another TSI.
func TestAReplayJoinsABroadcastRepairSession(t *testing.T) {
	n := newNetwork(t)
	n.bmsc.Script(n.server.URL+"/repair", mbmstest.RedirectToBroadcast(n.server.URL+"/repair.sdp", []byte(sdp(2))))
	file := noiseFile("a", 5)
	file.CloseObject = true
	first := n.offer(captured, file)
	n.sender = mbmstest.Sender{TSI: 2}
	r := n.receive("-json", "-adpd", n.adpd(n.procedures(0)), "-pcap", n.pcap(oddSymbols.Apply(first.Packets()), n.offer(captured, file).Packets()))
	r.want(t, 0, "")
	n.wantFiles(file)
	if repairs := strings.Count(r.stdout, `"kind":"repair"`); repairs != 1 || len(r.events(t, "join")) != 1 || len(r.events(t, "file")) != 1 {
		t.Errorf("events:\n%s", r.stdout)
	}
}

func TestAFileThatCannotBeRepairedFailsTheRunAndIsNotWritten(t *testing.T) {
	n := newNetwork(t)
	n.bmsc.Always(n.server.URL+"/repair", mbmstest.Status(500))
	a, b := noiseFile("a", 1), noiseFile("b", 4)
	r := n.receive("-json", "-pcap", n.pcap(oddSymbols.Apply(n.offer(captured, a, b).Packets())), "-adpd", n.adpd(n.procedures(0)))
	r.want(t, 1, b.URI)
	n.wantFiles(a)
	entries, err := os.ReadDir(n.path("out/cdn.example"))
	if files := r.events(t, "file"); len(files) != 2 || files[1].Status != "failed" || files[1].Path != "" || len(entries) != 1 {
		t.Errorf("events %v, and files %v, %v", files, entries, err)
	}
}

func TestAnExpiredFDTIsUsedOnlyOnRequest(t *testing.T) {
	n := newNetwork(t)
	file := noiseFile("a", 2)
	capture := n.pcap(n.offer(captured.Add(-48*time.Hour), file).Packets())
	n.receive("-pcap", capture).want(t, 1, "expired")
	n.receive("-pcap", capture, "-ignore-expiry").want(t, 0, "")
	n.wantFiles(file)
}

func TestPacketsThatMatchNoSessionAreNamedOnce(t *testing.T) {
	n := newNetwork(t)
	n.sender.TSI = 4711
	r := n.receive("-pcap", n.pcap(n.offer(captured, noiseFile("a", 4)).Packets()), "-sdp", n.write("sdp", []byte(sdp(7))))
	const addresses = " from 192.0.2.1 to 233.252.0.1:4001"
	r.want(t, 1, "heard FLUTE with TSI 4711"+addresses+", but expected FLUTE with TSI 7"+addresses+"\n")
	if strings.Count(r.stderr, "heard") != 1 {
		t.Errorf("standard error has:\n%s", r.stderr)
	}
}

func TestOfflineShowsEachRequestAndSendsNone(t *testing.T) {
	n := newNetwork(t)
	a, b := noiseFile("a", 1), noiseFile("b", 4)
	r := n.receive("-json", "-offline", "-pcap", n.pcap(oddSymbols.Apply(n.offer(captured, a, b).Packets())), "-adpd", n.adpd(n.procedures(0)))
	r.want(t, 1, "-offline")
	n.wantFiles(a)
	for _, url := range []string{"/repair?fileURI=", "/report"} {
		if !strings.Contains(r.stdout, `"url":"`+n.server.URL+url) {
			t.Errorf("no request to %s is shown in:\n%s", url, r.stdout)
		}
	}
	if requests := n.bmsc.Requests(); len(requests) > 0 {
		t.Errorf("the server got %v", requests)
	}
}
