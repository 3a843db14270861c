package report

import (
	"encoding/json"
	"slices"
)

// list holds sessions or reports in the order in which they were added. Removing one
// takes constant time on average, and is allowed while the list is being read. The
// zero value is empty.
type list[T listed] struct {
	// items may hold removed ones, but never first, and never more than it has others.
	items []T
	len   int
}

// listed is a session or a report.
type listed interface {
	removed() bool
	// touch says that the item may change before the next save.
	touch()
}

func (l *list[T]) add(item T) {
	l.items = append(l.items, item)
	l.len++
}

// noteRemoval says that one item has begun to report itself removed.
func (l *list[T]) noteRemoval() {
	l.len--
	if len(l.items) > 2*l.len {
		l.items = slices.Collect(l.view)
	}
	for l.len > 0 && l.items[0].removed() {
		l.items = l.items[1:]
	}
}

// first returns the oldest item of a list that is not empty.
func (l *list[T]) first() T {
	l.items[0].touch()
	return l.items[0]
}

// all yields the items, which the caller may change.
func (l *list[T]) all(yield func(T) bool) {
	for item := range l.view {
		item.touch()
		if !yield(item) {
			return
		}
	}
}

// view yields the items to a caller that changes none.
func (l *list[T]) view(yield func(T) bool) {
	for _, item := range l.items {
		if !item.removed() && !yield(item) {
			return
		}
	}
}

func (l list[T]) IsZero() bool                 { return l.len == 0 }
func (l list[T]) MarshalJSON() ([]byte, error) { return json.Marshal(slices.Collect(l.view)) }

func (l *list[T]) UnmarshalJSON(data []byte) error {
	err := json.Unmarshal(data, &l.items)
	l.len = len(l.items)
	return err
}
