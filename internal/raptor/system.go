package raptor

import "slices"

// A System is what a set of symbol IDs determines about a block. It holds no
// payload. The zero value is a block of no symbols, ready for Reset.
//
// It retains 2 bytes for each useful symbol, and L bits (about K/8 bytes) for
// each symbol short, up to 256 of them. Further short than that, it retains
// only the IDs until the first Add.
type System struct {
	code code
	// esis has enough of the IDs received to give the same rank as all of them.
	esis []uint16
	// deficit is how far the rank is from full.
	deficit int
	// null is a basis of the null space if it has deficit rows, and otherwise a
	// random sample of it, which may be empty.
	null nullSpace
}

// Reset starts again with a block of k source symbols, of which the received
// symbols, in any number and order, are known. If k is outside MinK to MaxK
// there is no code, and only source symbols count.
func (s *System) Reset(k int, received []uint16) {
	s.esis, s.null.rows = s.esis[:0], 0
	if checkK(k) != nil {
		s.code = code{k: min(max(k, 0), 1<<16)}
		s.deficit = len(appendMissing(nil, s.code.k, received))
		s.esis = append(s.esis, received...)
		return
	}
	var work solver
	work.solve(k, received)
	s.code, s.deficit = work.code, work.deficit()
	if s.deficit == 0 {
		return
	}
	s.esis = work.appendUseful(s.esis)
	if s.deficit <= maxNullVectors {
		s.null.find(&work)
	}
}

// Deficit returns how many more independent symbols the block needs. At 0 it is
// decodable.
func (s *System) Deficit() int { return s.deficit }

// Add takes in one more symbol, and reports whether it raised the rank.
//
// Within 256 symbols of full rank it only updates a basis of the null space.
// Further off it works with a sample of that space, drawn again after every 192
// useful symbols, and takes a useful symbol for a useless one with probability
// at most 2^-64. It never errs the other way.
func (s *System) Add(esi uint16) bool {
	if s.deficit == 0 || !s.raisesRank(esi) {
		return false
	}
	s.esis = append(s.esis, esi)
	s.deficit--
	return true
}

func (s *System) raisesRank(esi uint16) bool {
	if !s.coded() {
		return int(esi) < s.code.k && !slices.Contains(s.esis, esi)
	}
	if s.null.rows < s.deficit && s.null.rows <= minSample {
		var work solver
		work.eliminate(s.code.k, s.esis)
		s.null.find(&work)
	}
	return s.null.restrict(&s.code, esi)
}

func (s *System) coded() bool { return s.code.l > 0 }

// Needed returns a smallest set of source symbols that makes the block
// decodable: in rising order, each one that adds to the rank of the symbols
// received and those before it. There are Deficit of them. It leaves s as it is.
func (s *System) Needed() []uint16 {
	if s.deficit == 0 {
		return nil
	}
	candidates := appendMissing(make([]uint16, 0, s.code.k), s.code.k, s.esis)
	if !s.coded() {
		return candidates
	}
	needed := make([]uint16, 0, s.deficit)
	var null nullSpace
	if s.null.rows == s.deficit {
		null = s.null
		null.words = slices.Clone(null.words[:null.rows*null.width])
	} else {
		// Nearly every candidate is useful until the rank is almost full, so take
		// as many as are short at once, and strike out the few that are not.
		var work solver
		for short := s.deficit; ; short = work.deficit() {
			batch := candidates[:short]
			candidates = candidates[short:]
			work.eliminate(s.code.k, slices.Concat(s.esis, needed, batch))
			needed = appendIndependent(needed, &work, batch)
			if work.deficit() <= maxNullVectors {
				break
			}
		}
		null.find(&work)
	}
	for ; null.rows > 0; candidates = candidates[1:] {
		if null.restrict(&s.code, candidates[0]) {
			needed = append(needed, candidates[0])
		}
	}
	return needed
}

// appendMissing appends the source symbols that are not in received, in order.
func appendMissing(dst []uint16, k int, received []uint16) []uint16 {
	var buf [MaxK / 64]uint64
	have := zeroed(vector(buf[:]), wordsFor(k))
	for _, esi := range received {
		if int(esi) < k {
			have.set(int(esi))
		}
	}
	for w, word := range have {
		for i := range (vector{^word}).ones() {
			if esi := w<<6 + i; esi < k {
				dst = append(dst, uint16(esi))
			}
		}
	}
	return dst
}
