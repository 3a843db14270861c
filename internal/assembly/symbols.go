package assembly

import (
	"errors"

	"github.com/go-mbms/mbms/fdt"
)

// Why the symbols of a packet cannot be used.
var (
	ErrNoSuchSymbol = errors.New("its SBN or ESI is outside the file")
	ErrShortSymbol  = errors.New("it ends inside a symbol")
)

// NextSymbol cuts the first symbol off a packet's payload. The last symbol of a
// file may come with its padding or without.
func NextSymbol(layout *fdt.Layout, sbn, esi int, payload []byte) (symbol, rest []byte, err error) {
	if !layout.Valid(sbn, esi) {
		return nil, nil, ErrNoSuchSymbol
	}
	if size := layout.SymbolSize(); len(payload) >= size {
		return payload[:size], payload[size:], nil
	}
	if len(payload) < layout.SymbolLength(sbn, esi) {
		return nil, nil, ErrShortSymbol
	}
	return payload, nil, nil
}
