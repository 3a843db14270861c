package fdt_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/raptor"
)

func symbolsOf(t fataler, file fdt.File) *fdt.Symbols {
	t.Helper()
	return fdt.NewSymbols(layoutOf(t, file))
}

// 9.3.3: what is needed is a minimal set, and counts the repair symbols held.
func TestSymbolsAgreeWithThePlainTwin(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		file := drawFile(t)
		symbols, twin := symbolsOf(t, file), newPlainSymbols(file)
		block := rapid.IntRange(0, len(twin.layout)-1)
		add := func(t *rapid.T, sbn, esi int) {
			want := twin.add(sbn, esi)
			if wants, added := symbols.Wants(sbn, esi), symbols.Add(sbn, esi); wants != want || added != want {
				t.Fatalf("SBN %d, ESI %d: wanted = %v, added = %v, want %v", sbn, esi, wants, added, want)
			}
		}
		t.Repeat(map[string]func(*rapid.T){
			"any symbol": func(t *rapid.T) {
				add(t, rapid.IntRange(-1, len(twin.layout)).Draw(t, "SBN"), rapid.IntRange(-1, 1<<16).Draw(t, "ESI"))
			},
			"a run of source symbols": func(t *rapid.T) {
				sbn := block.Draw(t, "SBN")
				first := rapid.IntRange(0, len(twin.layout[sbn])-1).Draw(t, "ESI")
				for i := range rapid.IntRange(1, 8).Draw(t, "count") {
					add(t, sbn, first+i)
				}
			},
			"repair symbols to about K": func(t *rapid.T) {
				sbn, first := block.Draw(t, "SBN"), rapid.IntRange(64, 1<<16).Draw(t, "ESI")
				for i := range len(twin.needed(sbn)) + rapid.IntRange(-2, 1).Draw(t, "spare") {
					add(t, sbn, first+i)
				}
			},
			"bytes": func(t *rapid.T) {
				start := rapid.Int64Range(-3, file.ContentLength).Draw(t, "start")
				span := fdt.Span{start, start + rapid.Int64Range(-1, 4*int64(file.FEC.SymbolSize)).Draw(t, "length")}
				same(t, "bytes gained", symbols.AddBytes(span), twin.addBytes(span))
			},
			"decode": func(t *rapid.T) {
				if sbn, ok := symbols.Decodable(); ok {
					symbols.Decoded(sbn)
					twin.decoded(sbn)
				}
			},
			"restart": func(t *rapid.T) {
				symbols = restarted(t, symbols)
				clear(twin.bytes) // only whole symbols are saved
			},
			"": func(t *rapid.T) { checkSymbols(t, symbols, twin) },
		})

		asBytes := rapid.Bool().Draw(t, "repair by byte ranges")
		for sbn := range twin.layout {
			if asBytes {
				for _, span := range slices.Collect(symbols.NeededBytes(sbn)) {
					same(t, "needed bytes gained", symbols.AddBytes(span), span.Len())
				}
				continue
			}
			for _, esi := range symbols.Needed(sbn) {
				same(t, "complete before the last needed symbol", symbols.BlockComplete(sbn), false)
				symbols.Add(sbn, int(esi))
			}
		}
		same(t, "complete with what was needed", symbols.Complete(), true)
	})
}

