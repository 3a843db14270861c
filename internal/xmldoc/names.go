package xmldoc

import (
	"strings"

	"github.com/beevik/etree"

	"github.com/go-mbms/mbms/internal/spelling"
)

// maxDeclarations bounds the attributes that are searched for one namespace.
const maxDeclarations = 256

// isNamed reports whether an element has this local name, or a slip for it.
func isNamed(e *etree.Element, name string) bool {
	return e.Tag == name || isSlip(e, e.Space, e.Tag, name) && !isForeign(e, e.Space, e.Parent())
}

// isSlip reports whether a prefix and a local name, used at e, are a mistyped name.
// That includes a colon in place of a hyphen, and a hyphen in place of the colon.
func isSlip(e *etree.Element, prefix, local, name string) bool {
	head, ok := spelling.CutSuffix(local, name)
	if !ok {
		tail, beginsName := spelling.CutPrefix(name, prefix)
		return prefix != "" && beginsName && spelling.Equal(local, tail)
	}
	head = strings.TrimFunc(head, spelling.IsSeparator)
	if head == "" {
		return true
	}
	// What is left must be a prefix: one that is declared, or one such as r12.
	numbered := strings.TrimRight(head, "0123456789") != head
	return prefix == "" && (numbered || namespace(e, head) != "") && !isForeign(e, head, e)
}

// isForeign reports whether a prefix that is used at e stands for someone else's
// extension of owner. A name there that only resembles the standard's is no slip.
func isForeign(e *etree.Element, prefix string, owner *etree.Element) bool {
	if owner == nil {
		return false
	}
	uri := namespace(e, prefix)
	lower := strings.ToLower(uri)
	standard := strings.Contains(lower, "3gpp") || strings.Contains(lower, "ietf")
	return uri != "" && !standard && uri != namespace(owner, owner.Space)
}

// namespace returns the URI that a prefix has at e, or "" if it finds none.
func namespace(e *etree.Element, prefix string) string {
	for left := maxDeclarations; e != nil && left > 0; e = e.Parent() {
		for _, a := range e.Attr[:min(len(e.Attr), left)] {
			if a.Space == "xmlns" && a.Key == prefix || prefix == "" && a.Space == "" && a.Key == "xmlns" {
				return a.Value
			}
		}
		left -= len(e.Attr)
	}
	return ""
}
