package mobile_test

import (
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/go-mbms/mbms/mobile"
)

func consumptionADPD(location string) []byte {
	return adpd(`<consumptionReport offsetTime="1" randomTimePeriod="0"><serviceURI>http://consumption.test/</serviceURI>
		<location>` + location + `</location></consumptionReport>`)
}

func TestConsumptionFollowsTheBearerAndTheCell(t *testing.T) {
	bothWays(t, func(t *testing.T, a *app) {
		description := &mobile.Description{ID: "news"}
		ok(t, lend(consumptionADPD("ECGI"), description.SetConsumptionADPD))
		service := must(a.start().Add(description))
		ok(t, a.client.Locate(&mobile.Location{BroadcastECGI: "00101000000A", ServingECGI: "00101000000F"}))
		ok(t, service.Consume(mobile.BearerBroadcast))
		pass(time.Minute)
		ok(t, a.client.Locate(&mobile.Location{BroadcastECGI: "00101000000B", ServingECGI: "00101000000F"}))
		pass(time.Minute)
		ok(t, service.Consume(mobile.BearerUnicast))
		pass(time.Minute)
		ok(t, service.Consume(mobile.BearerNone))
		pass(time.Minute)

		var types []int32
		for _, event := range a.all(mobile.EventConsumptionReported) {
			types = append(types, event.ConsumptionType)
		}
		// 9.4A.5: start on broadcast, a change of location there, to unicast, stop on unicast.
		if want := []int32{1, 6, 4, 8}; !slices.Equal(types, want) {
			t.Fatalf("types %v, want %v", types, want)
		}
		reports := a.bmsc.Reports()
		mentions(t, string(reports[0].Body), "00101000000A")
		mentions(t, string(reports[1].Body), "00101000000B")
		mentions(t, string(reports[3].Body), "00101000000F")
	})
}

// 9.4A.5.
func TestSAIsOfNeighboursStayOutOfTheIntersection(t *testing.T) {
	bothWays(t, func(t *testing.T, a *app) {
		description := &mobile.Description{ID: "news", ServiceAreas: "[13, 12, 21]"}
		ok(t, description.SetConsumptionADPD(consumptionADPD("MBMS SAI")))
		service := must(a.start().Add(description))
		ok(t, a.client.Locate(&mobile.Location{IntraFrequencySAIs: "11,12,13", InterFrequencySAIs: "30;31,32", NeighbourSAIs: "13"}))
		ok(t, service.Consume(mobile.BearerBroadcast))
		pass(time.Minute)
		mentions(t, a.reports(), ">11<", ">30<", ">32<")
		intersection := regexp.MustCompile(`(?si)<intersection.*</intersection`).FindString(a.reports())
		if areas := regexp.MustCompile(`\d+`).FindAllString(intersection, -1); !slices.Equal(areas, []string{"12"}) {
			t.Errorf("the intersection has %v, in:\n%s", areas, a.reports())
		}
	})
}

func (a *app) stream(metrics string) *mobile.Session {
	a.t.Helper()
	var channel *mobile.Channel
	sdp := "v=0\nt=0 0\na=source-filter: incl IN IP4 * 192.0.2.1\na=3GPP-QoE-Metrics:metrics={" + metrics + "};rate=End\n" +
		"m=video 5000 RTP/AVP 96\nc=IN IP4 233.252.0.1/1\na=rtpmap:96 H264/90000\n"
	ok(a.t, lend([]byte(sdp), func(data []byte) (err error) {
		channel, err = mobile.ParseSDP(data)
		return err
	}))
	equal(a.t, "media", *must(channel.Media().Get(0)), mobile.Media{Type: "video", Address: "233.252.0.1", Port: 5000, Codec: "H264/90000"})
	return must(a.add(statsAfter20s).Join(channel))
}

// reported ends a session, and checks the numbers in its report.
func (a *app) reported(session *mobile.Session, want map[string]string) {
	a.t.Helper()
	ok(a.t, session.Leave())
	pass(time.Minute)
	for attribute, value := range want {
		if !regexp.MustCompile(` ` + attribute + `="` + regexp.QuoteMeta(value) + `(\.0+)?"`).MatchString(a.reports()) {
			a.t.Errorf("%s is not %s, in:\n%s", attribute, value, a.reports())
		}
	}
}

