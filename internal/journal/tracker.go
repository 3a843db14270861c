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
	// elements has those that have been written.
	elements map[K]element
	touched  map[K]struct{}
	// latest is among touched, unless that is empty. It spares a run of packets the map.
	latest K

	// unaudited has the keys that are left of this round, and credit is how many bytes
	// the audit may still compare.
	unaudited []K
	credit    int
}

// element is the hash of a value. It has a node only if there is more to remember, since
// there may be tens of thousands.
type element struct {
	hash uint64
	node *Node
}

// Touch says that an element may have been added, changed or removed, or may be
// before the next save. It does nothing while no journal is kept.
func (t *Tracker[K]) Touch(key K) {
	if t.state != nil {
		t.add(key)
	}
}

func (t *Tracker[K]) add(key K) {
	s := t.state
	if key == s.latest && len(s.touched) > 0 {
		return
	}
	s.latest = key
	if s.touched == nil {
		s.touched = make(map[K]struct{})
	}
	s.touched[key] = struct{}{}
	if len(s.touched) > len(s.elements)+spareTouches {
		t.TouchAll()
	}
}

// TouchAll has the next save compare every element.
func (t *Tracker[K]) TouchAll() { t.state = nil }

// Save describes the collection at a node, and must do so whenever that node is reached.
// all yields at least its keys, in any order. describe calls [Node.Put] for an element, or does nothing if
// there is none with that key. What it touches is described again by the next save.
func (t *Tracker[K]) Save(at *Node, all iter.Seq[K], describe func(key K, element *Node)) {
	t.Begin(at, all, describe).Finish()
}

// Saving is a [Tracker.Save] that has yet to be finished.
type Saving[K Key] struct {
	at       *Node
	all      iter.Seq[K]
	describe func(K, *Node)
	// state is nil if no record will follow.
	state *tracking[K]
	// keys has the elements to describe, in order, and done says which have been.
	keys []K
	done []bool
}

// Begin is like Save, but leaves the caller to choose when the elements are described.
func (t *Tracker[K]) Begin(at *Node, all iter.Seq[K], describe func(key K, element *Node)) *Saving[K] {
	saving := &Saving[K]{at: at, all: all, describe: describe}
	switch old, _ := at.tracking.(*tracking[K]); {
	case at.writer.once:
		saving.keys = slices.Compact(slices.Sorted(all))
	case old != nil && old == t.state:
		saving.state, saving.keys = old, slices.Sorted(maps.Keys(old.touched))
		old.touched = nil
	default:
		t.state = &tracking[K]{elements: make(map[K]element)}
		if old != nil {
			t.state.elements = old.elements
		}
		at.tracking = t.state
		saving.state, saving.keys = t.state, t.state.oldAndNew(all)
	}
	saving.done = make([]bool, len(saving.keys))
	return saving
}

func (s *tracking[K]) oldAndNew(all iter.Seq[K]) []K {
	keys := slices.AppendSeq(slices.Collect(all), maps.Keys(s.elements))
	slices.Sort(keys)
	return slices.Compact(keys)
}

// Now describes an element at once, if it is to be at all. A snapshot is smaller if
// entries that have much in common are near each other. It does nothing to a nil Saving.
func (s *Saving[K]) Now(key K) {
	if s == nil || s.at.writer.audits > 0 {
		return
	}
	if i, found := slices.BinarySearch(s.keys, key); found && !s.done[i] {
		s.done[i] = true
		s.compare(key)
	}
}

// Finish describes the rest.
func (s *Saving[K]) Finish() {
	for i, key := range s.keys {
		if !s.done[i] {
			s.compare(key)
		}
	}
	if s.state != nil {
		s.audit()
	}
}

func (s *Saving[K]) compare(key K) {
	if s.state == nil {
		s.describe(key, s.at.newChild(segmentOf(key)))
		return
	}
	old, known := s.state.elements[key]
	node := old.node
	if node == nil {
		node = s.at.newChild(segmentOf(key))
		node.written, node.hash = known, old.hash
	}
	s.describe(key, node)
	if node.described != node.writer.pass {
		node.remove()
		delete(s.state.elements, key)
		return
	}
	node.sweep()
	if node.isLeaf() {
		s.state.elements[key] = element{hash: node.hash}
	} else {
		s.state.elements[key] = element{node: node}
	}
}

// audit compares the next few elements, and ends at the end of a round.
func (s *Saving[K]) audit() {
	w, t := s.at.writer, s.state
	w.audits++
	defer func() { w.audits-- }()
	t.credit = min(t.credit, 0) + auditRate
	if t.credit > 0 && len(t.unaudited) == 0 {
		t.unaudited = t.oldAndNew(s.all)
	}
	for t.credit > 0 && len(t.unaudited) > 0 {
		key := t.unaudited[0]
		t.unaudited = t.unaudited[1:]
		encoded, written := w.encoded, w.written
		if _, compared := slices.BinarySearch(s.keys, key); !compared {
			s.compare(key)
		}
		t.credit -= max(w.encoded-encoded, auditRate/4)
		if w.written != written {
			w.missed = append(w.missed, string(s.at.newChild(segmentOf(key)).appendPath(nil)))
		}
	}
}
