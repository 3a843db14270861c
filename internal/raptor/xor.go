package raptor

import (
	"crypto/subtle"
	"encoding/binary"
	"runtime"
)

// fuseXOR says whether to add several symbols in one pass of 64-bit words. On
// amd64 that beats [subtle.XORBytes], which stores after each pair and moves 16
// bytes a turn. On arm64 XORBytes moves 64, and 32-bit machines have no such
// words.
const fuseXOR = runtime.GOARCH == "amd64"

// symbols is an array of symbols of one width.
type symbols struct {
	bytes []byte
	width int
}

func (s symbols) at(i slot) []byte { return s.bytes[int(i)*s.width:][:s.width] }

// sum sets dst to the XOR of first, which may be dst, and the symbols in terms.
func (s symbols) sum(dst, first []byte, terms []slot) {
	if len(terms) == 0 {
		copy(dst, first)
		return
	}
	if fuseXOR {
		for ; len(terms) >= 5 || len(terms) == 3; first, terms = dst, terms[3:] {
			xor4(dst, first, s.at(terms[0]), s.at(terms[1]), s.at(terms[2]))
		}
		for ; len(terms) >= 2; first, terms = dst, terms[2:] {
			xor3(dst, first, s.at(terms[0]), s.at(terms[1]))
		}
	}
	for _, term := range terms {
		subtle.XORBytes(dst, first, s.at(term))
		first = dst
	}
}

// A line is what one turn of the unrolled loops covers.
type line [lineSize]byte

const lineSize = 64

func lineAt(b []byte, i int) *line { return (*line)(b[i : i+lineSize : i+lineSize]) }

func (l *line) word(i int) uint64       { return binary.NativeEndian.Uint64(l[8*i:]) }
func (l *line) setWord(i int, w uint64) { binary.NativeEndian.PutUint64(l[8*i:], w) }

func xor3(dst, a, b, c []byte) {
	n := len(dst)
	dst, a, b, c = dst[:n:n], a[:n:n], b[:n:n], c[:n:n]
	i := 0
	for ; i <= n-lineSize; i += lineSize {
		dst, a, b, c := lineAt(dst, i), lineAt(a, i), lineAt(b, i), lineAt(c, i)
		dst.setWord(0, a.word(0)^b.word(0)^c.word(0))
		dst.setWord(1, a.word(1)^b.word(1)^c.word(1))
		dst.setWord(2, a.word(2)^b.word(2)^c.word(2))
		dst.setWord(3, a.word(3)^b.word(3)^c.word(3))
		dst.setWord(4, a.word(4)^b.word(4)^c.word(4))
		dst.setWord(5, a.word(5)^b.word(5)^c.word(5))
		dst.setWord(6, a.word(6)^b.word(6)^c.word(6))
		dst.setWord(7, a.word(7)^b.word(7)^c.word(7))
	}
	if i < n {
		xorEach(dst[i:], a[i:], b[i:], c[i:])
	}
}

func xor4(dst, a, b, c, d []byte) {
	n := len(dst)
	dst, a, b, c, d = dst[:n:n], a[:n:n], b[:n:n], c[:n:n], d[:n:n]
	i := 0
	for ; i <= n-lineSize; i += lineSize {
		dst, a, b, c, d := lineAt(dst, i), lineAt(a, i), lineAt(b, i), lineAt(c, i), lineAt(d, i)
		dst.setWord(0, a.word(0)^b.word(0)^c.word(0)^d.word(0))
		dst.setWord(1, a.word(1)^b.word(1)^c.word(1)^d.word(1))
		dst.setWord(2, a.word(2)^b.word(2)^c.word(2)^d.word(2))
		dst.setWord(3, a.word(3)^b.word(3)^c.word(3)^d.word(3))
		dst.setWord(4, a.word(4)^b.word(4)^c.word(4)^d.word(4))
		dst.setWord(5, a.word(5)^b.word(5)^c.word(5)^d.word(5))
		dst.setWord(6, a.word(6)^b.word(6)^c.word(6)^d.word(6))
		dst.setWord(7, a.word(7)^b.word(7)^c.word(7)^d.word(7))
	}
	if i < n {
		xorEach(dst[i:], a[i:], b[i:], c[i:], d[i:])
	}
}

func xorEach(dst, first []byte, others ...[]byte) {
	for _, other := range others {
		subtle.XORBytes(dst, first, other)
		first = dst
	}
}
