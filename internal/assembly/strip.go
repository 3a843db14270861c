package assembly

import (
	"iter"

	"github.com/go-mbms/mbms/fdt"
)

// maxStrip bounds the source bytes that are decoded at once, whatever sub-blocks
// the sender has chosen.
const maxStrip = 3 << 19

// A strip is the same range of bytes in each sub-symbol of a sub-block. In memory
// its rows, one for each ESI, lie end to end.
type strip struct {
	start    int64 // of the first row, in the file
	width    int
	stride   int   // the length of a sub-symbol
	fileSize int64 // what lies beyond is padding
}

func stripsOf(layout *fdt.Layout, sbn, subBlock int) iter.Seq[strip] {
	first := layout.SubSymbol(sbn, 0, subBlock)
	stride, widest := int(first.Len()), maxStrip/layout.BlockLength(sbn)
	return func(yield func(strip) bool) {
		for at := 0; at < stride; at += widest {
			if !yield(strip{first.Start + int64(at), min(widest, stride-at), stride, layout.Size()}) {
				return
			}
		}
	}
}

// stored returns where the rows from one ESI up to another start in the file, and
// how many of its bytes they span.
func (s strip) stored(from, to int) (offset int64, length int) {
	offset = s.start + int64(from*s.stride)
	return offset, int(max(min(int64((to-from-1)*s.stride+s.width), s.fileSize-offset), 0))
}

// readStrip loads the rows of a run of symbols that are held.
func (o *Object) readStrip(w *Workspace, s strip, from, to int) error {
	for from < to {
		next, buffer := to, w.block[from*s.width:to*s.width]
		if s.width < s.stride {
			next, buffer = min(to, from+chunkSize/s.stride), w.chunk()
		}
		offset, length := s.stored(from, next)
		if length > 0 {
			if err := w.read(o.Part, buffer[:length], offset); err != nil {
				return err
			}
		}
		clear(buffer[length : (next-from-1)*s.stride+s.width])
		for row := 0; s.width < s.stride && row < next-from; row++ {
			copy(w.block[(from+row)*s.width:], buffer[row*s.stride:][:s.width])
		}
		from = next
	}
	return nil
}

// writeStrip stores the rows of a run of symbols that were decoded.
func (o *Object) writeStrip(w *Workspace, s strip, from, to int) error {
	rows := 1
	if s.width == s.stride {
		rows = to - from
	}
	for ; from < to; from += rows {
		if offset, length := s.stored(from, from+rows); length > 0 {
			if err := o.WriteAt(w, w.block[from*s.width:][:length], offset); err != nil {
				return err
			}
		}
	}
	return nil
}
