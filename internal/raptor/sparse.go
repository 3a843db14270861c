package raptor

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
// LDPC equations, then one for each of esis.
func (m *sparseMatrix) setEquations(c *code, esis []uint16) {
	m.reset(c.s+len(esis), 3*c.k+c.s+meanDegree*len(esis))
	for b := range c.s {
		m.addRow(c.appendLDPC(m.entries, b))
	}
	m.appendLT(c, esis)
}

// setLT fills m with a row for each of esis.
func (m *sparseMatrix) setLT(c *code, esis []uint16) {
	m.reset(len(esis), meanDegree*len(esis))
	m.appendLT(c, esis)
}

func (m *sparseMatrix) appendLT(c *code, esis []uint16) {
	for _, esi := range esis {
		m.addRow(c.appendLT(m.entries, esi))
	}
}

// reset empties m, and makes room for about that many rows and entries.
func (m *sparseMatrix) reset(rows, entries int) {
	m.entries = resize(m.entries, entries+maxDegree)[:0]
	m.bounds = append(resize(m.bounds, rows+1)[:0], 0)
}

// addRow takes the entries of m with one more row appended.
func (m *sparseMatrix) addRow(entries []uint16) {
	m.entries, m.bounds = entries, append(m.bounds, int32(len(entries)))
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
