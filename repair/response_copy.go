package repair

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"crypto/md5"
	"fmt"
	"io"
	"mime"
	"net/http"
	"path"
	"strings"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/unicast"
)

// peekSize is how much of a whole copy is read before any of it is passed on, so
// that most error pages are refused before they cost a write.
const peekSize = 64 << 10

// wholeCopy is a body that claims to be a whole file.
type wholeCopy struct {
	expected
	// length, encoding and contentType are as the server declares them. An unknown
	// length is -1.
	length                int64
	encoding, contentType string

	identified bool // it answers a request for this version, or names this file
	named      bool // its Content-Location is the file's
	sameTag    bool // its entity tag is the file's
	replaces   bool // its bytes may differ from those on the air, even if it is the file
}

// whole reads a whole file, and says at its end whether it was the one described.
func (d decoder) whole(body io.Reader, c wholeCopy) error {
	file := &c.description
	if isGzip(c.encoding) && file.ContentEncoding == "" {
		unzipped, err := gzip.NewReader(body)
		if err != nil {
			return err
		}
		body, c.length = unzipped, -1
	}
	head, err := io.ReadAll(io.LimitReader(body, peekSize))
	ended := err == nil && len(head) < peekSize
	if ended {
		c.length = int64(len(head))
	} else if len(head) < 2 {
		return err
	}
	if err != nil {
		body = failingReader{err}
	}

	check := confirmation{wholeCopy: &c, size: file.Size(), decoded: c.isDecoded(head), maxFileSize: d.maxFileSize}
	if check.decoded {
		check.size = file.ContentLength
	}
	if check.size > 0 && c.length == 0 {
		return nil // an empty answer, and not another file
	}
	if err := check.ofStart(head); err != nil {
		return err
	}
	start := check.start()
	if ended && (!c.identified || !start.credible || isHTML(c.contentType)) {
		if _, err := check.read(bytes.NewReader(head)); err != nil {
			return err
		}
	}

	if err := d.emit(start); err != nil {
		return err
	}
	passed := &copyReader{decoder: d, source: io.MultiReader(bytes.NewReader(head), body), limit: check.longest()}
	length, err := check.read(passed)
	switch {
	case err == nil:
		return d.emit(copyConfirmed{Size: length, Decoded: check.decoded})
	case check.size >= 0 && (length > check.size || (length < check.size && passed.err == io.EOF)):
		d.yield(copyRefuted{})
	}
	return err
}

// isDecoded reports whether the server has undone the file's Content-Encoding.
func (c *wholeCopy) isDecoded(head []byte) bool {
	file := &c.description
	if file.ContentEncoding == "" || (c.length >= 0 && c.length == file.Size() && c.length != file.ContentLength) {
		return false
	}
	looksEncoded := bytes.HasPrefix(head, []byte{0x1f, 0x8b})
	if file.ContentEncoding != "gzip" {
		looksEncoded = len(head) >= 2 && head[0]&0x0f == 8 && (int(head[0])<<8|int(head[1]))%31 == 0
	}
	return !looksEncoded || (c.length >= 0 && c.length == file.ContentLength && c.length != file.Size() && !isCompression(c.encoding))
}

// copyReader passes on what is read through it as the data of a copy, up to a limit.
type copyReader struct {
	decoder
	source        io.Reader
	offset, limit int64
	// piece starts at offset. It is passed on only when all of it has been read, since
	// it then belongs to the receiver. unread is its end.
	piece, unread []byte
	err           error // what follows the piece
}

func (r *copyReader) Read(p []byte) (int, error) {
	if len(r.unread) == 0 && r.err == nil {
		// At the limit, one more byte tells whether the copy goes on.
		r.piece, r.err = readPiece(r.source, max(min(r.limit-r.offset, pieceSize), 1))
		r.unread = r.piece
	}
	if len(r.unread) == 0 {
		return 0, r.err
	}
	n := copy(p, r.unread)
	r.unread = r.unread[n:]
	if len(r.unread) == 0 && r.offset < r.limit {
		if !r.yield([]Data{{Offset: r.offset, Bytes: r.piece}}) {
			r.err = errStopped
		}
		r.offset += int64(len(r.piece))
	}
	return n, nil
}

// confirmation decides whether a copy is the file.
type confirmation struct {
	*wholeCopy
	size        int64 // that the copy must have, or -1
	decoded     bool
	maxFileSize int64
}

// ofStart refuses a copy whose header and first bytes show that it is not the file, or
// that nothing could confirm it.
func (c *confirmation) ofStart(head []byte) error {
	if c.size >= 0 && c.length >= 0 && c.length != c.size {
		return wrongLength(c.length, c.size)
	}
	_, hasDigest := c.description.Digest()
	own := c.description.ContentType
	startsAsPage := isHTML(http.DetectContentType(head))
	switch {
	case hasDigest || c.named || c.sameTag:
	case c.size < 0 && !c.identified:
		return c.unconfirmed(fmt.Errorf("%w: no length or digest is known that could confirm the body", ErrMismatch))
	case c.size < 0 && startsAsPage && !mayStartAsPage(&c.description):
		return fmt.Errorf("%w: a web page came, and no length or digest is known that could confirm it", ErrMismatch)
	case c.size >= 0 && c.identified && !startsAsPage:
		// Some servers label every file as a page.
	case own != "" && !isHTML(own) && isHTML(c.contentType):
		// A page may have the file's length by chance.
		return fmt.Errorf("%w: a web page came in place of %.100q", ErrMismatch, own)
	}
	return nil
}

