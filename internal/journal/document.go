package journal

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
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

// apply carries out the lines of a snapshot or a record. The entries keep their memory.
func (e *entry) apply(lines []byte) error {
	for line := range bytes.Lines(lines) {
		path, value, _ := bytes.Cut(bytes.TrimSuffix(line, []byte("\n")), []byte(" "))
		if err := e.applyLine(path, value); err != nil {
			return fmt.Errorf("%.80q: %w", path, err)
		}
	}
	return nil
}

func (e *entry) applyLine(path, value []byte) (err error) {
	below, rooted := bytes.CutPrefix(path, []byte("/"))
	if !rooted || bytes.Count(below, []byte("/")) >= maxDepth {
		return errPath
	}
	if len(value) == 0 {
		e.remove(below)
		return nil
	}
	target := e.find(below)
	if value[0] == deltaPrefix {
		value, err = applyDelta(target.value, value[1:])
	}
	target.value = value
	return err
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

// remove also takes out the entries above that it leaves empty.
func (e *entry) remove(path []byte) {
	if len(path) == 0 {
		*e = entry{}
		return
	}
	segment, rest, _ := bytes.Cut(path, []byte("/"))
	if child := e.children[string(segment)]; child != nil {
		child.remove(rest)
		if child.value == nil && len(child.children) == 0 {
			delete(e.children, string(segment))
		}
	}
}

// segments puts the shorter first, which is the order of the numbers of items.
func (e *entry) segments() []string {
	return slices.SortedFunc(maps.Keys(e.children), func(a, b string) int {
		return cmp.Or(cmp.Compare(len(a), len(b)), cmp.Compare(a, b))
	})
}

// appendLines writes the body of a snapshot. The path of the root is empty.
func (e *entry) appendLines(lines []byte, path string) []byte {
	if len(e.value) > 0 {
		lines = append(append(lines, cmp.Or(path, "/")...), ' ')
		lines = append(append(lines, e.value...), '\n')
	}
	for _, segment := range e.segments() {
		lines = e.children[segment].appendLines(lines, path+"/"+segment)
	}
	return lines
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
