package raptor

import (
	"math/bits"
	"slices"
)

// A use is a set of reasons to compute an intermediate symbol.
type use uint8

const (
	forDense  use = 1 << iota // its partial value goes into the dense system
	forResult                 // its true value is wanted
)

// A planner writes the schedule for a system of full rank:
//
//  1. Substitute down the triangle as if the inactive symbols were zero, which
//     gives each pivot a partial value.
//  2. Add up the rows of the dense system from those, and multiply by its
//     inverse, which gives the inactive symbols.
//  3. Substitute down the triangle again, which now gives the true values.
//  4. Encode the missing source symbols.
//
// Substituting twice keeps the rows sparse. Each pass leaves out the symbols
// that nothing after it reads.
type planner struct {
	schedule
	solver solver
	uses   []use // by column
}

// planHoles writes a schedule that fills in the given source symbols.
func (p *planner) planHoles(holes []uint16) {
	var buf [maxDegree]uint16
	p.uses = zeroed(p.uses, p.solver.l)
	for _, esi := range holes {
		p.mark(p.solver.appendLT(buf[:0], esi), forResult)
	}
	p.planIntermediates()
	for _, esi := range holes {
		p.add(step{target: esi, isHole: true}, p.solver.appendLT(buf[:0], esi)...)
	}
}

// planAll writes a schedule that leaves every intermediate symbol in its slot.
func (p *planner) planAll() {
	p.uses = slices.Repeat([]use{forResult}, p.solver.l)
	p.planIntermediates()
}

func (p *planner) planIntermediates() {
	s := &p.solver
	p.k, p.slots = s.k, s.l
	p.steps = resize(p.steps, 3*s.l)[:0]
	p.terms = resize(p.terms, 2*cap(s.sparse.entries))[:0]

	p.markUses()
	p.substitute(forDense)
	sums := p.newSlots(len(s.accepted))
	p.sumDenseRows(sums)
	p.invertDense(sums)
	p.substitute(forResult)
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

func (p *planner) mark(columns []uint16, u use) {
	for _, column := range columns {
		p.uses[column] |= u
	}
}

// markUses passes each use of a symbol on to the symbols it is computed from.
func (p *planner) markUses() {
	s := &p.solver
	for _, row := range s.accepted {
		if _, isHalf := s.halfOf(row); !isHalf {
			p.mark(s.sparse.row(row), forDense)
			continue
		}
		for column := range p.uses {
			p.uses[column] |= forDense
		}
		break // only Half rows follow
	}
	for _, pv := range slices.Backward(s.triangle.pivots) {
		if u := p.uses[pv.column]; u != 0 {
			p.mark(s.sparse.row(pv.row), u)
		}
	}
	for _, column := range s.triangle.inactive {
		p.uses[column] = forResult // its partial value is zero
	}
}

// substitute computes the pivots that have the given use.
func (p *planner) substitute(u use) {
	for _, pv := range p.solver.triangle.pivots {
		if p.uses[pv.column]&u != 0 {
			p.sumRow(pv.column, pv.row, u)
		}
	}
}

// sumRow sets target to the XOR of a sparse row's symbol and those of its other
// columns that have the given use.
func (p *planner) sumRow(target slot, row uint16, u use) {
	st := step{target: target}
	st.esi, st.hasESI = p.solver.esiOf(row)
	for _, column := range p.solver.sparse.row(row) {
		if column != target && p.uses[column]&u != 0 {
			p.terms = append(p.terms, column)
			st.terms++
		}
	}
	p.steps = append(p.steps, st)
}

// sumDenseRows computes the right-hand sides of the dense system, into the slots
// from sums on.
func (p *planner) sumDenseRows(sums slot) {
	var halves uint16
	var halfSlots [16]slot
	for i, row := range p.solver.accepted {
		if h, isHalf := p.solver.halfOf(row); isHalf {
			halves |= 1 << h
			halfSlots[h] = sums + slot(i)
		} else {
			p.sumRow(sums+slot(i), row, forDense)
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
		if mask &= halves; mask != inRun {
			turn(mask)
			p.terms = append(p.terms, total)
		}
		if p.uses[column]&forDense != 0 {
			p.terms = append(p.terms, slot(column))
		}
	}
	turn(0)
}

// maxGroup bounds the table of invertDense, at 2^maxGroup slots.
const maxGroup = 7

// invertDense computes the inactive symbols from the sums, by the method of the
// Four Russians: it takes the sums in groups, and makes each combination of a
// group once for all the symbols that need it.
func (p *planner) invertDense(sums slot) {
	dense := &p.solver.dense
	n := dense.rank()
	group := min(max(bits.Len(uint(n))-2, 1), maxGroup)
	table := combinations{planner: p, spare: p.newSlots(1 << group)}
	for first := 0; first < n; first += group {
		table.reset(sums+slot(first), group)
		for row, lead := range dense.lead {
			history := dense.history(row)
			if which := history.field(first, group); which != 0 {
				target := p.solver.triangle.inactive[lead]
				p.accumulate(target, table.slotOf(which), history.first() < first)
			}
		}
	}
}

// combinations makes the XORs of subsets of a few slots, on demand.
type combinations struct {
	planner *planner
	spare   slot                // the first of the slots to make them in
	made    [1 << maxGroup]slot // by subset; 0 if not made
}

func (c *combinations) reset(first slot, n int) {
	clear(c.made[:])
	for i := range n {
		c.made[1<<i] = first + slot(i)
	}
}

func (c *combinations) slotOf(subset int) slot {
	if c.made[subset] == 0 {
		lowest := subset & -subset
		c.made[subset] = c.spare + slot(subset)
		c.planner.add(step{target: c.made[subset]}, c.slotOf(subset^lowest), c.made[lowest])
	}
	return c.made[subset]
}
