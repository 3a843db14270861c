package report

import (
	"cmp"
	"container/heap"
	"encoding/json"
	"slices"
	"time"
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

// wakeUp is the time at which a session or a report next needs attention.
type wakeUp[T any] struct {
	owner T
	at    time.Time
	// order settles a tie, in the same way before and after a restart.
	order int64
	// in is the agenda that holds it at index, or nil.
	in    *agenda[T]
	index int
}

// set moves the wake-up to a time in an agenda.
func (w *wakeUp[T]) set(in *agenda[T], at time.Time) {
	w.cancel()
	w.in, w.at = in, at
	heap.Push(in, w)
}

func (w *wakeUp[T]) cancel() {
	if w.in != nil {
		heap.Remove(w.in, w.index)
		w.in = nil
	}
}

// agenda is a heap of wake-ups, with the earliest first. Its exported methods are for
// package heap.
type agenda[T any] []*wakeUp[T]

func (a agenda[T]) Len() int { return len(a) }

func (a agenda[T]) Less(i, j int) bool {
	return cmp.Or(a[i].at.Compare(a[j].at), cmp.Compare(a[i].order, a[j].order)) < 0
}

func (a agenda[T]) Swap(i, j int) {
	a[i], a[j] = a[j], a[i]
	a[i].index, a[j].index = i, j
}

func (a *agenda[T]) Push(x any) {
	w := x.(*wakeUp[T])
	w.index = len(*a)
	*a = append(*a, w)
}

func (a *agenda[T]) Pop() any {
	*a = slices.Delete(*a, len(*a)-1, len(*a))
	return nil
}
