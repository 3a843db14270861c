package raptor

import (
	"encoding/binary"
	"hash/crc32"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
)

func checkSystem(t *testing.T, s *System, k int, received []uint16) {
	t.Helper()
	plain := newPlainSystem(k, received)
	if got, want := s.Deficit(), plain.deficit(); got != want {
		t.Errorf("Deficit() = %d, want %d", got, want)
	}
	if got, want := s.Needed(), plain.complete(); !slices.Equal(got, want) {
		t.Errorf("Needed() = %v, want %v", got, want)
	}
}

// TS 26.346 9.3.3: the request counts the repair symbols already held.
func TestNeededMatchesGaussianElimination(t *testing.T) {
	var s System
	forReceptions(t, func(_ *rand.Rand, k int, received []uint16) {
		given := slices.Clone(received)
		s.Reset(k, given)
		if !slices.Equal(given, received) {
			t.Error("Reset changed its argument")
		}
		clear(given)
		checkSystem(t, &s, k, received)
	})
}

func TestNeededMatchesKnownAnswers(t *testing.T) {
	for _, line := range knownAnswers(t, "needed.txt") {
		var k, modulus, below, repairs, count int
		var crc uint32
		scan(t, line, "%d %d %d %d %d %d", &k, &modulus, &below, &repairs, &count, &crc)
		var received []uint16
		for i := range k + repairs {
			if i >= k || i*i/7%modulus >= below {
				received = append(received, uint16(i))
			}
		}
		var s System
		s.Reset(k, received)
		encoded, err := binary.Append(nil, binary.BigEndian, s.Needed())
		if err != nil {
			t.Fatal(err)
		}
		if got := crc32.ChecksumIEEE(encoded); s.Deficit() != count || got != crc {
			t.Errorf("got %d symbols with CRC %d for %s", s.Deficit(), got, line)
		}
	}
}

// Symbols added one by one count as they would together, and asking what is
// needed on the way changes nothing.
func TestAddMatchesGaussianElimination(t *testing.T) {
	var s System
	forReceptions(t, func(rng *rand.Rand, k int, received []uint16) {
		start := rng.IntN(2) * rng.IntN(len(received)+1)
		pause := start + rng.IntN(len(received)-start+1)
		s.Reset(k, received[:start])
		plain := newPlainSystem(k, received[:start])
		for i := start; i < len(received); i++ {
			if i == pause {
				checkSystem(t, &s, k, received[:i])
			}
			esi := received[i]
			if got, want := s.Add(esi), plain.add(esi); got != want || s.Deficit() != plain.deficit() {
				t.Errorf("Add(%d) = %t, leaving %d; want %t, leaving %d", esi, got, s.Deficit(), want, plain.deficit())
				return
			}
		}
		if got, want := s.Needed(), plain.complete(); !slices.Equal(got, want) {
			t.Errorf("Needed() = %v, want %v", got, want)
		}
	})
}

// The null space is a basis up to one deficit, and a sample beyond it.
func TestSystemAroundSampling(t *testing.T) {
	const k = 600
	for short := maxNullVectors - 3; short <= maxNullVectors+3; short++ {
		received := lossy(seeded(short), k, short+100, 100)
		var s System
		s.Reset(k, received)
		for esi := uint16(5000); s.Deficit() > 0; esi++ {
			if esi%64 == 0 || esi < 5003 {
				checkSystem(t, &s, k, received)
			}
			s.Add(esi)
			received = append(received, esi)
		}
		checkSystem(t, &s, k, received)
	}
}

// 5.4.4.4 works modulo 65521, so ESIs from there on repeat the first ones.
func TestRepeatsAddNothing(t *testing.T) {
	for _, k := range []int{20, 1000} {
		var s System
		s.Reset(k, []uint16{0, 1, 1, 65521, 65523})
		if s.Add(1) || s.Add(2) || s.Add(65522) || s.Deficit() != k-3 {
			t.Errorf("K=%d: deficit %d after repeats of 3 symbols", k, s.Deficit())
		}
	}
}

// 5.7 has no code for such a K, so only source symbols count.
func TestSystemWithoutCode(t *testing.T) {
	var s System
	if s.Add(0) || s.Deficit() != 0 || s.Needed() != nil {
		t.Error("the zero System is not complete")
	}
	for _, k := range []int{MinK - 1, MaxK + 1} {
		s.Reset(k, []uint16{1, 9000})
		if needed := s.Needed(); s.Deficit() != k-1 || len(needed) != k-1 || needed[0] != 0 || needed[1] != 2 {
			t.Errorf("K=%d: deficit %d, needed %v", k, s.Deficit(), needed)
		}
		if s.Add(1) || s.Add(9001) || !s.Add(2) || s.Add(2) || s.Deficit() != k-2 {
			t.Errorf("K=%d: deficit %d after one new source symbol", k, s.Deficit())
		}
	}
	s.Reset(-1, nil)
	if s.Deficit() != 0 {
		t.Errorf("K=-1: deficit %d", s.Deficit())
	}
}

func liveHeap() int64 {
	var m runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&m)
	return int64(m.HeapAlloc)
}

func TestSystemRetainsLittle(t *testing.T) {
	const k = MaxK
	for _, c := range []struct {
		name          string
		lost, repairs int
		add           bool
		limit         int64
	}{
		{"decodable", 800, 900, true, 1 << 10},
		{"5 short", 800, 795, true, 32 << 10},
		{"250 short", 800, 550, true, 300 << 10},
		{"half short", k / 2, 0, false, 12 << 10},
		{"half short, added to", k / 2, 0, true, 300 << 10},
	} {
		received := lossy(seeded(0), k, c.lost, c.repairs)
		systems := make([]System, 4)
		before := liveHeap()
		for i := range systems {
			systems[i].Reset(k, received)
			if c.add {
				systems[i].Add(60000)
			}
			systems[i].Needed()
		}
		each := (liveHeap() - before) / int64(len(systems))
		runtime.KeepAlive(systems)
		runtime.KeepAlive(received)
		t.Logf("%s: %d bytes", c.name, each)
		if each > c.limit {
			t.Errorf("%s: retains %d bytes, want at most %d", c.name, each, c.limit)
		}
	}
}
