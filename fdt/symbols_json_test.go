package fdt_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/go-mbms/mbms/fdt"
)

func saved(t fataler, value any) string {
	t.Helper()
	data, err := json.Marshal(value)
	if err != nil {
		t.Fatalf("saving: %v", err)
	}
	return string(data)
}

// restarted saves a set and restores it, and checks that nothing saved is lost.
func restarted(t fataler, symbols *fdt.Symbols) *fdt.Symbols {
	t.Helper()
	text, restored := saved(t, symbols), fdt.NewSymbols(*symbols.Layout())
	if err := json.Unmarshal([]byte(text), restored); err != nil {
		t.Fatalf("restoring %s: %v", text, err)
	}
	same(t, "saved again", saved(t, restored), text)
	return restored
}

// Source symbols 0 and 9 are the bytes 01 02, and symbol 4097 is the byte 02 of
// the second page. The file has 410 blocks of 10 symbols.
const savedSymbols = `{"pages":{"0":"AQI=","1":"Ag=="},"repair":{"0":[30,10]}}`

var savedFile = raptorCoded(4100, 1, 410, 1, 1)

func TestAStoredSetOfSymbolsIsRead(t *testing.T) {
	symbols := symbolsOf(t, savedFile)
	symbols.Add(5, 5)
	if err := json.Unmarshal([]byte(savedSymbols), symbols); err != nil {
		t.Fatal(err)
	}
	same(t, "held", [][]uint16{symbols.Held(0), symbols.Held(5), symbols.Held(409)}, [][]uint16{{0, 9, 30, 10}, nil, {7}})
}

// The owner has stored those repair symbols, and must still be told to let go.
func TestRepairSymbolsThatBecameNeedlessSurviveARestart(t *testing.T) {
	symbols := symbolsOf(t, raptorCoded(4, 1, 1, 1, 1))
	for _, esi := range []int{9, 7, 0, 1, 2, 3} {
		symbols.Add(0, esi)
	}
	symbols = restarted(t, symbols)
	same(t, "held", symbols.Held(0), []uint16{0, 1, 2, 3, 9, 7})
	if _, ok := symbols.Decodable(); !ok || !symbols.Complete() {
		t.Errorf("decodable = %v, complete = %v", ok, symbols.Complete())
	}
}

var damagedSymbols = map[string]string{
	`{"pages":{"-1":"AQ=="}}`:                            "page -1",
	`{"pages":{"2":"AQ=="}}`:                             "page 2",
	`{"pages":{"9223372036854775807":"AQ=="}}`:           "page 9223372036854775807",
	`{"pages":{"0":"` + strings.Repeat("A", 684) + `"}}`: "page 0", // 513 bytes
	`{"pages":{"1":"EA=="}}`:                             "symbol 4100",
	`{"pages":{"0":"!"}}`:                                "base64",
	`{"repair":{"0":[9]}}`:                               "ESI 9",
	`{"repair":{"0":[10,11,10]}}`:                        "ESI 10",
	`{"repair":{"0":[65536]}}`:                           "65536",
	`{"repair":{"410":[10]}}`:                            "SBN 410",
	`{"repair":{"-1":[10]}}`:                             "SBN -1",
	`[]`:                                                 "array",
}

func TestDamagedSymbolsAreRefusedAndChangeNothing(t *testing.T) {
	symbols := symbolsOf(t, savedFile)
	symbols.Add(5, 5)
	before := saved(t, symbols)
	for text, cause := range damagedSymbols {
		if err := json.Unmarshal([]byte(text), symbols); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%.60s: %v, want a mention of %q", text, err, cause)
		}
		same(t, "symbols", saved(t, symbols), before)
	}
	if err := json.Unmarshal([]byte(savedSymbols), symbolsOf(t, noCode(4100, 1, 10))); err == nil {
		t.Error("a No-Code file took repair symbols")
	}
}

// Whatever is accepted must be a set that what it needs completes.
func FuzzSavedSymbols(f *testing.F) {
	f.Add(savedSymbols, uint16(4100), uint16(410))
	f.Add(`{"pages":{"0":"Dw=="},"repair":{"0":[4,5,65535],"1":[4,5,6,7,8,9]}}`, uint16(8), uint16(2))
	f.Add(`{"pages":{"0":"/////w=="},"repair":{"0":[]}}`, uint16(33), uint16(0))
	for text := range damagedSymbols {
		f.Add(text, uint16(4100), uint16(410))
	}
	f.Fuzz(func(t *testing.T, text string, size, blocks uint16) {
		file := noCode(int64(size%8192), 1, 100)
		if blocks > 0 {
			file = raptorCoded(int64(size%8192), 1, int(blocks), 1, 1)
		}
		symbols := symbolsOf(t, file)
		if err := symbols.UnmarshalJSON([]byte(text)); err != nil {
			same(t, "empty after an error", symbols.Empty(), true)
			return
		}
		symbols = restarted(t, symbols)
		for sbn := range symbols.Layout().Blocks() {
			for _, esi := range symbols.Needed(sbn) {
				if symbols.Complete() || !symbols.Add(sbn, int(esi)) {
					t.Fatalf("SBN %d, ESI %d was not needed", sbn, esi)
				}
			}
		}
		for sbn, ok := symbols.Decodable(); ok; sbn, ok = symbols.Decodable() {
			symbols.Decoded(sbn)
		}
		if !symbols.Complete() || symbols.Prefix() != file.ContentLength {
			t.Errorf("complete = %v, prefix = %d", symbols.Complete(), symbols.Prefix())
		}
	})
}
