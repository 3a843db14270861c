package raptor

import "slices"

// maxGroup bounds a table of combinations, at 2^maxGroup slots.
const maxGroup = 7

// bestGroup returns how many of the sums to take together when correcting the
// given number of symbols, and about how many XORs that comes to.
func bestGroup(symbols, sums int) (group, cost int) {
	for g := 1; g <= maxGroup; g++ {
		table, lookups := 1<<g-g-1, symbols-symbols>>g
		if c := (sums + g - 1) / g * (table + lookups); g == 1 || c < cost {
			group, cost = g, c
		}
	}
	return group, cost
}

// correct writes the step that begin starts for each row of corrections, with
// that row's sums added to its terms.
//
// It uses the method of the Four Russians: the sums are taken in groups, and each
// combination of a group is made once for all the rows that need it. If the
// tables would take more than half a block, they are made in batches.
func (p *planner) correct(begin func(row int) step) {
	sums := p.solver.dense.rank()
	group, cost := bestGroup(p.corrections.rows, sums)
	p.terms = slices.Grow(p.terms, cost)
	batch := group * max(1, p.k/2>>group)
	base, peak := p.slots, p.slots
	var firstSteps int // where the steps of the first batch begin

	for from := 0; from == 0 || from < sums; from += batch {
		to := min(from+batch, sums)
		p.slots = base
		p.makeTables(from, to, group)
		peak = max(peak, p.slots)
		if from == 0 {
			firstSteps = len(p.steps)
		}
		for row := range p.corrections.rows {
			var st step
			if from == 0 {
				st = begin(row)
			} else {
				st = p.resume(p.steps[firstSteps+row])
			}
			wanted, tables := p.corrections.row(row), p.tables
			for first := from; first < to; first, tables = first+group, tables[1<<group:] {
				if subset := wanted.field(first, group); subset != 0 {
					p.terms = append(p.terms, tables[subset])
					st.terms++
				}
			}
			p.steps = append(p.steps, st)
		}
	}
	p.slots = peak
}

// resume starts a step that adds to the result of an earlier one.
func (p *planner) resume(earlier step) step {
	if earlier.isHole {
		return step{target: earlier.target, isHole: true, esi: earlier.target, hasESI: true}
	}
	p.terms = append(p.terms, earlier.target)
	return step{target: earlier.target, terms: 1}
}

// makeTables makes the combinations that some row needs of the sums in a range.
func (p *planner) makeTables(from, to, group int) {
	p.tables = zeroed(p.tables, (to-from+group-1)/group<<group)
	for first, table := from, p.tables; first < to; first, table = first+group, table[1<<group:] {
		for i := range group {
			table[1<<i] = p.sums + slot(first+i)
		}
		for row := range p.corrections.rows {
			if subset := p.corrections.row(row).field(first, group); subset != 0 && table[subset] == 0 {
				p.combine(table, subset)
			}
		}
	}
}

// combine returns the slot for a subset of a group, and makes it if table, where
// 0 stands for none, does not have it yet.
func (p *planner) combine(table []slot, subset int) slot {
	if table[subset] == 0 {
		lowest := subset & -subset
		rest := p.combine(table, subset^lowest)
		table[subset] = p.newSlots(1)
		p.add(step{target: table[subset]}, rest, table[lowest])
	}
	return table[subset]
}
