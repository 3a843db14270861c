package journal

import (
	"bytes"
	"hash/maphash"
)

// deltaFrom is the size from which a value is kept in memory, so that it can be
// edited. A smaller one is known by its hash, and is written whole when it changes.
const deltaFrom = 1 << 10

// Node is a place in the document, with what was last written there. A node has either
// members or items. One that has a value keeps it until the node itself is left out.
type Node struct {
	writer  *Writer
	parent  *Node
	segment string
	// children leaves out the nodes of a Tracker, which are in tracking.
	children map[string]*Node
	tracking any

	// described is the latest pass in which the node was reached, or for the node of a
	// Tracker, in which it was given a value.
	described uint64
	// written says that there has been an entry here or below.
	written bool
	// hash is that of the value. kept is the value, if it is large.
	hash uint64
	kept []byte
	// fixed is what PutFixed was last given.
	fixed []byte
}

// Member returns the node for a member of this object.
func (n *Node) Member(name string) *Node { return n.child(segmentOf(name)) }

// Item returns the node for an item of this array. The keys give the order of the
// items. They must not be negative, and should last, or the item is written again.
func (n *Node) Item(key int64) *Node { return n.child(segmentOf(key)) }

func (n *Node) child(segment string) *Node {
	child := n.children[segment]
	if child == nil {
		child = n.newChild(segment)
		n.adopt(child)
	}
	child.described = n.writer.pass
	return child
}

func (n *Node) newChild(segment string) *Node {
	return &Node{writer: n.writer, parent: n, segment: segment}
}

func (n *Node) adopt(child *Node) {
	if n.writer.once {
		return
	}
	if n.children == nil {
		n.children = make(map[string]*Node)
	}
	n.children[child.segment] = child
}

// Put gives the node a value, as encoding/json writes it. A member that has a node of
// its own should be left out of it.
func (n *Node) Put(value any) { n.set(n.writer.encode(value)) }

// PutQuietly is Put for a value that is not worth a record of its own, such as the
// time of the latest call. It is written along with the next other change.
func (n *Node) PutQuietly(value any) {
	w := n.writer
	if encoded := w.encode(value); !n.holds(encoded) {
		w.quiet = append(w.quiet, quietValue{n, bytes.Clone(encoded)})
	}
}

// PutFixed is Put for bytes that are never changed in place. While they are the same
// slice as before, they are not even compared.
func (n *Node) PutFixed(value []byte) {
	if len(value) > 0 && len(value) == len(n.fixed) && &value[0] == &n.fixed[0] {
		return
	}
	n.Put(value)
	n.fixed, n.kept = value, nil
}

// Fail ends the journal with an error, unless that is nil.
func (n *Node) Fail(err error) { n.writer.fail(err) }

func (n *Node) holds(value []byte) bool {
	return n.written && n.hash == maphash.Bytes(n.writer.seed, value)
}

func (n *Node) set(value []byte) {
	w := n.writer
	n.described = w.pass
	if n.holds(value) {
		return
	}
	if delta := makeDelta(n.kept, value); delta != nil {
		w.writeLine(n, []byte{' ', deltaPrefix}, delta)
	} else {
		w.writeLine(n, []byte{' '}, value)
	}
	if !w.once {
		n.remember(value)
	}
}

func (n *Node) remember(value []byte) {
	n.hash = maphash.Bytes(n.writer.seed, value)
	if len(value) >= deltaFrom {
		n.kept = append(n.kept[:0], value...)
	} else {
		n.kept = nil
	}
	for above := n; above != nil && !above.written; above = above.parent {
		above.written = true
	}
}

func (n *Node) appendPath(path []byte) []byte {
	if n.parent != nil && n.parent.parent != nil {
		path = n.parent.appendPath(path)
	}
	return append(append(path, '/'), n.segment...)
}

// sweep removes the nodes below that this pass has not reached.
func (n *Node) sweep() {
	for segment, child := range n.children {
		if child.described == n.writer.pass {
			child.sweep()
		} else {
			child.remove()
			delete(n.children, segment)
		}
	}
}

func (n *Node) remove() {
	if n.written {
		n.writer.writeLine(n)
	}
}

// isLeaf reports whether the node is nothing but its hash.
func (n *Node) isLeaf() bool { return len(n.children) == 0 && n.tracking == nil && n.kept == nil }
