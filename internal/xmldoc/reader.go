package xmldoc

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/beevik/etree"
)

// Fault is a value that cannot be used. Packages convert it to an error type
// of their own.
type Fault struct {
	Element string
	Name    string
	Value   string
	Err     error
}

// Reader turns the text of one document into values, and keeps the first
// fault, so that its caller checks once, at the end.
type Reader struct{ Fault *Fault }

// Value is the text of an attribute or of a child element, and where it stood.
// One that is absent or empty converts to zero.
type Value struct {
	Text    string
	reader  *Reader
	element *etree.Element
	name    string
}

// Attr returns an attribute of e.
func (r *Reader) Attr(e *etree.Element, name string) Value {
	text, _ := Attr(e, name)
	return Value{text, r, e, name}
}

// Child returns the text of a child of e. The schema allows only one.
func (r *Reader) Child(e *etree.Element, name string) Value {
	return Value{Text(r.Only(e, name)), r, e, name}
}

// Children returns the text of each such child of e that has any.
func (r *Reader) Children(e *etree.Element, name string) []Value {
	var values []Value
	for _, child := range Children(e, name) {
		if text := Text(child); text != "" {
			values = append(values, Value{text, r, e, name})
		}
	}
	return values
}

// Only returns a child of e, or nil. A second one is a fault, since nothing
// says which of them is meant.
func (r *Reader) Only(e *etree.Element, name string) *etree.Element {
	children := Children(e, name)
	if len(children) == 0 {
		return nil
	}
	if len(children) > 1 {
		Value{Text(children[1]), r, e, name}.Fail(errors.New("given more than once"))
	}
	return children[0]
}

// Fail records that the value is bad, unless err is nil.
func (v Value) Fail(err error) {
	if err != nil && v.reader.Fault == nil {
		v.reader.Fault = &Fault{Element: v.element.Tag, Name: v.name, Value: v.Text, Err: err}
	}
}

// Required makes an absent or empty value a fault.
func (v Value) Required() Value {
	if v.Text == "" {
		v.Fail(errors.New("required"))
	}
	return v
}

// Fields returns the items of an xs:list.
func (v Value) Fields() []Value {
	var items []Value
	for _, text := range strings.Fields(v.Text) {
		items = append(items, Value{text, v.reader, v.element, v.name})
	}
	return items
}

// URI returns the value without the stray quotes that the examples of
// Release 6 put around URIs, and that networks copied.
func (v Value) URI() string { return strings.Trim(v.Text, "\"“” \t\r\n") }

// Bool reads the value with [ParseBool].
func (v Value) Bool() bool { return Convert(v, ParseBool) }

// Time reads the value with [ParseDateTime].
func (v Value) Time() time.Time { return Convert(v, ParseDateTime) }

// Duration reads the value with [ParseDuration].
func (v Value) Duration() time.Duration { return Convert(v, ParseDuration) }

// Uint reads a whole number of no more than most.
func (v Value) Uint(most uint64) uint64 {
	n := Convert(v, ParseUint)
	if n > most {
		v.Fail(fmt.Errorf("more than %d", most))
		return 0
	}
	return n
}

// Convert reads the value with parse, and records its error.
func Convert[T any](v Value, parse func(string) (T, error)) (result T) {
	if v.Text != "" {
		var err error
		result, err = parse(v.Text)
		v.Fail(err)
	}
	return result
}
