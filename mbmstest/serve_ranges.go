package mbmstest

import (
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"

	"github.com/go-mbms/mbms/fdt"
)

// representation is the file as it is at the request's URL: compressed only under
// its .gz name (9.3.6.2).
func (r *Request) representation() *io.SectionReader {
	if r.gzipped {
		return r.Object.Transported()
	}
	return r.Object.Content()
}

// entityTags returns the tag that the server sends, and another that it takes:
// without File-ETag, Content-MD5 may serve (9.3.6.2).
func (r *Request) entityTags() (sent, taken string) {
	file := &r.Object.File
	own, digest := fmt.Sprintf(`"%x"`, r.Object.digest[:8]), `"`+r.Object.digest+`"`
	switch {
	case file.ContentEncoding != "" && !r.gzipped:
		return own, own
	case strings.HasSuffix(file.ETag, `"`):
		return file.ETag, file.ETag
	case file.ETag != "":
		return `"` + file.ETag + `"`, `"` + file.ETag + `"`
	case r.gzipped:
		return digest, digest
	}
	return own, digest
}

// fromWebServer answers as RFC 2616 says (9.3.7.2a).
func (r *Request) fromWebServer() *http.Response {
	sent, taken := r.entityTags()
	matches := func(tags string) bool {
		for tag := range strings.SplitSeq(tags, ",") {
			// Both conditions compare strongly (RFC 2616 13.3.3).
			tag = strings.TrimSpace(tag)
			if (tag == sent || tag == taken) && !strings.HasPrefix(tag, "W/") {
				return true
			}
		}
		return false
	}
	var response *http.Response
	if tags := r.Header.Get("If-Match"); tags != "" && tags != "*" && !matches(tags) {
		response = plainText(http.StatusPreconditionFailed, "").response()
	} else if tag := r.Header.Get("If-Range"); tag != "" && !matches(tag) {
		response = r.ranges(nil)
	} else {
		response = r.ranges(r.Ranges)
	}
	response.Header.Set("ETag", sent)
	return response
}

func (r *Request) ranges(asked []fdt.Span) *http.Response {
	content, contentType := r.representation(), r.Object.File.ContentType
	if r.gzipped {
		contentType = "application/gzip"
	}
	if len(asked) == 0 {
		return newResponse(http.StatusOK, contentType, content, content.Size())
	}
	var spans []fdt.Span
	for _, span := range asked {
		span.End = min(span.End, content.Size())
		if span.Start >= 0 && span.Len() > 0 {
			spans = append(spans, span)
		}
	}
	cut := func(span fdt.Span) (*io.SectionReader, string) {
		return io.NewSectionReader(content, span.Start, span.Len()), fmt.Sprintf("bytes %d-%d/%d", span.Start, span.End-1, content.Size())
	}
	switch len(spans) {
	case 0:
		response := plainText(http.StatusRequestedRangeNotSatisfiable, "").response()
		response.Header.Set("Content-Range", fmt.Sprintf("bytes */%d", content.Size()))
		return response
	case 1:
		part, contentRange := cut(spans[0])
		response := newResponse(http.StatusPartialContent, contentType, part, part.Size())
		response.Header.Set("Content-Range", contentRange)
		return response
	}
	body := newParts(r.Object.digest)
	for _, span := range spans {
		part, contentRange := cut(span)
		body.add(part, http.Header{"Content-Type": {contentType}, "Content-Range": {contentRange}})
	}
	return body.response(http.StatusPartialContent, "multipart/byteranges")
}

// parseRanges returns nil for a header that is malformed, and so to be ignored
// (RFC 2616 14.35.1).
func parseRanges(header string, size int64) (spans []fdt.Span) {
	specs, ok := strings.CutPrefix(header, "bytes=")
	if !ok {
		return nil
	}
	for spec := range strings.SplitSeq(specs, ",") {
		from, to, dashed := strings.Cut(strings.TrimSpace(spec), "-")
		first, errFirst := strconv.ParseUint(from, 10, 62)
		last, errLast := strconv.ParseUint(to, 10, 62)
		switch {
		case from == "" && errLast == nil:
			spans = append(spans, fdt.Span{Start: max(size-int64(last), 0), End: size})
		case errFirst == nil && dashed && to == "":
			spans = append(spans, fdt.Span{Start: int64(first), End: max(size, int64(first))})
		case errFirst == nil && errLast == nil && first <= last:
			spans = append(spans, fdt.Span{Start: int64(first), End: int64(last) + 1})
		default:
			return nil
		}
	}
	return spans
}
