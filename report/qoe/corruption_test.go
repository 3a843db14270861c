package qoe_test

import (
	"maps"
	"testing"
	"time"

	"github.com/go-mbms/mbms/report/qoe"
)

const corruptionSpec = "metrics={Corruption_Duration};rate=End;resolution=1"

// drawn gives a frame each 100 ms from NPT zero, told at its NPT. A dot is a
// sound frame, x a damaged one and R a refresh frame. A space is not told.
func drawn(picture string, frame func(npt time.Duration, mark rune) qoe.Observation) (events []event) {
	for i, mark := range picture {
		if mark != ' ' {
			events = append(events, event{i * 100, frame(time.Duration(i)*100*ms, mark)})
		}
	}
	return events
}

func decoded(picture string) []event {
	return drawn(picture, func(npt time.Duration, mark rune) qoe.Observation {
		return qoe.FrameDecoded{NPT: npt, Corrupt: mark == 'x'}
	})
}

func received(picture string) []event {
	return drawn(picture, func(npt time.Duration, mark rune) qoe.Observation {
		return qoe.FrameReceived{NPT: npt, Incomplete: mark == 'x', Refresh: mark == 'R'}
	})
}

// delayed tells each event at another time.
func delayed(events []event, when func(int) int) (moved []event) {
	for _, e := range events {
		moved = append(moved, event{when(e.at), e.what})
	}
	return moved
}

func byMethodB(milliseconds, events string) values {
	return values{"totalCorruptionDuration": milliseconds, "numberOfCorruptionEvents": events}
}

func byMethodA(milliseconds, events string) values {
	v := byMethodB(milliseconds, events)
	maps.Copy(v, values{"t": "false"})
	return v
}

// 8.4.2.1 a: from the last good frame to the next good one, in NPT.
func TestCorruptionByTheCodec(t *testing.T) {
	const spec = corruptionSpec
	run(t, []scenario{
		{name: "none", spec: spec, events: decoded(".........."), stop: 1_000, want: byMethodA("0", "0")},
		{name: "two events", spec: spec, events: decoded("..x..xxx.."), stop: 1_000, want: byMethodA("600", "2")},
		{name: "across periods", spec: spec, events: decoded("........xxxxxxxxxxxxxx.."), stop: 2_400, want: byMethodA("300 1000 200", "1 0 0")},
		{name: "only the first lost frame is told", spec: spec, events: decoded("........x             .."), stop: 2_400,
			want: byMethodA("300 1000 200", "1 0 0")},
		{name: "from the start", spec: spec, events: decoded("xxx......."), stop: 1_000, want: byMethodA("300", "1")},
		{name: "to the end", spec: spec, events: decoded("........x"), stop: 1_450, want: byMethodA("300 450", "1 0")},
		{name: "NPT rules, not the time of telling", spec: "metrics={Corruption_Duration}", stop: 9_000, want: byMethodA("400", "1"),
			events: delayed(decoded("..xxx.."), func(npt int) int { return npt * 7 })},
		{name: "told in bursts", spec: "metrics={Corruption_Duration}", stop: 9_000, want: byMethodA("700", "2"),
			events: delayed(decoded("..x.....xxxx.."), func(npt int) int { return npt/1_000*1_000 + 1_000 })},
		{name: "a pause is left out", spec: spec, stop: 2_000, want: byMethodA("200 200", "1 0"),
			events: merge([]event{paused(400), playing(1_500)}, decoded("...xxxxx...xxxxxx..."))},
		{name: "error tracking", spec: spec, stop: 1_000, events: []event{{0, qoe.FrameDecoded{ErrorTracking: true}}},
			want: values{"totalCorruptionDuration": "0", "numberOfCorruptionEvents": "0", "t": "true"}},
	})
}

// 8.4.2.1 b and c. The attribute t is absent.
func TestCorruptionByReception(t *testing.T) {
	const spec = "metrics={Corruption_Duration};rate=End"
	run(t, []scenario{
		{name: "the frame after N is good", spec: spec + ";N=300", events: received("..x......."), stop: 1_000, want: byMethodB("500", "1")},
		{name: "a loss within N starts it again", spec: spec + ";N=300", events: received("..x..x......"), stop: 1_200, want: byMethodB("800", "1")},
		{name: "a refresh frame is good", spec: spec + ";N=300", events: received("..x.R....."), stop: 1_000, want: byMethodB("300", "1")},
		{name: "N of zero", spec: spec + ";N=0", events: received("..x..x...."), stop: 1_000, want: byMethodB("400", "2")},
		{name: "N is infinite for video", spec: spec, events: received("..x......."), stop: 1_000, want: byMethodB("900", "1")},
		{name: "video waits for a refresh frame", spec: spec, events: received("..x.....R."), stop: 1_000, want: byMethodB("700", "1")},
		{name: "N is one frame for audio", kind: "audio", spec: spec, events: received("..x...xx..."), stop: 1_100, want: byMethodB("700", "2")},
	})
}

// 8.4.2.1: method b is for when the codec says nothing.
func TestTheCodecTakesOverWithoutCountingAFrameTwice(t *testing.T) {
	run(t, []scenario{{
		name: "decoding is a second behind", spec: "metrics={Corruption_Duration};N=0", stop: 3_000, want: byMethodA("600", "2"),
		events: merge(received("..x............x...."), delayed(decoded("..x............xxx.."), func(npt int) int { return npt + 1_000 })),
	}})
}

// 9.4.3: the periods of a long outage are reported while it lasts.
func TestCorruptionIsReportedWhileNoFrameArrives(t *testing.T) {
	m := stream(t, "video", "metrics={Corruption_Duration};rate=Periodic;resolution=1")
	feed(t, m, decoded("......x")...)
	same(t, take(t, m, 2_100), byMethodA("500 1000", "1 0"))
	feed(t, m, event{2_300, qoe.FrameDecoded{NPT: 2_300 * ms}})
	same(t, take(t, m, 4_000), byMethodA("300 0", "0 0"))
}