// 8.4.2.2, 8.4.2.3, 8.4.2.7 and 8.4.2.8.
func TestPlaybackIsReported(t *testing.T) {
	bothWays(t, func(t *testing.T, a *app) {
		a.start()
		session := a.stream("Content_Access_Time|Initial_Buffering_Duration|Rebuffering_Duration|Network_Resource")
		player := session.Player()
		ok(t, player.CellChanged("00101000000A"), player.ContentRequested(4000), player.FirstPacket())
		pass(2 * time.Second)
		ok(t, player.Playing(), player.Stalled())
		pass(3 * time.Second)
		ok(t, player.Playing(), player.Paused(), player.Stalled()) // a stall in a pause does not count
		pass(7 * time.Second)
		a.reported(session, map[string]string{
			"contentAccessTime": "4", "initialBufferingDuration": "2", "networkResourceCellId": "00101000000A",
			"totalRebufferingDuration": "3", "numberOfRebufferingEvents": "1",
		})
		fails(t, player.Playing(), mobile.CauseEnded)
	})
}

// 8.4.2.1, 8.4.2.4, 8.4.2.9 and 8.4.2.10.
func TestPacketsAndFramesAreReported(t *testing.T) {
	for name, judge := range map[string]func(p *mobile.Player, npt int64, bad bool) error{
		"received": func(p *mobile.Player, npt int64, bad bool) error { return p.FrameReceived(0, npt, bad, !bad) },
		"decoded":  func(p *mobile.Player, npt int64, bad bool) error { return p.FrameDecoded(0, npt, bad, true) },
	} {
		t.Run(name, func(t *testing.T) {
			driving(t, func(t *testing.T, a *app) {
				a.start()
				session := a.stream("Successive_Loss|Corruption_Duration|Average_Codec_Bitrate|Codec_Info")
				player := session.Player()
				for _, sequence := range []int32{65534, 65535, 3, 4} {
					ok(t, player.RTPPacket(0, sequence, -1))
				}
				ok(t, player.CodecChanged(0, "H265/90000", "", ""))
				for frame := range int64(10) { // a second at 50 kbit/s
					ok(t, judge(player, frame*100_000, frame == 4), player.FramePlayed(0, frame*100_000, 5000, 0, false))
					pass(100 * time.Millisecond)
				}
				a.reported(session, map[string]string{
					"totalNumberofSuccessivePacketLoss": "3", "numberOfReceivedPackets": "4", "averageCodecBitrate": "50",
					"codecInfo": "H265/90000", "numberOfCorruptionEvents": "1",
					"totalCorruptionDuration": "200", // from the last good frame to the next
				})
			})
		})
	}
}

// 8.3.2.2 and 8.4.2.11.
func TestTheManagementObjectAsksForObjectCounts(t *testing.T) {
	driving(t, func(t *testing.T, a *app) {
		var apn string
		a.send = func(request *mobile.Request) error {
			apn = request.APN
			return sendOn(&a.bmsc, request)
		}
		ok(t, a.start().SetManagementObject(&mobile.ManagementObject{
			Enabled: true, APN: "qoe.apn", Rules: statsAfter20s, Session: "metrics={Object_Loss};rate=End",
		}))
		session := a.join()
		player := session.Player()
		ok(t, player.ObjectReceived(), player.ObjectReceived(), player.ObjectLost(-1, "7,10;9,10"))
		a.reported(session, map[string]string{"numberOfReceivedObjects": "2", "numberOfLostObjects": "1"})
		equal(t, "APN", apn, "qoe.apn")
	})
}

// 9.4.8.
func TestADASHReportRidesAlong(t *testing.T) {
	bothWays(t, func(t *testing.T, a *app) {
		a.start()
		session := a.join(statsAfter20s, `<DASHQoEProcedure><DASHQoEMetrics>BufferLevel,PlayList</DASHQoEMetrics></DASHQoEProcedure>`)
		pass(time.Second)
		equal(t, "metrics", a.one(mobile.EventDASHMetricsWanted).Metrics, "BufferLevel\nPlayList")
		const report = `<ReceptionReport><QoeReport periodID="first"/></ReceptionReport>`
		ok(t, lend([]byte(report), session.AddDASHReport), session.Leave())
		pass(time.Minute)
		mentions(t, a.reports(), report)
	})
}
