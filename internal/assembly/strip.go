package assembly

import (
	"iter"

	"github.com/go-mbms/mbms/fdt"
)

// maxStrip bounds the source bytes that are decoded at once, whatever sub-blocks
// the sender has chosen.
const maxStrip = 3 << 19

// A strip is the same range of bytes in every symbol of a block. In memory its rows,
// one for each ESI, lie end to end.
type strip struct {
	start, width int // in a symbol
	rows         []byte
}

func (s strip) row(i int) []byte { return s.rows[i*s.width:][:s.width] }

// A column is the part of a strip that lies in one sub-block.
type column struct {
	inRow    int   // where it starts in a row of the strip
	inFile   int64 // where it starts for ESI 0
	width    int
	stride   int   // the length of a sub-symbol
	fileSize int64 // what lies beyond is padding
}

func (s strip) columns(layout *fdt.Layout, sbn int) iter.Seq[column] {
	return func(yield func(column) bool) {
		start := 0 // of the sub-symbol, in a symbol
		for subBlock := range layout.SubBlocks() {
			first := layout.SubSymbol(sbn, 0, subBlock)
			stride := int(first.Len())
			from, to := max(start, s.start), min(start+stride, s.start+s.width)
			if from < to && !yield(column{from - s.start, first.Start + int64(from-start), to - from, stride, layout.Size()}) {
				return
			}
			start += stride
		}
	}
}

// run is the ESIs from one up to another.
type run struct{ from, to int }

// span returns the bytes from the first of a run's rows to the end of its last: where
// they start in the file, how many they are, and how many of those are not padding.
func (c column) span(r run) (offset int64, length, stored int) {
	offset = c.inFile + int64(r.from*c.stride)
	length = (r.to-r.from-1)*c.stride + c.width
	return offset, length, int(max(min(int64(length), c.fileSize-offset), 0))
}

// fills reports whether the column lies in the file just as in a strip.
func (c column) fills(s strip) bool { return c.width == s.width && c.width == c.stride }

// pieces cuts a run so that the span of each piece fits in a chunk.
func (c column) pieces(r run) iter.Seq[run] {
	return func(yield func(run) bool) {
		for from, most := r.from, chunkSize/c.stride; from < r.to; from += most {
			if !yield(run{from, min(r.to, from+most)}) {
				return
			}
		}
	}
}

// readColumn loads the rows of a run of symbols that are held.
func (o *Object) readColumn(w *Workspace, s strip, c column, r run) error {
	if c.fills(s) {
		return o.readSpan(w, c, r, s.rows[r.from*s.width:])
	}
	for piece := range c.pieces(r) {
		buffer := w.chunk()
		if err := o.readSpan(w, c, piece, buffer); err != nil {
			return err
		}
		for i := range piece.to - piece.from {
			copy(s.row(piece.from + i)[c.inRow:], buffer[i*c.stride:][:c.width])
		}
	}
	return nil
}

func (o *Object) readSpan(w *Workspace, c column, r run, buffer []byte) error {
	offset, length, stored := c.span(r)
	clear(buffer[stored:length])
	if stored == 0 {
		return nil
	}
	return w.read(o.Part, buffer[:stored], offset)
}

// writeColumn stores a run of sub-symbols. The strip has whole symbols, and its first
// row is that of the run's first ESI.
func (o *Object) writeColumn(w *Workspace, s strip, c column, r run) error {
	if c.fills(s) {
		return o.writeSpan(w, c, r, s.rows)
	}
	for piece := range c.pieces(r) {
		buffer := w.chunk()
		for i := range piece.to - piece.from {
			copy(buffer[i*c.stride:], s.row(piece.from - r.from + i)[c.inRow:][:c.width])
		}
		if err := o.writeSpan(w, c, piece, buffer); err != nil {
			return err
		}
	}
	return nil
}

func (o *Object) writeSpan(w *Workspace, c column, r run, buffer []byte) error {
	offset, _, stored := c.span(r)
	if stored == 0 {
		return nil
	}
	return o.WriteAt(w, buffer[:stored], offset)
}
