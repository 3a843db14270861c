package qoe_test

import (
	"testing"

	"github.com/go-mbms/mbms/report/qoe"
)

const cellA, cellB, cellC = "001010001000A", "00101000000B", "0010010001000C"

func inCell(now int, id string) event { return event{now, qoe.CellChanged{ID: id}} }

// 8.4.2.8: one cell for each period, and "=" for one that is unchanged.
func TestNetworkResource(t *testing.T) {
	const spec, name = "metrics={Network_Resource};rate=End;resolution=10", "networkResourceCellId"
	run(t, []scenario{
		{name: "repeats", spec: spec, stop: 50_000,
			events: []event{inCell(0, cellA), inCell(20_000, cellB), inCell(31_000, cellB), inCell(45_000, cellA)},
			want:   values{name: cellA + " = " + cellB + " = " + cellA}},
		{name: "the last cell of a period counts", spec: spec, stop: 30_000,
			events: []event{inCell(0, cellC), inCell(1, cellA), inCell(11_000, cellB), inCell(12_000, cellA)},
			want:   values{name: cellA + " = ="}},
		{name: "the first cell serves the periods before it", spec: spec, stop: 30_000,
			events: []event{inCell(21_000, " 001010001000a\n"), inCell(22_000, cellC)},
			want:   values{name: cellA + " = " + cellC}},
		{name: "no cell", spec: spec, stop: 30_000, want: values{}},
	})
}

// A server reads each report alone, so none may begin with "=".
func TestEachReportSpellsOutItsFirstEntry(t *testing.T) {
	m := download(t, "metrics={Network_Resource};rate=Periodic;resolution=10")
	feed(t, m, inCell(15_000, cellA))
	same(t, m.Pending(), true)
	same(t, take(t, m, 15_000), values{"networkResourceCellId": cellA})
	feed(t, m, inCell(31_000, cellB))
	same(t, take(t, m, 35_000), values{"networkResourceCellId": cellA + " ="})
	same(t, take(t, m, 50_000), values{"networkResourceCellId": cellB + " ="})
}

// 8.4.2.10: the codec when each period ends, without white space.
func TestCodecInformation(t *testing.T) {
	m := qoe.NewMeter(start, qoe.Config{Media: []qoe.Media{{
		Type:  "video",
		Specs: specs(t, "metrics={Codec_Info|Codec_ProfileLevel|Codec_ImageSize};rate=End;resolution=10"),
		Codec: qoe.Codec{Info: "H263-2000/90000", ProfileLevel: "profile=0; level=45"},
	}}})
	feed(t, m,
		event{2_000, qoe.CodecChanged{Codec: qoe.Codec{ImageSize: "176 x 144"}}},
		event{19_999, qoe.CodecChanged{Codec: qoe.Codec{ImageSize: "352x288"}}},
		event{20_000, qoe.CodecChanged{Codec: qoe.Codec{Info: "H264/90000", ProfileLevel: "profile-level-id=42e00a"}}})
	same(t, flatten(finish(t, m, 35_000)), values{
		"codecInfo":         "H263-2000/90000 = H264/90000 =",
		"codecProfileLevel": "profile=0;level=45 = profile-level-id=42e00a =",
		"codecImageSize":    "176x144 352x288 = =",
	})
}

// 8.4.2.10: the size "actually used", of which the SDP has only an upper bound.
func TestThePlayersImageSizeWinsOverTheSDPs(t *testing.T) {
	config := func(size string) qoe.Config {
		return qoe.Config{Media: []qoe.Media{{
			Type: "video", Codec: qoe.Codec{ImageSize: size}, Specs: specs(t, "metrics={Codec_ImageSize};resolution=10"),
		}}}
	}
	size := func(now int, size string) event {
		return event{now, qoe.CodecChanged{Codec: qoe.Codec{ImageSize: size}}}
	}
	for want, events := range map[string][]event{
		"1280x720 = =":       nil,
		"640x360 = 320x180":  {size(12_000, "640x360"), size(22_000, "320x180")},
		"1280x720 640x360 =": {size(0, "1280x720"), size(12_000, "640x360")},
	} {
		m := restored(t, qoe.NewMeter(start, config("1280x720")))
		feed(t, m, events...)
		same(t, flatten(finish(t, m, 30_000)), values{"codecImageSize": want})
	}

	m := qoe.NewMeter(start, config("1280x720"))
	same(t, flatten(finish(t, m.Successor(start, config("1920x1080")), 1_000)), values{"codecImageSize": "1920x1080"})
	feed(t, m, size(0, "640x360"))
	same(t, flatten(finish(t, m.Successor(start, config("1920x1080")), 1_000)), values{"codecImageSize": "640x360"})
}
