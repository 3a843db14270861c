package journal

import (
	"bytes"
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strings"
)

// entry is a place in a document that is being read. The zero value is empty.
type entry struct {
	// value is nil if only the entries below have any.
	value    []byte
	children map[string]*entry
}

// assemble returns the JSON of the whole document.
func (j *opened) assemble() ([]byte, error) {
	var root entry
	size := 0
	err := j.entries(func(path, value []byte) {
		root.find(path[1:]).value = bytes.Clone(value)
		size += len(path) + len(value)
	})
	if err != nil {
		return nil, err
	}
	return root.appendJSON(make([]byte, 0, size), nil)
}

// find makes the entry if it is missing.
func (e *entry) find(path []byte) *entry {
	if len(path) == 0 {
		return e
	}
	segment, rest, _ := bytes.Cut(path, []byte("/"))
	child := e.children[string(segment)]
	if child == nil {
		if e.children == nil {
			e.children = make(map[string]*entry)
		}
		child = new(entry)
		e.children[string(segment)] = child
	}
	return child.find(rest)
}

// segments puts the shorter first, which is the order of the numbers of items.
func (e *entry) segments() []string {
	return slices.SortedFunc(maps.Keys(e.children), func(a, b string) int {
		return cmp.Or(cmp.Compare(len(a), len(b)), cmp.Compare(a, b))
	})
}

// appendJSON puts the entries together. inherited is what the entry above has at this
// place, which counts unless this one has a value of its own.
func (e *entry) appendJSON(out, inherited []byte) (_ []byte, err error) {
	value := e.value
	if value == nil {
		value = inherited
	}
	segments := e.segments()
	switch {
	case len(segments) == 0:
		return append(out, value...), nil
	case !strings.HasPrefix(segments[0], itemPrefix):
		return e.appendObject(out, value, segments)
	}
	separator := byte('[')
	for _, segment := range segments {
		if out, err = e.children[segment].appendJSON(append(out, separator), nil); err != nil {
			return nil, err
		}
		separator = ','
	}
	return append(out, ']'), nil
}

func (e *entry) appendObject(out, value []byte, segments []string) ([]byte, error) {
	var members map[string]json.RawMessage
	if value != nil {
		if err := json.Unmarshal(value, &members); err != nil {
			return nil, err
		}
	}
	separator := byte('{')
	for _, segment := range segments {
		name, err := nameOf(segment)
		if err != nil {
			return nil, err
		}
		if out, err = e.children[segment].appendJSON(appendName(out, separator, name), members[name]); err != nil {
			return nil, err
		}
		delete(members, name)
		separator = ','
	}
	for _, name := range slices.Sorted(maps.Keys(members)) {
		out = append(appendName(out, ',', name), members[name]...)
	}
	return append(out, '}'), nil
}

func appendName(out []byte, separator byte, name string) []byte {
	quoted, _ := json.Marshal(name) // A string cannot fail.
	return append(append(append(out, separator), quoted...), ':')
}
