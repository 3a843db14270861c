package journal

import (
	"bytes"
	"encoding/json"
	"hash/maphash"
)

// Writer turns descriptions of a document into a snapshot, and then into records.
type Writer struct {
	root Node
	// once says that no record will follow, so that nothing need be remembered.
	once bool
	seed maphash.Seed
	// link is what the next record must name.
	link uint32
	// err is the first failure. The nodes then no longer say what was written.
	err error

	// pass counts the descriptions. The fields below belong to the one under way.
	pass  uint64
	lines []byte
	quiet []quietValue
	// missed has the paths at which an audit found a change that no Touch told of.
	missed []string
	// encoded counts the bytes that were compared.
	encoded int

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
	lines, err := newWriter(true).compare(describe)
	if err != nil {
		return nil, err
	}
	return seal(lines, noLink), nil
}

// Marshal returns a document as plain JSON.
func Marshal(describe func(root *Node)) ([]byte, error) {
	lines, err := newWriter(true).compare(describe)
	if err != nil {
		return nil, err
	}
	var document entry
	if err := document.apply(lines); err != nil {
		return nil, err
	}
	return document.appendJSON(nil, nil)
}

// Start returns the snapshot that begins a journal, and the Writer of its records.
func Start(describe func(root *Node)) (*Writer, []byte, error) {
	w := newWriter(false)
	lines, err := w.compare(describe)
	if err != nil {
		return nil, nil, err
	}
	w.link = checksum(lines)
	return w, seal(lines, formatLink(w.link)), nil
}

// Changes returns the next record, or nil if nothing has changed. After an error, the
// journal has to be started again.
func (w *Writer) Changes(describe func(root *Node)) (record []byte, err error) {
	lines, err := w.compare(describe)
	if err != nil || len(lines) == 0 {
		return nil, err
	}
	record, w.link = newRecord(lines, w.link)
	return record, nil
}

// Missed returns the paths of the latest changes that were found only by an audit.
// They are saved, though perhaps late. Each is a fault in the owner of a [Tracker].
func (w *Writer) Missed() []string { return w.missed }

// compare returns the lines that bring the document up to date.
func (w *Writer) compare(describe func(root *Node)) (lines []byte, err error) {
	w.pass++
	w.missed = nil
	describe(&w.root)
	w.root.sweep()
	if len(w.lines) > 0 {
		for _, q := range w.quiet {
			q.node.set(q.value)
		}
	}
	lines = w.lines
	w.lines, w.quiet = nil, nil
	return lines, w.err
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
