package xmldoc

import (
	"fmt"
	"strings"
	"testing"

	"github.com/beevik/etree"
)

var plainDocuments = []string{
	"<a/>",
	"<x:a xmlns:x='urn:x' b=\"1 > 0\"\r\n\tc.d-e=''>\r\n <_f> some text </_f><g h='\"' /></x:a >\n",
	`<FDT-Instance Expires="1"><File TOI="1" Content-Location="http://cdn.example/a"><Group>g</Group></File></FDT-Instance>`,
}

// outline writes all that a tree holds.
func outline(e *etree.Element) string {
	text := fmt.Sprintf("(%q %q", e.Space, e.Tag)
	for _, a := range e.Attr {
		text += fmt.Sprintf(" %q:%q=%q", a.Space, a.Key, a.Value)
	}
	for _, child := range e.Child {
		switch child := child.(type) {
		case *etree.Element:
			text += outline(child)
		case *etree.CharData:
			text += fmt.Sprintf(" %q", child.Data)
		}
	}
	return text + ")"
}

// checkShortCut demands that a document which is read as plain gives what encoding/xml does.
func checkShortCut(t *testing.T, text string) (plain bool) {
	short, long := builder{maxDepth: 8}, builder{maxDepth: 8}
	if !short.readPlain(text) {
		return false
	}
	if err := long.readAny([]byte(text)); err != nil {
		t.Fatalf("%q is read as plain, and encoding/xml says: %v", text, err)
	}
	if len(short.open) != len(long.open) || (short.root == nil) != (long.root == nil) {
		t.Fatalf("%q ends in another place", text)
	}
	if short.root != nil && outline(short.root) != outline(long.root) {
		t.Fatalf("%q gives\n%s, want\n%s", text, outline(short.root), outline(long.root))
	}
	return true
}

func TestTheShortCutAgreesWithEncodingXMLAfterAnySmallEdit(t *testing.T) {
	for _, text := range plainDocuments {
		if !checkShortCut(t, text) {
			t.Errorf("%q is not read as plain", text)
		}
		for i := range len(text) {
			checkShortCut(t, text[:i])
			checkShortCut(t, text[:i]+text[i+1:])
			for _, edit := range strings.Split("<|>|/|=|'|\"|:|&|&amp;|!|?|]]>| |\r|\x00|\v|é|\xff|1|z|<z/>|<!---->", "|") {
				checkShortCut(t, text[:i]+edit+text[i:])
				checkShortCut(t, text[:i]+edit+text[i+1:])
			}
		}
	}
}

func FuzzShortCut(f *testing.F) {
	for _, text := range plainDocuments {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) { checkShortCut(t, text) })
}
