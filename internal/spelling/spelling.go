// Package spelling recognizes a name of the standard that was typed or copied with
// a slip: in another case, or with other separators, or with none. Readers ignore
// names that they do not know, so without it a slip would be lost in silence.
//
// Only letters and digits count. The wanted name is always ASCII.
package spelling

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// IsSeparator reports whether r is neither a letter nor a digit.
func IsSeparator(r rune) bool {
	if r < utf8.RuneSelf {
		return !isLetterOrDigit(byte(r))
	}
	return !unicode.IsLetter(r) && !unicode.IsDigit(r)
}

func isLetterOrDigit(b byte) bool {
	return 'a' <= b && b <= 'z' || 'A' <= b && b <= 'Z' || '0' <= b && b <= '9'
}

// Equal reports whether text spells name.
func Equal(text, name string) bool {
	rest, ok := CutPrefix(text, name)
	return ok && strings.TrimLeftFunc(rest, IsSeparator) == ""
}

// CutPrefix reports whether text starts by spelling name, and returns what follows
// the name's last letter or digit.
func CutPrefix(text, name string) (rest string, ok bool) {
	for i := range len(name) {
		if !isLetterOrDigit(name[i]) {
			continue
		}
		if text != "" && !isLetterOrDigit(text[0]) {
			text = strings.TrimLeftFunc(text, IsSeparator)
		}
		if text == "" || !sameLetter(text[0], name[i]) {
			return "", false
		}
		text = text[1:]
	}
	return text, true
}

// CutSuffix reports whether text ends by spelling name, and returns what precedes
// the name's first letter or digit.
func CutSuffix(text, name string) (rest string, ok bool) {
	// Most names differ in their last byte, and a reader tries many for each it finds.
	if text != "" && name != "" {
		got, want := text[len(text)-1], name[len(name)-1]
		if isLetterOrDigit(got) && isLetterOrDigit(want) && !sameLetter(got, want) {
			return "", false
		}
	}
	for i := len(name) - 1; i >= 0; i-- {
		if IsSeparator(rune(name[i])) {
			continue
		}
		text = strings.TrimRightFunc(text, IsSeparator)
		if text == "" || !sameLetter(text[len(text)-1], name[i]) {
			return "", false
		}
		text = text[:len(text)-1]
	}
	return text, true
}

// sameLetter compares a byte with an ASCII letter or digit, in either case.
func sameLetter(got, want byte) bool { return got == want || want > '9' && got^want == 'a'-'A' }

// CutField reads a line that is a name, a separator and a value, as in a MIME header
// or an SDP attribute. The separator is one mark of any kind, or only space, or
// nothing. It reports false if the line has another name, even one that starts
// with this one.
func CutField(line, name string) (value string, ok bool) {
	rest, ok := CutPrefix(line, name)
	if !ok {
		return "", false
	}
	// What goes on with letters, and ends as a name does, is a longer name.
	afterWord := strings.TrimLeftFunc(rest, func(r rune) bool { return !IsSeparator(r) || r == '-' || r == '_' })
	word := rest[:len(rest)-len(afterWord)]
	if strings.ContainsFunc(word, unicode.IsLetter) && (afterWord == "" || afterWord[0] == ':') {
		return "", false
	}
	rest = strings.TrimSpace(rest)
	if mark, size := utf8.DecodeRuneInString(rest); IsSeparator(mark) {
		rest = rest[size:]
	}
	return strings.TrimSpace(rest), true
}
