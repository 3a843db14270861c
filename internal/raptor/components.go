package raptor

// components tracks the graph of 5.5.2.2, whose nodes are the open columns and
// whose edges are the rows with two of them. Closing one column closes its
// whole component, so components only ever merge or vanish, and a union-find
// forest is enough.
type components struct {
	parent []int16 // by column: its parent, or at a root minus the size
	// Each merge files its root under the new size, and nothing is unfiled: by
	// the time an outgrown entry comes up, its column has been closed.
	filed   []filedRoot
	bySize  [64]uint16 // the last entry of each size; larger ones share the top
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
	if a, b = g.root(a), g.root(b); a == b {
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
