// Package xmldoc is the one place that reads XML. It takes documents as they
// are really saved, in any encoding and under any prefix or no namespace, and
// reads the XML Schema types that the standard's documents share.
package xmldoc

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"

	"github.com/beevik/etree"

	"github.com/go-mbms/mbms/internal/limit"
)

// The limits that apply where none is given.
const (
	DefaultMaxBytes = 16 << 20
	DefaultMaxDepth = 64
)

// deepest caps MaxDepth, so that no limit lets a document overflow the stack of
// code that walks it.
const deepest = 10_000

// Limits bounds a document. A field that is not positive takes its default.
type Limits struct {
	MaxBytes int
	MaxDepth int // the root is at depth 1
}

// WithDefaults returns the limits that are in force.
func (l Limits) WithDefaults() Limits {
	if l.MaxBytes <= 0 {
		l.MaxBytes = DefaultMaxBytes
	}
	if l.MaxDepth <= 0 {
		l.MaxDepth = DefaultMaxDepth
	}
	l.MaxDepth = min(l.MaxDepth, deepest)
	return l
}

// CheckSize refuses a document of more than MaxBytes.
func (l Limits) CheckSize(size int) error {
	if most := l.WithDefaults().MaxBytes; size > most {
		return fmt.Errorf("document is larger than MaxBytes (%d): %w", most, limit.Err)
	}
	return nil
}

// Parse reads a document and returns its root, which must have the given local
// name unless that is empty. An entity that the document itself declares is
// never expanded: a reference to one is an error.
func Parse(data []byte, rootLocalName string, limits Limits) (*etree.Element, error) {
	if err := limits.CheckSize(len(data)); err != nil {
		return nil, err
	}
	text, err := Decode(data)
	if err != nil {
		return nil, err
	}
	empty := builder{rootName: rootLocalName, maxDepth: limits.WithDefaults().MaxDepth}
	tree := empty
	if !tree.readPlain(string(text[len(declaration.Find(text)):])) {
		tree = empty
		if err := tree.readAny(text); err != nil {
			return nil, err
		}
	}
	return tree.finish()
}

// readAny builds the tree of any document.
func (b *builder) readAny(text []byte) error {
	decoder := newDecoder(text)
	for {
		token, err := decoder.RawToken()
		if err == io.EOF {
			return nil
		}
		if err != nil {
			return fmt.Errorf("%w, at %q", err, excerpt(text, decoder))
		}
		if err := b.add(token); err != nil {
			line, _ := decoder.InputPos()
			return fmt.Errorf("XML line %d: %w", line, err)
		}
	}
}

// excerpt returns the text around the decoder's position. An error of encoding/xml
// gives only the line, and a whole document is often one line.
func excerpt(text []byte, decoder *xml.Decoder) []byte {
	const before, after = 48, 32
	head := declaration.Find(text)
	hidden := len(head) - bytes.Count(head, []byte("\n")) // by newDecoder
	at := min(int(decoder.InputOffset())+hidden, len(text))
	return text[max(at-before, 0):min(at+after, len(text))]
}

// RootName returns the local name of the first element of a text from Decode,
// without reading the rest, or "" if the text does not begin as XML does.
func RootName(text []byte) string {
	if !bytes.HasPrefix(bytes.TrimSpace(text), []byte("<")) {
		return ""
	}
	for decoder := newDecoder(text); ; {
		token, err := decoder.RawToken()
		if err != nil {
			return ""
		}
		if start, ok := token.(xml.StartElement); ok {
			return start.Name.Local
		}
	}
}

// newDecoder hides the declaration from encoding/xml, which would refuse its
// version or its encoding. The line breaks stay, so that line numbers are true.
func newDecoder(text []byte) *xml.Decoder {
	head := declaration.Find(text)
	breaks := bytes.Repeat([]byte("\n"), bytes.Count(head, []byte("\n")))
	return xml.NewDecoder(io.MultiReader(bytes.NewReader(breaks), bytes.NewReader(text[len(head):])))
}

// builder grows the tree token by token, so that a wrong root or deep nesting
// is refused before the rest is read.
type builder struct {
	rootName string
	maxDepth int
	root     *etree.Element
	open     []*etree.Element // the elements not yet closed, outermost first
}

func (b *builder) add(token xml.Token) error {
	switch token := token.(type) {
	case xml.StartElement:
		return b.start(token.Name, token.Attr)
	case xml.EndElement:
		return b.end(token.Name)
	case xml.CharData:
		return b.text(token)
	}
	return nil
}

func (b *builder) start(name xml.Name, attributes []xml.Attr) error {
	e := &etree.Element{Space: name.Space, Tag: name.Local}
	switch {
	case len(b.open) >= b.maxDepth:
		return fmt.Errorf("<%.80s> is nested deeper than MaxDepth (%d): %w", e.Tag, b.maxDepth, limit.Err)
	case len(b.open) > 0:
		b.open[len(b.open)-1].AddChild(e)
	case b.root != nil:
		return fmt.Errorf("<%.80s> follows the root element", e.Tag)
	case b.rootName != "" && !isNamed(e, b.rootName):
		return fmt.Errorf("the root element is <%.80s>, not <%s>", e.Tag, b.rootName)
	default:
		b.root = e
	}
	b.open = append(b.open, e)

	e.Attr = make([]etree.Attr, len(attributes))
	values := make(map[xml.Name]string)
	for i, a := range attributes {
		if earlier, ok := values[a.Name]; ok && earlier != a.Value {
			return fmt.Errorf("<%.80s> gives %.80s twice, as %.80q and %.80q", e.Tag, a.Name.Local, earlier, a.Value)
		}
		values[a.Name] = a.Value
		e.Attr[i] = etree.Attr{Space: a.Name.Space, Key: a.Name.Local, Value: a.Value}
	}
	return nil
}

func (b *builder) end(name xml.Name) error {
	if len(b.open) == 0 {
		return fmt.Errorf("</%.80s> closes nothing", name.Local)
	}
	last := len(b.open) - 1
	if e := b.open[last]; e.Tag != name.Local {
		return fmt.Errorf("<%.80s> is closed by </%.80s>", e.Tag, name.Local)
	}
	b.open = b.open[:last]
	return nil
}

func (b *builder) text(data []byte) error {
	blank := len(bytes.TrimSpace(data)) == 0
	if len(b.open) == 0 {
		if blank {
			return nil
		}
		return fmt.Errorf("text %.40q is outside the root element", bytes.TrimSpace(data))
	}
	e := b.open[len(b.open)-1]
	if blank && !endsInText(e) {
		return nil // indentation
	}
	e.CreateText(string(data))
	return nil
}

func endsInText(e *etree.Element) bool {
	if len(e.Child) == 0 {
		return false
	}
	_, ok := e.Child[len(e.Child)-1].(*etree.CharData)
	return ok
}

func (b *builder) finish() (*etree.Element, error) {
	if b.root == nil {
		return nil, errors.New("the document has no XML element")
	}
	if len(b.open) > 0 {
		return nil, fmt.Errorf("the document ends inside <%.80s>", b.open[len(b.open)-1].Tag)
	}
	return b.root, nil
}
