package announce_test

import (
	"errors"
	"math"
	"strings"
	"testing"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/internal/spelling/spellingtest"
)

func TestMistypedXMLNameIsReadOrNamed(t *testing.T) {
	inBundle := func(place int) func(string) (string, error) {
		return func(text string) (string, error) {
			parts := news()
			parts[place].body = text
			b, err := announce.Parse(epoch, []byte(multipart(parts...)))
			if err != nil {
				return "", err
			}
			type fields announce.Service // without the history, which has digests of the bytes
			return marshal(t, fields(b.Services[0])) + b.Services[0].NextChange().String(), errors.Join(b.Problems...)
		}
	}
	spellingtest.CheckXML(t, envelope(`metadataURI="usd" version="2" validUntil="`+iso(2*day)+`"`, `metadataURI="adpd" validFrom="`+iso(day)+`"`).body, inBundle(0))
	spellingtest.CheckXML(t, news()[1].body, inBundle(1))
	spellingtest.CheckXML(t, playerUSD, inBundle(1))
	spellingtest.CheckXML(t, fullSchedule, func(text string) (string, error) {
		s, err := announce.ParseSchedule([]byte(text))
		return marshal(t, s), err
	})
}

func TestMistypedSDPAttributeGivesTheSameChannel(t *testing.T) {
	for _, clean := range []string{downloadSDP, streamingSDP} {
		try := func(from, to string) {
			t.Helper()
			got, err := announce.ParseSDP([]byte(strings.ReplaceAll(clean, from, to)))
			if err != nil || marshal(t, got) != marshal(t, parseSDP(t, clean)) {
				t.Errorf("%q gives %+v, %v", to, got, err)
			}
		}
		for _, name := range []string{"flute-tsi", "source-filter", "mbms-mode", "alternative-tmgi", "3GPP-QoE-Metrics", "range", "rtpmap", "fmtp", "framesize"} {
			for _, slip := range spellingtest.Slips(name) {
				try("a="+name, "a="+slip)
			}
			for _, separator := range []string{"=", " ", ";", "-", " : ", "\t", "\uff1a", "\u00a0"} {
				try("a="+name+":", "a="+name+separator)
			}
		}
		for _, slip := range spellingtest.Slips("broadcast-mbsfn") {
			try("broadcast-mbsfn", slip)
		}
		for _, pair := range [][2]string{
			{"mbsfn ", "mbsfn:"}, {"broadcast ", "broadcast="}, {"FLUTE/UDP", "FLUTE-UDP"}, {"/RTP/AVP", "/RTP_AVP"}, {"176-144", "176\u2013144"},
			{"profile-level-id=", "Profile_Level_ID:"}, {"a=flute-tsi", "a=tool:x;\nA=flute-tsi"}, {"a=flute-tsi", "a=flute-tsi-next:9\na=flute-tsi"},
		} {
			try(pair[0], pair[1])
		}
	}
}

// Text with no type continues the line before it, which must not swallow these.
func TestSDPLineWithADamagedTypeIsNamed(t *testing.T) {
	for _, line := range []string{
		"a:flute-tsi:3", "a flute_tsi=3", "aflute-tsi:3", "a\uff1dsource-filter: incl", "Flute\u2011TSI 3", "a:range:npt=0-9", "a:rtpmap:96 H264/90000",
		"t:4102444800 0", "t 0 0", "c:IN IP4 233.252.0.9", "m:audio 4004 RTP/AVP 98", "o:- 1 1 IN IP4 192.0.2.1",
	} {
		_, err := announce.ParseSDP([]byte(strings.Replace(downloadSDP, "Résumé", "Résumé\n"+line, 1)))
		mentions(t, err, "line 4", line[len(line)-2:])
	}
	same(t, parseSDP(t, strings.Replace(downloadSDP, "Résumé", "Résumé of\n a range of\n topics: 2 3", 1)), parseSDP(t, downloadSDP))
}

func TestDamageToABundleIsUndoneInItsFragmentsToo(t *testing.T) {
	const playlist = "#EXTM3U\r\n\r\n  indented\r\nlow.m3u8"
	clean := strings.ReplaceAll(multipart(part{"list", "application/vnd.apple.mpegurl", "PLAYLIST"}), "\n", "\r\n")
	clean = strings.Replace(clean, "PLAYLIST", playlist, 1)
	for _, lineEnd := range []string{"\r\n", "\r\r\n", "\n\n", "\r\r", "\r\n\r\n", "\r\n    ", "\n\t\n\t", "\r\n\u00a0\u00a0"} {
		got, err := announce.Fragments("", "", []byte(strings.ReplaceAll(clean, "\r\n", lineEnd)))
		if err != nil || len(got) != 1 || got[0].URI != "list" || string(got[0].Data) != playlist {
			t.Errorf("%q gives %+v, %v", lineEnd, got, err)
		}
	}
}

func TestAnyLimitsAreSafe(t *testing.T) {
	for _, n := range []int{math.MinInt, -1, 1, math.MaxInt} {
		for _, limits := range []announce.Limits{{MaxBytes: n}, {MaxDepth: n}} {
			b, err := limits.Parse(epoch, gzipped(multipart(news()...)))
			if (err != nil) != (n == 1) || err == nil && len(b.Problems) > 0 {
				t.Errorf("%+v: %v, %+v", limits, err, b)
			}
			cache := announce.Cache{Limits: limits}
			if _, err := cache.Add(epoch, []announce.Fragment{whole(1, 1)}); (err != nil) != (limits.MaxBytes == 1) {
				t.Errorf("%+v: %v", limits, err)
			}
		}
	}
	deep := "<metadataEnvelope>" + strings.Repeat("<a>", 10_000)
	if _, err := (announce.Limits{MaxDepth: math.MaxInt}).Fragments("", "", []byte(deep)); !errors.Is(err, announce.ErrLimit) {
		t.Errorf("no MaxDepth may let the stack overflow: %v", err)
	}
}
