package raptor

import (
	"bytes"
	"crypto/md5"
	"encoding/binary"
	"fmt"
	"math/big"
	"os"
	"strings"
	"testing"
)

// knownAnswers returns the lines of a file in testdata, without its comments.
func knownAnswers(t *testing.T, name string) (lines []string) {
	t.Helper()
	text, err := os.ReadFile("testdata/" + name)
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(text)) {
		if !strings.HasPrefix(line, "#") {
			lines = append(lines, line)
		}
	}
	if len(lines) == 0 {
		t.Fatalf("%s is empty", name)
	}
	return lines
}

func scan(t *testing.T, text, format string, values ...any) {
	t.Helper()
	if _, err := fmt.Sscanf(text, format, values...); err != nil {
		t.Fatalf("%q: %v", text, err)
	}
}

// 5.4.3: repair symbols are those of any other implementation.
func TestRepairSymbolsMatchKnownAnswers(t *testing.T) {
	const size = 4
	for _, line := range knownAnswers(t, "symbols.txt") {
		var k int
		scan(t, line, "%d", &k)
		var source []byte
		for i := range uint16(k) {
			sum := md5.Sum(binary.BigEndian.AppendUint16(nil, i))
			source = append(source, sum[:size]...)
		}
		e, err := NewEncoder(k, source, size)
		if err != nil {
			t.Fatal(err)
		}
		for _, field := range strings.Fields(line)[1:] {
			var esi uint16
			var want []byte
			scan(t, field, "%d=%x", &esi, &want)
			if got := e.AppendSymbol(nil, esi); !bytes.Equal(got, want) {
				t.Errorf("K=%d: symbol %d is %x, want %x", k, esi, got, want)
			}
		}
	}
}

// 5.4.2.4.1, 5.7: for every K, the intermediate symbols give back the source
// symbols and satisfy the pre-code.
func TestEveryKIsSystematic(t *testing.T) {
	const size = 8
	for k := MinK; k <= MaxK; k++ {
		if !*exhaustive && k > 200 && (MaxK-k)%397 != 0 {
			continue
		}
		b := newBlock(t, k, size)
		var encoded []byte
		for esi := range uint16(k) {
			encoded = b.AppendSymbol(encoded, esi)
		}
		if !bytes.Equal(encoded, b.source) {
			t.Fatalf("K=%d: the first K symbols are not the source", k)
		}
		for i, row := range newPlainCode(k).precode {
			var sum uint64
			for column := range row.BitLen() {
				sum ^= uint64(row.Bit(column)) * binary.BigEndian.Uint64(b.intermediate.at(slot(column)))
			}
			if sum != 0 {
				t.Fatalf("K=%d: pre-coding relationship %d does not hold", k, i)
			}
		}
	}
}

// 5.4.4.2: each boundary of Table 1 is where the table puts it.
func TestDegreeFollowsTable(t *testing.T) {
	for v := range 1 << 20 {
		if got, want := degree(uint32(v)), plainDegree(v); got != want {
			t.Fatalf("Deg[%d] = %d, want %d", v, got, want)
		}
	}
}

// 5.4.4.3, 5.4.4.4: the generators hold for every ESI, where products near 2^32.
func TestGeneratorsForEveryESI(t *testing.T) {
	for _, k := range []int{MinK, 1000} {
		c, plain := newCode(k), newPlainCode(k)
		for esi := range 1 << 16 {
			got := new(big.Int)
			for _, column := range c.appendLT(nil, uint16(esi)) {
				flip(got, int(column))
			}
			if want := plain.row(uint16(esi)); got.Cmp(want) != 0 {
				t.Fatalf("K=%d: row of ESI %d is %x, want %x", k, esi, got, want)
			}
		}
	}
}

func TestEncoderRefusesBadShapes(t *testing.T) {
	for _, c := range []struct {
		k, length, size int
		want            string
	}{
		{MinK - 1, MinK - 1, 1, "4 to 8192 source symbols, not 3"},
		{MaxK + 1, MaxK + 1, 1, "not 8193"},
		{10, 0, 0, "10 symbols of 0 bytes"},
		{10, 10, -1, "10 symbols of -1 bytes"},
		{10, 39, 4, "39 bytes is not 10 symbols of 4 bytes"},
		{10, 41, 4, "41 bytes"},
	} {
		if _, err := NewEncoder(c.k, make([]byte, c.length), c.size); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%+v: got error %v", c, err)
		}
	}
}

func TestEncoderDoesNotKeepSource(t *testing.T) {
	b := newBlock(t, 20, 5)
	want := bytes.Clone(b.source[:5])
	clear(b.source)
	if got := b.AppendSymbol(nil, 0); !bytes.Equal(got, want) {
		t.Errorf("symbol 0 is %x, want %x", got, want)
	}
}
