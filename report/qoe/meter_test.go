package qoe_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/report/qoe"
)

func objects(lost, received string) values {
	return values{"numberOfLostObjects": lost, "numberOfReceivedObjects": received}
}

func arrives(now int) event { return event{now, qoe.ObjectReceived{}} }

// 8.3.2.1: names that are not in the Metrics field are not reported.
func TestOnlyWhatWasAskedForAndHadDataIsReported(t *testing.T) {
	session := randomSession(1, 500)
	m := qoe.NewMeter(start, qoe.Config{Session: specs(t, "metrics={Network_Resource}"), Media: []qoe.Media{{}, {}}})
	feed(t, m, append(session, inCell(1e6, cellA))...)
	same(t, flatten(finish(t, m, 1e6)), values{"networkResourceCellId": cellA})

	same(t, flatten(finish(t, stream(t, "video", everything), 1e6)), values{})
}

// 8.4.2 limits the types of media, and 9.4.6 gives a download only its sessionId.
func TestMediaMetricsApplyToStreamedAudioVideoAndText(t *testing.T) {
	for _, isDownload := range []bool{false, true} {
		for kind, applies := range map[string]bool{"audio": true, "speech": true, "Video": true, "text": true, "": true, "application": false} {
			m := qoe.NewMeter(start, qoe.Config{
				Download: isDownload, Session: specs(t, lossSpec), Media: []qoe.Media{{SessionID: "192.0.2.1:7", Type: kind}},
			})
			feed(t, m, packets(0, 0, 1)...)
			want := values{}
			if applies && !isDownload {
				want = losses("0", "0", "1")
			}
			want["sessionId"] = "192.0.2.1:7"
			same(t, flatten(finish(t, m, 1_000)), want)
		}
	}
}

// 8.3.2.1: each media has its own resolution.
func TestAMediasOwnSpecComesBeforeTheSessions(t *testing.T) {
	m := qoe.NewMeter(start, qoe.Config{
		Session: specs(t, lossSpec+";resolution=1"),
		Media:   []qoe.Media{{Specs: specs(t, lossSpec+";resolution=2")}, {}},
	})
	feed(t, m, event{0, qoe.RTPPacket{}}, event{0, qoe.RTPPacket{Media: 1}})
	metrics := finish(t, m, 3_000)
	same(t, byName(metrics.Media[0].Attributes), losses("0 0", "0 0", "1 0"))
	same(t, byName(metrics.Media[1].Attributes), losses("0 0 0", "0 0 0", "1 0 0"))
}

// 9.4.3: with End, the metrics are sent at the end of the session.
func TestRateEndWaitsForTheEnd(t *testing.T) {
	m := download(t, "metrics={Object_Loss};rate=End;resolution=10")
	feed(t, m, arrives(1_000))
	if metrics, ok := m.Take(at(25_000)); ok || m.Pending() {
		t.Errorf("took %v before the end", metrics)
	}
	m.Stop(at(26_000))
	m.Stop(at(99_000))
	same(t, m.Pending(), true)
	same(t, take(t, m, 99_000), objects("0 0 0", "1 0 0"))
	if metrics, ok := m.Take(at(100_000)); ok {
		t.Errorf("took %v a second time", metrics)
	}
}

// 9.4.3: with Periodic, only what is completely gathered, and each thing once.
func TestRatePeriodicGivesFinishedPeriodsOnce(t *testing.T) {
	m := download(t, "metrics={Object_Loss|Content_Access_Time};rate=Periodic;resolution=10")
	feed(t, m, event{0, qoe.ContentRequested{}}, event{500, qoe.FirstPacket{}}, arrives(1_000))
	same(t, take(t, m, 9_999), values{"contentAccessTime": "0.5"})
	feed(t, m, arrives(21_000), arrives(22_000))
	metrics, _ := m.Take(at(25_000))
	same(t, flatten(metrics), objects("0 0", "1 0"))
	same(t, []time.Time{metrics.Start, metrics.Stop}, []time.Time{start, at(20_000)})
	same(t, take(t, m, 30_000), objects("0", "2"))
	same(t, flatten(finish(t, m, 30_000)), values{})
}

func TestWhatHappensAtTheInstantOfStoppingCounts(t *testing.T) {
	m := download(t, "metrics={Object_Loss};rate=Periodic;resolution=10")
	same(t, take(t, m, 10_000), objects("0", "0"))
	m.Stop(at(10_000))
	feed(t, m, event{10_000, short(1)})
	if err := m.Observe(at(10_001), qoe.ObjectReceived{}); !errors.Is(err, qoe.ErrStopped) {
		t.Errorf("after Stop: %v", err)
	}
	same(t, take(t, m, 10_001), objects("1", "0"))
	if err := m.Observe(at(10_000), qoe.ObjectReceived{}); !errors.Is(err, qoe.ErrStopped) {
		t.Errorf("after the last Take: %v", err)
	}
}

// 9.4.6: the 32 bits of NTP seconds, which wrap at 2036-02-07T06:28:16Z.
func TestSessionTimesAreNTPSeconds(t *testing.T) {
	wrap := time.Date(2036, time.February, 7, 7, 28, 16, 0, time.FixedZone("", 3600))
	m := qoe.NewMeter(wrap.Add(-time.Second), qoe.Config{Download: true, Media: []qoe.Media{{SessionID: "192.0.2.1:7"}}})
	m.Stop(wrap.Add(5_900 * ms))
	metrics, _ := m.Take(wrap.Add(time.Hour))
	same(t, metrics.Attributes, []qoe.Attribute{{Name: "sessionStartTime", Value: "4294967295"}, {Name: "sessionStopTime", Value: "5"}})
	same(t, metrics.Media, []qoe.MediaMetrics{{Attributes: []qoe.Attribute{{Name: "sessionId", Value: "192.0.2.1:7"}}}})
}

