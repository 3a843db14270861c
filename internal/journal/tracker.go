package journal

import (
	"iter"
	"maps"
	"slices"
)

const (
	// auditRate is how many bytes of untouched values a Tracker compares for each save.
	auditRate = 256
	// spareTouches is how many more keys than a collection had may be touched, before
	// the Tracker gives up counting them and compares everything.
	spareTouches = 1 << 16
)

// Tracker lets a large collection be saved without describing all of it. Its owner
// calls Touch wherever it hands out an element that might then be changed. A needless
// Touch costs one comparison, and writes nothing.
//
// A forgotten Touch loses nothing for good, since each save also audits a few other
// elements in turn. The zero value counts everything as touched, and so does a Tracker
// that is saved at another node than before. So it may be replaced or moved along with
// its collection.
type Tracker[K Key] struct{ state *tracking[K] }

// tracking belongs to one node of one journal.
type tracking[K Key] struct {
	nodes   map[K]*Node
	touched map[K]struct{}
	// latest is among touched, unless that is empty. It spares a run of packets the map.
	latest K

	// unaudited has the keys that are left of this round, and credit is how many bytes
	// the audit may still compare.
	unaudited []K
	credit    int
}

// Touch says that an element may have been added, changed or removed, or may be
// before the next save. It does nothing while no journal is kept.
func (t *Tracker[K]) Touch(key K) {
	if s := t.state; s != nil && (key != s.latest || len(s.touched) == 0) {
		t.add(key)
	}
}

func (t *Tracker[K]) add(key K) {
	s := t.state
	s.latest = key
	if s.touched == nil {
		s.touched = make(map[K]struct{})
	}
	s.touched[key] = struct{}{}
	if len(s.touched) > len(s.nodes)+spareTouches {
		t.TouchAll()
	}
}

// TouchAll has the next save compare every element.
func (t *Tracker[K]) TouchAll() { t.state = nil }

// Save describes the collection at a node, and must do so whenever that node is reached.
// all yields at least its keys, in any order. describe calls [Node.Put] for an element, or does nothing if
// there is none with that key. What it touches is described again by the next save.
func (t *Tracker[K]) Save(at *Node, all iter.Seq[K], describe func(key K, element *Node)) {
	if at.writer.once {
		for _, key := range slices.Compact(slices.Sorted(all)) {
			describe(key, at.newChild(segmentOf(key)))
		}
		return
	}
	var keys []K
	if s, _ := at.tracking.(*tracking[K]); s != nil && s == t.state {
		keys = slices.Sorted(maps.Keys(s.touched))
		s.touched = nil
	} else {
		t.state = &tracking[K]{nodes: make(map[K]*Node)}
		if s != nil {
			t.state.nodes = s.nodes
		}
		at.tracking = t.state
		keys = t.state.oldAndNew(all)
	}
	s := t.state
	for _, key := range keys {
		s.compare(at, key, describe)
	}
	s.audit(at, all, describe)
}

func (s *tracking[K]) oldAndNew(all iter.Seq[K]) []K {
	keys := slices.AppendSeq(slices.Collect(all), maps.Keys(s.nodes))
	slices.Sort(keys)
	return slices.Compact(keys)
}

func (s *tracking[K]) compare(at *Node, key K, describe func(K, *Node)) {
	node := s.nodes[key]
	if node == nil {
		node = at.newChild(segmentOf(key))
	}
	describe(key, node)
	if node.described == at.writer.pass {
		s.nodes[key] = node
		node.sweep()
	} else {
		node.remove()
		delete(s.nodes, key)
	}
}

// audit compares the next few elements, and ends at the end of a round.
func (s *tracking[K]) audit(at *Node, all iter.Seq[K], describe func(K, *Node)) {
	w := at.writer
	s.credit = min(s.credit, 0) + auditRate
	if s.credit > 0 && len(s.unaudited) == 0 {
		s.unaudited = s.oldAndNew(all)
	}
	for s.credit > 0 && len(s.unaudited) > 0 {
		key := s.unaudited[0]
		s.unaudited = s.unaudited[1:]
		if node := s.nodes[key]; node != nil && node.described == w.pass {
			s.credit -= auditRate / 4
			continue
		}
		encoded, written := w.encoded, len(w.lines)
		s.compare(at, key, describe)
		s.credit -= w.encoded - encoded
		if len(w.lines) > written {
			w.missed = append(w.missed, string(at.newChild(segmentOf(key)).appendPath(nil)))
		}
	}
}
