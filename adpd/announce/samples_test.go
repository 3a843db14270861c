package announce_test

import (
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/internal/sharedtest"
	"github.com/go-mbms/mbms/report/qoe"
)

func sample(t *testing.T, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(sharedtest.Path(t, "samples/"+name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestAnnouncementsOfOtherImplementationsAreRead(t *testing.T) {
	for _, c := range []struct {
		file, id, group string
		fragments       int
	}{
		{"announcement-dash.multipart", "urn:rohde-schwarz:service:16.0", "238.1.1.111:40101", 7},
		{"announcement-hls.multipart", "urn:3gpp:rsservice1", "238.1.1.111:40101", 5},
		{"announcement-no-header.multipart", "urn:3gpp:rsservice1", "239.11.4.9:5519", 5},
	} {
		t.Run(c.file, func(t *testing.T) {
			now := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
			b, err := announce.Parse(now, sample(t, c.file))
			if err != nil {
				t.Fatal(err)
			}
			if len(b.Problems) > 0 || len(b.Services) != 1 || len(b.Services[0].Channels) != 1 || len(b.Fragments) != c.fragments {
				t.Fatalf("problems %v, %d fragments, services %+v", b.Problems, len(b.Fragments), b.Services)
			}
			s, ch := b.Services[0], b.Services[0].Channels[0]
			if s.ID != c.id || !slices.Equal(s.ServiceAreas, []uint16{2}) {
				t.Errorf("service %q in areas %v", s.ID, s.ServiceAreas)
			}
			if ch.Group != netip.MustParseAddrPort(c.group) || !ch.HasTSI || ch.TSI != 0 || ch.TMGI != 0x1009f165 || !ch.MBSFN {
				t.Errorf("channel %+v", ch)
			}
			var cache announce.Cache
			if _, err := cache.Add(now, b.Fragments); err != nil || len(cache.URIs(now)) != c.fragments {
				t.Errorf("cached %v: %v", cache.URIs(now), err)
			}
			entry, _ := cache.Get(now, s.AppServices[0].URI)
			if !strings.HasPrefix(s.AppServices[0].MIMEType, entry.ContentType) || len(entry.Data) == 0 || len(s.BroadcastPatterns) != 1 {
				t.Errorf("%+v gives %q; broadcast patterns %v", s.AppServices, entry.Data, s.BroadcastPatterns)
			}
			var metrics []string
			for _, line := range ch.QoE {
				specs, err := qoe.ParseSpecs(line)
				if err != nil {
					t.Fatal(err)
				}
				metrics = append(metrics, specs[0].Metrics()...)
			}
			if !slices.Equal(metrics, []string{"Object_Loss", "Network_Resource"}) {
				t.Errorf("metrics %v", metrics)
			}
			// The SDP, the schedule and the envelope all give the same end.
			occurrences := slices.Collect(s.Schedule.Occurrences(now))
			if len(occurrences) != 1 || ch.Stop.Year() != 2051 || !occurrences[0].Stop.Equal(ch.Stop) || !s.NextChange().Equal(ch.Stop) {
				t.Errorf("SDP stops at %v, occurrences %v, next change %v", ch.Stop, occurrences, s.NextChange())
			}
		})
	}
}

func TestSDPOfAnotherImplementationIsRead(t *testing.T) {
	ch, err := announce.ParseSDP(sample(t, "download.sdp"))
	if err != nil {
		t.Fatal(err)
	}
	if ch.SessionID() != "10.20.30.40:1" || ch.Group.String() != "226.10.40.1:4001" || ch.Stop.Sub(ch.Start) != 2*time.Hour {
		t.Errorf("%+v", ch)
	}
}

// 8.4.3, as the change request prints it: with no source, and ports of zero.
func TestTheQoEExampleOfTheStandardIsRead(t *testing.T) {
	text, err := os.ReadFile(sharedtest.Path(t, "spec/cr-registration-and-underrun.txt"))
	if err != nil {
		t.Fatal(err)
	}
	ch := parseSDP(t, string(regexp.MustCompile(`(?s)v=0.*a=maxptime:200`).Find(text)))
	if len(ch.Media) != 2 {
		t.Fatalf("%+v", ch)
	}
	got := [][]string{ch.QoE, ch.Media[0].QoE, ch.Media[1].QoE}
	for i, line := range []string{
		"metrics={Initial_Buffering_Duration|Rebuffering_Duration|Network_Resource};rate=End;resolution=20",
		"metrics={Corruption_Duration};rate=End;range:npt=0-40",
		"metrics={Corruption_Duration};rate=End;resolution=10",
	} {
		want, _ := qoe.ParseSpecs(line)
		specs, err := qoe.ParseSpecs(strings.Join(got[i], ","))
		if err != nil || len(specs) != 1 || !slices.EqualFunc(specs, want, qoe.Spec.Equal) {
			t.Errorf("%q gives %v, %v; want %s", got[i], specs, err, line)
		}
	}
	same(t, []string{ch.Range, ch.Media[0].Range, ch.Media[0].Codec}, []string{"npt=0-83.660000", "npt=0-83.666000", "MP4V-ES/1000"})
}
