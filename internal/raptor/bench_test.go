package raptor

import (
	"bytes"
	"crypto/md5"
	"fmt"
	"testing"
)

const (
	benchSymbolSize = 1024
	benchPatterns   = 16
)

// benchmarkDecode loses 10% of the source symbols, and supplies repair symbols
// for those plus surplus. Each decode starts from the IDs alone: the
// Decoder carries over nothing but its buffers.
func benchmarkDecode(b *testing.B, k, surplus int) {
	blk, rng := newBlock(b, k, benchSymbolSize), seeded(k)
	var d Decoder
	var patterns [benchPatterns][]uint16
	var all []uint16
	for i := range patterns {
		patterns[i] = decodable(rng, k, k/10, k/10+surplus)
		all = append(all, patterns[i]...)
	}
	_, repair := blk.receive(all)
	decode := func(esis []uint16, source []byte) {
		if err := d.Prepare(k, esis); err != nil {
			b.Fatal(err)
		}
		d.Decode(source, blk.size, repair)
	}
	for i, esis := range patterns {
		damaged, _ := blk.receive(esis)
		decode(esis, damaged)
		if !bytes.Equal(damaged, blk.source) {
			b.Fatalf("pattern %d decodes wrongly", i)
		}
	}
	source := bytes.Clone(blk.source) // holes are overwritten, whatever they hold
	b.SetBytes(int64(len(source)))
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		decode(patterns[i%benchPatterns], source)
	}
}

// BenchmarkDecode has a surplus of 2% of K.
func BenchmarkDecode(b *testing.B) {
	for _, k := range []int{100, 1000, MaxK} {
		b.Run(fmt.Sprintf("K=%d", k), func(b *testing.B) { benchmarkDecode(b, k, (k*2+99)/100) })
	}
}

// BenchmarkMD5 is the yardstick: the other speeds are read as ratios to it.
func BenchmarkMD5(b *testing.B) {
	data := make([]byte, 1<<20)
	b.SetBytes(int64(len(data)))
	for b.Loop() {
		md5.Sum(data)
	}
}

// BenchmarkSurplus decodes K=8192 from as few symbols as will do, and from
// thousands too many.
func BenchmarkSurplus(b *testing.B) {
	for _, surplus := range []int{0, 20000} {
		b.Run(fmt.Sprintf("extra=%d", surplus), func(b *testing.B) { benchmarkDecode(b, MaxK, surplus) })
	}
}

// BenchmarkNeeded works out the smallest request for K=8192 from the IDs, to be
// compared with BenchmarkDecode/K=8192.
func BenchmarkNeeded(b *testing.B) {
	const k = MaxK
	for _, c := range []struct {
		name          string
		lost, repairs int
	}{
		{"short=5", k / 10, k/10 - 5},
		{"short=3%", k / 10, k/10 - k*3/100},
		{"short=50%", k * 55 / 100, k * 5 / 100},
		{"short=50%,mostly-repair", k * 90 / 100, k * 40 / 100},
		{"short=95%", k * 96 / 100, k / 100},
	} {
		b.Run(c.name, func(b *testing.B) {
			rng := seeded(c.lost)
			var patterns [benchPatterns][]uint16
			for i := range patterns {
				patterns[i] = lossy(rng, k, c.lost, c.repairs)
			}
			var s System
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				s.Reset(k, patterns[i%benchPatterns])
				s.Needed()
			}
		})
	}
}

// BenchmarkAdd takes K=8192 from nothing to full rank, one symbol at a time.
func BenchmarkAdd(b *testing.B) {
	esis := decodable(seeded(0), MaxK, MaxK/2, MaxK/2)
	var s System
	for b.Loop() {
		s.Reset(MaxK, nil)
		for _, esi := range esis {
			s.Add(esi)
		}
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*len(esis)), "ns/symbol")
}
