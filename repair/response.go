package repair

import (
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"strings"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/unicast"
)

// pieceSize is the most payload in one piece of an answer, but for a longer symbol.
const pieceSize = 32 << 10

// What a body decodes to, besides []Data.
type (
	servedTag   string                         // the ETag of a byte-range server's copy
	sdpBody     []byte                         // a broadcast repair session, in place of data
	memberStart struct{ description fdt.File } // what follows is for this file of a set

	// copyStart says that the data which follow are a whole copy of the file. The
	// copy is unconfirmed unless copyConfirmed ends it.
	copyStart struct {
		size int64 // that it must have, or -1
		// credible says that it has the file's layout, and that its header gives the
		// file's length, location or entity tag.
		credible bool
		// declared says that it gives the length, and certain that it gives the tag too.
		declared, certain bool
		contentType       string
	}
	copyConfirmed Result   // its length and digest are the file's
	copyRefuted   struct{} // its length is not

	// bodyEnd is the last content of every body.
	bodyEnd struct {
		rest     []Data // the last symbols of a container, too few for a piece of their own
		size     int64  // how many bytes were read
		brokeOff bool   // the connection failed
	}
)

// errStopped ends decoding when the host has stopped reading.
var errStopped = errors.New("stopped")

var errOtherTag = fmt.Errorf("%w: another entity tag", ErrMismatch)

// errDecodedCopy is for a server that undid the Content-Encoding. Content-MD5 is of
// the encoded file (7.2.9), so it does not fit such a copy.
var errDecodedCopy = errors.New("the server sent it decoded")

// expected is a copy of what is known about a file, since a body is decoded
// apart from the procedure's state.
type expected struct {
	description fdt.File
	layout      fdt.Layout
	hasLayout   bool
	holdsBytes  bool
}

func expect(file *File) expected {
	e := expected{description: *file.Description, holdsBytes: !file.holdsNothing()}
	if file.Symbols != nil {
		e.layout, e.hasLayout = *file.Symbols.Layout(), true
	}
	return e
}

// expectation decodes the answer to one request.
type expectation struct {
	file    expected
	isSet   bool
	members map[string]expected // nil if any file may come

	ranges     bool       // from a byte-range server
	anyVersion bool       // the request had If-Range
	etag       string     // what this server called its copy before
	spans      []fdt.Span // the byte ranges that were asked for, or nil for the whole file
	// refuseSymbols says that the server may have another version, and that no digest
	// would show it if its symbols were mixed with those held.
	refuseSymbols bool

	maxBytes    int64
	maxFileSize int64
}

// decoder is an expectation at work on one body.
type decoder struct {
	*expectation
	yield func(any) bool
}

func (d decoder) emit(content any) error {
	if !d.yield(content) {
		return errStopped
	}
	return nil
}

func (e *expectation) decode(response *http.Response, yield func(any) bool) error {
	body := &boundedReader{reader: response.Body, limit: e.maxBytes}
	d := decoder{e, yield}
	var rest []Data
	var err error
	if !e.ranges && !e.isSet && isContainerType(response.Header.Get("Content-Type")) {
		rest, err = d.container(body)
	} else if err = d.body(response, body); err == nil {
		// Read here, what follows the end counts against the server's budget.
		if n, _ := io.CopyN(io.Discard, body, peekSize); n == peekSize || body.read == body.limit {
			err = errors.New("the body goes on after its end")
		}
	}
	yield(bodyEnd{rest, body.read, body.brokeOff})
	return err
}

func (d decoder) body(response *http.Response, body io.Reader) error {
	header := response.Header
	contentType := header.Get("Content-Type")
	mediaType, parameters, _ := mime.ParseMediaType(contentType)
	if mediaType == "application/sdp" && !describesSDP(&d.file.description) {
		sdp, err := io.ReadAll(io.LimitReader(body, peekSize))
		if err != nil {
			return err
		}
		return d.emit(sdpBody(sdp))
	}
	whole := wholeCopy{
		expected: d.file, length: response.ContentLength,
		encoding: header.Get("Content-Encoding"), contentType: contentType,
	}
	if whole.length == 0 && header.Get("Content-Length") == "" {
		whole.length = -1 // a response that was built by hand
	}
	switch {
	case d.ranges:
		return d.fromWebServer(response, body, whole, mediaType, parameters["boundary"])
	case strings.HasPrefix(mediaType, "multipart/") && parameters["boundary"] != "":
		return d.related(body, parameters["boundary"])
	case d.isSet:
		return fmt.Errorf("a set of files came as %q, not multipart/related", mediaType)
	}
	return d.whole(body, whole)
}

// boundedReader fails a body that goes on for too long.
type boundedReader struct {
	reader      io.Reader
	limit, read int64
	brokeOff    bool
}

func (b *boundedReader) Read(p []byte) (int, error) {
	if b.read >= b.limit {
		return 0, fmt.Errorf("%w: the server sent %d bytes, far more than the file needs", unicast.ErrLimit, b.read)
	}
	n, err := b.reader.Read(p[:min(int64(len(p)), b.limit-b.read)])
	b.read += int64(n)
	b.brokeOff = b.brokeOff || (err != nil && err != io.EOF)
	return n, err
}

// fill reads until p is full. Unlike io.ReadFull, it tells a clean end, which is
// io.EOF, from a body that was cut off.
func fill(r io.Reader, p []byte) (n int, err error) {
	for n < len(p) && err == nil {
		var more int
		more, err = r.Read(p[n:])
		n += more
	}
	if n == len(p) {
		return n, nil
	}
	return n, err
}

// readPiece is fill, into new memory.
func readPiece(r io.Reader, size int64) ([]byte, error) {
	piece := make([]byte, size)
	n, err := fill(r, piece)
	return piece[:n], err
}

// stream yields up to a span's worth of bytes, and returns where it got to. A
// clean end before the span's is no error.
func (d decoder) stream(r io.Reader, span fdt.Span) (end int64, err error) {
	for end = span.Start; end < span.End && err == nil; {
		var piece []byte
		piece, err = readPiece(r, min(span.End-end, pieceSize))
		if len(piece) > 0 && !d.yield([]Data{{Offset: end, Bytes: piece}}) {
			return end, errStopped
		}
		end += int64(len(piece))
	}
	if err == io.EOF {
		err = nil
	}
	return end, err
}
