package repair

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"errors"
	"io"
	"mime/multipart"
	"net/url"
	"strings"

	"github.com/go-mbms/mbms/fdt"
)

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
	whole = wholeCopy{
		length: -1, encoding: part.Header.Get("Content-Encoding"), contentType: part.Header.Get("Content-Type"),
		identified: true, named: true,
	}
	switch {
	case !d.isSet:
		whole.expected = d.file
		whole.named = location == d.file.description.URI || unescaped == d.file.description.URI
		whole.identified = whole.named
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
