package repair

import (
	"fmt"
	"net/url"
	"strconv"
	"strings"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/unicast"
)

// stackHeaders is the room left for what an HTTP stack adds, such as User-Agent.
const stackHeaders = 64

// rangeRequest asks a plain web server for as much of what is missing as fits
// (9.3.6.2).
func (p *Procedure) rangeRequest(file *File, whole bool) (dataRequest, error) {
	address, err := url.Parse(file.Attempt.Server)
	if err != nil {
		return dataRequest{}, fmt.Errorf("%w: %w", unicast.ErrURL, err)
	}
	description, tag := file.Description, entityTag(file.Description)
	if description.ContentEncoding == "gzip" && (tag != "" || file.Attempt.TryGzip) {
		address.Path += ".gz"
		if address.RawPath != "" {
			address.RawPath += ".gz"
		}
	}

	header := identity.Clone()
	switch {
	case tag == "":
	case !file.Attempt.IfRange:
		header.Set("If-Match", tag)
	case !whole:
		header.Set("If-Range", tag)
	}
	room := p.config.MaxRequestSize - stackHeaders -
		len("GET  HTTP/1.1\r\nHost: \r\n\r\n") - len(address.RequestURI()) - len(address.Host)
	for name, values := range header {
		room -= len(name) + len(": \r\n") + len(values[0])
	}
	if room < 0 {
		return dataRequest{}, p.tooLong()
	}
	request := dataRequest{Request: unicast.Request{URL: address.String(), Header: header}}
	if whole {
		return request, nil
	}
	// If not even one range fits, this is the request for the whole file.
	if text, spans := missingRanges(file.Symbols, file.firstGap(), room-len("Range: bytes=\r\n")); len(spans) > 0 {
		header.Set("Range", "bytes="+string(text))
		request.spans = spans
	} else {
		header.Del("If-Range")
	}
	return request, nil
}

// allowsRanges reports whether parts of a file can safely be fetched from a web
// server. Two compressions of one file need not agree, unless a tag says so.
func allowsRanges(description *fdt.File) bool {
	return description.ContentEncoding == "" || (description.ContentEncoding == "gzip" && entityTag(description) != "")
}

// entityTag returns the tag for a conditional request, quoted once. Ordinary web
// servers do not tag by MD5, so that is used only where 9.3.6.2 demands it.
func entityTag(description *fdt.File) string {
	tag := description.ETag
	if tag == "" && description.ContentEncoding == "gzip" {
		tag = description.MD5
	}
	switch {
	case tag == "":
		return ""
	case strings.HasPrefix(tag, `W/"`):
		return `W/"` + opaqueTag(tag) + `"`
	}
	return `"` + opaqueTag(tag) + `"`
}

// opaqueTag strips a tag for comparison. A quote left inside it could make a
// list of tags out of one.
func opaqueTag(tag string) string {
	tag = strings.TrimSpace(tag)
	if strings.HasPrefix(tag, `W/"`) {
		tag = tag[2:]
	}
	return strings.ReplaceAll(strings.Trim(tag, `"`), `"`, "%22")
}

// missingRanges writes byte ranges, with neighbours merged, within room.
func missingRanges(symbols *fdt.Symbols, sbn, room int) (text []byte, spans []fdt.Span) {
	var run fdt.Span
	flush := func() bool {
		start := len(text)
		if start > 0 {
			text = append(text, ',')
		}
		text = strconv.AppendInt(append(strconv.AppendInt(text, run.Start, 10), '-'), run.End-1, 10)
		if len(text) > room {
			text = text[:start]
			return false
		}
		spans = append(spans, run)
		return true
	}
	for ; sbn < symbols.Layout().Blocks(); sbn++ {
		for span := range symbols.NeededBytes(sbn) {
			if run.Len() > 0 && span.Start == run.End {
				run.End = span.End
				continue
			}
			if run.Len() > 0 && !flush() {
				return text, spans
			}
			run = span
		}
	}
	if run.Len() > 0 {
		flush()
	}
	return text, spans
}
