package mbmstest

import (
	"encoding/binary"
	"io"
	"math"
	"net/http"
	"slices"

	"github.com/go-mbms/mbms/repair"
)

// maxSymbols bounds what one query can unfold into. The rest of it is not sent,
// which 9.3.7.1 allows.
const maxSymbols = 1 << 20

// expand lists the symbols that a query names, whether or not they exist. A block
// that does not exist stands for its first symbol.
func (g *geometry) expand(blocks []repair.Blocks) (symbols []Symbol) {
	add := func(sbn, first, count int) {
		for i := range min(count, maxSymbols-len(symbols)) {
			symbols = append(symbols, Symbol{sbn, first + i})
		}
	}
	for _, b := range blocks {
		switch {
		case b.Count > 0:
			add(b.SBN.First, b.ESI[0].First, b.Count)
		case len(b.ESI) > 0:
			symbols = slices.Grow(symbols, len(b.ESI))
			for _, esi := range b.ESI {
				add(b.SBN.First, esi.First, esi.Last-esi.First+1)
			}
		case b.SBN.First >= g.blocks.count:
			add(b.SBN.First, 0, 1)
		default:
			for sbn := b.SBN.First; sbn <= min(b.SBN.Last, g.blocks.count-1); sbn++ {
				add(sbn, 0, g.blocks.length(sbn))
			}
		}
	}
	return symbols
}

// fromSymbolServer answers as 9.3.7.1 says.
func (r *Request) fromSymbolServer() *http.Response {
	switch {
	case r.Query.FileURI == "":
		return related(r.Set)
	case r.Object == nil:
		return repairError(fileNotFound).response()
	case r.Query.MD5 != "" && r.Query.MD5 != r.Object.digest:
		return repairError(digestNotValid).response()
	case len(r.Symbols) == 0:
		return related([]*Object{r.Object})
	}
	g := &r.Object.geometry
	symbols := slices.DeleteFunc(slices.Clone(r.Symbols), func(s Symbol) bool { return !g.has(s) })
	if len(symbols) == 0 {
		return repairError(symbolOutOfRange).response()
	}
	var length int64
	for rest := symbols; len(rest) > 0; rest = rest[groupLength(rest):] {
		length += 6
	}
	for _, symbol := range symbols {
		length += int64(g.symbolLength(symbol))
	}
	return newResponse(http.StatusOK, "application/simpleSymbolContainer", &container{object: r.Object, symbols: symbols}, length)
}

// related is the answer of 9.3.7.4.
func related(objects []*Object) *http.Response {
	body := newParts("")
	if len(objects) > 0 {
		body = newParts(objects[0].digest)
	}
	for _, object := range objects {
		file := &object.File
		header := http.Header{"Content-Location": {file.URI}, "Content-Type": {file.ContentType}}
		if file.ContentEncoding != "" {
			header["Content-Encoding"] = []string{file.ContentEncoding}
		}
		if file.MD5 != "" {
			header["Content-MD5"] = []string{file.MD5}
		}
		body.add(object.Transported(), header)
	}
	return body.response(http.StatusOK, "multipart/related")
}

// groupLength counts the symbols that one FEC Payload ID can name.
func groupLength(symbols []Symbol) (n int) {
	for n < min(len(symbols), math.MaxUint16) && symbols[n] == (Symbol{symbols[0].SBN, symbols[0].ESI + n}) {
		n++
	}
	return n
}

// container is the body of 9.3.7.2, made one symbol at a time.
type container struct {
	object  *Object
	symbols []Symbol // those not yet made
	inGroup int      // how many of them the last FEC Payload ID still covers
	header  [6]byte  // of the latest group
	buffer  []byte   // a symbol that the reader had no room for
	unread  []byte   // the end of header or buffer that is not yet read
}

func (c *container) Read(p []byte) (n int, err error) {
	switch {
	case len(c.unread) > 0:
	case len(c.symbols) == 0:
		return 0, io.EOF
	case c.inGroup == 0:
		c.inGroup = groupLength(c.symbols)
		c.unread = appendPayloadID(binary.BigEndian.AppendUint16(c.header[:0], uint16(c.inGroup)), c.symbols[0])
	case len(p) >= c.object.geometry.SymbolSize:
		symbol, err := c.appendNext(p[:0])
		return len(symbol), err
	default:
		c.buffer, err = c.appendNext(c.buffer[:0])
		c.unread = c.buffer
	}
	n = copy(p, c.unread)
	c.unread = c.unread[n:]
	return n, err
}

func (c *container) appendNext(dst []byte) ([]byte, error) {
	dst, err := c.object.AppendSymbol(dst, c.symbols[0])
	if err == nil {
		c.symbols = c.symbols[1:]
		c.inGroup--
	}
	return dst, err
}
