package xmldoc

import (
	"encoding/xml"
	"strings"
)

// A live channel sends an FDT instance with every segment, and encoding/xml would be the
// largest cost of each. So plain documents, which nearly all are, take a short cut. A
// plain document is printable ASCII, and has only elements, attributes and text: no
// reference, comment, CDATA section or other markup.

// readPlain builds the tree of a plain document. It reports false for any other, and for
// any fault, which encoding/xml is then left to find and to name.
func (b *builder) readPlain(text string) (ok bool) {
	for {
		characters, markup, found := strings.Cut(text, "<")
		if !b.readCharacters(characters) {
			return false
		}
		if !found {
			return true
		}
		if afterSlash, isEnd := strings.CutPrefix(markup, "/"); isEnd {
			text, ok = b.readEndTag(afterSlash)
		} else {
			text, ok = b.readStartTag(markup)
		}
		if !ok {
			return false
		}
	}
}

func (b *builder) readCharacters(text string) (ok bool) {
	if skipSpace(text) == "" {
		return true // It is indentation.
	}
	return isPlain(text, '>') && b.text([]byte(text)) == nil
}

func (b *builder) readStartTag(text string) (rest string, ok bool) {
	name, rest, ok := cutName(text)
	if !ok {
		return "", false
	}
	var room [16]xml.Attr // It keeps the attributes of most elements off the heap.
	attributes, rest, ok := cutAttributes(room[:0], rest)
	if !ok || b.start(name, attributes) != nil {
		return "", false
	}
	if afterEmpty, isEmpty := strings.CutPrefix(rest, "/>"); isEmpty {
		return afterEmpty, b.end(name) == nil
	}
	return strings.CutPrefix(rest, ">")
}

func (b *builder) readEndTag(text string) (rest string, ok bool) {
	name, rest, ok := cutName(text)
	if !ok || b.end(name) != nil {
		return "", false
	}
	return strings.CutPrefix(skipSpace(rest), ">")
}

// cutAttributes reads up to the "/" or ">" that ends a start tag.
func cutAttributes(attributes []xml.Attr, text string) (_ []xml.Attr, rest string, ok bool) {
	for {
		text = skipSpace(text)
		if text == "" || text[0] == '/' || text[0] == '>' {
			return attributes, text, true
		}
		name, afterName, named := cutName(text)
		if !named || !(strings.HasPrefix(afterName, `="`) || strings.HasPrefix(afterName, "='")) {
			return nil, "", false
		}
		value, afterValue, closed := strings.Cut(afterName[2:], afterName[1:2])
		if !closed || !isPlain(value, '<') {
			return nil, "", false
		}
		// A value may be kept for long, and must not keep the whole document with it.
		attributes = append(attributes, xml.Attr{Name: name, Value: strings.Clone(value)})
		text = afterValue
	}
}

func cutName(text string) (name xml.Name, rest string, ok bool) {
	name.Local, rest = cutWord(text)
	if afterColon, prefixed := strings.CutPrefix(rest, ":"); prefixed && name.Local != "" {
		name.Space = name.Local
		name.Local, rest = cutWord(afterColon)
	}
	return name, rest, name.Local != "" && !strings.HasPrefix(rest, ":")
}

// cutWord reads a name that has no colon.
func cutWord(text string) (word, rest string) {
	for i := range len(text) {
		c := text[i]
		canStart := 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || c == '_'
		canFollow := '0' <= c && c <= '9' || c == '-' || c == '.'
		if !canStart && (i == 0 || !canFollow) {
			return text[:i], text[i:]
		}
	}
	return text, ""
}

func skipSpace(text string) string {
	for text != "" && (text[0] == ' ' || text[0] == '\n' || text[0] == '\r' || text[0] == '\t') {
		text = text[1:]
	}
	return text
}

// isPlain reports whether text is printable ASCII, tabs and line feeds, with neither an
// ampersand nor the forbidden byte.
func isPlain(text string, forbidden byte) bool {
	for i := range len(text) {
		if c := text[i]; (c < ' ' && c != '\n' && c != '\t') || c > '~' || c == '&' || c == forbidden {
			return false
		}
	}
	return true
}
