package qoe_test

import (
	"errors"
	"testing"
	"time"

	"github.com/go-mbms/mbms/report/qoe"
)

// busy feeds every kind of observation, with losses, for a number of 20 ms steps.
func busy(t testing.TB, m *qoe.Meter, from, to int) {
	for i := from; i < to; i++ {
		now, npt := i*20, time.Duration(i)*20*ms
		feed(t, m,
			event{now, qoe.RTPPacket{Sequence: uint16(i * 100)}},
			event{now, qoe.FrameDecoded{NPT: npt, Corrupt: i%3 == 0}},
			event{now, qoe.FramePlayed{NPT: npt, Bits: 1_000}},
			event{now, qoe.FramePlayed{Media: 1, NPT: npt + time.Duration(i%2)*time.Second}},
			event{now, short(1, -i%20)},
			inCell(now, []string{cellA, cellB}[i%2]),
			event{now, qoe.CodecChanged{Codec: qoe.Codec{ImageSize: []string{"176x144", "352x288"}[i%2]}}},
			stalled(now+10))
	}
}

// The saved form holds all of a meter's state, so its size stands for the memory.
func TestMemoryFollowsPeriodsAndNotObservations(t *testing.T) {
	growth := func(parameters string, taken bool) float64 {
		m := qoe.NewMeter(start, qoe.Config{Session: specs(t, everything+parameters), Media: videoAndAudio})
		size := func(from, to int) float64 {
			if busy(t, m, from, to); taken {
				m.Take(at(to * 20))
			}
			return float64(len(saved(t, m)))
		}
		short := size(0, 200)
		return size(200, 10_000) / short
	}
	if g := growth("", false); g > 1.1 {
		t.Errorf("one period: 50 times the observations take %.2f times the memory", g)
	}
	if g := growth(";rate=Periodic;resolution=1", true); g > 1.1 {
		t.Errorf("periods that were taken leave %.2f times the memory", g)
	}
	if g := growth(";resolution=1", false); g < 5 || g > 50 {
		t.Errorf("50 times the periods take %.2f times the memory", g)
	}
}

func TestMaxPeriods(t *testing.T) {
	limited := func(rate string) *qoe.Meter {
		return qoe.NewMeter(start, qoe.Config{
			Download: true, MaxPeriods: 3,
			Session: specs(t, "metrics={Object_Loss};resolution=1;rate="+rate+",metrics={Network_Resource}"),
		})
	}
	t.Run("at the limit", func(t *testing.T) {
		m := limited("End")
		feed(t, m, arrives(3_000))
		metrics := finish(t, m, 3_000)
		same(t, flatten(metrics), objects("0 0 0", "0 0 1"))
		same(t, metrics.Truncated, false)
	})
	t.Run("past it, the other metrics are spared", func(t *testing.T) {
		m := limited("End")
		if err := m.Observe(at(3_001), qoe.CellChanged{ID: cellA}); !errors.Is(err, qoe.ErrLimit) {
			t.Errorf("error %v", err)
		}
		feed(t, m, arrives(3_002))
		metrics := finish(t, m, 9_000)
		same(t, flatten(metrics), values{"numberOfLostObjects": "0 0 0", "numberOfReceivedObjects": "0 0 0", "networkResourceCellId": cellA})
		same(t, metrics.Truncated, true)
	})
	t.Run("taking makes room", func(t *testing.T) {
		m := limited("Periodic")
		same(t, take(t, m, 8_000), objects("0 0 0", "0 0 0"))
		if err := m.Observe(at(9_500), qoe.ObjectReceived{}); !errors.Is(err, qoe.ErrLimit) {
			t.Errorf("error %v", err)
		}
		same(t, take(t, m, 10_000), objects("0 0", "0 1"))
	})
}

var (
	unmeasured = qoe.Config{Download: true, Media: []qoe.Media{{SessionID: "192.0.2.1:7"}}}
	kept       *qoe.Meter
)

// Every session has a meter, and most are asked for no metric.
func TestAMeterWithNoSpecsIsCheap(t *testing.T) {
	if n := testing.AllocsPerRun(10, func() { kept = qoe.NewMeter(start, unmeasured) }); n > 2 {
		t.Errorf("NewMeter makes %v allocations, beyond the meter and its list of media", n)
	}
	if n := testing.AllocsPerRun(10, func() {
		kept.Observe(at(1), qoe.ObjectReceived{})
		kept.Take(at(1))
		kept.Pending()
	}); n > 0 {
		t.Errorf("using it makes %v allocations", n)
	}
}

func BenchmarkNewMeter(b *testing.B) {
	measured := qoe.Config{Session: specs(b, everything), Media: videoAndAudio}
	for name, config := range map[string]qoe.Config{"no specs": unmeasured, "every metric": measured} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				qoe.NewMeter(start, config)
			}
		})
	}
}
