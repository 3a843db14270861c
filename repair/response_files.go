package repair

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"crypto/md5"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"mime/multipart"
	"net/url"
	"strings"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/unicast"
)

// peekSize is how much of a whole copy is read before any of it is written, so
// that an error page or a captive portal's is refused without harm.
const peekSize = 64 << 10

// related reads complete files from a multipart/related body (9.3.7.4).
func (d decoder) related(body io.Reader, boundary string) error {
	closing := &boundaryWatcher{reader: body, sought: []byte("--" + boundary + "--")}
	parts := multipart.NewReader(closing, boundary)
	var mismatch error
	for {
		part, err := parts.NextPart()
		if err == io.EOF && closing.found {
			return mismatch
		} else if err != nil {
			return cmp.Or(mismatch, cutOff(err))
		}
		whole, ok := d.identify(part)
		if !ok {
			continue
		}
		if d.isSet && !d.yield(memberStart{whole.description}) {
			return errStopped
		}
		var content io.Reader = part
		if strings.EqualFold(part.Header.Get("Content-Transfer-Encoding"), "base64") {
			content = base64.NewDecoder(base64.StdEncoding, part)
		}
		switch err := d.whole(content, whole); {
		case errors.Is(err, ErrMismatch):
			mismatch = err
		case err != nil || !d.isSet:
			return err
		}
	}
}

// boundaryWatcher looks for the closing boundary, since mime/multipart takes a body that
// ends among a part's headers for a whole one.
type boundaryWatcher struct {
	reader         io.Reader
	sought, recent []byte
	found          bool
}

func (w *boundaryWatcher) Read(p []byte) (int, error) {
	n, err := w.reader.Read(p)
	overlap := w.recent[max(len(w.recent)-len(w.sought), 0):]
	w.recent = append(append(w.recent[:0], overlap...), p[:n]...)
	w.found = w.found || bytes.Contains(w.recent, w.sought)
	return n, err
}

// identify says which file a part holds, if it is one that was asked for.
func (d decoder) identify(part *multipart.Part) (whole wholeCopy, ok bool) {
	location := strings.TrimSpace(part.Header.Get("Content-Location"))
	unescaped, _ := url.PathUnescape(location)
	whole = wholeCopy{length: -1, encoding: part.Header.Get("Content-Encoding"), identified: true}
	switch {
	case !d.isSet:
		whole.expected = d.file
		whole.identified = location == d.file.description.URI || unescaped == d.file.description.URI
		// Under another name, only its digest can show that this is our file.
		return whole, whole.identified || location == "" || d.file.description.MD5 != ""
	case d.members != nil:
		if whole.expected, ok = d.members[location]; !ok {
			whole.expected, ok = d.members[unescaped]
		}
		return whole, ok
	}
	whole.description = fdt.File{
		URI: location, ContentLength: -1,
		ContentType: part.Header.Get("Content-Type"), MD5: strings.TrimSpace(part.Header.Get("Content-MD5")),
	}
	if _, ok := whole.description.Digest(); !ok {
		whole.description.MD5 = ""
	}
	if isGzip(whole.encoding) {
		whole.description.ContentEncoding = "gzip"
	}
	return whole, location != ""
}

// wholeCopy is a body that claims to be a whole file.
type wholeCopy struct {
	expected
	length     int64  // as the server declares it, or -1
	encoding   string // as the server declares it
	identified bool   // the server names it as this version of this file
	replaces   bool   // its bytes may differ from those held
}

// whole reads a whole file. A copy that is credible from the start is recorded
// symbol by symbol, so that what comes before a cut counts. Any other replaces
// what is held, and counts only once its end confirms it.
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
	rest := body
	if err != nil {
		rest = failingReader{err}
	}

	size, decoded := file.Size(), c.isDecoded(head)
	if decoded {
		size = file.ContentLength
	}
	if size > 0 && c.length == 0 {
		return nil // an empty answer, and not another file
	}
	if size >= 0 && c.length >= 0 && c.length != size {
		return wrongLength(c.length, size)
	}
	check := confirmation{file: file, size: size, decoded: decoded, identified: c.identified}
	if _, hasDigest := file.Digest(); size < 0 && !hasDigest && !c.identified {
		return fmt.Errorf("%w: no length or digest is known that could confirm the body", ErrMismatch)
	}
	if ended && !check.identified {
		if err := check.of(c.length, md5.Sum(head)); err != nil {
			return err
		}
	}

	body = io.MultiReader(bytes.NewReader(head), rest)
	if c.hasLayout && !decoded && !c.replaces && (c.identified || c.length == size) {
		return d.trackedCopy(body, size)
	}
	return d.replacingCopy(body, check)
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

func (d decoder) trackedCopy(body io.Reader, size int64) error {
	end, err := d.stream(body, fdt.Span{End: size})
	if err != nil {
		return err
	}
	if extra, _ := fill(body, make([]byte, 1)); end < size || extra > 0 {
		d.yield(copyVoid{})
		return wrongLength(end+int64(extra), size)
	}
	return nil
}

func (d decoder) replacingCopy(body io.Reader, check confirmation) error {
	if err := d.emit(copyStart{}); err != nil {
		return err
	}
	most := check.size
	if most < 0 {
		most = d.maxFileSize
	}
	hash := md5.New()
	end, err := d.stream(io.TeeReader(body, hash), fdt.Span{End: most})
	if err == nil {
		extra, _ := fill(body, make([]byte, 1))
		if extra > 0 && check.size < 0 {
			err = fmt.Errorf("%w: the file is longer than %d bytes (MaxFileSize)", unicast.ErrLimit, most)
		} else {
			err = check.of(end+int64(extra), [md5.Size]byte(hash.Sum(nil)))
		}
	}
	if err != nil {
		d.yield(copyVoid{})
		return err
	}
	return d.emit(copyEnd{Size: end, Decoded: check.decoded})
}

// confirmation decides whether a body that has ended is the file.
type confirmation struct {
	file       *fdt.File
	size       int64 // or -1
	decoded    bool
	identified bool
}

func (c confirmation) of(length int64, sum [md5.Size]byte) error {
	if c.size >= 0 && length != c.size {
		return wrongLength(length, c.size)
	}
	digest, hasDigest := c.file.Digest()
	// The digest of an encoded file may be that of its decoded form, which only
	// the file's owner can check.
	mayBeOfDecoded := c.file.ContentEncoding != "" && !c.decoded && (c.size >= 0 || c.identified)
	if hasDigest && sum != digest && !mayBeOfDecoded {
		return fmt.Errorf("%w: its MD5 is not %s", ErrMismatch, c.file.MD5)
	}
	return nil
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