func checkSymbols(t *rapid.T, symbols *fdt.Symbols, twin *plainSymbols) {
	complete, empty := true, len(twin.bytes) == 0
	var decodable []int
	for sbn := range twin.layout {
		held, needed := twin.held(sbn), twin.needed(sbn)
		if !slices.Equal(symbols.Held(sbn), held) || symbols.Received(sbn) != len(held) ||
			!slices.Equal(symbols.Needed(sbn), needed) || symbols.BlockComplete(sbn) != (needed == nil) {
			t.Fatalf("block %d holds %d: %v, and needs %v, want %v and %v", sbn, symbols.Received(sbn), symbols.Held(sbn), symbols.Needed(sbn), held, needed)
		}
		if got, want := offsetsOf(slices.Collect(symbols.NeededBytes(sbn))...), twin.neededBytes(sbn); !slices.Equal(got, want) {
			t.Fatalf("block %d needs the bytes %v, want %v", sbn, got, want)
		}
		complete, empty = complete && needed == nil, empty && held == nil
		if needed == nil && twin.repair[sbn] != nil {
			decodable = append(decodable, sbn)
		}
	}
	if symbols.Complete() != complete || symbols.Empty() != empty {
		t.Fatalf("complete = %v and empty = %v, want %v and %v", symbols.Complete(), symbols.Empty(), complete, empty)
	}
	if sbn, ok := symbols.Decodable(); ok != (decodable != nil) || (ok && !slices.Contains(decodable, sbn)) {
		t.Fatalf("decodable = %d, %v, want one of %v", sbn, ok, decodable)
	}
	gap, least := twin.firstGap()
	if twin.file.FEC.SubBlocks <= 1 {
		least = gap
	}
	if prefix := symbols.Prefix(); prefix < least || prefix > gap {
		t.Fatalf("prefix = %d, want %d to %d", prefix, least, gap)
	}
}

// The twin's files are small. Here blocks straddle words and pages of bits, and
// bursts of loss leave whole pages untouched.
func TestMissingSymbolsOfALargeFileAreFound(t *testing.T) {
	const total = 30_011
	for _, maxBlockLength := range []int{63, 64, 4096, 9000, total} {
		random := rand.New(rand.NewPCG(1, uint64(maxBlockLength)))
		symbols, firstLost := symbolsOf(t, noCode(total, 1, maxBlockLength)), int64(total)
		type id struct{ sbn, esi int }
		var arrivals []id
		blocks := plainPartition(total, ceil(total, maxBlockLength))
		lost, index := make([][]uint16, len(blocks)), 0
		for sbn, k := range blocks {
			for esi := range k {
				if (index > 4200 && random.IntN(150) == 0) || (index > 12_000 && index < 21_000) {
					lost[sbn], firstLost = append(lost[sbn], uint16(esi)), min(firstLost, int64(index))
				} else {
					arrivals = append(arrivals, id{sbn, esi})
				}
				index++
			}
		}
		for _, i := range random.Perm(len(arrivals)) {
			symbols.Add(arrivals[i].sbn, arrivals[i].esi)
		}
		for _, symbols := range []*fdt.Symbols{restarted(t, symbols), symbols} {
			same(t, "prefix", symbols.Prefix(), firstLost)
			for sbn, k := range blocks {
				if !slices.Equal(symbols.Needed(sbn), lost[sbn]) || symbols.Received(sbn) != k-len(lost[sbn]) {
					t.Fatalf("block %d of %d holds %d and needs %v, want %v", sbn, k, symbols.Received(sbn), symbols.Needed(sbn), lost[sbn])
				}
				for _, esi := range lost[sbn] {
					symbols.Add(sbn, int(esi))
				}
			}
			if !symbols.Complete() || symbols.Prefix() != total {
				t.Errorf("after repair: complete = %v, prefix = %d", symbols.Complete(), symbols.Prefix())
			}
		}
	}
}

