package report

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/go-mbms/mbms/internal/post"
)

// checkURI refuses a value that is not an xs:anyURI. That type lets through
// spaces, markup and other scripts, which a reader is to escape, so only the
// structure of RFC 3986 is left to check. net/url draws its lines elsewhere.
func checkURI(name, value string) error {
	if err := post.CheckText(name, value); err != nil {
		return err
	}
	if fault := uriFault(strings.Trim(value, " \t\r\n")); fault != "" {
		return fmt.Errorf("%w: %s %.80q is not a URI: it has %s", ErrText, name, value, fault)
	}
	return nil
}

func isLetter(c rune) bool { return 'a' <= c|0x20 && c|0x20 <= 'z' }
func isDigit(c rune) bool  { return '0' <= c && c <= '9' }
func isHex(c rune) bool    { return isDigit(c) || ('a' <= c|0x20 && c|0x20 <= 'f') }

func isInScheme(c rune) bool { return isLetter(c) || isDigit(c) || c == '+' || c == '-' || c == '.' }

func uriFault(uri string) string {
	for i := range len(uri) {
		if uri[i] == '%' && (len(uri) < i+3 || !consistsOf(uri[i+1:i+3], isHex)) {
			return "a % without two hex digits"
		}
	}
	uri, fragment, _ := strings.Cut(uri, "#")
	if strings.Contains(fragment, "#") {
		return "a second #"
	}
	if i := strings.IndexAny(uri, ":/?"); i >= 0 && uri[i] == ':' {
		if i == 0 || !consistsOf(uri[:1], isLetter) || !consistsOf(uri[:i], isInScheme) {
			return "a colon after what is not a scheme"
		}
		uri = uri[i+1:]
	}
	if rest, ok := strings.CutPrefix(uri, "//"); ok {
		end := strings.IndexAny(rest, "/?")
		if end < 0 {
			end = len(rest)
		}
		if !isAuthority(rest[:end]) {
			return "a bad host or port"
		}
		uri = rest[end:]
	}
	if strings.ContainsAny(uri, "[]") {
		return "a square bracket outside its host"
	}
	return ""
}

func isAuthority(authority string) bool {
	if user, rest, ok := strings.Cut(authority, "@"); ok && !strings.ContainsAny(user, "[]") {
		authority = rest
	}
	var port string // with its colon
	if strings.HasPrefix(authority, "[") {
		var closed bool
		if _, port, closed = strings.Cut(authority, "]"); !closed {
			return false
		}
	} else if i := strings.IndexAny(authority, ":@[]"); i >= 0 {
		port = authority[i:]
	}
	if port == "" {
		return true
	}
	_, err := strconv.ParseUint(port[1:], 10, 31)
	return port[0] == ':' && err == nil
}

func consistsOf(text string, allowed func(rune) bool) bool {
	return strings.TrimLeftFunc(text, allowed) == ""
}
