package journal

import (
	"errors"
	"fmt"
)

// Read returns the JSON of a snapshot, with the changes of the records after it.
//
// A power cut can tear the last record, so damage at the end is no error. The document
// is then as of the last whole record, and torn is true. Damage that a whole record
// follows is an error, since that one had been saved for certain.
func Read(data []byte) (document []byte, torn bool, err error) {
	j, err := open(data)
	if err != nil {
		return nil, false, err
	}
	if j.version == 1 {
		return j.bodies[0].data, false, nil
	}
	document, err = j.assemble()
	return document, j.torn, err
}

// Compact returns one snapshot in place of a snapshot and its records. The records that
// come after those may follow it. Any damage is an error, which would otherwise be hidden.
// It never holds the whole document in memory.
func Compact(data []byte) ([]byte, error) {
	j, err := open(data)
	switch {
	case err != nil:
		return nil, err
	case j.version == 1:
		return data, nil
	case j.torn:
		return nil, errors.New("its last change is damaged or cut short")
	}
	out := bodyWriter{large: largeSnapshot}
	if err := j.entries(func(path, value []byte) { out.endLine(path, []byte(" "), value) }); err != nil {
		return nil, err
	}
	return frame{out.finish(), j.link}.snapshot(), nil
}

// Entries returns the value of each entry of a journal, by path.
func Entries(data []byte) (map[string]string, error) {
	j, err := open(data)
	if err != nil {
		return nil, err
	}
	all := make(map[string]string)
	return all, j.entries(func(path, value []byte) { all[string(path)] = string(value) })
}

// opened is a journal whose checksums match.
type opened struct {
	version int
	// bodies has that of the snapshot, and then those of the records.
	bodies []body
	// link is what the next record would name.
	link string
	torn bool
}

func open(data []byte) (*opened, error) {
	snapshot, version, rest, err := cutSnapshot(data)
	j := &opened{version: version, bodies: []body{snapshot.body}, link: snapshot.link}
	for err == nil && len(rest) > 0 && !j.torn {
		r, after, ok := cutRecord(rest)
		whole := ok && r.isWhole()
		switch {
		case !whole && mayHaveWholeRecord(rest[1:]):
			err = fmt.Errorf("change %d is damaged, and later ones depend on it", len(j.bodies))
		case !whole:
			j.torn = true
		case r.link != j.link:
			err = fmt.Errorf("change %d does not follow from what is before it: one is missing, repeated or of another journal", len(j.bodies))
		default:
			j.bodies = append(j.bodies, r.body)
			j.link, rest = r.sum, after
		}
	}
	return j, err
}

// mayHaveWholeRecord gives up on records that overlap, which no torn write leaves, and
// whose checksums could take very long.
func mayHaveWholeRecord(data []byte) bool {
	budget := len(data)
	for i := range data {
		if r, _, ok := cutRecord(data[i:]); ok {
			budget -= len(r.covered)
			if budget < 0 || r.isWhole() {
				return true
			}
		}
	}
	return false
}
