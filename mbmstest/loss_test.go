package mbmstest_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/mbmstest"
)

func TestRateAndBurstLength(t *testing.T) {
	const packets = 200_000
	for name, c := range map[string]struct {
		loss         mbmstest.Loss
		rate, length float64
	}{
		"random":                    {mbmstest.RandomLoss(1, 0.2), 0.2, 1 / (1 - 0.2)},
		"bursts":                    {mbmstest.BurstLoss(1, 0.2, 8), 0.2, 8},
		"bursts too short for 90 %": {mbmstest.BurstLoss(1, 0.9, 2), 0.9, 9},
		"everything":                {mbmstest.BurstLoss(1, 1, 2), 1, packets},
	} {
		lost, runs, before := 0.0, 0.0, false
		for range packets {
			now := c.loss(mbmstest.Packet{TOI: 1})
			if now {
				lost++
			}
			if now && !before {
				runs++
			}
			before = now
		}
		if math.Abs(lost/packets/c.rate-1) > 0.05 || math.Abs(lost/runs/c.length-1) > 0.05 {
			t.Errorf("%s: rate %.3f in runs of %.2f, want %.3f and %.2f", name, lost/packets, lost/runs, c.rate, c.length)
		}
	}
}

func TestLossDependsOnTheSeedAlone(t *testing.T) {
	file := object(t, mbmstest.File{URI: "f", Data: make([]byte, 200), FEC: mbmstest.FEC{SymbolSize: 1}})
	burst := func(seed uint64, rate float64) mbmstest.Loss { return mbmstest.BurstLoss(seed, rate, 3) }
	for _, channel := range []func(uint64, float64) mbmstest.Loss{mbmstest.RandomLoss, burst} {
		received := func(seed uint64) (esis []int) {
			for p := range channel(seed, 0.3).Apply(file.Packets()) {
				esis = append(esis, p.ESI)
			}
			return esis
		}
		equal(t, "the same seed", received(1), received(1))
		equal(t, "two seeds agree", slices.Equal(received(1), received(2)), false)
	}
}

func TestTheFDTIsSpared(t *testing.T) {
	instance := send(t, new(mbmstest.Sender), mbmstest.File{URI: "f", Data: make([]byte, 5000)})
	for _, loss := range []mbmstest.Loss{mbmstest.RandomLoss(1, 1), mbmstest.BurstLoss(1, 0.999999, 1e9)} {
		packets := slices.Collect(loss.Apply(instance.Packets()))
		if len(packets) != 1 || packets[0].Instance != instance {
			t.Errorf("%d packets came through, want the FDT's alone", len(packets))
		}
	}
	equal(t, "packets through a nil Loss", len(slices.Collect(mbmstest.Loss(nil).Apply(instance.Packets()))), 6)
}

func TestAScriptLeavesTheOtherDrawsSeeded(t *testing.T) {
	seeded := backoff.Seeded(9)
	scripted := &mbmstest.Random{Seed: 9, Delays: []time.Duration{time.Second, time.Hour}}
	for _, want := range []time.Duration{time.Second, time.Minute, -1} {
		if drawn := seeded.Delay(time.Minute); want < 0 {
			want = drawn
		}
		equal(t, "delay", scripted.Delay(time.Minute), want)
		equal(t, "sample", scripted.Sample(), seeded.Sample())
		equal(t, "server", scripted.Server(1000), seeded.Server(1000))
	}
}

func TestScriptedDrawsStayInRange(t *testing.T) {
	r := &mbmstest.Random{Samples: []float64{100, 12.5}, Servers: []int{1, 7, -1}}
	equal(t, "sampled at 100 %", backoff.Sampled(r, 100), true)
	equal(t, "sample", r.Sample(), 12.5)
	equal(t, "servers", []int{r.Server(3), r.Server(3), r.Server(3)}, []int{1, 2, 0})
}
