package raptor

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"
)

// checkDecodes runs a prepared decoder on a block of the given symbol size. The
// repair symbols pass through one buffer, as they may for a caller.
func checkDecodes(t *testing.T, d *Decoder, k, size int, received []uint16) {
	t.Helper()
	b := newBlock(t, k, size)
	source, repair := b.receive(received)
	var buf, lent []byte
	checkUnchanged := func() {
		if !bytes.Equal(buf, lent) {
			t.Error("a repair symbol was changed")
		}
	}
	d.Decode(source, size, func(esi uint16) []byte {
		checkUnchanged()
		lent = repair(esi)
		if lent == nil {
			t.Fatalf("asked for symbol %d, which is no received repair symbol", esi)
		}
		buf = append(buf[:0], lent...)
		return buf
	})
	checkUnchanged()
	if !bytes.Equal(source, b.source) {
		t.Errorf("K=%d: symbols of %d bytes decode wrongly", k, size)
	}
}

// 5.5.2.1: a block decodes if and only if its matrix has full rank.
func TestDecodesExactlyAtFullRank(t *testing.T) {
	var d Decoder
	forReceptions(t, func(rng *rand.Rand, k int, received []uint16) {
		plain := newPlainSystem(k, received)
		if short := plain.deficit(); short > 0 {
			if err := d.Prepare(k, received); err == nil || !strings.Contains(err.Error(), fmt.Sprintf(" %d short", short)) {
				t.Errorf("%d short: got error %v", short, err)
			}
			d.Decode(nil, 1, nil) // must not run the schedule of an earlier block
			received = append(received, plain.complete()...)
		}
		if err := d.Prepare(k, received); err != nil {
			t.Error(err)
			return
		}
		checkDecodes(t, &d, k, 1+rng.IntN(70), received)
	})
}

// 5.3.1.2: the sub-blocks of a block share its IDs, and differ in size.
func TestOnePrepareServesEverySubBlock(t *testing.T) {
	for _, k := range []int{MinK, 9, 300} {
		received := decodable(seeded(k), k, k/2, k/2)
		var d Decoder
		if err := d.Prepare(k, received); err != nil {
			t.Fatal(err)
		}
		for _, size := range []int{1024, 1, 2, 7, 8, 15, 16, 17, 63, 64, 65, 255, 1316, 4099, 65535 / k} {
			checkDecodes(t, &d, k, size, received)
		}
	}
}

// The symbol that completes the rank counts, however many useless ones precede.
func TestDecodesWhenOnlyTheLastSymbolHelps(t *testing.T) {
	const k = 50
	received := lossy(seeded(0), k, 1, 0)
	var useful uint16
	plain := newPlainSystem(k, received)
	for esi := k; esi < 1<<16; esi++ {
		if row := plain.row(uint16(esi)); plain.addRow(row) {
			delete(plain.rows, row.BitLen())
			useful = uint16(esi)
		} else {
			received = append(received, uint16(esi))
		}
	}
	var d Decoder
	if d.Prepare(k, received) == nil {
		t.Fatalf("decodes from %d symbols without full rank", len(received))
	}
	received = append(received, useful)
	if err := d.Prepare(k, received); err != nil {
		t.Fatal(err)
	}
	checkDecodes(t, &d, k, 8, received)
}

func TestWholeBlockCostsNoDecoding(t *testing.T) {
	received := lossy(seeded(0), MaxK, 0, 100)
	if n := testing.AllocsPerRun(1, func() {
		var d Decoder
		if err := d.Prepare(MaxK, received); err != nil {
			t.Fatal(err)
		}
		d.Decode(nil, 1024, nil)
	}); n > 1 {
		t.Errorf("%v allocations, want at most the Decoder itself", n)
	}
}

func TestPrepareRefusesKOutOfRange(t *testing.T) {
	for _, k := range []int{-1, 0, MinK - 1, MaxK + 1} {
		var d Decoder
		if err := d.Prepare(k, []uint16{0, 1, 2}); err == nil || !strings.Contains(err.Error(), fmt.Sprint("not ", k)) {
			t.Errorf("K=%d: got error %v", k, err)
		}
	}
}

// All that a new Decoder allocates, garbage included, is within 3 times the
// block, and a used one allocates nothing.
func TestWorkingMemory(t *testing.T) {
	for _, c := range []struct{ k, size, lost, surplus int }{
		{MinK, 1024, 1, 1}, {10, 1024, 1, 1}, {30, 1024, 3, 1},
		{100, 1024, 10, 2}, {1000, 1024, 100, 20}, {MaxK, 1024, 819, 164}, // as in BenchmarkDecode
		{MinK, 1024, MinK, 0}, {100, 1024, 100, 0}, {1000, 1024, 1000, 0}, {MaxK, 256, MaxK, 0},
		{MaxK, 256, 819, 0}, {MaxK, 256, 819, 20000}, {100, 256, 10, 2}, {MaxK, 128, 819, 164},
	} {
		received := decodable(seeded(c.k), c.k, c.lost, c.lost+c.surplus)
		source, repair := newBlock(t, c.k, c.size).receive(received)
		var d Decoder
		decode := func() {
			if err := d.Prepare(c.k, received); err != nil {
				t.Fatal(err)
			}
			d.Decode(source, c.size, repair)
		}
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		decode()
		runtime.ReadMemStats(&after)
		ratio := float64(after.TotalAlloc-before.TotalAlloc) / float64(len(source))
		t.Logf("%+v: %.2f times the block", c, ratio)
		if ratio > 3 {
			t.Errorf("%+v: allocates %.2f times the block", c, ratio)
		}
		if n := testing.AllocsPerRun(1, decode); n > 0 {
			t.Errorf("%+v: %v allocations on reuse", c, n)
		}
	}
}

// FuzzReception takes any IDs, repeats included, as two bytes each.
func FuzzReception(f *testing.F) {
	f.Add(uint16(0), []byte{})
	f.Add(uint16(0), []byte{0, 0, 0, 4, 0, 5, 0, 6, 0, 7, 0xff, 0xf1})
	f.Add(uint16(400), []byte("a few repair symbols, far from enough"))
	f.Fuzz(func(t *testing.T, n uint16, ids []byte) {
		k := MinK + int(n)%500
		var received []uint16
		for ; len(ids) >= 2; ids = ids[2:] {
			received = append(received, binary.BigEndian.Uint16(ids))
		}
		var s System
		s.Reset(k, received)
		checkSystem(t, &s, k, received)

		received = slices.Concat(received, s.Needed())
		var d Decoder
		if err := d.Prepare(k, received); err != nil {
			t.Fatal(err)
		}
		checkDecodes(t, &d, k, 5, received)
	})
}
