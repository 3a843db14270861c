package qoe_test

import (
	"testing"
	"time"

	"github.com/go-mbms/mbms/report/qoe"
)

// 8.4.2.5: frames over the time measured, and FR less that.
func TestFrameRateAndDeviation(t *testing.T) {
	const spec = "metrics={Framerate|Framerate_Deviation};rate=End;resolution=10;FR=22.5"
	want := func(rate, deviation string) values { return values{"framerate": rate, "framerateDeviation": deviation} }
	run(t, []scenario{
		{name: "the last period is short", spec: spec, stop: 23_000, want: want("25 20 3.333", "-2.5 2.5 19.167"),
			events: merge(frames(0, 0, 10_000, 40, 0, 0), frames(0, 10_000, 20_500, 50, 10_000, 0))},
		{name: "a stall lowers the rate", spec: spec, stop: 10_000, want: want("20", "2.5"),
			events: merge(frames(0, 0, 4_000, 40, 0, 0), []event{stalled(4_000)}, frames(0, 6_000, 10_000, 40, 4_000, 0))},
		{name: "a pause does not", spec: spec, stop: 30_000, want: want("25 0 25", "-2.5 0 -2.5"),
			events: merge([]event{paused(4_000), playing(28_000)}, frames(0, 0, 30_000, 40, 0, 0))},
		{name: "no deviation without FR", spec: "metrics={Framerate|Framerate_Deviation}", stop: 1_000,
			events: frames(0, 0, 1_000, 40, 0, 0), want: values{"framerate": "25"}},
	})
}

// 8.4.2.6, with JT from the change request.
func TestJitter(t *testing.T) {
	const spec = "metrics={Jitter_Duration};rate=End;resolution=10"
	want := func(seconds, events string) values {
		return values{"totalJitterDuration": seconds, "numberOfJitterEvents": events}
	}
	// The second frame is due at 9.9 s.
	second := func(now int) []event {
		return []event{{9_000, qoe.FramePlayed{NPT: 0}}, {now, qoe.FramePlayed{NPT: 900 * ms}}, {now + 40, qoe.FramePlayed{NPT: 940 * ms}}}
	}
	run(t, []scenario{
		{name: "100 ms late is allowed", spec: spec, events: second(10_000), stop: 20_000, want: want("0 0", "0 0")},
		{name: "100 ms early is allowed", spec: spec, events: second(9_800), stop: 20_000, want: want("0 0", "0 0")},
		{name: "early", spec: spec, events: second(9_799), stop: 20_000, want: want("0.101 0", "1 0")},
		{name: "late, across periods", spec: spec, events: second(10_250), stop: 20_000, want: want("0.1 0.25", "1 0")},
		{name: "a narrow JT", spec: spec + ";JT=20", events: second(9_921), stop: 20_000, want: want("0.021 0", "1 0")},
		{name: "a wide JT", spec: spec + ";JT=350", events: second(10_250), stop: 20_000, want: want("0 0", "0 0")},
		{name: "a skipped frame is on time", spec: spec, stop: 10_000, want: want("0", "0"),
			events: merge(frames(0, 0, 1_000, 40, 0, 0), frames(0, 3_000, 4_000, 40, 3_000, 0))},
		{name: "a pause is none", spec: spec, stop: 20_000, want: want("0 0", "0 0"),
			events: merge([]event{paused(9_010), playing(15_000)}, second(15_000))},
		{name: "a stall is none", spec: spec, stop: 20_000, want: want("0 0", "0 0"),
			events: merge([]event{stalled(9_010)}, second(15_000))},
	})
}

