package announce

import (
	"regexp"
	"strings"
)

// maxPreamble is how far into a bundle its first part is looked for.
const maxPreamble = 64 << 10

// firstPart matches a delimiter line and the header that follows it. Its groups are
// the line ends between the two, the header's indentation, and the line ends after it.
// In a sound bundle those are one line end, nothing, and one or two line ends.
var firstPart = regexp.MustCompile(`(?:^|[\r\n])[\t\p{Zs}]*--[^\r\n]+([\r\n][\s\p{Zs}]*?)([\t\p{Zs}]*)` +
	`(?i:content|mime)[^\s:]*[ \t]*:[^\r\n]*([\r\n]+)`)

// undoTextDamage reverses what happens to a whole bundle when it is pasted into
// another document, or has its line ends converted twice.
func undoTextDamage(text string) string { return undoubleLineEnds(unindent(text)) }

func unindent(text string) string {
	match := firstPart.FindStringSubmatch(text[:min(len(text), maxPreamble)])
	if match == nil || match[2] == "" {
		return text
	}
	var plain strings.Builder
	for line := range lines(text) {
		plain.WriteString(strings.TrimPrefix(line, match[2]))
	}
	return plain.String()
}

func undoubleLineEnds(text string) string {
	at := firstPart.FindStringSubmatchIndex(text[:min(len(text), maxPreamble)])
	if at == nil {
		return text
	}
	lineEnd := text[at[2]:at[3]]
	afterHeader, next := text[at[6]:at[7]], text[at[7]:]
	// A stray blank line after the delimiter looks the same, so the header's own
	// line must end that way too, before another header or before a blank line.
	headerAgrees := afterHeader == lineEnd && (startsWithHeader(next) || otherHeader.MatchString(next)) ||
		strings.HasPrefix(afterHeader, lineEnd+lineEnd)
	if len(lineEnd) == 1 || lineEnd == "\r\n" || !headerAgrees {
		return text
	}
	return strings.ReplaceAll(text, lineEnd, "\r\n")
}

// startsWithHeader reports whether the first line that is not blank is a known header.
func startsWithHeader(text string) bool {
	for line := range lines(strings.TrimLeft(text, " \t\r\n")) {
		_, _, known := knownHeader(line)
		return known
	}
	return false
}
