package raptor

// An echelon is a dense system kept in reduced row echelon form as rows arrive.
// Each row carries its history: which of the accepted rows, numbered in order
// of arrival, add up to it. At full rank the histories are the inverse matrix.
type echelon struct {
	matrix  bitMatrix // each row's coefficients, then its history
	split   int       // words of coefficients in a row
	leading vector    // the columns in which a row leads
	leader  []uint16  // by leading column: its row
	lead    []uint16  // by row: its leading column
}

// reset empties e, and makes room for a rank of up to maxRank.
func (e *echelon) reset(columns, maxRank int) {
	e.split = wordsFor(columns)
	e.matrix.reset(maxRank+1, e.split*64+maxRank)
	e.leading = zeroed(e.leading, e.split)
	e.leader = resize(e.leader, columns)
	e.lead = e.lead[:0]
}

func (e *echelon) rank() int                 { return len(e.lead) }
func (e *echelon) coefficients(i int) vector { return e.matrix.row(i)[:e.split] }
func (e *echelon) history(i int) vector      { return e.matrix.row(i)[e.split:] }

// add accepts v if it is independent of the rows so far. If it is not, then
// until the next call history(rank()) names the rows that add up to it.
func (e *echelon) add(v vector) bool {
	n := e.rank()
	row := e.matrix.row(n)
	clear(row[copy(row, v):])
	for w, leading := range e.leading {
		for i := range (vector{v[w] & leading}).ones() {
			row.xor(e.matrix.row(int(e.leader[w<<6+i])))
		}
	}
	lead := e.coefficients(n).first()
	if lead < 0 {
		return false
	}
	e.history(n).set(n)
	for i := range n {
		if other := e.matrix.row(i); other.has(lead) {
			other.xor(row)
		}
	}
	e.leading.set(lead)
	e.leader[lead] = uint16(n)
	e.lead = append(e.lead, uint16(lead))
	return true
}