// 8.4.2.9.
func TestAverageCodecBitrate(t *testing.T) {
	const spec, name = "metrics={Average_Codec_Bitrate};rate=End;resolution=10", "averageCodecBitrate"
	// Speech of 244 bits in 20 ms for two seconds, a SID frame each 160 ms, then 95 bits.
	var speech []event
	for now := 0; now < 12_000; now += 20 {
		frame := qoe.FramePlayed{NPT: time.Duration(now) * ms, Duration: 20 * ms, Bits: 244}
		if now >= 11_000 {
			frame.Bits = 95
		} else if now >= 2_000 {
			frame.Bits, frame.Silence = 39, true
		}
		if !frame.Silence || now%160 == 0 {
			speech = append(speech, event{now + 100, frame})
		}
	}
	run(t, []scenario{
		{name: "video", spec: spec, stop: 14_000, want: values{name: "100 62.525"},
			events: merge(frames(0, 0, 10_000, 40, 0, 4_000), frames(0, 10_000, 14_000, 40, 10_000, 2_501))},
		{name: "buffering is left out", spec: spec, stop: 10_000, want: values{name: "100"},
			events: merge(frames(0, 2_000, 4_000, 40, 0, 4_000), []event{stalled(4_000)}, frames(0, 7_000, 10_000, 40, 2_000, 4_000))},
		{name: "a pause is left out", spec: spec, stop: 10_000, want: values{name: "100"},
			events: merge([]event{paused(4_000), playing(8_000)}, frames(0, 0, 10_000, 40, 0, 4_000))},
		{name: "silence is left out", kind: "audio", spec: spec, stop: 20_000, want: values{name: "12.2 4.75"},
			events: merge([]event{playing(0)}, speech)},
		{name: "audio with no durations", kind: "audio", spec: spec, stop: 10_000, want: values{name: "12.2"},
			events: frames(0, 0, 10_000, 20, 0, 244)},
		{name: "no sizes", spec: spec, stop: 10_000, want: values{}, events: frames(0, 0, 10_000, 40, 0, 0)},
	})
}

// The change request's 8.4.2.8.
func TestSyncLoss(t *testing.T) {
	audio := frames(1, 0, 20_000, 20, 0, 0)
	// The video is behind the audio from 9 s to 11.52 s.
	slips := func(by int) []event {
		return merge(audio, frames(0, 0, 8_600, 40, 0, 0), frames(0, 9_000, 11_500, 40, 9_000-by, 0), frames(0, 11_520, 20_000, 40, 11_520, 0))
	}
	want := func(seconds, events string) values {
		return values{"totalSyncLossDuration": seconds, "numberOfSyncLossEvents": events}
	}
	for _, c := range []struct {
		name, parameters string
		events           []event
		want             values
	}{
		{"100 ms is allowed", "", slips(100), want("0 0", "0 0")},
		{"behind, across periods", "", slips(101), want("1 1.52", "1 0")},
		{"ahead", "", slips(-101), want("1 1.52", "1 0")},
		{"a wide ST", "ST=300", slips(300), want("0 0", "0 0")},
		{"a narrow ST", "ST=10", slips(11), want("1 1.52", "1 0")},
		{"a pause is left out", "", merge([]event{paused(9_400), playing(10_400)}, slips(200)), want("0.4 1.12", "1 0")},
		{"both slip together", "", merge(frames(0, 0, 1_000, 40, 0, 0), frames(1, 0, 1_000, 40, 0, 0),
			frames(0, 3_000, 4_000, 40, 1_000, 0), frames(1, 3_000, 4_000, 40, 1_000, 0)), want("0 0", "0 0")},
		{"video alone", "", frames(0, 0, 1_000, 40, 0, 0), values{}},
	} {
		t.Run(c.name, func(t *testing.T) {
			m := qoe.NewMeter(start, qoe.Config{
				Session: specs(t, "metrics={SyncLoss_Duration};rate=End;resolution=10;"+c.parameters),
				Media:   []qoe.Media{{Type: "video"}, {Type: "audio"}},
			})
			feed(t, m, c.events...)
			metrics := finish(t, m, 20_000)
			same(t, flatten(metrics), c.want)
			same(t, metrics.Media[1].Attributes, nil)
		})
	}
	t.Run("asked of the audio", func(t *testing.T) {
		m := qoe.NewMeter(start, qoe.Config{Media: []qoe.Media{{Type: "video"}, {Type: "audio", Specs: specs(t, "metrics={SyncLoss_Duration}")}}})
		feed(t, m, slips(200)...)
		same(t, byName(finish(t, m, 20_000).Media[1].Attributes), want("2.52", "1"))
	})
}
