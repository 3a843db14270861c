package fdt_test

import (
	"flag"
	"runtime"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/go-mbms/mbms/fdt"
)

// TestMain seeds the property tests. The command line can override it.
func TestMain(m *testing.M) {
	flag.Set("rapid.seed", "26346")
	flag.Set("rapid.nofailfile", "true")
	m.Run()
}

var now = time.Date(2030, 1, 31, 18, 0, 0, 0, time.UTC)

// fataler is a *testing.T or a *rapid.T.
type fataler interface {
	Helper()
	Fatalf(format string, args ...any)
}

func same[T any](t fataler, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		t.Fatalf("%s (-want +got):\n%s", what, diff)
	}
}

func noCode(size int64, symbolSize, maxBlockLength int) fdt.File {
	return fdt.File{ContentLength: size, FEC: fdt.FEC{SymbolSize: symbolSize, MaxBlockLength: maxBlockLength}}
}

func raptorCoded(size int64, symbolSize, z, n, al int) fdt.File {
	return fdt.File{ContentLength: size, FEC: fdt.FEC{Scheme: fdt.Raptor, SymbolSize: symbolSize, Blocks: z, SubBlocks: n, Alignment: al}}
}

func layoutOf(t fataler, file fdt.File) fdt.Layout {
	t.Helper()
	layout, err := file.Layout()
	if err != nil {
		t.Fatalf("%+v: %v", file, err)
	}
	return layout
}

// retained returns how many bytes of heap the result of build holds on to.
func retained(build func() any) int64 {
	heap := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC() // the second empties sync.Pools
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	before := heap()
	defer runtime.KeepAlive(build())
	return heap() - before
}
