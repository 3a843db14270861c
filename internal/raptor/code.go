package raptor

import (
	"fmt"
	"math/bits"
	"slices"
)

// MinK and MaxK bound the number of source symbols in a block (5.7).
const MinK, MaxK = 4, 8192

const (
	tripleModulus = 65521 // Q of 5.4.4.4
	maxDegree     = 40    // the most intermediate symbols in an encoding symbol
)

// code holds what 5.4.2.3 and 5.4.4.4 derive from K.
type code struct {
	k, s, h, l int    // counts of source, LDPC, Half and intermediate symbols
	lPrime     uint32 // the smallest prime not below l
	a, b       uint32 // A and B of the triple generator
}

func checkK(k int) error {
	if k < MinK || k > MaxK {
		return fmt.Errorf("raptor: a block has %d to %d source symbols, not %d", MinK, MaxK, k)
	}
	return nil
}

func newCode(k int) code {
	x := 1
	for x*(x-1) < 2*k {
		x++
	}
	s := primeFrom((k+99)/100 + x)
	h := 1
	for choose(h, (h+1)/2) < k+s {
		h++
	}
	j := uint32(systematicIndex[k-MinK])
	return code{
		k: k, s: s, h: h, l: k + s + h,
		lPrime: uint32(primeFrom(k + s + h)),
		a:      (53591 + j*997) % tripleModulus,
		b:      10267 * (j + 1) % tripleModulus,
	}
}

// primeFrom returns the smallest prime not below n, which is at least 2.
func primeFrom(n int) int {
	for d := 2; d*d <= n; d++ {
		if n%d == 0 {
			n, d = n+1, 1
		}
	}
	return n
}

func choose(n, r int) int {
	ways := 1
	for i := range r {
		ways = ways * (n - i) / (i + 1)
	}
	return ways
}

// random is Rand of 5.4.4.1, before its modulus.
func random(x, i uint32) uint32 {
	return v0[uint8(x+i)] ^ v1[uint8(x>>8+i)]
}

// degree is Deg of 5.4.4.2. It adds up the steps of Table 1, because branches
// on a random value would be mispredicted.
func degree(v uint32) int {
	from := func(f uint32) uint32 { return (f - 1 - v) >> 31 }
	return int(1 + from(10241) + from(491582) + from(712794) +
		6*from(831695) + from(948446) + 29*from(1032189))
}

// appendLT appends the intermediate symbols whose XOR is the encoding symbol
// esi (5.4.4.3, 5.4.4.4). They are distinct, since L' is prime.
func (c *code) appendLT(dst []uint16, esi uint16) []uint16 {
	y := (c.b + uint32(esi)*c.a) % tripleModulus
	d := min(degree(random(y, 0)%(1<<20)), c.l)
	l, lPrime := uint32(c.l), c.lPrime
	a := 1 + random(y, 1)%(lPrime-1)
	b := random(y, 2) % lPrime

	dst = slices.Grow(dst, d)
	row := dst[len(dst) : len(dst)+d]
	for i := 0; i < len(row); b = min(b+a, b+a-lPrime) { // unsigned, so (b+a) % L'
		if b < l {
			row[i] = uint16(b)
			i++
		}
	}
	return dst[:len(dst)+d]
}

// appendLDPC appends the intermediate symbols of the LDPC equation b, whose XOR
// is zero. 5.4.2.3 sends symbol i to three equations, a apart; this inverts it,
// taking three symbols from each run of S.
func (c *code) appendLDPC(dst []uint16, b int) []uint16 {
	s, a := uint(c.s), uint(1)
	for run := uint(0); run < uint(c.k); run += s {
		offset := uint(b)
		for range 3 {
			if run+offset < uint(c.k) {
				dst = append(dst, uint16(run+offset))
			}
			offset = min(offset-a, offset-a+s) // unsigned, so (offset-a) mod S
		}
		a++ // never reaches its modulus, since S(S-1) >= 2K
	}
	return append(dst, uint16(c.k+b))
}

// halfMasks returns, for each intermediate symbol, a bit for each Half equation
// that holds it (5.4.2.3). H is at most 16.
func (c *code) halfMasks(buf []uint16) []uint16 {
	masks := resize(buf, c.l)
	n, weight := c.k+c.s, (c.h+1)/2
	for i, j := uint16(weight&1), 0; j < n; i += 2 { // a Gray code's weight has the parity of i
		gray := i ^ i>>1
		masks[j] = gray
		if bits.OnesCount16(gray) == weight {
			j++
		}
	}
	for h := range c.h {
		masks[n+h] = 1 << h
	}
	return masks
}
