package raptor

import "math/rand/v2"

const (
	// maxNullVectors bounds the memory of a nullSpace, at L bits a vector.
	maxNullVectors = 256
	// minSample is the fewest random vectors that may stand for a larger space.
	minSample = 64
)

// A nullSpace holds values of the intermediate symbols, one bit each, for which
// every equation so far gives zero. A new equation raises the rank exactly when
// it gives one for some such vector.
//
// Up to a deficit of maxNullVectors, the vectors are a basis. Beyond it they are
// a random sample, and an independent equation gives zero for n of them with
// probability 2^-n.
type nullSpace struct{ bitMatrix }

// restrict keeps the part of the space that satisfies the equation of esi, and
// reports whether that lost a vector.
func (n *nullSpace) restrict(c *code, esi uint16) bool {
	var buf [maxDegree]uint16
	columns := c.appendLT(buf[:0], esi)
	var lost vector
	for i := n.rows - 1; i >= 0; i-- {
		v := n.row(i)
		var sum uint64
		for _, column := range columns {
			sum ^= v.bit(int(column))
		}
		switch {
		case sum == 0:
		case lost == nil:
			lost = v
		default:
			v.xor(lost)
		}
	}
	if lost == nil {
		return false
	}
	n.rows--
	copy(lost, n.row(n.rows))
	return true
}

// find sets n from the equations that s has eliminated.
func (n *nullSpace) find(s *solver) {
	n.reset(min(s.deficit(), maxNullVectors), s.l)
	seeds := denseNullVectors(s, n.rows)
	for first := 0; first < n.rows; first += laneCount {
		seeds.toLanes(first, s.inactiveLanes)
		s.substituteLanes()
		n.fromLanes(first, s.lanes)
	}
}

// denseNullVectors returns count solutions of the dense system. The columns in
// which no row leads are free, and decide the others.
func denseNullVectors(s *solver, count int) bitMatrix {
	dense, columns := &s.dense, len(s.triangle.inactive)
	var vectors bitMatrix
	vectors.reset(count, columns)
	if count == s.deficit() {
		next := 0
		for column := range columns {
			if !dense.leading.has(column) {
				vectors.row(next).set(column)
				next++
			}
		}
	} else {
		generator := rand.NewPCG(uint64(s.k), uint64(s.deficit()))
		for i := range vectors.words {
			vectors.words[i] = generator.Uint64() &^ dense.leading[i%vectors.width]
		}
	}
	for i := range count {
		v := vectors.row(i)
		for row, lead := range dense.lead {
			if v.dot(dense.coefficients(row)) != 0 {
				v.set(int(lead))
			}
		}
	}
	return vectors
}
