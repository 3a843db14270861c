package raptor

import (
	"math/big"
	"math/bits"
	"slices"
)

// plainCode is the slow twin of the package: 5.4 step by step, with each row of
// the matrix A as an integer. It shares only the tables with the real code.
type plainCode struct {
	k, l, lPrime int
	precode      []*big.Int
}

func plainPrime(n int) int {
	for !big.NewInt(int64(n)).ProbablyPrime(0) {
		n++
	}
	return n
}

func flip(row *big.Int, i int) { row.SetBit(row, i, row.Bit(i)^1) }

func newPlainCode(k int) plainCode {
	x, h := 1, 1
	for ; x*(x-1) < 2*k; x++ {
	}
	s := plainPrime((k+99)/100 + x)
	for ; new(big.Int).Binomial(int64(h), int64(h+1)/2).Int64() < int64(k+s); h++ {
	}
	c := plainCode{k: k, l: k + s + h, lPrime: plainPrime(k + s + h)}
	for i := range s + h {
		c.precode = append(c.precode, new(big.Int))
		flip(c.precode[i], k+i)
	}
	for i := range k {
		a, b := 1+i/s%(s-1), i%s
		for range 3 {
			flip(c.precode[b], i)
			b = (b + a) % s
		}
	}
	for i, j := uint(0), 0; j < k+s; i++ {
		if g := i ^ i/2; bits.OnesCount(g) == (h+1)/2 {
			for bit := range h {
				if g>>bit&1 == 1 {
					flip(c.precode[s+bit], j)
				}
			}
			j++
		}
	}
	return c
}

func (c plainCode) row(esi uint16) *big.Int {
	j := int64(systematicIndex[c.k-4])
	y := int((10267*(j+1) + int64(esi)*(53591+j*997)) % 65521)
	rand := func(i, m int) int { return int((v0[(y+i)%256] ^ v1[(y/256+i)%256]) % uint32(m)) }
	d := plainDegree(rand(0, 1<<20))
	a, b := 1+rand(1, c.lPrime-1), rand(2, c.lPrime)
	row := new(big.Int)
	for range min(d, c.l) {
		for b >= c.l {
			b = (b + a) % c.lPrime
		}
		flip(row, b)
		b = (b + a) % c.lPrime
	}
	return row
}

func plainDegree(v int) int {
	f := []int{10241, 491582, 712794, 831695, 948446, 1032189, 1048576}
	return []int{1, 2, 3, 4, 10, 11, 40}[slices.IndexFunc(f, func(f int) bool { return v < f })]
}

// plainSystem is Gaussian elimination, with rows kept by their highest bit.
type plainSystem struct {
	plainCode
	rows map[int]*big.Int
}

func newPlainSystem(k int, received []uint16) plainSystem {
	p := plainSystem{newPlainCode(k), map[int]*big.Int{}}
	for _, esi := range received {
		p.add(esi)
	}
	for _, row := range p.precode {
		p.addRow(row)
	}
	return p
}

func (p plainSystem) deficit() int        { return p.l - len(p.rows) }
func (p plainSystem) add(esi uint16) bool { return p.deficit() > 0 && p.addRow(p.row(esi)) }

func (p plainSystem) addRow(row *big.Int) bool {
	for row.Sign() != 0 {
		other, ok := p.rows[row.BitLen()]
		if !ok {
			p.rows[row.BitLen()] = row
			return true
		}
		row.Xor(row, other)
	}
	return false
}

// complete adds every source symbol in turn, and returns those that helped.
func (p plainSystem) complete() (needed []uint16) {
	for esi := range uint16(p.k) {
		if p.add(esi) {
			needed = append(needed, esi)
		}
	}
	return needed
}
