package raptor

import "math/bits"

// A pass says which value of the intermediate symbols their slots hold.
type pass bool

const (
	partialValues pass = false // as if the inactive symbols were zero
	trueValues    pass = true
)

// secondPassCost is about how many XORs a second substitution takes, for each
// intermediate symbol.
const secondPassCost = 5

// A planner writes the schedule for a system of full rank. Every schedule starts
// by substituting down the triangle for partial values, and adding those up into
// the right-hand sides of the dense system: the sums. Any symbol is then its
// partial value plus some of the sums, and there are two ways to finish:
//
//   - Correct each missing source symbol directly. This is dense, but the work is
//     in proportion to the loss.
//   - Correct only the inactive symbols, substitute again for the true values,
//     and encode the missing symbols from those. This is sparse, and the cheaper
//     way when most of a large block is lost.
type planner struct {
	schedule
	solver solver
	sums   slot // the slot of the first sum; the others follow it

	// A hole is a source symbol that is missing.
	holeRows    sparseMatrix // for each hole, the intermediate symbols that make it
	corrections bitMatrix    // for each symbol to correct, the sums that it takes
	tables      []slot       // for each group of sums, the slot of each subset
}

// planHoles writes a schedule that fills in the given source symbols.
func (p *planner) planHoles(holes []uint16) {
	s := &p.solver
	p.holeRows.setLT(&s.code, holes)
	encode := func(i int, from pass) step {
		return p.withColumns(step{target: holes[i], isHole: true}, p.holeRows.row(uint16(i)), from)
	}

	_, holesCost := bestGroup(len(holes), s.dense.rank())
	_, inactiveCost := bestGroup(s.dense.rank(), s.dense.rank())
	if holesCost <= inactiveCost+secondPassCost*s.l {
		p.planSums()
		p.findHoleCorrections()
		p.correct(func(i int) step { return encode(i, partialValues) })
		return
	}
	p.planIntermediate()
	for i := range holes {
		p.steps = append(p.steps, encode(i, trueValues))
	}
}

// planSums starts a schedule, and takes it as far as the sums.
func (p *planner) planSums() {
	s := &p.solver
	p.k, p.slots = s.k, s.l
	p.steps = resize(p.steps, 2*s.l)[:0]
	p.terms = resize(p.terms, 3*cap(s.sparse.entries)/2)[:0]

	p.substitute(partialValues)
	p.sums = p.newSlots(len(s.accepted))
	p.sumDenseRows()
}

// planIntermediate writes a schedule that leaves every intermediate symbol in
// its slot.
func (p *planner) planIntermediate() {
	p.planSums()
	dense := &p.solver.dense
	p.corrections.reset(dense.rank(), dense.rank())
	for row := range dense.lead {
		copy(p.corrections.row(row), dense.history(row))
	}
	p.correct(func(row int) step { return step{target: p.solver.triangle.inactive[dense.lead[row]]} })
	p.substitute(trueValues)
}

// findHoleCorrections follows the sums, 64 at a time, from the inactive symbols
// down the triangle and into the holes.
func (p *planner) findHoleCorrections() {
	s := &p.solver
	p.corrections.reset(p.holeRows.rows(), s.dense.rank())
	for word := range p.corrections.width {
		for row, lead := range s.dense.lead {
			s.inactiveLanes[lead] = s.dense.history(row)[word]
		}
		s.substituteLanes()
		for i := range p.corrections.rows {
			p.corrections.row(i)[word] = s.sumLanes(p.holeRows.row(uint16(i)))
		}
	}
}

// newSlots returns the first of n more slots.
func (p *planner) newSlots(n int) slot {
	p.slots += n
	return slot(p.slots - n)
}

func (p *planner) add(st step, terms ...slot) {
	st.terms = uint16(len(terms))
	p.steps = append(p.steps, st)
	p.terms = append(p.terms, terms...)
}

// accumulate adds term to target, or if target is not yet started, copies it.
func (p *planner) accumulate(target, term slot, started bool) {
	if started {
		p.add(step{target: target}, target, term)
	} else {
		p.add(step{target: target}, term)
	}
}

// substitute computes each pivot from those before it.
func (p *planner) substitute(values pass) {
	for _, pv := range p.solver.triangle.pivots {
		p.sumRow(pv.column, pv.row, values)
	}
}

// sumRow sets target to the XOR of a sparse row's symbol and its other columns.
func (p *planner) sumRow(target slot, row uint16, values pass) {
	st := step{target: target}
	st.esi, st.hasESI = p.solver.esiOf(row)
	p.steps = append(p.steps, p.withColumns(st, p.solver.sparse.row(row), values))
}

// withColumns gives a step the columns as its terms. It leaves out the step's
// own target, and in the partial pass the inactive columns, which count as zero.
func (p *planner) withColumns(st step, columns []uint16, values pass) step {
	terms, roles := p.terms, p.solver.triangle.roles
	for _, column := range columns {
		isTarget := column == st.target && !st.isHole
		isZero := values == partialValues && roles[column] == inactive
		if !isTarget && !isZero {
			terms = append(terms, column)
		}
	}
	st.terms, p.terms = uint16(len(terms)-len(p.terms)), terms
	return st
}

// sumDenseRows computes the right-hand sides of the dense system.
func (p *planner) sumDenseRows() {
	var halves uint16
	var halfSlots [16]slot
	for i, row := range p.solver.accepted {
		if h, isHalf := p.solver.halfOf(row); isHalf {
			halves |= 1 << h
			halfSlots[h] = p.sums + slot(i)
		} else {
			p.sumRow(p.sums+slot(i), row, partialValues)
		}
	}
	if halves != 0 {
		p.sumHalves(halves, &halfSlots)
	}
}

// sumHalves adds up the given Half equations. Each holds half of all symbols,
// but in runs, and a run is the XOR of a running total before and after it.
// Neighbours in the Gray sequence differ in two equations, so all H together
// cost at most three XORs a symbol.
func (p *planner) sumHalves(halves uint16, targets *[16]slot) {
	total := p.newSlots(1)
	var inRun, started uint16
	pending := len(p.terms) // the terms from here on are not yet in a step
	turn := func(mask uint16) {
		p.steps = append(p.steps, step{target: total, terms: uint16(len(p.terms) - pending)})
		for changed := mask ^ inRun; changed != 0; changed &= changed - 1 {
			h := bits.TrailingZeros16(changed)
			p.accumulate(targets[h], total, started>>h&1 != 0)
			started |= 1 << h
		}
		inRun, pending = mask, len(p.terms)
	}
	for column, mask := range p.solver.masks {
		mask &= halves
		if mask != inRun {
			turn(mask)
			p.terms = append(p.terms, total)
		}
		if p.solver.triangle.roles[column] != inactive {
			p.terms = append(p.terms, slot(column))
		}
	}
	turn(0)
}
