package journal

import (
	"bytes"
	"encoding/json"
	"hash/maphash"
	"math"
)

// Writer turns descriptions of a document into a snapshot, and then into records.
type Writer struct {
	root Node
	// once says that no record will follow, so that nothing need be remembered.
	once bool
	seed maphash.Seed
	// link is what the next record must name.
	link string
	// err is the first failure. The nodes then no longer say what was written.
	err error

	// pass counts the descriptions. The fields below belong to the one under way.
	pass  uint64
	out   *bodyWriter
	quiet []quietValue
	// missed has the paths at which an audit found a change that no Touch told of.
	missed []string
	// audits counts those under way. Whatever is written meanwhile was missed.
	audits int

	// encoded counts the bytes that were ever compared, and written the lines. Only
	// their differences count, so they may wrap.
	encoded, written int

	buffer  bytes.Buffer
	encoder *json.Encoder
}

type quietValue struct {
	node  *Node
	value []byte
}

func newWriter(once bool) *Writer {
	w := &Writer{once: once, seed: maphash.MakeSeed()}
	w.root.writer = w
	w.encoder = json.NewEncoder(&w.buffer)
	w.encoder.SetEscapeHTML(false)
	return w
}

// Snapshot returns a snapshot that no record may follow.
func Snapshot(describe func(root *Node)) ([]byte, error) {
	lines, err := newWriter(true).compare(describe, largeSnapshot)
	if err != nil {
		return nil, err
	}
	return frame{lines, noLink}.snapshot(), nil
}

// Marshal returns a document as plain JSON.
func Marshal(describe func(root *Node)) ([]byte, error) {
	lines, err := newWriter(true).compare(describe, math.MaxInt)
	if err != nil {
		return nil, err
	}
	return (&opened{bodies: []body{lines}}).assemble()
}

// Start returns the snapshot that begins a journal, and the Writer of its records.
func Start(describe func(root *Node)) (*Writer, []byte, error) {
	w := newWriter(false)
	lines, err := w.compare(describe, largeSnapshot)
	if err != nil {
		return nil, nil, err
	}
	w.link = checksum(lines.data)
	return w, frame{lines, w.link}.snapshot(), nil
}

// Changes returns the next record, or nil if nothing has changed. After an error, the
// journal has to be started again.
func (w *Writer) Changes(describe func(root *Node)) (record []byte, err error) {
	lines, err := w.compare(describe, largeRecord)
	if err != nil || len(lines.data) == 0 {
		return nil, err
	}
	record, w.link = frame{lines, w.link}.record()
	return record, nil
}

// Missed returns the paths of the latest changes that were found only by an audit.
// They are saved, though perhaps late. Each is a fault in the owner of a [Tracker].
func (w *Writer) Missed() []string { return w.missed }

// compare returns the lines that bring the document up to date.
func (w *Writer) compare(describe func(root *Node), large int) (body, error) {
	out := &bodyWriter{large: large}
	w.pass++
	w.out, w.missed = out, nil
	written := w.written
	describe(&w.root)
	w.root.sweep()
	if w.written != written {
		for _, q := range w.quiet {
			q.node.set(q.value)
		}
	}
	w.out, w.quiet = nil, nil
	if w.buffer.Cap() > largeSnapshot {
		w.buffer = bytes.Buffer{}
	}
	return out.finish(), w.err
}

// writeLine writes a path and the pieces of what follows it.
func (w *Writer) writeLine(at *Node, pieces ...[]byte) {
	w.out.lines = at.appendPath(w.out.lines)
	w.out.endLine(pieces...)
	w.written++
}

// encode returns JSON that is valid until the next call.
func (w *Writer) encode(value any) []byte {
	w.buffer.Reset()
	w.fail(w.encoder.Encode(value))
	w.encoded += w.buffer.Len()
	return bytes.TrimSuffix(w.buffer.Bytes(), []byte("\n"))
}

func (w *Writer) fail(err error) {
	if w.err == nil {
		w.err = err
	}
}
