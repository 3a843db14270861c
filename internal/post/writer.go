package post

import (
	"fmt"

	"github.com/go-mbms/mbms/internal/xmldoc"
)

// CheckText refuses, with [ErrText], a value that XML cannot carry even when
// escaped. The error calls it name.
func CheckText(name, value string) error {
	if err := xmldoc.CheckText(name, value); err != nil {
		return fmt.Errorf("%w: %w", ErrText, err)
	}
	return nil
}

// Writer writes one XML document straight into a buffer, with no tree and no
// reflection, since a report may list tens of thousands of files. Names are
// trusted. Values must have passed [CheckText], and a parser then gives them
// back unchanged.
type Writer struct {
	out  []byte
	open []string
	// inTag says that the latest start tag can still take attributes.
	inTag bool
}

// NewWriter begins a document, and opens its root in a default namespace.
func NewWriter(root, namespace string) *Writer {
	w := &Writer{out: make([]byte, 0, 640), open: make([]string, 0, 4)}
	w.out = append(w.out, `<?xml version="1.0" encoding="UTF-8"?>`+"\n"...)
	w.Open(root)
	w.Attr("xmlns", namespace)
	return w
}

// Open begins an element.
func (w *Writer) Open(name string) {
	w.endTag()
	w.out = append(append(w.out, '<'), name...)
	w.open = append(w.open, name)
	w.inTag = true
}

// Attr adds an attribute to the element just opened.
func (w *Writer) Attr(name, value string) {
	w.out = append(append(append(w.out, ' '), name...), `="`...)
	w.escape(value)
	w.out = append(w.out, '"')
}

// OptionalAttr is [Writer.Attr], unless the value is empty.
func (w *Writer) OptionalAttr(name, value string) {
	if value != "" {
		w.Attr(name, value)
	}
}

// Text adds text to the open element.
func (w *Writer) Text(text string) {
	w.endTag()
	w.escape(text)
}

// Close ends the open element.
func (w *Writer) Close() {
	last := len(w.open) - 1
	if w.inTag {
		w.out = append(w.out, "/>"...)
	} else {
		w.out = append(append(append(w.out, "</"...), w.open[last]...), '>')
	}
	w.open = w.open[:last]
	w.inTag = false
}

// Element writes an element that holds only text.
func (w *Writer) Element(name, text string) {
	w.Open(name)
	w.Text(text)
	w.Close()
}

// Bytes closes what is still open and returns the document.
func (w *Writer) Bytes() []byte {
	for len(w.open) > 0 {
		w.Close()
	}
	return append(w.out, '\n')
}

func (w *Writer) endTag() {
	if w.inTag {
		w.out = append(w.out, '>')
		w.inTag = false
	}
}

// escape also covers tabs and line ends, which a parser would normalize.
func (w *Writer) escape(text string) {
	start := 0
	for i := range len(text) {
		var entity string
		switch text[i] {
		case '&':
			entity = "&amp;"
		case '<':
			entity = "&lt;"
		case '>':
			entity = "&gt;"
		case '"':
			entity = "&quot;"
		case '\t':
			entity = "&#9;"
		case '\n':
			entity = "&#10;"
		case '\r':
			entity = "&#13;"
		default:
			continue
		}
		w.out = append(append(w.out, text[start:i]...), entity...)
		start = i + 1
	}
	w.out = append(w.out, text[start:]...)
}
