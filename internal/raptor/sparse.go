package raptor

import "slices"

// meanDegree sizes buffers: the mean of Table 1 in 5.4.4.2 is 4.63.
const meanDegree = 5

// A sparseMatrix lists, for each row, the columns that hold a one.
type sparseMatrix struct {
	entries []uint16
	bounds  []int32 // row i is entries[bounds[i]:bounds[i+1]]
}

func (m *sparseMatrix) rows() int { return len(m.bounds) - 1 }

func (m *sparseMatrix) row(i uint16) []uint16 {
	return m.entries[m.bounds[i]:m.bounds[int(i)+1]]
}

// setEquations fills m with the sparse rows of the matrix A (5.4.2.4.2): the S
// LDPC equations, then one for each of esis. If m already holds the LDPC
// equations of c, they are kept.
func (m *sparseMatrix) setEquations(c *code, esis []uint16, keepLDPC bool) {
	if !keepLDPC {
		m.entries = resize(m.entries, 3*c.k+c.s+meanDegree*len(esis)+maxDegree)[:0]
		m.bounds = append(resize(m.bounds, 1+c.s+len(esis))[:0], 0)
		for b := range c.s {
			m.entries = c.appendLDPC(m.entries, b)
			m.bounds = append(m.bounds, int32(len(m.entries)))
		}
	}
	m.entries, m.bounds = m.entries[:m.bounds[c.s]], m.bounds[:c.s+1]
	m.appendLT(c, esis)
}

// setLT fills m with a row for each of esis.
func (m *sparseMatrix) setLT(c *code, esis []uint16) {
	m.entries, m.bounds = m.entries[:0], append(m.bounds[:0], 0)
	m.appendLT(c, esis)
}

func (m *sparseMatrix) appendLT(c *code, esis []uint16) {
	entries, bounds := slices.Grow(m.entries, meanDegree*len(esis)), slices.Grow(m.bounds, len(esis))
	for _, esi := range esis {
		entries = c.appendLT(entries, esi)
		bounds = append(bounds, int32(len(entries)))
	}
	m.entries, m.bounds = entries, bounds
}

// setTranspose fills m with the transpose of from.
func (m *sparseMatrix) setTranspose(from *sparseMatrix, columns int) {
	bounds := zeroed(m.bounds, columns+1)
	entries := resize(m.entries, cap(from.entries))[:len(from.entries)]
	for _, column := range from.entries {
		bounds[column]++
	}
	var end int32
	for column, n := range bounds {
		end += n
		bounds[column] = end
	}
	// Filling each column from its end leaves its bound at its start.
	for row := range uint16(from.rows()) {
		for _, column := range from.row(row) {
			at := bounds[column] - 1
			bounds[column], entries[at] = at, row
		}
	}
	m.entries, m.bounds = entries, bounds
}