func (c *confirmation) start() copyStart {
	declared := c.size >= 0 && c.length == c.size
	return copyStart{
		size: c.size, declared: declared, certain: declared && c.sameTag, contentType: cleanType(c.contentType),
		credible: c.hasLayout && !c.decoded && !c.replaces && (declared || c.named || c.sameTag),
	}
}

// longest is the most bytes that the file can have.
func (c *confirmation) longest() int64 {
	if c.size < 0 {
		return c.maxFileSize
	}
	return c.size
}

// read reads a copy to its end, or to one byte more than the file can have. The error
// is nil only if the copy is the file.
func (c *confirmation) read(body io.Reader) (length int64, err error) {
	digest, hasDigest := c.description.Digest()
	hash := md5.New()
	source := &boundedReader{reader: body, limit: c.longest() + 1}
	body = source
	if hasDigest {
		body = io.TeeReader(body, hash)
	}
	// The digest of an encoded file may be that of its decoded form. The owner checks
	// that in the end, but bytes that are held must not go before then.
	encoded := c.description.ContentEncoding != "" && !c.decoded
	mayBeOfDecoded := encoded && (c.size >= 0 || c.identified)
	var damage error
	if encoded && c.holdsBytes && c.description.ContentEncoding == "gzip" {
		var sum [md5.Size]byte
		sum, damage = c.inflate(body)
		mayBeOfDecoded = sum == digest
	}
	_, err = io.Copy(io.Discard, body)

	length = source.read
	matches := hasDigest && [md5.Size]byte(hash.Sum(nil)) == digest
	switch {
	case length > c.longest() && c.size < 0:
		return length, fmt.Errorf("%w: the file is longer than %d bytes (MaxFileSize)", unicast.ErrLimit, c.maxFileSize)
	case length > c.longest():
		return length, wrongLength(length, c.size)
	case matches && (c.size < 0 || length == c.size):
		return length, nil
	case err != nil && (length != c.size || length != c.length):
		return length, err // only a declared length can show that nothing was cut off
	case c.size >= 0 && length != c.size:
		return length, wrongLength(length, c.size)
	case damage != nil:
		return length, fmt.Errorf("%w: bad gzip data: %w", ErrMismatch, damage)
	case hasDigest && !mayBeOfDecoded:
		return length, c.unconfirmed(fmt.Errorf("%w: its MD5 is not %s", ErrMismatch, c.description.MD5))
	}
	return length, nil
}

// inflate returns the digest of what a gzip file decodes to.
func (c *confirmation) inflate(body io.Reader) (sum [md5.Size]byte, err error) {
	unzipped, err := gzip.NewReader(body)
	if err != nil {
		return sum, err
	}
	most := c.maxFileSize
	if c.description.ContentLength >= 0 {
		most = min(c.description.ContentLength, most)
	}
	hash := md5.New()
	_, err = io.Copy(hash, io.LimitReader(unzipped, most+1))
	if err == gzip.ErrHeader {
		err = nil // padding after the last member, which gunzip ignores too
	}
	return [md5.Size]byte(hash.Sum(nil)), err
}

// unconfirmed marks the cause for a copy that may be the file all the same, decoded.
func (c *confirmation) unconfirmed(cause error) error {
	if c.decoded {
		return fmt.Errorf("%w, and %w", cause, errDecodedCopy)
	}
	return cause
}

// mayStartAsPage reports whether a file's type or, without one, its name allows for markup.
func mayStartAsPage(file *fdt.File) bool {
	kind := strings.ToLower(cmp.Or(file.ContentType, path.Ext(file.URI)))
	return strings.Contains(kind, "htm") || strings.Contains(kind, "xml") || strings.HasPrefix(kind, "text/") ||
		(kind == "" && strings.HasSuffix(file.URI, "/"))
}

func isHTML(contentType string) bool {
	mediaType, _, _ := mime.ParseMediaType(contentType)
	return mediaType == "text/html"
}

// cleanType returns a Content-Type if it is short and well formed, or else "".
func cleanType(contentType string) string {
	const longest = 256
	mediaType, _, err := mime.ParseMediaType(contentType)
	if err != nil || len(contentType) > longest || !strings.Contains(mediaType, "/") || strings.ContainsAny(contentType, "\r\n") {
		return ""
	}
	return strings.TrimSpace(contentType)
}

func wrongLength(got, want int64) error {
	if got == want+1 {
		return fmt.Errorf("%w: more than its %d bytes", ErrMismatch, want)
	}
	return fmt.Errorf("%w: %d bytes in place of %d", ErrMismatch, got, want)
}

func isGzip(encoding string) bool {
	return strings.EqualFold(encoding, "gzip") || strings.EqualFold(encoding, "x-gzip")
}

func isCompression(encoding string) bool {
	return encoding != "" && !strings.EqualFold(encoding, "identity")
}

type failingReader struct{ err error }

func (r failingReader) Read([]byte) (int, error) { return 0, r.err }