func TestAClockThatIsSetIsNotMeasured(t *testing.T) {
	for name, step := range map[string]time.Duration{"back": -time.Hour, "forward": 400 * 24 * time.Hour} {
		t.Run(name, func(t *testing.T) {
			m := download(t, "metrics={Object_Loss};resolution=10")
			feed(t, m, arrives(15_000), arrives(9_000)) // the second is merely out of turn
			for _, now := range []int{15_000, 25_000} {
				if err := m.Observe(at(now).Add(step), qoe.ObjectReceived{}); err != nil {
					t.Fatal(err)
				}
			}
			m.Stop(at(26_000).Add(step))
			same(t, take(t, m, 0), objects("0 0 0", "0 3 1"))
		})
	}
}

func TestABadObservationIsNamedAndChangesNothing(t *testing.T) {
	m := stream(t, "video", everything)
	for _, c := range []struct {
		bad   qoe.Observation
		cause string
	}{
		{nil, "nil"},
		{qoe.RTPPacket{Media: 1}, "no media 1"},
		{qoe.FramePlayed{Media: -1}, "no media -1"},
		{qoe.FrameReceived{Media: 2}, "no media 2"},
		{qoe.CodecChanged{Media: 3}, "no media 3"},
		{qoe.FramePlayed{Bits: -1}, "-1 bits"},
		{qoe.FrameDecoded{NPT: -time.Second}, "NPT -1s"},
		{qoe.ContentRequested{Ago: -time.Second}, "-1s ago"},
		{qoe.CellChanged{ID: "001 01 000000B"}, "001 01 000000B"},
		{qoe.DeviceOff{For: -time.Second}, "off for -1s"},
		{qoe.CellChanged{ID: "00101"}, "neither a CGI nor an ECGI"},
		{qoe.CodecChanged{Codec: qoe.Codec{Info: "H264/90000", ImageSize: "="}}, "Codec_ImageSize"},
		{qoe.CodecChanged{Codec: qoe.Codec{ProfileLevel: "\x01"}}, "Codec_ProfileLevel"},
		{short(1, -1, -101), "failed block 1"},
	} {
		if err := m.Observe(at(1_000), c.bad); err == nil || !strings.Contains(err.Error(), c.cause) {
			t.Errorf("%+v: error %v does not say %q", c.bad, err, c.cause)
		}
	}
	same(t, flatten(finish(t, m, 2_000)), values{})
}

func TestValidateNamesWhatIsBad(t *testing.T) {
	good := qoe.Media{SessionID: "192.0.2.1:7", Range: "npt=now-", Codec: qoe.Codec{Info: "a<b"}}
	if err := (qoe.Config{Range: "npt=0-83.66", Media: []qoe.Media{good}}).Validate(); err != nil {
		t.Error(err)
	}
	err := qoe.Config{Range: "soon", Media: []qoe.Media{good, {SessionID: "\xff", Range: "npt=2-1", Codec: qoe.Codec{Info: "\x00"}}}}.Validate()
	for _, name := range []string{`range "soon"`, "media 1", "sessionId", `range "npt=2-1"`, "Codec_Info"} {
		if err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("error %v does not name %s", err, name)
		}
	}
}

func TestASuccessorKeepsTheStandingFacts(t *testing.T) {
	config := func(line, info string) qoe.Config {
		return qoe.Config{Session: specs(t, line), Media: []qoe.Media{{Type: "audio", Codec: qoe.Codec{Info: info}}}}
	}
	const wanted = "metrics={Network_Resource|Codec_Info|Rebuffering_Duration|Initial_Buffering_Duration|Content_Access_Time}"
	old := qoe.NewMeter(start, config("", "AMR/8000"))
	same(t, flatten(finish(t, old.Successor(start, config(wanted, "")), 0)), values{"codecInfo": "AMR/8000"})

	feed(t, old, inCell(0, cellA), event{0, qoe.ContentRequested{}}, event{500, qoe.FirstPacket{}})
	early := old.Successor(at(1_000), config(wanted, ""))
	feed(t, early, playing(2_000))
	same(t, flatten(finish(t, early, 2_000))["initialBufferingDuration"], "1.5")

	feed(t, old, playing(2_000), event{3_000, qoe.CodecChanged{Codec: qoe.Codec{Info: "AMR-WB/16000"}}}, stalled(4_000))
	for configured, want := range map[string]string{"AMR/8000": "AMR-WB/16000", "": "AMR-WB/16000", "EVS/16000": "EVS/16000"} {
		next := old.Successor(at(5_000), config(wanted, configured))
		feed(t, next, playing(7_000))
		same(t, flatten(finish(t, next, 9_000)), values{
			"networkResourceCellId": cellA, "codecInfo": want, "totalRebufferingDuration": "2", "numberOfRebufferingEvents": "0",
		})
	}
}

func TestASuccessorWaitsForAFrameToPlaceItsRange(t *testing.T) {
	config := qoe.Config{Session: specs(t, "metrics={Framerate};range:npt=0-2"), Media: []qoe.Media{{}}}
	m := qoe.NewMeter(start, config).Successor(at(10_000), config)
	feed(t, m, frames(0, 11_000, 15_000, 40, 0, 0)...)
	same(t, flatten(finish(t, m, 15_000)), values{"framerate": "25"})
}
