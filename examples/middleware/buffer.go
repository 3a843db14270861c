package main

import (
	"bytes"
	"compress/gzip"
	"crypto/md5"
	"errors"
	"fmt"
	"io"

	"github.com/go-mbms/mbms/fdt"
)

const maxFileSize = 16 << 20

var errTooLarge = fmt.Errorf("the file has more than %d bytes", maxFileSize)

// buffer is one file in memory.
type buffer struct {
	wire    []byte // as it arrives, with holes
	content []byte // once it is verified and decoded
}

func (b *buffer) writeAt(p []byte, offset int64) error {
	end := offset + int64(len(p))
	if end > maxFileSize {
		return errTooLarge
	}
	if missing := int(end) - len(b.wire); missing > 0 {
		b.wire = append(b.wire, make([]byte, missing)...)
	}
	copy(b.wire[offset:], p)
	return nil
}

// writeSymbol stores the source symbol that p starts with.
func (b *buffer) writeSymbol(file *fdt.File, sbn, esi int, p []byte) error {
	layout, err := file.Layout()
	switch {
	case err != nil:
		return err
	case !layout.Valid(sbn, esi) || esi >= layout.BlockLength(sbn):
		return fmt.Errorf("block %d has no source symbol %d", sbn, esi)
	case len(p) < layout.SymbolLength(sbn, esi):
		return fmt.Errorf("symbol %d of block %d is cut short", esi, sbn)
	}
	for span := range layout.Spans(sbn, esi) {
		if err := b.writeAt(p[:span.Len()], span.Start); err != nil {
			return err
		}
		p = p[span.Len():]
	}
	return nil
}

// verify checks the first size bytes against the FDT, and sets the content.
func (b *buffer) verify(file *fdt.File, size int64, decoded bool) (err error) {
	if int64(len(b.wire)) < size {
		return fmt.Errorf("only %d of %d bytes are here", len(b.wire), size)
	}
	wire := b.wire[:size]
	content := wire
	if file.ContentEncoding != "" && !decoded {
		if content, err = gunzip(wire); err != nil {
			return err
		}
	}
	if file.ContentLength >= 0 && file.ContentLength != int64(len(content)) {
		return fmt.Errorf("it has %d bytes, and not %d", len(content), file.ContentLength)
	}
	// The standard digests the bytes as transported, and some senders the decoded file.
	if digest, ok := file.Digest(); ok && digest != md5.Sum(wire) && digest != md5.Sum(content) {
		return errors.New("its MD5 is wrong")
	}
	b.content = content
	return nil
}

func gunzip(wire []byte) ([]byte, error) {
	r, err := gzip.NewReader(bytes.NewReader(wire))
	if err != nil {
		return nil, err
	}
	content, err := io.ReadAll(io.LimitReader(r, maxFileSize+1))
	if len(content) > maxFileSize {
		return nil, errTooLarge
	}
	return content, err
}
