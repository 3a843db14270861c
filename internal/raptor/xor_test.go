package raptor

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

// However the terms are grouped and the bytes split into lines, the sum is that
// of one byte at a time.
func TestSumMatchesBytewiseXOR(t *testing.T) {
	const count = 12
	for _, width := range []int{1, lineSize - 1, lineSize, lineSize + 1, 3*lineSize + 20} {
		s := symbols{make([]byte, count*width), width}
		rand.NewChaCha8([32]byte{}).Read(s.bytes)
		want := bytes.Clone(s.at(0))
		var terms []slot
		for next := slot(1); next < count; next++ {
			apart, inPlace := make([]byte, width), bytes.Clone(s.at(0))
			s.sum(apart, s.at(0), terms)
			s.sum(inPlace, inPlace, terms)
			if !bytes.Equal(apart, want) || !bytes.Equal(inPlace, want) {
				t.Errorf("%d terms of %d bytes: got %x, and %x in place; want %x", len(terms), width, apart, inPlace, want)
			}
			terms = append(terms, next)
			for i, b := range s.at(next) {
				want[i] ^= b
			}
		}
	}
}
