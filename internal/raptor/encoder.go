package raptor

import (
	"fmt"
	"slices"
)

// An Encoder makes the encoding symbols of one block. It is safe for concurrent
// use.
type Encoder struct {
	code         code
	intermediate symbols
}

// NewEncoder returns an Encoder for source, which is k symbols of size bytes.
// It neither changes nor keeps source.
func NewEncoder(k int, source []byte, size int) (*Encoder, error) {
	if err := checkK(k); err != nil {
		return nil, err
	}
	if size < 1 || len(source)%k != 0 || len(source)/k != size {
		return nil, fmt.Errorf("raptor: a source block of %d bytes is not %d symbols of %d bytes", len(source), k, size)
	}
	// J(K) gives the source symbols full rank (5.7), and decoding them yields the
	// intermediate symbols (5.4.2.4.2).
	var plan planner
	plan.solver.eliminate(k, appendMissing(nil, k, nil))
	plan.planIntermediate()
	work := make([]byte, plan.slots*size)
	plan.run(&strip{source: source, size: size, end: size}, work)
	return &Encoder{code: plan.solver.code, intermediate: symbols{work, size}}, nil
}

// AppendSymbol appends the encoding symbol esi to dst: a source symbol below k,
// and a repair symbol from there on (5.4.3).
func (e *Encoder) AppendSymbol(dst []byte, esi uint16) []byte {
	var buf [maxDegree]uint16
	columns := e.code.appendLT(buf[:0], esi)
	start, size := len(dst), e.intermediate.width
	dst = slices.Grow(dst, size)[:start+size]
	e.intermediate.sum(dst[start:], e.intermediate.at(columns[0]), columns[1:])
	return dst
}
