package announce_test

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/report/qoe"
)

const downloadSDP = `v=0
o=bmsc 1 1 IN IP4 192.0.2.200
s=Résumé
t=4102444800 4102452000
a=mbms-mode:broadcast 123869108302929 1
a=alternative-tmgi:1,281474976710655
a=source-filter: incl IN IP6 * 2001:0DB8::1
a=flute-tsi:3
a=3GPP-QoE-Metrics:metrics={Object_Loss};rate=End
m=application 12345 FLUTE/UDP 0
c=IN IP6 FF3E::8000:1/1
`

const streamingSDP = `v=0
o=- 1 1 IN IP4 bmsc.example
s=Match
c=IN IP4 233.252.0.2/16
t=0 0
a=source-filter: incl IN IP4 233.252.0.2 192.0.2.7 192.0.2.8
a=mbms-mode:broadcast-mbsfn 255
a=range:npt=0-90
a=3GPP-QoE-Metrics:metrics={Rebuffering_Duration|
   Network_Resource };rate=End
m=video 4002/2 RTP/AVP 96 97
a=rtpmap:97 H263-2000/90000
a=rtpmap:96 H264/90000
a=fmtp:96profile-level-id=42e00a; packetization-mode=1
a=framesize:96 176-144
a=3GPP-QoE-Metrics:metrics={Framerate};rate=End;range:npt=0-40,metrics={Corruption_Duration};rate=End;
  N=200
a=range:npt=5-
m=audio 4004 UDP/MBMS-FEC/RTP/AVP 98
c=IN IP4 233.252.0.3/16
a=mbms-mode:broadcast-mbsfn 256
a=rtpmap:98 AMR-WB/16000/1
m=application 4006 UDP/MBMS-REPAIR *
`

func parseSDP(t testing.TB, text string) announce.Channel {
	t.Helper()
	ch, err := announce.ParseSDP([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return ch
}

// 7.3.2. The TMGI in hexadecimal is that of 7.3.2.7.
func TestDownloadSDP(t *testing.T) {
	group := netip.MustParseAddrPort("[ff3e::8000:1]:12345")
	ch := parseSDP(t, downloadSDP)
	same(t, restored(t, ch), announce.Channel{
		Source: netip.MustParseAddr("2001:db8::1"), Origin: netip.MustParseAddr("192.0.2.200"),
		Group: group, TSI: 3, HasTSI: true, Start: epoch, Stop: at(2 * time.Hour),
		TMGI: 0x70A88632F451, AlternativeTMGIs: []announce.TMGI{1, 1<<48 - 1},
		QoE:   []string{"metrics={Object_Loss};rate=End"},
		Media: []announce.Media{{Type: "application", Group: group, TMGI: 0x70A88632F451}},
	})
	same(t, ch.TMGI.String(), "70A88632F451")
}

// 8.3.1, 8.3.2.1, 8.4.2.10.
func TestStreamingSDP(t *testing.T) {
	group := netip.MustParseAddrPort("233.252.0.2:4002")
	ch := parseSDP(t, streamingSDP)
	same(t, restored(t, ch), announce.Channel{
		Streaming: true, Source: netip.MustParseAddr("192.0.2.7"), Group: group, TMGI: 255, MBSFN: true,
		QoE: []string{"metrics={Rebuffering_Duration| Network_Resource };rate=End"}, Range: "npt=0-90",
		Media: []announce.Media{{
			Type: "video", Group: group, TMGI: 255, Codec: "H264/90000", ProfileLevel: "profile-level-id=42e00a", ImageSize: "176x144",
			QoE: []string{"metrics={Framerate};rate=End;range:npt=0-40,metrics={Corruption_Duration};rate=End; N=200"}, Range: "npt=5-",
		}, {
			Type: "audio", Group: netip.MustParseAddrPort("233.252.0.3:4004"), TMGI: 256, Codec: "AMR-WB/16000/1",
		}},
	})
	for _, line := range slices.Concat(ch.QoE, ch.Media[0].QoE) {
		if _, err := qoe.ParseSpecs(line); err != nil {
			t.Error(err)
		}
	}
}

func TestUnusableRangeDoesNotSpoilTheMetrics(t *testing.T) {
	ch := parseSDP(t, "a=range:later\n"+downloadSDP)
	same(t, ch.QoE, []string{"metrics={Object_Loss};rate=End"})
	same(t, ch.Range, "")
}

// 9.4.6.
func TestSessionID(t *testing.T) {
	download, streaming := parseSDP(t, downloadSDP), parseSDP(t, streamingSDP)
	same(t, download.SessionID(), "2001:db8::1:3")
	same(t, download.MediaSessionID(download.Media[0]), "2001:db8::1:3")
	same(t, streaming.SessionID(), "192.0.2.7:4002")
	same(t, streaming.MediaSessionID(streaming.Media[1]), "192.0.2.7:4004")
	download.Source = netip.Addr{}
	same(t, download.SessionID(), "192.0.2.200:3")
	download.HasTSI = false
	same(t, download.SessionID(), "")
	same(t, announce.Channel{}.SessionID(), "")
}

func TestSDPAsItIsSavedGivesTheSameChannel(t *testing.T) {
	replace := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(downloadSDP) }
	forms := map[string]string{
		"CRLF":            replace("\n", "\r\n"),
		"CR":              replace("\n", "\r"),
		"blank lines":     "\n" + replace("\n", "\n\n"),
		"indented":        replace("\n", " \t\n   "),
		"no last newline": strings.TrimSpace(downloadSDP),
		"padding":         downloadSDP + "\x00\x00\x1a",
		"byte-order mark": "\uFEFF" + downloadSDP,
		"UTF-16":          utf16LE(downloadSDP),
		"Latin-1":         replace("é", "\xe9"),
		"case":            replace("flute-tsi", "FLUTE-TSI", "FLUTE/UDP", "flute/udp", "3GPP-QoE", "3gpp-qoe", "broadcast", "Broadcast"),
		"spacing":         replace(": incl", ":incl", "tsi:", "tsi: ", " 0\n", "  0\n", "IP6 ", "IP6\t", ",", ", "),
		"space around =":  replace("a=", "a = ", "m=", "m ="),
		"wrapped name":    replace("Résumé", "Résumé\n  of the day"),
		"comment":         "# today\n" + replace("a=flute-tsi", "# the TSI\na=flute-tsi"),
		"unknown lines":   replace("a=flute-tsi", "b=64\nx=1\na=recvonly\na=flute-tsi"),
		"no destination":  replace("* 2001", "2001"),
		"Unix times":      replace("4102444800 4102452000", "1893456000 1893463200"),
	}
	all := strings.SplitAfter(downloadSDP, "\n")
	for i := range all {
		forms["from line "+all[i]] = strings.Join(slices.Concat(all[i:], all[:i]), "")
	}
	for name, text := range forms {
		t.Run(name, func(t *testing.T) { same(t, parseSDP(t, text), parseSDP(t, downloadSDP)) })
	}
}

// RFC 4566 5.9, and 9.4.2: a stop time of zero is unbounded.
func TestSessionTimes(t *testing.T) {
	var never time.Time
	for lines, want := range map[string][2]time.Time{
		"":                  {never, never},
		"t=4102444800 0":    {epoch, never},
		"t=0 4294967297":    {never, time.Date(2036, 2, 7, 6, 28, 17, 0, time.UTC)},
		"t=0 9999999999999": {never, time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC)},
		"t=4102444900 4102445000\nt=4102444800 4102444810": {epoch, at(200 * time.Second)},
		"t=4102444800 0\nt=4102444900 4102445000":          {epoch, never},
		"t=0 4102444810\nt=4102444900 4102445000":          {never, at(200 * time.Second)},
	} {
		ch := parseSDP(t, lines+"\nm=application 1 FLUTE/UDP 0\nc=IN IP4 233.252.0.1")
		same(t, [2]time.Time{ch.Start, ch.Stop}, want)
		if ch.HasTSI || ch.Source.IsValid() {
			t.Errorf("invented a TSI or a source: %+v", ch)
		}
	}
}

