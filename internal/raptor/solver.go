package raptor

import "slices"

// A solver eliminates the equations of a set of symbol IDs. Its rows are the S
// LDPC equations, one for each of esis, and then the H Half equations, which
// are too dense to be listed and are read from masks instead.
type solver struct {
	code
	esis     []uint16
	sparse   sparseMatrix
	triangle triangle
	masks    []uint16 // see halfMasks

	// The rows outside the triangle, with every pivot substituted, are a dense
	// system in the inactive columns (5.5.2.3).
	dense     echelon
	spare     []uint16 // those rows, cheapest first
	accepted  []uint16 // the ones that raised the rank, as numbered in dense
	projected bitMatrix

	lanes         []uint64 // by column
	inactiveLanes []uint64 // by inactive column
}

// deficit returns how far the rank is from L.
func (s *solver) deficit() int { return len(s.triangle.inactive) - s.dense.rank() }

// esiOf returns the symbol that a row adds up to, or false if that is zero.
func (s *solver) esiOf(row uint16) (uint16, bool) {
	if i := int(row) - s.s; i >= 0 && i < len(s.esis) {
		return s.esis[i], true
	}
	return 0, false
}

// halfOf returns which Half equation a row is, or false if it is a sparse one.
func (s *solver) halfOf(row uint16) (int, bool) {
	h := int(row) - s.sparse.rows()
	return h, h >= 0
}

// solve finds the rank of received. A little surplus nearly always completes
// the rank, so more is looked at only while it does not.
func (s *solver) solve(k int, received []uint16) {
	surplus := k/16 + 32
	n := min(len(received), k+surplus)
	s.eliminate(k, append(s.esis[:0], received[:n]...))
	for received = received[n:]; len(received) > 0 && s.deficit() > 0; received = received[n:] {
		surplus = min(2*surplus, MaxK)
		n = min(len(received), s.deficit()+surplus)
		s.eliminate(k, append(s.appendUseful(nil), received[:n]...))
	}
}

// eliminate finds the rank of esis, and keeps the slice.
func (s *solver) eliminate(k int, esis []uint16) {
	s.code, s.esis = newCode(k), esis
	s.masks = s.halfMasks(s.masks)
	s.sparse.setEquations(&s.code, esis)
	s.triangle.build(&s.sparse, s.l)

	// The high Half equations come first because they are the cheapest to add
	// up: their bits change least often along the Gray sequence.
	s.spare = append(s.spare[:0], s.triangle.leftover...)
	for h := s.h - 1; h >= 0; h-- {
		s.spare = append(s.spare, uint16(s.sparse.rows()+h))
	}
	columns := len(s.triangle.inactive)
	s.dense.reset(columns, min(columns, len(s.spare)))
	s.accepted = s.accepted[:0]
	s.inactiveLanes = resize(s.inactiveLanes, columns)
	for batch := range slices.Chunk(s.spare, laneCount) {
		if s.deficit() == 0 {
			break
		}
		s.project(batch)
		for lane, row := range batch {
			if s.deficit() > 0 && s.dense.add(s.projected.row(lane)) {
				s.accepted = append(s.accepted, row)
			}
		}
	}
}

// project rewrites up to 64 spare rows in terms of the inactive columns alone.
// Working back from these few rows costs the same however many columns are
// inactive, which is thousands when a block is far from decodable.
func (s *solver) project(rows []uint16) {
	s.lanes = zeroed(s.lanes, s.l)
	for lane, row := range rows {
		s.addToLanes(row, 1<<lane)
	}
	s.cancelPivots()
	for i, column := range s.triangle.inactive {
		s.inactiveLanes[i] = s.lanes[column]
	}
	s.projected.reset(len(rows), len(s.inactiveLanes))
	s.projected.fromLanes(0, s.inactiveLanes)
}

// addToLanes adds a row to each of the lanes in which.
func (s *solver) addToLanes(row uint16, which uint64) {
	lanes := s.lanes
	h, isHalf := s.halfOf(row)
	if !isHalf {
		for _, column := range s.sparse.row(row) {
			lanes[column] ^= which
		}
		return
	}
	for column, mask := range s.masks {
		lanes[column] ^= which & -uint64(mask>>(h&15)&1)
	}
}

// cancelPivots adds the rows of pivots to the lanes until only inactive columns
// remain. The word of a pivot's column is left saying which lanes took its row.
func (s *solver) cancelPivots() {
	lanes := s.lanes
	for _, p := range slices.Backward(s.triangle.pivots) {
		if which := lanes[p.column]; which != 0 {
			for _, column := range s.sparse.row(p.row) {
				lanes[column] ^= which
			}
			lanes[p.column] = which
		}
	}
}

// substituteLanes gives every column the lanes that follow from inactiveLanes
// when each row of the triangle adds up to zero.
func (s *solver) substituteLanes() {
	s.lanes = zeroed(s.lanes, s.l)
	for i, column := range s.triangle.inactive {
		s.lanes[column] = s.inactiveLanes[i]
	}
	for _, p := range s.triangle.pivots {
		s.lanes[p.column] = s.sumLanes(s.sparse.row(p.row))
	}
}

func (s *solver) sumLanes(columns []uint16) (sum uint64) {
	for _, column := range columns {
		sum ^= s.lanes[column]
	}
	return sum
}

// appendUseful appends at most L of the IDs, which determine as much as all.
func (s *solver) appendUseful(dst []uint16) []uint16 {
	dst = slices.Grow(dst, min(len(s.esis), s.l))
	keep := func(row uint16) {
		if esi, ok := s.esiOf(row); ok {
			dst = append(dst, esi)
		}
	}
	for _, p := range s.triangle.pivots {
		keep(p.row)
	}
	for _, row := range s.accepted {
		keep(row)
	}
	return dst
}
