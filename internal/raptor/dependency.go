package raptor

import "slices"

// appendIndependent appends the IDs of batch that are independent of the rows
// before them. The batch must be the last IDs that s has eliminated, and must be
// as long as the deficit was without it. The number of dependent IDs in it is
// then the deficit that remains.
//
// A row depends on earlier rows exactly when it is the last row of a set that
// adds up to zero. Take a basis of those sets, and give each row a vector that
// says which of them it is in. A row is then the last of some set exactly when
// its vector is independent of the vectors of all later rows.
func appendIndependent(dst []uint16, s *solver, batch []uint16) []uint16 {
	dependent := s.deficit()
	if dependent == 0 {
		return append(dst, batch...)
	}
	membership := zeroSums(s)
	first := s.sparse.rows() - len(batch)

	var later echelon
	later.reset(membership.width*64, dependent)
	start := len(dst)
	for i, esi := range slices.Backward(batch) {
		if later.rank() == dependent || !later.add(membership.row(first+i)) {
			dst = append(dst, esi)
		}
	}
	slices.Reverse(dst[start:])
	return dst
}

// zeroSums finds a basis of the sets of rows that add up to zero, and returns
// for each row a bit for each set that it is in. There is one set for each spare
// row that the dense system refused.
func zeroSums(s *solver) bitMatrix {
	var refused []uint16
	accepted := s.accepted
	for _, row := range s.spare {
		if len(accepted) > 0 && accepted[0] == row {
			accepted = accepted[1:]
		} else {
			refused = append(refused, row)
		}
	}

	var membership bitMatrix
	membership.reset(s.sparse.rows()+s.h, len(refused))
	for word := range membership.width {
		sets := func(row uint16) *uint64 { return &membership.row(int(row))[word] }
		batch := refused[word*laneCount : min((word+1)*laneCount, len(refused))]
		s.project(batch)
		for lane, row := range batch {
			*sets(row) = 1 << lane
			s.dense.add(s.projected.row(lane))
			for i := range s.dense.history(s.dense.rank()).ones() {
				*sets(s.accepted[i]) |= 1 << lane
			}
		}

		// The spare rows of each set cancel in the inactive columns. The pivots
		// that cancel the rest complete it.
		clear(s.lanes)
		for _, row := range s.spare {
			if which := *sets(row); which != 0 {
				s.addToLanes(row, which)
			}
		}
		s.cancelPivots()
		for _, p := range s.triangle.pivots {
			*sets(p.row) = s.lanes[p.column]
		}
	}
	return membership
}
