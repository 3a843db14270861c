package qoe_test

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/go-mbms/mbms/report/qoe"
)

const lossSpec = "metrics={Successive_Loss}"

func losses(lost, events, received string) values {
	return values{"totalNumberofSuccessivePacketLoss": lost, "numberOfSuccessiveLossEvents": events, "numberOfReceivedPackets": received}
}

// 8.4.2.4.
func TestSuccessiveLoss(t *testing.T) {
	for _, c := range []struct {
		name    string
		numbers []int
		want    values
	}{
		{"none", span(100, 109), losses("0", "0", "10")},
		{"two runs", []int{1, 2, 6, 7, 9}, losses("4", "2", "5")},
		{"wrap", []int{65534, 65535, 0, 1}, losses("0", "0", "4")},
		{"a run across the wrap", []int{65533, 2}, losses("4", "1", "2")},
		{"reordered", []int{1, 4, 3, 2, 5}, losses("0", "0", "5")},
		{"reordered across the wrap", []int{65534, 1, 65535, 0}, losses("0", "0", "4")},
		{"a late packet splits a run", []int{1, 7, 4}, losses("4", "2", "3")},
		{"a late packet shortens a run", []int{1, 7, 2, 6}, losses("3", "1", "4")},
		{"the first packet was overtaken", []int{1, 65534, 2}, losses("2", "1", "3")},
		{"duplicates", []int{1, 1, 2, 5, 5, 3, 3, 1}, losses("1", "1", "4")},
		{"3,000 late", []int{0, 2, 3001, 1}, losses("2998", "1", "4")},
		{"3,001 late", []int{0, 2, 3002, 1}, losses("3000", "2", "3")},
		{"one stray packet", []int{1, 2, 20000, 20000, 3}, losses("0", "0", "3")},
		{"a jump before the rate is known", []int{1, 20002, 20003}, losses("20000", "1", "3")},
		{"the longest such jump", []int{1, 32768, 32769}, losses("32766", "1", "3")},
		{"a longer one looks like a restart", []int{1, 32769, 32770}, losses("0", "0", "3")},
		{"the sender starts again", []int{20000, 20001, 5, 6, 8}, losses("1", "1", "5")},
	} {
		t.Run(c.name, func(t *testing.T) {
			m := stream(t, "video", lossSpec)
			feed(t, m, packets(0, 20, c.numbers...)...)
			same(t, flatten(finish(t, m, 1_000)), c.want)
		})
	}
}

func TestSuccessiveLossInTime(t *testing.T) {
	const spec = lossSpec + ";resolution=1"
	// Packet n is due at n × 100 ms.
	outage := merge(packets(0, 100, span(0, 6)...), packets(2_400, 100, span(24, 29)...))
	run(t, []scenario{
		{name: "an outage is shared among its periods", spec: spec, events: outage, stop: 3_000, want: losses("3 10 4", "1 0 0", "7 0 6")},
		{name: "a late packet corrects an earlier period", spec: spec, stop: 3_000, want: losses("2 10 4", "1 0 0", "7 0 7"),
			events: merge(outage, packets(2_950, 0, 7))},
		{name: "a pause is left out", spec: spec, stop: 3_000, want: losses("0 0 0", "0 0 0", "5 0 4"),
			events: merge([]event{paused(500), playing(2_600)}, outage)},
		{name: "a new SSRC", spec: spec, stop: 1_000, want: losses("0", "0", "3"),
			events: merge(packets(0, 20, 1, 2), []event{{40, qoe.RTPPacket{Sequence: 900, SSRC: 7}}})},
		// By the clock the range seems to begin at 1 s. The first frame shows that it begins at 3 s.
		{name: "packets outside the range are not lost", spec: lossSpec + ";range:npt=1-", stop: 4_000, want: losses("0", "0", "10"),
			events: merge(frames(0, 2_000, 4_000, 100, 0, 0), packets(0, 100, span(0, 39)...))},
	})
}

// 8.4.2.4, for a sender of 500 packets a second, heard for 10 s and then again.
func TestElapsedTimeTellsAnOutageFromARestart(t *testing.T) {
	for _, c := range []struct {
		name         string
		silence      int // in milliseconds
		jump         int // of the numbering, beyond the next number
		lost, events string
	}{
		{"40 s of outage", 40_000, 20_000, "20000", "1"},
		{"80 s of outage", 80_000, 40_000, "40000", "1"},
		{"an outage that ends just behind the old number", 130_000, 65_000, "65000", "1"},
		{"an outage that ends just ahead of it", 132_000, 66_000, "66000", "1"},
		{"an hour of outage", 3_600_000, 1_800_000, "1800000", "1"},
		{"an outage in which the rate fell by a third", 120_000, 40_000, "40000", "1"},
		{"an outage in which it rose by a third", 60_000, 40_000, "40000", "1"},
		{"a restart further on", 0, 20_000, "0", "0"},
		{"a restart further back", 0, 40_000, "0", "0"},
		{"a restart after a short silence", 5_000, 40_000, "0", "0"},
		{"a sender that was only silent", 600_000, 0, "0", "0"},
	} {
		t.Run(c.name, func(t *testing.T) {
			m := stream(t, "video", lossSpec)
			feed(t, m, packets(0, 2, span(0, 4_999)...)...)
			feed(t, m, packets(10_000+c.silence, 2, span(5_000+c.jump, 5_009+c.jump)...)...)
			same(t, flatten(finish(t, restored(t, m), 11_000+c.silence)), losses(c.lost, c.events, "5010"))
		})
	}
}

// The packets of one frame come in a burst, which must not be taken for the rate.
func TestABurstGivesNoRateForCountingWraps(t *testing.T) {
	m := stream(t, "video", lossSpec)
	feed(t, m, merge(packets(0, 1, 1, 2, 3), packets(100_000, 1, 6, 7))...)
	same(t, flatten(finish(t, m, 101_000)), losses("2", "1", "5"))
}

func TestALossThatWasReportedStands(t *testing.T) {
	m := stream(t, "video", lossSpec+";rate=Periodic;resolution=1")
	feed(t, m, packets(0, 100, 1, 5)...)
	same(t, take(t, m, 1_000), losses("3", "1", "2"))
	feed(t, m, packets(1_000, 100, 7, 3)...)
	same(t, take(t, m, 2_000), losses("1", "1", "2"))
}

// The plain way: mark what arrived, and count the holes at the end.
func TestSuccessiveLossAgreesWithCountingHoles(t *testing.T) {
	for seed := range uint64(3) {
		random := rand.New(rand.NewPCG(seed, 0))
		arrived := make([]bool, 70_000) // more than one wrap
		first := random.IntN(1 << 16)
		var events []event
		for n := 0; n < len(arrived); n += 1 + random.IntN(2)*random.IntN(2)*random.IntN(12) {
			arrived[n] = true
			for range 1 + random.IntN(20)/19 {
				events = append(events, event{n + random.IntN(200), qoe.RTPPacket{Sequence: uint16(first + n)}})
			}
		}
		var lost, runs, count, hole int
		for _, here := range arrived[slices.Index(arrived, true):] {
			if !here {
				hole++
				continue
			}
			count, lost, runs, hole = count+1, lost+hole, runs+min(hole, 1), 0
		}
		m := stream(t, "video", lossSpec)
		feed(t, m, merge(events)...)
		same(t, flatten(finish(t, m, 80_000)), losses(strconv.Itoa(lost), strconv.Itoa(runs), strconv.Itoa(count)))
	}
}
