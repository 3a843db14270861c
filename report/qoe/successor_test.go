package qoe_test

import (
	"testing"
	"time"

	"github.com/go-mbms/mbms/report/qoe"
)

func video(t *testing.T, line string) qoe.Config {
	return qoe.Config{Media: []qoe.Media{{Type: "video", Specs: specs(t, line)}}}
}

func TestASuccessorGoesOnWithTheNumberingUnlessPacketsWentUnobserved(t *testing.T) {
	config := video(t, lossSpec)
	old := qoe.NewMeter(start, config)
	feed(t, old, packets(0, 100, 1, 2, 4)...)
	old.Stop(at(1_000))

	next := restored(t, old.Successor(at(1_000), config))
	feed(t, next, packets(1_000, 100, 10, 3, 4)...) // 3 is late, and 4 a duplicate
	same(t, flatten(finish(t, next, 2_000)), losses("5", "1", "2"))
	same(t, flatten(finish(t, old, 1_000)), losses("1", "1", "3"))

	later := old.Successor(at(2_000), config)
	feed(t, later, packets(2_000, 100, 20, 21)...)
	same(t, flatten(finish(t, later, 3_000)), losses("0", "0", "2"))
}

func TestALongOutageMaySpanTwoMeters(t *testing.T) {
	config := video(t, lossSpec)
	old := qoe.NewMeter(start, config)
	feed(t, old, packets(0, 2, span(0, 999)...)...)
	next := restored(t, old.Successor(at(80_000), config))
	feed(t, next, packets(82_000, 2, 41_000, 41_001)...)
	same(t, flatten(finish(t, next, 83_000)), losses("40000", "1", "2"))
}

func TestACorruptionGoesOnInASuccessorAsTheSameEvent(t *testing.T) {
	config := video(t, "metrics={Corruption_Duration}")
	old := qoe.NewMeter(start, config)
	feed(t, old, event{0, qoe.FrameReceived{}}, event{1_000, qoe.FrameReceived{NPT: time.Second, Incomplete: true}})
	old.Stop(at(2_000))
	next := restored(t, old.Successor(at(2_000), config))
	feed(t, next, event{5_000, qoe.FrameReceived{Refresh: true}}) // with an NPT that counts afresh
	same(t, flatten(finish(t, next, 9_000)), values{"totalCorruptionDuration": "3000", "numberOfCorruptionEvents": "0"})
}

func TestTheRangeOfTheNextOccurrenceCountsFromItsStart(t *testing.T) {
	config := qoe.Config{Download: true, Session: specs(t, "metrics={Object_Loss};range:npt=0-10")}
	old := qoe.NewMeter(start, config)
	old.Stop(at(60_000))
	next := old.Successor(at(60_000), config)
	feed(t, next, arrives(65_000), arrives(75_000))
	same(t, flatten(finish(t, next, 80_000)), objects("0", "1"))
}
