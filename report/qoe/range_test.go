package qoe_test

import (
	"testing"

	"github.com/go-mbms/mbms/report/qoe"
)

// 8.3.2.1: the range is the part of the stream that is measured.
func TestRange(t *testing.T) {
	const spec = "metrics={Framerate};resolution=2;range:"
	// Ten frames a second for four seconds, then twenty, then five.
	video := func(from, npt int) []event {
		return merge(frames(0, from, from+4_000, 100, npt, 0), frames(0, from+4_000, from+6_000, 50, npt+4_000, 0),
			frames(0, from+6_000, from+9_000, 200, npt+6_000, 0))
	}
	rate := func(v string) values { return values{"framerate": v} }
	run(t, []scenario{
		{name: "periods count from its start", spec: spec + "npt=3-8", events: video(0, 0), stop: 9_000, want: rate("15 12.5 5")},
		{name: "no end", spec: spec + "npt=6-", events: video(0, 0), stop: 9_000, want: rate("5 5")},
		{name: "from now", spec: spec + "npt=now-4", events: video(0, 0), stop: 9_000, want: rate("10 10")},
		{name: "no resolution", spec: "metrics={Framerate};range:npt=2-6", events: video(0, 0), stop: 9_000, want: rate("15")},
		{name: "playback starts late", spec: spec + "npt=3-8", events: video(20_000, 0), stop: 29_000, want: rate("15 12.5 5")},
		{name: "a late joiner", spec: spec + "npt=100-506", events: video(0, 500_000), stop: 9_000, want: rate("10 10 20")},
		{name: "joined after it", spec: spec + "npt=0-40", events: video(0, 500_000), stop: 9_000, want: values{}},
		{name: "left before it", spec: spec + "npt=40-", events: video(0, 0), stop: 9_000, want: values{}},
		{name: "by the clock", spec: spec + "clock=20300101T000003Z-20300101T000008Z", events: video(0, 500_000), stop: 9_000,
			want: rate("15 12.5 5")},
		{name: "a stall puts off its end", spec: "metrics={Rebuffering_Duration};resolution=5;range:npt=0-4", stop: 30_000,
			events: []event{playing(0), stalled(3_000), playing(9_000), stalled(11_000)},
			want:   values{"totalRebufferingDuration": "2 4", "numberOfRebufferingEvents": "1 0"}},
		{name: "corruption is cut at both ends", spec: "metrics={Corruption_Duration};range:npt=0.5-1.5", stop: 2_000,
			events: decoded("...xxxx......xxxxx.."), want: byMethodA("500", "2")},
		{name: "the start of a session has no place in it", stop: 9_000,
			spec:   "metrics={Content_Access_Time|Initial_Buffering_Duration};range:npt=100-",
			events: merge([]event{{0, qoe.ContentRequested{}}, {250, qoe.FirstPacket{}}}, frames(0, 1_000, 2_000, 40, 500_000, 0)),
			want:   values{"contentAccessTime": "0.25", "initialBufferingDuration": "0.75"}},
	})
}

// 8.3.2.1: with no Measure-Range, the SDP's range attribute of that level applies.
func TestTheRangeOfTheSDPServesASpecWithNone(t *testing.T) {
	for _, c := range []struct{ name, own, media, session, cells, codecs string }{
		{"none", "", "", "", " = = =", " = = ="},
		{"the session's", "", "", "npt=0-3", " = =", " = ="},
		{"the media's", "", " npt=0-2.000 ", "npt=0-3", " = =", " ="},
		{"the spec's", ";range:npt=0-1", "npt=0-2", "npt=0-3", "", ""},
		{"a bad one is not given", "", "npt=x", "npt=0-3", " = =", " = ="},
	} {
		t.Run(c.name, func(t *testing.T) {
			m := qoe.NewMeter(start, qoe.Config{
				Session: specs(t, "metrics={Network_Resource|Codec_Info};resolution=1"+c.own),
				Range:   c.session,
				Media:   []qoe.Media{{Range: c.media, Codec: qoe.Codec{Info: "AMR/8000"}}},
			})
			feed(t, m, inCell(0, cellA))
			same(t, flatten(finish(t, m, 4_000)), values{"networkResourceCellId": cellA + c.cells, "codecInfo": "AMR/8000" + c.codecs})
		})
	}
}

// 9.4.3: a metric is completely gathered when its range ends.
func TestAFinishedRangeIsReportedOnce(t *testing.T) {
	m := download(t, "metrics={Object_Loss};rate=Periodic;range:npt=0-40")
	feed(t, m, event{1_000, qoe.ObjectReceived{}})
	same(t, take(t, m, 39_999), values{})
	same(t, take(t, m, 45_000), values{"numberOfLostObjects": "0", "numberOfReceivedObjects": "1"})
	feed(t, m, event{46_000, qoe.ObjectReceived{}})
	same(t, flatten(finish(t, m, 60_000)), values{})
}
