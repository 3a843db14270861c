// Package urlquery writes the queries of TS 26.346, whose grammars (7.4.2,
// 9.3.6.1) differ from the form encoding of net/url.
package urlquery

import (
	"net/url"
	"strings"
)

// byteSet says of each byte whether it stays as it is.
type byteSet [256]bool

var (
	keptInValue  = lettersDigitsAnd("-._~:/")
	keptInBase64 = lettersDigitsAnd("+/=")
	keptInURL    = lettersDigitsAnd("-._~:/?[]@!$&'()*+,;=%")
)

func lettersDigitsAnd(marks string) *byteSet {
	var set byteSet
	for _, c := range []byte("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789" + marks) {
		set[c] = true
	}
	return &set
}

// Escape percent-encodes text so that it stays one value and decodes to itself.
// ":" and "/" stay, as in the standard's examples.
func Escape(text string) string { return escape(text, keptInValue) }

// EscapeBase64 leaves base64 as it is, and escapes whatever else is in text.
func EscapeBase64(text string) string { return escape(text, keptInBase64) }

// Parse reads a URL, and escapes what xs:anyURI allows and HTTP does not, such as
// spaces and letters outside ASCII. Left to itself, net/url would pass them
// through in a query, and undo the other escapes of a path that has them.
func Parse(text string) (*url.URL, error) {
	parsed, err := url.Parse(text)
	if err == nil {
		parsed.RawPath, parsed.RawQuery = escape(parsed.RawPath, keptInURL), escape(parsed.RawQuery, keptInURL)
	}
	return parsed, err
}

func escape(text string, kept *byteSet) string {
	const hex = "0123456789ABCDEF"
	var out []byte
	done := 0 // out stands for text[:done]
	for i := range len(text) {
		if c := text[i]; !kept[c] {
			out = append(append(out, text[done:i]...), '%', hex[c>>4], hex[c&15])
			done = i + 1
		}
	}
	if done == 0 {
		return text
	}
	return string(out) + text[done:]
}

// Join appends a query to a URI, which may have one of its own.
func Join(uri, query string) string {
	uri, _, _ = strings.Cut(uri, "#")
	switch _, own, hasQuery := strings.Cut(uri, "?"); {
	case !hasQuery:
		uri += "?"
	case own != "" && !strings.HasSuffix(own, "&"):
		uri += "&"
	}
	return uri + query
}

// TargetLength returns the length of the request target for an absolute URL with no fragment:
// its path and query, as they are sent.
func TargetLength(uri string) int {
	_, rest, _ := strings.Cut(uri, "://")
	start := strings.IndexAny(rest, "/?")
	if start < 0 {
		return len("/")
	}
	length := len(escape(rest[start:], keptInURL))
	if rest[start] == '?' {
		length += len("/")
	}
	return length
}
