package qoe_test

import (
	"testing"

	"github.com/go-mbms/mbms/report/qoe"
)

func playing(now int) event { return event{now, qoe.Playing{}} }
func stalled(now int) event { return event{now, qoe.Stalled{}} }
func paused(now int) event  { return event{now, qoe.Paused{}} }

// 8.4.2.2, and the rule of 8.4.2 on pauses.
func TestRebuffering(t *testing.T) {
	const spec = "metrics={Rebuffering_Duration};rate=End;resolution=10"
	want := func(seconds, events string) values {
		return values{"totalRebufferingDuration": seconds, "numberOfRebufferingEvents": events}
	}
	run(t, []scenario{
		{name: "smooth", spec: spec, events: []event{playing(0)}, stop: 20_000, want: want("0 0", "0 0")},
		{name: "never played", spec: spec, events: []event{stalled(0)}, stop: 20_000, want: values{}},
		{name: "stalls are summed", spec: spec, stop: 10_000, want: want("1.75", "2"),
			events: []event{playing(0), stalled(1_000), stalled(1_200), playing(1_500), stalled(5_000), playing(6_250)}},
		{name: "a stall spans periods", spec: spec, stop: 40_000, want: want("1.5 10 2.25 0", "1 0 0 0"),
			events: []event{playing(0), stalled(8_500), playing(22_250)}},
		{name: "a stall lasts to the end", spec: spec, stop: 13_000, want: want("1 3", "1 0"),
			events: []event{playing(0), stalled(9_000)}},
		{name: "a frame ends a stall", spec: spec, stop: 10_000, want: want("2", "1"),
			events: []event{playing(0), stalled(1_000), {3_000, qoe.FramePlayed{}}}},
		{name: "initial buffering is no stall", spec: spec, stop: 10_000, want: want("0", "0"),
			events: []event{stalled(0), playing(4_000)}},
		{name: "a pause ends a stall", spec: spec, stop: 10_000, want: want("1", "1"),
			events: []event{playing(0), stalled(1_000), paused(2_000), playing(9_000)}},
		{name: "buffering after a pause belongs to it", spec: spec, stop: 10_000, want: want("0", "0"),
			events: []event{playing(0), paused(2_000), stalled(5_000), playing(9_000)}},
	})
}

// 8.4.2.3: from the first packet until playing starts, once.
func TestInitialBuffering(t *testing.T) {
	const spec, name = "metrics={Initial_Buffering_Duration};rate=End;resolution=1", "initialBufferingDuration"
	first := event{500, qoe.FirstPacket{}}
	run(t, []scenario{
		{name: "from RTP to a frame", spec: spec, stop: 9_000, want: values{name: "2.75"},
			events: merge(packets(250, 20, span(1, 5)...), frames(0, 3_000, 4_000, 40, 0, 0))},
		{name: "only once", spec: spec, stop: 9_000, want: values{name: "1.5"},
			events: []event{first, playing(2_000), stalled(3_000), {3_500, qoe.FirstPacket{}}, playing(8_000)}},
		{name: "less a pause", spec: spec, stop: 9_000, want: values{name: "0.5"}, events: []event{first, paused(1_000), playing(8_000)}},
		{name: "none at all", spec: spec, stop: 9_000, want: values{name: "0"}, events: []event{first, playing(500)}},
		{name: "never played", spec: spec, stop: 9_000, want: values{}, events: []event{first}},
		{name: "no packet", spec: spec, stop: 9_000, want: values{}, events: []event{playing(500)}},
	})
}

// 8.4.2.7: from the user's request until the first packet, once.
func TestContentAccessTime(t *testing.T) {
	const spec, name = "metrics={Content_Access_Time};rate=End", "contentAccessTime"
	asked := func(now int) event { return event{now, qoe.ContentRequested{}} }
	first := event{1_000, qoe.FirstPacket{}}
	run(t, []scenario{
		{name: "to an RTP packet", spec: spec, stop: 9_000, want: values{name: "0.6"},
			events: merge([]event{asked(100)}, packets(700, 20, 1, 2), []event{asked(700)})},
		{name: "asked before the session", spec: spec, stop: 9_000, want: values{name: "3.5"},
			events: []event{{0, qoe.ContentRequested{Ago: 2_500 * ms}}, first}},
		{name: "dated before the session", spec: spec, stop: 9_000, want: values{name: "91"}, events: []event{asked(-90_000), first}},
		{name: "told after the packet", spec: spec, stop: 9_000, want: values{name: "0.75"},
			events: []event{first, {2_000, qoe.ContentRequested{Ago: 1_750 * ms}}}},
		{name: "asked after the packet", spec: spec, stop: 9_000, want: values{}, events: []event{first, asked(2_000)}},
		{name: "no packet", spec: spec, stop: 9_000, want: values{}, events: []event{asked(0)}},
	})
}
