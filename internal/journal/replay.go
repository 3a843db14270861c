package journal

import (
	"bytes"
	"fmt"
)

// fate is what the records do to a path. Their lines are numbered from 1, and every
// line of the snapshot has the number 0.
type fate struct {
	// lastSet and lastRemoved are the numbers of the last lines that do so, or 0.
	lastSet, lastRemoved int
}

// replay goes through a journal's lines, and knows from the records which of them last.
type replay struct {
	fates map[string]fate
	// edited has the value so far of each path that has a delta. No other is kept.
	edited map[string][]byte
}

// entries calls yield for each entry of the document, in the order in which they were
// last written. Its arguments are valid only during the call.
func (j *opened) entries(yield func(path, value []byte)) error {
	r := replay{fates: make(map[string]fate), edited: make(map[string][]byte)}
	if err := j.eachRecordLine(r.foresee); err != nil {
		return err
	}
	if err := j.bodies[0].eachLine(func(line []byte) error { return r.play(0, line, yield) }); err != nil {
		return err
	}
	return j.eachRecordLine(func(number int, line []byte) error { return r.play(number, line, yield) })
}

func (j *opened) eachRecordLine(do func(number int, line []byte) error) error {
	number := 0
	for _, record := range j.bodies[1:] {
		err := record.eachLine(func(line []byte) error {
			number++
			return do(number, line)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *replay) foresee(number int, line []byte) error {
	path, value, _ := bytes.Cut(line, []byte(" "))
	f := r.fates[string(path)]
	if len(value) == 0 {
		f.lastRemoved = number
	} else {
		f.lastSet = number
	}
	r.fates[string(path)] = f
	if isDelta(value) {
		r.edited[string(path)] = nil
	}
	return nil
}

func (r *replay) play(number int, line []byte, yield func(path, value []byte)) (err error) {
	path, value, _ := bytes.Cut(line, []byte(" "))
	if !isPath(path) {
		return fmt.Errorf("%.80q is not a path", path)
	}
	old, isEdited := r.edited[string(path)]
	if isDelta(value) {
		if value, err = applyDelta(old, value[1:]); err != nil {
			return fmt.Errorf("%.80q: %w", path, err)
		}
	}
	if isEdited {
		r.edited[string(path)] = append(old[:0], value...)
	}
	if len(value) > 0 && r.lasts(number, path) {
		yield(path, value)
	}
	return nil
}

// lasts reports whether no later line sets a path, or removes it or one above it.
func (r *replay) lasts(number int, path []byte) bool {
	if r.fates[string(path)].lastSet > number {
		return false
	}
	for ; len(path) > 0; path = path[:bytes.LastIndexByte(path, '/')] {
		if r.fates[string(path)].lastRemoved > number {
			return false
		}
	}
	return true
}
