package raptor

// A slot is a symbol of working memory. The first L are the intermediate
// symbols.
type slot = uint16

// A step sets its target to the XOR of its terms, and of a received symbol if
// it has one. Only the first term may be the target itself.
type step struct {
	target uint16 // a slot, or for a hole its ESI
	terms  uint16 // how many
	esi    uint16
	hasESI bool
	isHole bool
}

// A schedule is a list of XORs that is the same for every byte of a symbol.
type schedule struct {
	k     int
	slots int
	steps []step
	terms []slot // those of each step in turn
}

// A strip is the same range of bytes in each symbol of a block.
type strip struct {
	source     []byte
	repair     func(esi uint16) []byte
	size       int // of a whole symbol
	start, end int
}

func (s *strip) ofSource(esi uint16) []byte {
	at := int(esi) * s.size
	return s.source[at+s.start : at+s.end]
}

// run carries out the schedule on one strip, with room for each slot in work.
func (s *schedule) run(in *strip, work []byte) {
	slots := symbols{work, in.end - in.start}
	rest := s.terms
	for _, step := range s.steps {
		terms := rest[:step.terms]
		rest = rest[step.terms:]

		var target, first []byte
		if step.isHole {
			target = in.ofSource(step.target)
		} else {
			target = slots.at(step.target)
		}
		switch {
		case step.hasESI && int(step.esi) < s.k:
			first = in.ofSource(step.esi)
		case step.hasESI:
			first = in.repair(step.esi)[in.start:in.end]
		case len(terms) > 0:
			first, terms = slots.at(terms[0]), terms[1:]
		default:
			clear(target)
			continue
		}
		slots.sum(target, first, terms)
	}
}
