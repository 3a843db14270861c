package qoe_test

import (
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/beevik/etree"

	"github.com/go-mbms/mbms/internal/sharedtest"
	"github.com/go-mbms/mbms/report/qoe"
)

// examplePackets returns one period's RTP packets, 13 ms apart, with runs of
// loss after every tenth of the first ones.
func examplePackets(from int, next *int, count int, runs ...int) []event {
	var numbers []int
	for i := range count {
		if i%10 == 9 && i/10 < len(runs) {
			*next += runs[i/10]
		}
		numbers = append(numbers, *next)
		*next++
	}
	return packets(from, 13, numbers...)
}

// examplePlay plays a frame every 50 ms, of sizes that add up to bits.
func examplePlay(from, to, npt, bits int) []event {
	events := frames(0, from, to, 50, npt, 0)
	for i := range events {
		frame := events[i].what.(qoe.FramePlayed)
		frame.Bits = bits*(i+1)/len(events) - bits*i/len(events)
		events[i].what = frame
	}
	return events
}

// exampleDamage returns corruptions of the given lengths, 500 ms apart.
func exampleDamage(from, npt int, lengths ...int) (events []event) {
	for i, length := range lengths {
		for j, offset := range []int{0, length / 2, length} {
			offset += 500 * i
			events = append(events, event{from + offset, qoe.FrameDecoded{NPT: time.Duration(npt+offset) * ms, Corrupt: j == 1}})
		}
	}
	return events
}

// The streaming example of 9.5.3.2, as 27 seconds in periods of ten. Its
// framerateDeviation is left out: 0.345 and 0.250 differ by less than a frame
// in a period. It spells averageCodecBitrate otherwise than the schema.
func TestTheStreamingExampleOfTheStandard(t *testing.T) {
	begin := time.Unix(3428397714-2208988800, 0)
	m := qoe.NewMeter(begin, qoe.Config{
		Session: specs(t, "metrics={Initial_Buffering_Duration|Rebuffering_Duration|Content_Access_Time|Network_Resource};rate=End;resolution=10"),
		Media: []qoe.Media{{
			SessionID: "10.50.65.30:5050", Type: "video",
			Codec: qoe.Codec{Info: "H263-2000/90000", ProfileLevel: "profile=0; level=45", ImageSize: "176x144"},
			Specs: specs(t, "metrics={Corruption_Duration|Successive_Loss|Jitter_Duration|Average_Codec_Bitrate|"+
				"Codec_Info|Codec_ProfileLevel|Codec_ImageSize};rate=End;resolution=10"),
		}},
	})
	number := 65_000
	for _, e := range merge(
		[]event{{0, qoe.ContentRequested{Ago: 1_834 * ms}}, inCell(0, "240012AF134EA"), stalled(12_000), inCell(24_000, "240012AF1325E")},
		examplePackets(787, &number, 456, 1, 3, 5, 7, 9),
		examplePackets(10_000, &number, 500),
		examplePackets(20_000, &number, 478, 1, 2, 3),
		// Playout takes 6, 8.77 and 7 seconds of the periods.
		examplePlay(4_000, 10_000, 0, 124_500*6),
		examplePlay(10_000, 12_000, 6_000, 128*2_000),
		examplePlay(13_230, 16_000, 8_000, 128*2_770),
		examplePlay(16_346, 20_000, 10_770, 128*4_000),
		examplePlay(20_000, 27_000, 14_424, 115_100*7),
		exampleDamage(5_000, 1_000, 20, 22, 24, 26, 28, 32),
		exampleDamage(17_000, 11_424, 40, 44, 48, 50, 52),
		exampleDamage(21_000, 15_424, 47, 100),
	) {
		if err := m.Observe(begin.Add(time.Duration(e.at)*ms), e.what); err != nil {
			t.Fatal(err)
		}
	}
	m.Stop(begin.Add(27 * time.Second))
	metrics, _ := m.Take(begin.Add(time.Minute))
	same(t, byName(metrics.Attributes), values{
		"numberOfRebufferingEvents": "0 1 0",
		"initialBufferingDuration":  "3.213",
		"totalRebufferingDuration":  "0 1.23 0",
		"contentAccessTime":         "2.621",
		"sessionStartTime":          "3428397714",
		"sessionStopTime":           "3428397741",
		"networkResourceCellId":     "240012AF134EA = 240012AF1325E",
	})
	same(t, byName(metrics.Media[0].Attributes), values{
		"sessionId":                         "10.50.65.30:5050",
		"t":                                 "false",
		"numberOfSuccessiveLossEvents":      "5 0 3",
		"numberOfCorruptionEvents":          "6 5 2",
		"numberOfJitterEvents":              "0 1 0",
		"totalCorruptionDuration":           "152 234 147",
		"totalNumberofSuccessivePacketLoss": "25 0 6",
		"numberOfReceivedPackets":           "456 500 478",
		"codecInfo":                         "H263-2000/90000 = =",
		"codecProfileLevel":                 "profile=0;level=45 = =",
		"codecImageSize":                    "176x144 = =",
		"averageCodecBitrate":               "124.5 128 115.1",
		"totalJitterDuration":               "0 0.346 0",
	})
}

// The schema of 9.5.3 lets unknown attributes through, so the names are
// compared too. Only the change request has those of sync loss.
func TestEveryAttributeIsAsTheSchemaHasIt(t *testing.T) {
	text, err := os.ReadFile(sharedtest.Path(t, "spec/xsd/receptionreport.xsd"))
	schema := etree.NewDocument()
	if err != nil || schema.ReadFromBytes(text) != nil {
		t.Fatal("the schema cannot be read", err)
	}
	m := qoe.NewMeter(start, qoe.Config{Session: specs(t, everything+";resolution=5;FR=25.0"), Media: videoAndAudio})
	feed(t, m, merge([]event{{0, qoe.ContentRequested{}}, {0, qoe.FirstPacket{}}}, randomSession(1, 1_000))...)
	metrics := finish(t, m, 100_000)

	report := etree.NewDocument()
	parent := report.CreateElement("receptionReport")
	parent.CreateAttr("xmlns", "urn:3gpp:metadata:2008:MBMS:receptionreport")
	parent = parent.CreateElement("statisticalReport")
	add := func(tag string, attributes []qoe.Attribute, extra string) {
		parent = parent.CreateElement(tag)
		var got []string
		for _, a := range attributes {
			parent.CreateAttr(a.Name, a.Value)
			got = append(got, a.Name)
		}
		want := strings.Fields(extra)
		for _, declared := range schema.FindElements("//complexType[@name='" + tag + "Type']/attribute") {
			want = append(want, declared.SelectAttrValue("name", ""))
		}
		same(t, slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want)))
	}
	add("qoeMetrics", metrics.Attributes, "")
	add("medialevel_qoeMetrics", metrics.Media[0].Attributes, "totalSyncLossDuration numberOfSyncLossEvents")
	document, _ := report.WriteToBytes()
	sharedtest.Validate(t, "receptionreport.xsd", document)
}
