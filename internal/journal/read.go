package journal

import (
	"errors"
	"fmt"
)

// Read returns the JSON of a snapshot, with the changes of the records after it.
//
// A power cut can tear the last record, so damage at the end is no error. The document
// is then as of the last whole record, and torn is true. Damage that a
// whole record follows is an error, since that one had been saved for certain.
func Read(data []byte) (document []byte, torn bool, err error) {
	s, err := unseal(data)
	if err != nil || s.version == 1 {
		return s.body, false, err
	}
	root, err := s.replay()
	if err != nil {
		return nil, false, err
	}
	document, err = root.appendJSON(make([]byte, 0, len(s.body)), nil)
	return document, len(s.records) > 0, err
}

// Compact returns one snapshot in place of a snapshot and its records. The records that
// come after those may follow it. Any damage is an error, which would otherwise be hidden.
func Compact(data []byte) ([]byte, error) {
	s, err := unseal(data)
	if err != nil {
		return nil, err
	}
	if s.version == 1 {
		return data, nil
	}
	entries, err := s.entries()
	if err != nil {
		return nil, err
	}
	return seal(entries, s.link), nil
}

// Entries returns a line for each entry of an undamaged journal, in order of path.
func Entries(data []byte) ([]byte, error) {
	s, err := unseal(data)
	if err != nil {
		return nil, err
	}
	return s.entries()
}

func (s *sealed) entries() ([]byte, error) {
	root, err := s.replay()
	if err != nil {
		return nil, err
	}
	if len(s.records) > 0 {
		return nil, errors.New("its last change is damaged or cut short")
	}
	return root.appendLines(make([]byte, 0, len(s.body)), ""), nil
}

// replay moves link and records past each record that it applies.
func (s *sealed) replay() (*entry, error) {
	root := new(entry)
	if err := root.apply(s.body); err != nil {
		return nil, err
	}
	for number := 1; ; number++ {
		r, rest, whole := cutRecord(s.records)
		switch {
		case !whole && hasWholeRecord(s.records):
			return nil, fmt.Errorf("change %d is damaged, and later ones depend on it", number)
		case !whole:
			return root, nil
		case r.link != s.link:
			return nil, fmt.Errorf("change %d does not follow from what is before it: one is missing, repeated or of another journal", number)
		}
		if err := root.apply(r.body); err != nil {
			return nil, fmt.Errorf("change %d: %w", number, err)
		}
		s.link, s.records = r.next, rest
	}
}

func hasWholeRecord(data []byte) bool {
	for i := range data {
		if _, _, whole := cutRecord(data[i:]); whole {
			return true
		}
	}
	return false
}
