package deadline

import (
	"cmp"
	"container/heap"
	"time"
)

// Entry is a place in an [Agenda]. Its owner keeps it, so moving or removing it takes no
// search. It is in one agenda at most, and must not be copied while it is there.
type Entry[T any] struct {
	Owner T
	// Order decides between entries with the same time: the lower comes first.
	Order int64

	at    time.Time
	index int
}

// At returns the entry's time, which is zero while it is in no agenda.
func (e *Entry[T]) At() time.Time { return e.at }

// Agenda holds entries, earliest first. Here the zero time is a time like any other, and
// so comes before all the rest. The zero value is empty.
type Agenda[T any] struct{ heap entries[T] }

func (a *Agenda[T]) has(e *Entry[T]) bool { return e.index < len(a.heap) && a.heap[e.index] == e }

// Set adds an entry at a time, or moves it there.
func (a *Agenda[T]) Set(e *Entry[T], at time.Time) {
	e.at = at
	if a.has(e) {
		heap.Fix(&a.heap, e.index)
	} else {
		heap.Push(&a.heap, e)
	}
}

// Remove takes an entry out, if it is there.
func (a *Agenda[T]) Remove(e *Entry[T]) {
	if a.has(e) {
		heap.Remove(&a.heap, e.index)
		e.at = time.Time{}
	}
}

// First returns the earliest entry, or nil.
func (a *Agenda[T]) First() *Entry[T] {
	if len(a.heap) == 0 {
		return nil
	}
	return a.heap[0]
}

// Next returns the time of the earliest entry, or the zero time if there is none.
func (a *Agenda[T]) Next() time.Time {
	if len(a.heap) == 0 {
		return time.Time{}
	}
	return a.heap[0].at
}

// entries implements [heap.Interface].
type entries[T any] []*Entry[T]

func (h entries[T]) Len() int { return len(h) }

func (h entries[T]) Less(i, j int) bool {
	return cmp.Or(h[i].at.Compare(h[j].at), cmp.Compare(h[i].Order, h[j].Order)) < 0
}

func (h entries[T]) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *entries[T]) Push(x any) {
	e := x.(*Entry[T])
	e.index = len(*h)
	*h = append(*h, e)
}

func (h *entries[T]) Pop() any {
	last := len(*h) - 1
	e := (*h)[last]
	(*h)[last] = nil
	*h = (*h)[:last]
	return e
}
