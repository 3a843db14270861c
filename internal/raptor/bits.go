package raptor

import (
	"iter"
	"math/bits"
)

// A vector is a row of bits over GF(2).
type vector []uint64

func wordsFor(bits int) int { return (bits + 63) / 64 }

func (v vector) bit(i int) uint64 { return v[i>>6] >> (i & 63) & 1 }
func (v vector) has(i int) bool   { return v.bit(i) != 0 }
func (v vector) set(i int)        { v[i>>6] |= 1 << (i & 63) }

func (v vector) xor(w vector) {
	w = w[:len(v)]
	for i := range v {
		v[i] ^= w[i]
	}
}

// dot returns the inner product of v and the start of w.
func (v vector) dot(w vector) uint64 {
	var sum uint64
	for i, word := range w[:len(v)] {
		sum ^= word & v[i]
	}
	return uint64(bits.OnesCount64(sum) & 1)
}

// field returns the n bits from i on, those past the end being zero.
func (v vector) field(i, n int) int {
	word := v[i>>6] >> (i & 63)
	if next := i>>6 + 1; next < len(v) {
		word |= v[next] << (64 - i&63)
	}
	return int(word & (1<<n - 1))
}

// first returns the lowest bit set, or -1.
func (v vector) first() int {
	for i := range v.ones() {
		return i
	}
	return -1
}

// ones yields the bits set, lowest first.
func (v vector) ones() iter.Seq[int] {
	return func(yield func(int) bool) {
		for i, word := range v {
			for ; word != 0; word &= word - 1 {
				if !yield(i<<6 + bits.TrailingZeros64(word)) {
					return
				}
			}
		}
	}
}

// A bitMatrix is a list of vectors of one length.
type bitMatrix struct {
	words []uint64
	width int // words in a row
	rows  int
}

// reset makes m all zero, in the given shape.
func (m *bitMatrix) reset(rows, columns int) {
	m.rows, m.width = rows, wordsFor(columns)
	m.words = zeroed(m.words, rows*m.width)
}

func (m *bitMatrix) row(i int) vector { return m.words[i*m.width : (i+1)*m.width] }

// The solver works on 64 vectors at once by giving each column a word, in which
// each vector has one bit: its lane.
const laneCount = 64

// fromLanes sets up to 64 rows of m, from first on, to the lanes of columns.
func (m *bitMatrix) fromLanes(first int, columns []uint64) {
	for w := range m.width {
		var tile [laneCount]uint64
		copy(tile[:], columns[w*64:])
		transpose(&tile)
		for lane := range min(laneCount, m.rows-first) {
			m.words[(first+lane)*m.width+w] = tile[lane]
		}
	}
}

// toLanes is the inverse of fromLanes.
func (m *bitMatrix) toLanes(first int, columns []uint64) {
	for w := range m.width {
		var tile [laneCount]uint64
		for lane := range min(laneCount, m.rows-first) {
			tile[lane] = m.words[(first+lane)*m.width+w]
		}
		transpose(&tile)
		copy(columns[w*64:], tile[:])
	}
}

// transpose mirrors a square of bits by swapping ever smaller quadrants.
func transpose(tile *[64]uint64) {
	mask := uint64(1<<32 - 1)
	for span := uint(32); span > 0; span >>= 1 {
		for i := uint(0); i < 64; i = (i + span + 1) &^ span {
			upper, lower := &tile[i], &tile[(i+span)&63]
			swap := (*upper>>(span&63) ^ *lower) & mask
			*upper ^= swap << (span & 63)
			*lower ^= swap
		}
		mask ^= mask << (span >> 1)
	}
}

// resize returns a slice of n arbitrary elements, in buf if they fit.
func resize[S ~[]E, E any](buf S, n int) S {
	if n > cap(buf) {
		return make(S, n)
	}
	return buf[:n]
}

// zeroed returns a slice of n zero elements, in buf if they fit.
func zeroed[S ~[]E, E any](buf S, n int) S {
	if n > cap(buf) {
		return make(S, n)
	}
	clear(buf[:n])
	return buf[:n]
}
