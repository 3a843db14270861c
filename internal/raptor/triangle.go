package raptor

import "slices"

// A role says how the value of a column is found.
type role uint8

const (
	open     role = iota // not decided yet
	pivoted              // from one row, once that row's other columns are known
	inactive             // from the dense system
)

// A pivot gives a column as the XOR of a row's symbol and its other columns.
type pivot struct{ row, column uint16 }

// A tally counts the open columns of a row in its low byte (the longest row has
// under 128), and sums them above it. With one left, the sum is that column.
type tally uint32

func tallyOf(column uint16) tally { return tally(column)<<8 | 1 }
func (t tally) count() uint8      { return uint8(t) }
func (t tally) sum() uint16       { return uint16(t >> 8) }

// A triangle orders a sparse matrix for substitution: the first phase of 5.5.2.
// The row of each pivot holds only earlier pivots and inactive columns.
type triangle struct {
	pivots   []pivot
	inactive []uint16 // columns
	leftover []uint16 // the rows that are not pivots, shortest first
	roles    []role   // by column

	matrix  *sparseMatrix
	columns sparseMatrix // its transpose
	tallies []tally      // by row

	// Rows are queued as they get down to one or two open columns, and checked
	// again when taken, since most have lost more by then.
	singles, pairs []uint16
	graph          components

	unfinished []uint16 // includes every row with open columns
	sparsest   []uint16 // those that had the fewest when last counted
}

func (t *triangle) build(m *sparseMatrix, columns int) {
	t.reset(m, columns)
	for t.peel(); len(t.pivots)+len(t.inactive) < columns; t.peel() {
		column, ok := t.chooseInactive()
		if !ok {
			break
		}
		t.inactive = append(t.inactive, column)
		t.close(column, inactive)
	}
	for column, r := range t.roles {
		if r == open { // in no row at all
			t.roles[column] = inactive
			t.inactive = append(t.inactive, uint16(column))
		}
	}
	slices.SortStableFunc(t.leftover, func(a, b uint16) int { return len(m.row(a)) - len(m.row(b)) })
}

func (t *triangle) reset(m *sparseMatrix, columns int) {
	rows := m.rows()
	t.matrix = m
	t.columns.setTranspose(m, columns)
	t.graph.reset(columns)
	t.roles = zeroed(t.roles, columns)
	t.pivots = resize(t.pivots, columns)[:0]
	t.tallies = resize(t.tallies, rows)
	t.unfinished = resize(t.unfinished, rows)
	t.singles = resize(t.singles, rows)[:0]
	t.pairs = resize(t.pairs, rows)[:0]
	t.inactive = t.inactive[:0]
	t.leftover = t.leftover[:0]
	t.sparsest = t.sparsest[:0]
	for row := range uint16(rows) {
		var all tally
		for _, column := range m.row(row) {
			all += tallyOf(column)
		}
		t.tallies[row], t.unfinished[row] = all, row
		t.enqueue(row, all)
	}
}

func (t *triangle) enqueue(row uint16, left tally) {
	switch left.count() {
	case 1:
		t.singles = append(t.singles, row)
	case 2:
		t.pairs = append(t.pairs, row)
	}
}

// close gives a column its role, and takes it out of every row's tally.
func (t *triangle) close(column uint16, r role) {
	t.roles[column] = r
	for _, row := range t.columns.row(column) {
		t.tallies[row] -= tallyOf(column)
		t.enqueue(row, t.tallies[row])
	}
}

// peel makes pivots for as long as some row has a single open column. Taking
// the oldest first leaves shorter rows as pivots than taking the newest.
func (t *triangle) peel() {
	for i := 0; i < len(t.singles); i++ { // close appends to it
		row := t.singles[i]
		if left := t.tallies[row]; left.count() == 1 {
			t.pivots = append(t.pivots, pivot{row, left.sum()})
			t.close(left.sum(), pivoted)
		} else {
			t.leftover = append(t.leftover, row)
		}
	}
	t.singles = t.singles[:0]
}

// chooseInactive picks the column that lets peeling go furthest: one in the
// largest component, or failing that in a row with few open columns (5.5.2.2).
func (t *triangle) chooseInactive() (column uint16, ok bool) {
	for _, row := range t.pairs {
		if left := t.tallies[row]; left.count() == 2 {
			column := t.firstOpen(row)
			t.graph.join(column, left.sum()-column)
		}
	}
	t.pairs = t.pairs[:0]
	if column, ok := t.graph.takeLargest(t.roles); ok {
		return column, true
	}
	for len(t.sparsest) > 0 || t.findSparsest() {
		last := len(t.sparsest) - 1
		if row := t.sparsest[last]; t.tallies[row].count() > 0 {
			return t.firstOpen(row), true
		}
		t.sparsest = t.sparsest[:last]
	}
	return 0, false
}

// findSparsest refills sparsest, and reports whether any row has open columns.
func (t *triangle) findSparsest() bool {
	t.unfinished = slices.DeleteFunc(t.unfinished, func(row uint16) bool { return t.tallies[row].count() == 0 })
	fewest := ^uint8(0)
	for _, row := range t.unfinished {
		n := t.tallies[row].count()
		if n < fewest {
			fewest, t.sparsest = n, t.sparsest[:0]
		}
		if n == fewest {
			t.sparsest = append(t.sparsest, row)
		}
	}
	return len(t.sparsest) > 0
}

func (t *triangle) firstOpen(row uint16) uint16 {
	columns := t.matrix.row(row)
	return columns[slices.IndexFunc(columns, func(column uint16) bool { return t.roles[column] == open })]
}
