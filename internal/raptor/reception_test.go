package raptor

import (
	"bytes"
	"flag"
	"math/rand/v2"
	"slices"
	"testing"
)

var exhaustive = flag.Bool("exhaustive", false, "try every K, and many more receptions")

func seeded(seed int) *rand.Rand { return rand.New(rand.NewPCG(5053, uint64(seed))) }

// forReceptions checks blocks of many sizes, received in many ways. A failure
// names its seed.
func forReceptions(t *testing.T, check func(rng *rand.Rand, k int, received []uint16)) {
	t.Helper()
	rounds := 200
	if *exhaustive {
		rounds = 20000
	} else if testing.Short() {
		rounds = 60
	}
	for seed := range rounds {
		rng := seeded(seed)
		limit := []int{12, 40, 150, 150, 700, 1200}[rng.IntN(6)]
		if seed%200 == 199 {
			limit = MaxK
		}
		k := MinK + rng.IntN(limit-MinK+1)
		received := reception(rng, k)
		check(rng, k, received)
		if t.Failed() {
			t.Fatalf("seed %d: K=%d, %d received", seed, k, len(received))
		}
	}
}

// reception returns distinct IDs in any order: about K of them, or far fewer, or
// far more.
func reception(rng *rand.Rand, k int) []uint16 {
	count := []int{k - 3 + rng.IntN(7), k + rng.IntN(12), rng.IntN(k + 1), k + rng.IntN(3*k)}[rng.IntN(4)]
	sources := min(count, []int{0, k - 1, k * 9 / 10, rng.IntN(k + 1)}[rng.IntN(4)])
	esis := lossy(rng, k, k-sources, 0)

	// Symbols of low degree alone depend heavily on each other, and those of high
	// degree alone leave nothing to peel.
	degrees := [][2]int{{1, 40}, {1, 40}, {1, 40}, {1, 2}, {2, 2}, {10, 40}}[rng.IntN(6)]
	c, span := newCode(k), 1<<16-k
	first := rng.IntN(2) * rng.IntN(span)
	for i := 0; i < span && len(esis) < count; i++ {
		esi := uint16(k + (first+i)%span)
		if d := len(c.appendLT(nil, esi)); d >= degrees[0] && d <= degrees[1] {
			esis = append(esis, esi)
		}
	}
	if rng.IntN(2) == 0 {
		rng.Shuffle(len(esis), func(i, j int) { esis[i], esis[j] = esis[j], esis[i] })
	}
	return slices.Clip(esis)
}

// lossy returns the IDs of all but lost of the source symbols, and of the first
// repairs repair symbols.
func lossy(rng *rand.Rand, k, lost, repairs int) []uint16 {
	gone := make([]bool, k+repairs)
	for _, esi := range rng.Perm(k)[:lost] {
		gone[esi] = true
	}
	var esis []uint16
	for esi := range gone {
		if !gone[esi] {
			esis = append(esis, uint16(esi))
		}
	}
	return esis
}

// decodable is lossy, with further repair symbols where it does not decode.
func decodable(rng *rand.Rand, k, lost, repairs int) []uint16 {
	esis := lossy(rng, k, lost, repairs)
	var s System
	s.Reset(k, esis)
	for next := uint16(k + repairs); s.Deficit() > 0; next++ {
		s.Add(next)
		esis = append(esis, next)
	}
	return esis
}

// A block is random source data with its encoder.
type block struct {
	k, size int
	source  []byte
	*Encoder
}

func newBlock(t testing.TB, k, size int) block {
	t.Helper()
	source := make([]byte, k*size)
	rand.NewChaCha8([32]byte{byte(k), byte(size)}).Read(source)
	e, err := NewEncoder(k, source, size)
	if err != nil {
		t.Fatal(err)
	}
	return block{k, size, source, e}
}

// receive returns the source with garbage in place of the symbols that are not
// among esis, and the repair symbols that are.
func (b block) receive(esis []uint16) (damaged []byte, repair func(uint16) []byte) {
	damaged = bytes.Repeat([]byte{0xa5}, len(b.source))
	repairs := map[uint16][]byte{}
	for _, esi := range esis {
		if at := int(esi) * b.size; int(esi) < b.k {
			copy(damaged[at:], b.source[at:at+b.size])
		} else {
			repairs[esi] = b.AppendSymbol(nil, esi)
		}
	}
	return damaged, func(esi uint16) []byte { return repairs[esi] }
}
