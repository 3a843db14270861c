package announce

import (
	"regexp"
	"strings"
	"unicode"

	"github.com/go-mbms/mbms/internal/spelling"
)

// knownAttribute recognizes, despite a slip, an attribute that this package reads.
func knownAttribute(text string) (name, value string, ok bool) {
	for _, name := range [...]string{
		"flute-tsi", "source-filter", "mbms-mode", "alternative-tmgi", "3gpp-qoe-metrics", "range", "rtpmap", "fmtp", "framesize",
	} {
		if value, ok := spelling.CutField(text, name); ok {
			return name, value, true
		}
	}
	return "", "", false
}

// splitAttribute returns the name of an a= line in lower case, and its value.
func splitAttribute(text string) (name, value string) {
	if name, value, ok := knownAttribute(text); ok {
		return name, value
	}
	name, value, _ = strings.Cut(text, ":")
	return strings.ToLower(strings.TrimSpace(name)), strings.TrimSpace(value)
}

// untypedLine matches a control character, and a t=, c=, o= or m= line whose equals
// sign is missing or is another mark.
var untypedLine = regexp.MustCompile(`(?i)^(\pC|t\W*\d+\s+\d+$|[co]\W*IN\W+IP|o\W.*\sIN\s+IP|m\W*\w+\s+[\d/]+\s+\w+/)`)

// isDamaged reports whether a line with no type was meant to have one. It would be
// lost without a word if it were taken as the rest of the line before it.
func isDamaged(line string) bool {
	afterType, _ := spelling.CutPrefix(line, "a")
	for _, text := range []string{line, afterType} {
		// "range" is also a plain word, and a parameter of a wrapped QoE line.
		if name, _, ok := knownAttribute(text); ok && (name != "range" || text == afterType && strings.Contains(text, "=")) {
			return true
		}
	}
	return untypedLine.MatchString(line)
}

// plainMarks undoes what a word processor does to hyphens and spaces. No value that
// is read from an SDP has other characters than ASCII.
func plainMarks(text string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r <= unicode.MaxASCII:
			return r
		case unicode.Is(unicode.Dash, r), r == '\u00ad':
			return '-'
		case unicode.IsSpace(r):
			return ' '
		case unicode.Is(unicode.Cf, r):
			return -1
		}
		return r
	}, text)
}
