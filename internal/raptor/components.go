package raptor

// components tracks the graph of 5.5.2.2, whose nodes are the open columns and
// whose edges are the rows with two of them. Closing one column closes its
// whole component, so components only ever merge or vanish, and a union-find
// forest is enough.
type components struct {
	// parent has, for each column, its parent in the forest. A root has the size
	// of its component instead, negated.
	parent []int16
	// filed holds a linked list of roots for each size of component. A merge adds
	// its root to the list of the new size, and leaves the older entries. They do
	// no harm: larger sizes are taken first, so their columns are closed by then.
	filed []filedRoot
	// bySize has the index in filed of each list's last entry, or 0 for none.
	// The largest sizes share the last list.
	bySize [64]uint16
	// largest is a size above which every list is empty.
	largest int
}

type filedRoot struct {
	column   uint16
	previous uint16 // the entry before it of the same size, or 0
}

func (g *components) reset(columns int) {
	g.parent = resize(g.parent, columns)
	for i := range g.parent {
		g.parent[i] = -1
	}
	g.filed = resize(g.filed, columns)[:1]
	clear(g.bySize[:])
	g.largest = 0
}

func (g *components) root(column uint16) uint16 {
	for g.parent[column] >= 0 {
		column = uint16(g.parent[column])
	}
	return column
}

// join adds an edge.
func (g *components) join(a, b uint16) {
	a, b = g.root(a), g.root(b)
	if a == b {
		return
	}
	if g.parent[a] > g.parent[b] {
		a, b = b, a
	}
	g.parent[a] += g.parent[b]
	g.parent[b] = int16(a)

	size := min(int(-g.parent[a]), len(g.bySize)-1)
	g.filed = append(g.filed, filedRoot{a, g.bySize[size]})
	g.bySize[size] = uint16(len(g.filed) - 1)
	g.largest = max(g.largest, size)
}

// takeLargest returns a column of the largest component that is still open.
func (g *components) takeLargest(roles []role) (column uint16, ok bool) {
	for ; g.largest > 0; g.largest-- {
		for last := &g.bySize[g.largest]; *last != 0; {
			entry := g.filed[*last]
			*last = entry.previous
			if roles[entry.column] == open {
				return entry.column, true
			}
		}
	}
	return 0, false
}
