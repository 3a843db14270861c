package repair

import (
	"cmp"
	"fmt"
	"io"
	"mime/multipart"
	"net/http"
	"strconv"
	"strings"

	"github.com/go-mbms/mbms/fdt"
)

// fromWebServer reads the answer to a byte-range request (9.3.7.2a): the whole
// file, one range, or any ranges in any order.
func (d decoder) fromWebServer(response *http.Response, body io.Reader, whole wholeCopy, mediaType, boundary string) error {
	served := opaqueTag(response.Header.Get("ETag"))
	wanted := cmp.Or(opaqueTag(d.file.description.ETag), d.etag)
	otherTag := served != "" && wanted != "" && served != wanted
	partial := response.StatusCode == http.StatusPartialContent

	// A server that ignores If-Match must not get its version mixed with ours.
	if otherTag && (partial || (d.file.description.ETag != "" && !d.anyVersion)) {
		return fmt.Errorf("%w: %q, not %q", errOtherTag, served, wanted)
	}
	if !partial {
		whole.sameTag = served != "" && served == wanted
		whole.identified = !otherTag && (!d.anyVersion || whole.sameTag)
		whole.replaces = !whole.identified || !allowsRanges(&d.file.description)
		if !whole.replaces && served != "" {
			d.yield(servedTag(served))
		}
		return d.whole(body, whole)
	}

	if !d.file.hasLayout || !allowsRanges(&d.file.description) || (d.spans == nil && d.file.holdsBytes) {
		return fmt.Errorf("%w: a part came where the whole was asked for", ErrMismatch)
	}
	if isCompression(whole.encoding) && d.file.description.ContentEncoding == "" {
		return fmt.Errorf("%w: ranges of a copy with Content-Encoding %q", ErrMismatch, whole.encoding)
	}
	if served != "" {
		d.yield(servedTag(served))
	}
	if !strings.HasPrefix(mediaType, "multipart/") || response.Header.Get("Content-Range") != "" {
		return d.byteRange(body, response.Header.Get("Content-Range"), whole.length)
	}
	parts := multipart.NewReader(body, boundary)
	for {
		part, err := parts.NextRawPart()
		if err == io.EOF {
			return nil
		}
		if err == nil {
			err = d.byteRange(part, part.Header.Get("Content-Range"), -1)
		}
		if err != nil {
			return err
		}
	}
}

func (d decoder) byteRange(body io.Reader, contentRange string, length int64) error {
	span, total, ok := parseContentRange(contentRange)
	if !ok || (length >= 0 && length != span.Len()) {
		return fmt.Errorf("unusable Content-Range %.100q", contentRange)
	}
	if size := d.file.layout.Size(); span.End > size || (total >= 0 && total != size) {
		return fmt.Errorf("%w: Content-Range %.100q, for a file of %d bytes", ErrMismatch, contentRange, size)
	}
	// A server may merge ranges. The bytes between them are held, and stay as they are.
	at := span.Start
	for _, part := range d.askedWithin(span) {
		if _, err := io.CopyN(io.Discard, body, part.Start-at); err != nil {
			return cutOff(err)
		}
		var err error
		at, err = d.stream(body, part)
		if err != nil || at < part.End {
			return err
		}
	}
	_, err := io.Copy(io.Discard, io.LimitReader(body, span.End-at))
	return err
}

// askedWithin returns the parts of a span that the request named.
func (d decoder) askedWithin(span fdt.Span) (parts []fdt.Span) {
	if d.spans == nil {
		return []fdt.Span{span}
	}
	for _, asked := range d.spans {
		if part := (fdt.Span{Start: max(asked.Start, span.Start), End: min(asked.End, span.End)}); part.Len() > 0 {
			parts = append(parts, part)
		}
	}
	return parts
}

// parseContentRange also takes the forms in the examples of 9.3.6.2, with "=" and
// with no total. An unknown total is -1.
func parseContentRange(value string) (span fdt.Span, total int64, ok bool) {
	value, ok = strings.CutPrefix(strings.ToLower(strings.TrimSpace(value)), "bytes")
	bounds, totalText, _ := strings.Cut(strings.TrimLeft(value, " ="), "/")
	from, to, _ := strings.Cut(bounds, "-")
	number := func(text string) int64 {
		n, err := strconv.ParseUint(strings.TrimSpace(text), 10, 62)
		ok = ok && err == nil
		return int64(n)
	}
	span, total = fdt.Span{Start: number(from), End: number(to) + 1}, -1
	if totalText != "" && totalText != "*" {
		total = number(totalText)
	}
	return span, total, ok && span.Len() > 0
}