func TestBadSDPNamesItsLine(t *testing.T) {
	for _, c := range []struct{ from, to, cause string }{
		{"v=0", "<html>", `line 1, "<html>"`},
		{"s=", "s=\n\x1b[1ma=", "line 4"},
		{"s=Résumé", "s=\nflute-tsi:3", `line 4, "flute-tsi:3"`},
		{"tsi:3", "tsi:three", `line 8, "a=flute-tsi:three": the TSI`},
		{"tsi:3", "tsi:281474976710656", "the TSI"},
		{"tsi:3", "tsi:3\na=flute-tsi:4", "already has TSI 3"},
		{"12345", "65536", "line 10"},
		{"FLUTE/UDP", "TCP", "FLUTE/UDP or an RTP profile"},
		{" FLUTE/UDP 0", "", "line 10"},
		{"m=", "x=", "no m= line"},
		{"c=", "x=", "no c= line"},
		{"FF3E::8000:1/1", "group.example", "group.example"},
		{"2001:0DB8::1", "ff3e::1", "the source"},
		{" 4102452000", "", "line 4"},
		{"4102452000", "noon", `"noon"`},
		{"4102452000", "4102444799", "stops before it starts"},
		{"123869108302929", "0x70", "the TMGI"},
	} {
		_, err := announce.ParseSDP([]byte(strings.Replace(downloadSDP, c.from, c.to, 1)))
		mentions(t, err, "SDP: ", c.cause)
	}
}

func TestMarshalSDP(t *testing.T) {
	literal := announce.Channel{
		Source: netip.MustParseAddr("192.0.2.1"), Group: netip.MustParseAddrPort("233.252.0.1:4000"), HasTSI: true, Stop: epoch,
	}
	text, err := literal.Marshal()
	if err != nil {
		t.Fatal(err)
	}
	same(t, strings.Split(string(text), "\r\n"), []string{"v=0", "o=- 0 0 IN IP4 192.0.2.1", "s= ", "t=0 4102444800",
		"a=source-filter: incl IN IP4 * 192.0.2.1", "a=flute-tsi:0", "m=application 4000 FLUTE/UDP 0", "c=IN IP4 233.252.0.1/1", ""})

	for _, source := range []string{downloadSDP, strings.Replace(streamingSDP, "bmsc.example", "192.0.2.7", 1)} {
		want := parseSDP(t, source)
		text, err := want.Marshal()
		if err != nil {
			t.Fatal(err)
		}
		same(t, parseSDP(t, string(text)), want)
	}

	for cause, edit := range map[string]func(*announce.Channel){
		"no Group":    func(c *announce.Channel) { c.Group = netip.AddrPort{} },
		"one line":    func(c *announce.Channel) { c.QoE = []string{"a\nm=audio 1 RTP/AVP 0"} },
		"TSI":         func(c *announce.Channel) { c.TSI = 1 << 48 },
		"before 1970": func(c *announce.Channel) { c.Start = time.Unix(-1, 0) },
	} {
		bad := literal
		edit(&bad)
		_, err := bad.Marshal()
		mentions(t, err, cause)
	}
}
