package announce

import (
	"regexp"
	"strings"
)

// maxPreamble is how far into a bundle its first part is looked for.
const maxPreamble = 64 << 10

// firstPart matches a delimiter line and the header that follows it. Its groups are
// the line ends between the two, the header's indentation, and the line ends after it.
var firstPart = regexp.MustCompile(`(?:^|[\r\n])[ \t]*--[^\r\n]+([\r\n]+)([ \t]*)(?i:content|mime)[^\s:]*[ \t]*:[^\r\n]*([\r\n]+)`)

// undoTextDamage reverses what happens to a whole bundle when it is pasted into
// another document, or has its line ends converted twice. It leaves a sound bundle
// as it is, since that has one line end and no space before its first part's header.
func undoTextDamage(text string) string {
	at := firstPart.FindStringSubmatchIndex(text[:min(len(text), maxPreamble)])
	if at == nil {
		return text
	}
	group := func(n int) string { return text[at[2*n]:at[2*n+1]] }
	lineEnd, indent, afterHeader := group(1), group(2), group(3)
	next := text[at[1]:]
	// A stray blank line after the delimiter looks the same, so the header's own
	// line must end that way too, before another header or before a blank line.
	headerAgrees := afterHeader == lineEnd && (startsWithHeader(next) || otherHeader.MatchString(next)) ||
		strings.HasPrefix(afterHeader, lineEnd+lineEnd)
	if len(lineEnd) > 1 && lineEnd != "\r\n" && headerAgrees {
		text = strings.ReplaceAll(text, lineEnd, "\r\n")
	}
	if indent == "" {
		return text
	}
	var plain strings.Builder
	for line := range lines(text) {
		plain.WriteString(strings.TrimPrefix(line, indent))
	}
	return plain.String()
}

// startsWithHeader reports whether the first line that is not blank is a known header.
func startsWithHeader(text string) bool {
	for line := range lines(strings.TrimLeft(text, " \t\r\n")) {
		_, _, known := knownHeader(line)
		return known
	}
	return false
}
