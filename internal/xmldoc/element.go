package xmldoc

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/beevik/etree"
)

// Attr returns the value of the attribute with this local name, trimmed of
// space. One with no prefix wins over an extension that has the same name, and
// both win over a slip.
//
// Like Child and Children, it takes a name with the wrong case or separators for
// the right one. Like them and Text, it finds nothing in a nil element.
func Attr(e *etree.Element, name string) (value string, ok bool) {
	if e == nil {
		return "", false
	}
	for i := range e.Attr {
		a := &e.Attr[i]
		if a.Key != name || a.Space == "xmlns" {
			continue
		}
		if a.Space == "" {
			return strings.TrimSpace(a.Value), true
		}
		if !ok {
			value, ok = strings.TrimSpace(a.Value), true
		}
	}
	for i := 0; i < len(e.Attr) && !ok; i++ {
		a := &e.Attr[i]
		if a.Space != "xmlns" && isSlip(e, a.Space, a.Key, name) && (a.Space == "" || !isForeign(e, a.Space, e)) {
			value, ok = strings.TrimSpace(a.Value), true
		}
	}
	return value, ok
}

// Child returns the first child with this local name, or nil.
func Child(e *etree.Element, name string) *etree.Element {
	if e == nil {
		return nil
	}
	for _, token := range e.Child {
		if child, ok := token.(*etree.Element); ok && isNamed(child, name) {
			return child
		}
	}
	return nil
}

// Children returns the children with this local name, in order.
func Children(e *etree.Element, name string) []*etree.Element {
	if e == nil {
		return nil
	}
	var children []*etree.Element
	for _, token := range e.Child {
		if child, ok := token.(*etree.Element); ok && isNamed(child, name) {
			children = append(children, child)
		}
	}
	return children
}

// Text returns an element's own text, joined across comments and CDATA
// sections, and trimmed of space.
func Text(e *etree.Element) string {
	if e == nil {
		return ""
	}
	var text strings.Builder
	for _, token := range e.Child {
		if data, ok := token.(*etree.CharData); ok {
			text.WriteString(data.Data)
		}
	}
	return strings.TrimSpace(text.String())
}

// CheckText refuses a value that XML 1.0 cannot carry even when escaped, and
// that a writer would change without a word. The error calls it name.
func CheckText(name, value string) error {
	if isPrintableASCII(value) {
		return nil
	}
	if !utf8.ValidString(value) {
		return fmt.Errorf("%s %.80q is not UTF-8", name, value)
	}
	for _, r := range value {
		if (r < ' ' && r != '\t' && r != '\n' && r != '\r') || r == 0xFFFE || r == 0xFFFF {
			return fmt.Errorf("%s %.80q holds %U, which XML cannot carry", name, value, r)
		}
	}
	return nil
}

func isPrintableASCII(text string) bool {
	for i := range len(text) {
		if text[i] < ' ' || text[i] > '~' {
			return false
		}
	}
	return true
}
