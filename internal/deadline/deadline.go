// Package deadline orders the things that wait for a time. Throughout the
// library the zero time stands for "no deadline".
package deadline

import (
	"container/heap"
	"time"
)

// EndOfTime is later than every deadline.
var EndOfTime = time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)

// Earliest returns the earlier of two deadlines.
func Earliest(a, b time.Time) time.Time {
	if a.IsZero() || (!b.IsZero() && b.Before(a)) {
		return b
	}
	return a
}

// Due reports whether there is a deadline and it has come.
func Due(deadline, now time.Time) bool {
	return !deadline.IsZero() && !now.Before(deadline)
}

// Shift moves times that were read from the device's clock, after that was set forward by
// step. The zero time stands for none, and stays.
func Shift(step time.Duration, times ...*time.Time) { ShiftSince(time.Time{}, step, times...) }

// ShiftSince is like [Shift], and leaves the times that are before since as they are.
func ShiftSince(since time.Time, step time.Duration, times ...*time.Time) {
	for _, t := range times {
		if !t.IsZero() && !t.Before(since) {
			*t = t.Add(step)
		}
	}
}

// fewKeys is how many keys are found sooner by a search than by a map. Most queues never
// hold more.
const fewKeys = 8

// Queue holds keys by their deadlines. Keys with equal deadlines leave in the
// order in which they were set. The zero value is empty.
type Queue[K comparable] struct {
	heap entries[K]
	// byKey has the same entries as heap, once there have been more than fewKeys.
	byKey   map[K]*entry[K]
	counter uint64
	// spare is the entry that left last, for the next key to use.
	spare *entry[K]
}

func (q *Queue[K]) find(key K) *entry[K] {
	if q.byKey != nil {
		return q.byKey[key]
	}
	for _, e := range q.heap {
		if e.key == key {
			return e
		}
	}
	return nil
}

// Set gives a key its deadline, replacing any earlier one. The zero time takes
// the key out.
func (q *Queue[K]) Set(key K, at time.Time) {
	if at.IsZero() {
		q.Remove(key)
		return
	}
	q.counter++
	if e := q.find(key); e != nil {
		e.at, e.order = at, q.counter
		heap.Fix(&q.heap, e.index)
		return
	}
	e := q.spare
	if e == nil {
		e = new(entry[K])
	}
	q.spare = nil
	*e = entry[K]{key: key, at: at, order: q.counter}
	heap.Push(&q.heap, e)
	if q.byKey != nil {
		q.byKey[key] = e
	} else if len(q.heap) > fewKeys {
		q.byKey = make(map[K]*entry[K])
		for _, e := range q.heap {
			q.byKey[e.key] = e
		}
	}
}

// Remove takes a key out, if it is there.
func (q *Queue[K]) Remove(key K) {
	if e := q.find(key); e != nil {
		delete(q.byKey, key)
		heap.Remove(&q.heap, e.index)
		*e = entry[K]{}
		q.spare = e
	}
}

// Shift moves every deadline by the same span.
func (q *Queue[K]) Shift(by time.Duration) {
	for _, e := range q.heap {
		e.at = e.at.Add(by)
	}
}

// Of returns a key's deadline, or the zero time.
func (q *Queue[K]) Of(key K) time.Time {
	if e := q.find(key); e != nil {
		return e.at
	}
	return time.Time{}
}

// Len returns the number of keys.
func (q *Queue[K]) Len() int { return len(q.heap) }

// Next returns the earliest deadline, or the zero time.
func (q *Queue[K]) Next() time.Time {
	if len(q.heap) == 0 {
		return time.Time{}
	}
	return q.heap[0].at
}

// Pop removes and returns the first key whose deadline has come.
func (q *Queue[K]) Pop(now time.Time) (key K, at time.Time, ok bool) {
	if len(q.heap) == 0 || now.Before(q.heap[0].at) {
		return key, at, false
	}
	key, at = q.heap[0].key, q.heap[0].at
	q.Remove(key)
	return key, at, true
}

type entry[K comparable] struct {
	key   K
	at    time.Time
	order uint64
	index int
}

type entries[K comparable] []*entry[K]

func (h entries[K]) Len() int { return len(h) }

func (h entries[K]) Less(i, j int) bool {
	if c := h[i].at.Compare(h[j].at); c != 0 {
		return c < 0
	}
	return h[i].order < h[j].order
}

func (h entries[K]) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *entries[K]) Push(x any) {
	e := x.(*entry[K])
	e.index = len(*h)
	*h = append(*h, e)
}

func (h *entries[K]) Pop() any {
	last := len(*h) - 1
	e := (*h)[last]
	(*h)[last] = nil
	*h = (*h)[:last]
	return e
}
