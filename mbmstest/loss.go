package mbmstest

import (
	"iter"
	"math/rand/v2"
)

// Loss is a lossy channel: it says, of each packet in turn, whether it is lost.
//
// The channels of this package lose only the packets of files. They spare FDT
// instances and [Sender.Close], which real senders repeat. A seeded one is not
// safe for concurrent use.
type Loss func(Packet) bool

// Apply yields the packets that are not lost. Lost ones are never encoded.
func (lost Loss) Apply(packets iter.Seq[Packet]) iter.Seq[Packet] {
	return func(yield func(Packet) bool) {
		for packet := range packets {
			if (lost == nil || !lost(packet)) && !yield(packet) {
				return
			}
		}
	}
}

// RandomLoss loses each packet on its own, at a rate from 0 to 1.
func RandomLoss(seed uint64, rate float64) Loss {
	random := newRand(seed, 1)
	return func(p Packet) bool { return p.TOI != 0 && random.Float64() < rate }
}

// BurstLoss loses packets at a rate from 0 to 1, in runs of a mean length. Where
// runs that short cannot reach the rate, they are longer.
//
// It is the Gilbert-Elliott model with no loss in the good state. To add some,
// apply [RandomLoss] to the packets that it lets through.
func BurstLoss(seed uint64, rate, meanLength float64) Loss {
	if rate >= 1 {
		return RandomLoss(seed, rate)
	}
	random := newRand(seed, 2)
	leave := 1 / max(meanLength, 1, rate/(1-rate))
	enter := leave * rate / (1 - rate)
	bad := random.Float64() < rate
	return func(p Packet) bool {
		switch {
		case p.TOI == 0:
			return false
		case bad:
			bad = random.Float64() >= leave
		default:
			bad = random.Float64() < enter
		}
		return bad
	}
}

// SymbolLoss loses every packet that has one of these symbols of a file.
func SymbolLoss(toi uint64, symbols ...Symbol) Loss {
	chosen := make(map[Symbol]bool, len(symbols))
	for _, symbol := range symbols {
		chosen[symbol] = true
	}
	return func(p Packet) bool {
		for i := 0; p.TOI == toi && i < p.Count; i++ {
			if chosen[Symbol{p.SBN, p.ESI + i}] {
				return true
			}
		}
		return false
	}
}

// newRand keeps the uses of one seed apart, so that a device's loss says nothing
// about its back-off.
func newRand(seed, use uint64) *rand.Rand {
	return rand.New(rand.NewPCG(splitMix(seed, 2*use), splitMix(seed, 2*use+1)))
}
