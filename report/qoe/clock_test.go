package qoe_test

import (
	"strconv"
	"testing"
	"time"

	"github.com/go-mbms/mbms/report/qoe"
)

// Each host signals playback in its own way. The device is off from 10 s to 110 s.
func TestTimeSpentOffIsNeverMeasured(t *testing.T) {
	off := event{10_000, qoe.DeviceOff{For: 100 * time.Second}}
	received := func(now int, incomplete bool) event {
		return event{now, qoe.FrameReceived{NPT: time.Duration(now) * ms, Incomplete: incomplete}}
	}
	run(t, []scenario{
		{name: "a stall ends, and the restart is none", spec: "metrics={Rebuffering_Duration}", stop: 120_000,
			events: []event{playing(0), stalled(9_000), off, stalled(110_000), playing(112_000), stalled(115_000), playing(117_000)},
			want:   values{"totalRebufferingDuration": "3", "numberOfRebufferingEvents": "2"}},
		{name: "frames alone", spec: "metrics={Framerate|Average_Codec_Bitrate|Jitter_Duration}", stop: 122_000,
			events: merge(frames(0, 0, 10_000, 40, 0, 1_000), []event{off}, frames(0, 112_000, 122_000, 40, 10_000, 1_000)),
			want:   values{"framerate": "25", "averageCodecBitrate": "25", "totalJitterDuration": "0", "numberOfJitterEvents": "0"}},
		{name: "packets alone", spec: lossSpec, stop: 120_000,
			events: merge(packets(0, 100, span(0, 99)...), []event{off}, packets(110_000, 100, 1_100, 1_102)),
			want:   losses("1", "1", "102")},
		{name: "received frames alone", spec: "metrics={Corruption_Duration}", stop: 120_000,
			events: []event{received(9_000, false), received(9_500, true), off, received(110_000, false)},
			want:   values{"totalCorruptionDuration": "1000", "numberOfCorruptionEvents": "1"}},
		{name: "initial buffering", spec: "metrics={Initial_Buffering_Duration}", stop: 120_000,
			events: []event{{9_000, qoe.FirstPacket{}}, off, playing(112_000)},
			want:   values{"initialBufferingDuration": "3"}},
		{name: "access time", spec: "metrics={Content_Access_Time}", stop: 120_000,
			events: []event{{8_000, qoe.ContentRequested{}}, off, {110_500, qoe.FirstPacket{}}},
			want:   values{"contentAccessTime": "2.5"}},
		{name: "a user's pause outlasts it", spec: lossSpec, stop: 120_000,
			events: merge(packets(0, 100, 1), []event{paused(5_000), off}, packets(110_000, 100, 7, 9)),
			want:   losses("0", "0", "1")},
	})
}

func TestAShiftIsNotMeasuredAndMovesTheTimes(t *testing.T) {
	for _, step := range []time.Duration{time.Second, -time.Second, time.Hour, -time.Hour, -60 * 365 * 24 * time.Hour} {
		m := stream(t, "video", "metrics={Rebuffering_Duration}")
		feed(t, m, playing(0), stalled(8_000))
		m.Shift(step)
		m = restored(t, m)
		m.Stop(at(10_000).Add(step))
		metrics, _ := m.Take(at(10_000).Add(step))
		same(t, flatten(metrics), values{"totalRebufferingDuration": "2", "numberOfRebufferingEvents": "1"})
		same(t, []time.Time{metrics.Start, metrics.Stop}, []time.Time{start.Add(step), at(10_000).Add(step)})

		metrics.Shift(-step)
		const startNTP = 4_102_444_800 // 130 years with 32 leap days
		same(t, metrics.Attributes[:2], []qoe.Attribute{
			{Name: "sessionStartTime", Value: strconv.FormatInt(startNTP, 10)},
			{Name: "sessionStopTime", Value: strconv.FormatInt(startNTP+10, 10)},
		})
	}
}

func TestARangeByTheClockIsMeasuredOnceTheClockIsRight(t *testing.T) {
	config := qoe.Config{Download: true, Session: specs(t, "metrics={Object_Loss};range:clock=20300101T000010Z-20300101T000020Z")}
	m := qoe.NewMeter(start.Add(time.Hour), config)
	m.Shift(-time.Hour)
	feed(t, m, arrives(5_000), arrives(15_000), arrives(25_000))
	same(t, flatten(finish(t, m, 30_000)), objects("0", "1"))
}
