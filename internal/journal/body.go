package journal

import (
	"bufio"
	"bytes"
	"compress/flate"
	"fmt"
	"io"
	"math"
)

const (
	plain    = "text"
	deflated = "deflate"
	// level is hardly slower than flate.BestSpeed, and finds a tenth more in these lines.
	level = 2

	// A snapshot that is smaller than largeSnapshot would take about the same flash if it
	// were compressed. A record is compressed only to spare memory, since it costs time
	// for which reception waits.
	largeSnapshot = 8 << 10
	largeRecord   = 64 << 10
)

// body is the lines of a snapshot or of a record, as they are stored.
type body struct {
	data     []byte
	encoding string
}

// eachLine stops at the first error. A line is valid only during its call.
func (b body) eachLine(do func(line []byte) error) error {
	var text io.Reader = bytes.NewReader(b.data)
	if b.encoding == deflated {
		text = flate.NewReader(text)
	} else if b.encoding != plain {
		return fmt.Errorf("the encoding %.20q is unknown", b.encoding)
	}
	lines := bufio.NewScanner(text)
	lines.Buffer(make([]byte, min(len(b.data)+1, largeSnapshot)), math.MaxInt32)
	for lines.Scan() {
		if err := do(lines.Bytes()); err != nil {
			return err
		}
	}
	return lines.Err()
}

// bodyWriter compresses a body from the moment that it is large, so that a large one is
// never in memory as text. That cannot fail, since it writes to memory.
type bodyWriter struct {
	large int
	// lines has those that have not been compressed.
	lines      []byte
	deflater   *flate.Writer
	compressed bytes.Buffer
}

// endLine ends a line whose start is in lines already.
func (w *bodyWriter) endLine(pieces ...[]byte) {
	for _, piece := range pieces {
		w.lines = append(w.lines, piece...)
	}
	w.lines = append(w.lines, '\n')
	if len(w.lines) < w.large {
		return
	}
	if w.deflater == nil {
		w.deflater, _ = flate.NewWriter(&w.compressed, level)
	}
	w.deflater.Write(w.lines)
	w.lines = w.lines[:0]
}

func (w *bodyWriter) finish() body {
	if w.deflater == nil {
		return body{w.lines, plain}
	}
	w.deflater.Write(w.lines)
	w.deflater.Close()
	return body{w.compressed.Bytes(), deflated}
}