// 7.2.2, 9.3.3: a block is complete when it decodes, and K symbols may not do.
func TestABlockIsCompleteExactlyWhenItDecodes(t *testing.T) {
	const k, blocks = 300, 10
	symbols, random := symbolsOf(t, raptorCoded(k*blocks, 1, blocks, 1, 1)), rand.New(rand.NewPCG(1, 2))
	var decoder raptor.Decoder
	var order []int
	beyondK := 0
	for _, i := range random.Perm(blocks * 2 * k) { // interleaved, so that blocks share buffers
		sbn := i % blocks
		if symbols.BlockComplete(sbn) || !symbols.Add(sbn, i/blocks) || symbols.Received(sbn) < k {
			continue
		}
		decodes := decoder.Prepare(k, symbols.Held(sbn)) == nil
		same(t, "complete", symbols.BlockComplete(sbn), decodes)
		if decodes {
			order = append(order, sbn)
		} else {
			beyondK++
			same(t, "what is needed decodes", decoder.Prepare(k, append(symbols.Held(sbn), symbols.Needed(sbn)...)), nil)
		}
	}
	if !symbols.Complete() || beyondK == 0 {
		t.Fatalf("complete = %v, and K symbols fell short %d times", symbols.Complete(), beyondK)
	}
	for _, want := range order {
		sbn, _ := symbols.Decodable()
		same(t, "the oldest decodable block", sbn, want)
		symbols.Decoded(sbn)
		same(t, "symbols held once repair symbols are released", symbols.Received(sbn), k)
	}
	if _, ok := symbols.Decodable(); ok || !symbols.Complete() || symbols.Prefix() != k*blocks {
		t.Errorf("decodable = %v, complete = %v, prefix = %d", ok, symbols.Complete(), symbols.Prefix())
	}
}

func TestAHostMayDecodeABlockThatLooksIncomplete(t *testing.T) {
	symbols := symbolsOf(t, raptorCoded(10, 1, 1, 1, 1))
	symbols.Add(0, 3)
	symbols.Add(0, 20)
	for range 2 {
		symbols.Decoded(0)
		if !symbols.Complete() || symbols.Received(0) != 10 || symbols.Wants(0, 21) {
			t.Errorf("complete = %v, holding %v", symbols.Complete(), symbols.Held(0))
		}
	}
}

func TestABlockThatDoesNotExistHoldsAndNeedsNothing(t *testing.T) {
	symbols := symbolsOf(t, noCode(200, 1, 100))
	symbols.Decoded(0)
	for _, sbn := range []int{math.MinInt, -1, 2, 1000, math.MaxInt} {
		symbols.Decoded(sbn)
		if symbols.Add(sbn, 0) || symbols.BlockComplete(sbn) || symbols.Received(sbn) != 0 || len(symbols.Held(sbn)) != 0 ||
			symbols.Needed(sbn) != nil || slices.Collect(symbols.NeededBytes(sbn)) != nil || symbols.Complete() {
			t.Errorf("block %d holds %v and needs %v; complete = %v", sbn, symbols.Held(sbn), symbols.Needed(sbn), symbols.Complete())
		}
	}
}

func TestAnEmptyFileIsCompleteAtOnce(t *testing.T) {
	symbols := restarted(t, symbolsOf(t, fdt.File{}))
	if !symbols.Complete() || symbols.Add(0, 0) || symbols.AddBytes(fdt.Span{0, 10}) != 0 || symbols.Prefix() != 0 {
		t.Errorf("symbols = %+v", symbols)
	}
}

// 9.3.6.2: with sub-blocks, one symbol is several byte ranges.
func TestASymbolIsHeldOnceAllItsSubSymbolsAre(t *testing.T) {
	symbols := symbolsOf(t, raptorCoded(48, 12, 1, 2, 4)) // four sub-symbols of 8 bytes, then four of 4
	for _, esi := range []int{0, 2, 3} {
		symbols.Add(0, esi)
	}
	same(t, "needed", slices.Collect(symbols.NeededBytes(0)), []fdt.Span{{8, 16}, {36, 40}})
	same(t, "gained", symbols.AddBytes(fdt.Span{math.MinInt64, 38}), 10)
	same(t, "still needed", slices.Collect(symbols.NeededBytes(0)), []fdt.Span{{38, 40}})
	same(t, "complete", symbols.Complete(), false)
	same(t, "gained", symbols.AddBytes(fdt.Span{30, math.MaxInt64}), 2)
	same(t, "complete", symbols.Complete(), true)
}

func TestNeededBytesStopsWhenTheCallerDoes(t *testing.T) {
	symbols := symbolsOf(t, noCode(40, 20, 2))
	symbols.AddBytes(fdt.Span{5, 10})
	var first []fdt.Span
	for span := range symbols.NeededBytes(0) {
		first = append(first, span)
		break
	}
	same(t, "spans", first, []fdt.Span{{0, 5}})
}
