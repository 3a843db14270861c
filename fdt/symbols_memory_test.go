package fdt_test

import (
	"crypto/md5"
	"testing"

	"github.com/go-mbms/mbms/fdt"
)

// Memory is taken for 4096 symbols at a time, and none in between.
func TestRecordingASymbolDoesNotAllocate(t *testing.T) {
	for _, file := range []fdt.File{noCode(8192*1400, 1400, 4096), raptorCoded(8192*1400, 1400, 2, 1, 4)} {
		symbols := symbolsOf(t, file)
		symbols.Add(0, 0)
		symbols.Add(1, 0)
		esi := 0
		// One run of many symbols, since an average would round down. The other
		// half of each block goes to the warm-up run.
		allocations := testing.AllocsPerRun(1, func() {
			for range 2048 {
				for sbn := range 2 {
					symbols.Add(sbn, esi)
					symbols.Add(sbn, esi) // a carousel's repeat
					symbols.Layout().SymbolLength(sbn, esi)
					symbols.Decodable()
					symbols.Prefix()
				}
				esi++
			}
			if esi == 4096 && symbols.Add(0, 5000) {
				t.Error("a whole block took a repair symbol")
			}
		})
		if allocations != 0 || !symbols.Complete() {
			t.Errorf("%+v: %v allocations, complete = %v", file.FEC, allocations, symbols.Complete())
		}
	}
}

func TestASymbolTakesAboutOneBit(t *testing.T) {
	const blocks, k = 128, 8192
	bytes := retained(func() any {
		symbols := symbolsOf(t, noCode(blocks*k*1400, 1400, k))
		for i := 0; i < blocks*k; i += 2 { // the worst pattern for a list of runs
			symbols.Add(i/k, i%k)
		}
		return symbols
	})
	perSymbol := float64(8*bytes) / (blocks * k)
	t.Logf("%.2f bits a symbol", perSymbol)
	if perSymbol < 0.5 || perSymbol > 1.4 {
		t.Error("that is not about one")
	}
}

func TestMemoryFollowsArrivalsAndNotDeclarations(t *testing.T) {
	const files = 200
	for name, c := range map[string]struct {
		file     fdt.File
		arrivals [][2]int
		most     int64
	}{
		"2^32 symbols, none here":   {noCode(1<<32, 1, 65536), nil, 512},
		"2^32 symbols, three here":  {noCode(1<<32, 1, 65536), [][2]int{{0, 0}, {30000, 7}, {65535, 65535}}, 3 << 10},
		"the largest Raptor file":   {raptorCoded(65535*8192, 1, 65535, 1, 1), [][2]int{{65534, 8191}, {65534, 65535}}, 3 << 10},
		"a small file, partly here": {noCode(100, 1, 100), [][2]int{{0, 99}}, 512},
	} {
		bytes := retained(func() any {
			all := make([]*fdt.Symbols, files)
			for i := range all {
				all[i] = symbolsOf(t, c.file)
				for _, id := range c.arrivals {
					same(t, "added", all[i].Add(id[0], id[1]), true)
				}
				all[i] = restarted(t, all[i])
			}
			return all
		})
		t.Logf("%s: %d bytes a file", name, bytes/files)
		if bytes/files > c.most {
			t.Errorf("%s: more than %d", name, c.most)
		}
	}
}

func TestDecodedBlocksKeepOnlyTheirBits(t *testing.T) {
	const blocks, k = 200, 100
	bytes := retained(func() any {
		symbols := symbolsOf(t, raptorCoded(blocks*k, 1, blocks, 1, 1))
		for sbn := range blocks {
			for esi := 10; !symbols.BlockComplete(sbn); esi++ {
				symbols.Add(sbn, esi)
			}
			symbols.Decoded(sbn)
		}
		return symbols
	})
	if bytes > blocks*k/8+(16<<10) {
		t.Errorf("%d bytes for %d symbols", bytes, blocks*k)
	}
}

// BenchmarkAdd records 1400-byte symbols. BenchmarkMD5 hashes one, as the yardstick.
func BenchmarkAdd(b *testing.B) {
	const total, k = 1 << 20, 64
	layout := layoutOf(b, noCode(total*1400, 1400, k))
	var symbols *fdt.Symbols
	b.ReportAllocs()
	for i := 0; b.Loop(); i = (i + 1) % total {
		if i == 0 {
			symbols = fdt.NewSymbols(layout)
		}
		symbols.Add(i/k, i%k)
	}
}

func BenchmarkMD5(b *testing.B) {
	symbol := make([]byte, 1400)
	for b.Loop() {
		md5.Sum(symbol)
	}
}
