package serve

import (
	"net/url"
	"strings"
)

// prefixes are what a request's path leaves out of a URI. The empty one is for a
// Content-Location that is relative, or a URN.
var prefixes = [...]string{"http://", "https://", "", "/", "file:///"}

// urisOf returns the URIs that a request may stand for: /cdn.example.com:8080/a.mp4?v=2
// is http://cdn.example.com:8080/a.mp4?v=2, or its https twin. So is that URL in a
// request to a proxy.
func urisOf(request *url.URL) (uris []string) {
	// RawPath is the path as it was sent, even where that left a character unescaped.
	address := request.RawPath
	if address == "" {
		address = request.EscapedPath()
	}
	address = strings.TrimPrefix(request.Host+address, "/")
	if request.RawQuery != "" || request.ForceQuery {
		address += "?" + request.RawQuery
	}
	spellings := []string{address}
	if plain := unescapeUnreserved(address); plain != address {
		spellings = append(spellings, plain)
	}
	for _, spelling := range spellings {
		for _, prefix := range prefixes {
			uris = append(uris, prefix+spelling)
		}
	}
	return uris
}

// unescapeUnreserved undoes what a player does to a URI with spaces or letters beyond
// ASCII. The escapes of delimiters stay, since they make another URI (RFC 3986 2.2).
func unescapeUnreserved(address string) string {
	const reserved = "%:/?#[]@!$&'()*+,;="
	var plain strings.Builder
	for len(address) > 0 {
		text, length := address[:1], 1
		if text == "%" && len(address) >= 3 {
			unescaped, err := url.PathUnescape(address[:3])
			if err == nil && !strings.Contains(reserved, unescaped) {
				text, length = unescaped, 3
			}
		}
		plain.WriteString(text)
		address = address[length:]
	}
	return plain.String()
}
