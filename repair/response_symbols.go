package repair

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/go-mbms/mbms/fdt"
)

func isContainerType(contentType string) bool {
	mediaType, _, _ := strings.Cut(contentType, ";")
	return strings.EqualFold(strings.TrimSpace(mediaType), "application/simpleSymbolContainer")
}

// container reads an application/simpleSymbolContainer (9.3.7.2): groups of
// symbols, each after a count and an FEC Payload ID. It reads the body to its end, and returns
// the symbols that it has not yielded.
func (d decoder) container(body io.Reader) (rest []Data, err error) {
	if !d.file.hasLayout {
		return nil, errors.New("symbols came for a file whose layout is unknown")
	}
	if d.refuseSymbols {
		return nil, fmt.Errorf("%w: symbols came after error 0003, where the whole was asked for", ErrMismatch)
	}
	batch := make([]Data, 0, 8)
	size := 0
	err = readSymbols(body, &d.file.layout, func(symbol Data) error {
		batch = append(batch, symbol)
		size += len(symbol.Bytes)
		if size < pieceSize {
			return nil
		}
		full := batch
		batch, size = nil, 0
		return d.emit(full)
	})
	return batch, err
}

func readSymbols(body io.Reader, layout *fdt.Layout, found func(Data) error) error {
	var header [6]byte
	for {
		if n, err := fill(body, header[:]); err == io.EOF && (n == 0 || isZero(header[:n])) {
			return nil // zeros are the padding of a last symbol that was sent in full
		} else if err != nil {
			return cutOff(err)
		}
		count := int(binary.BigEndian.Uint16(header[0:]))
		sbn, first := int(binary.BigEndian.Uint16(header[2:])), int(binary.BigEndian.Uint16(header[4:]))
		for esi := first; esi < first+count; esi++ {
			if !layout.Valid(sbn, esi) {
				return fmt.Errorf("%w: it has no symbol with SBN %d and ESI %d", ErrMismatch, sbn, esi)
			}
			needed := layout.SymbolLength(sbn, esi)
			symbol := make([]byte, layout.SymbolSize())
			if layout.Scheme() == fdt.NoCode {
				symbol = symbol[:needed]
			}
			// At the very end of a body, Raptor's padding may be left out.
			if n, err := fill(body, symbol); n < needed {
				return cutOff(err)
			}
			if err := found(Data{IsSymbol: true, SBN: sbn, ESI: esi, Bytes: symbol}); err != nil {
				return err
			}
		}
	}
}

func isZero(p []byte) bool {
	for _, b := range p {
		if b != 0 {
			return false
		}
	}
	return true
}

func cutOff(err error) error {
	if err == io.EOF {
		return io.ErrUnexpectedEOF
	}
	return err
}
