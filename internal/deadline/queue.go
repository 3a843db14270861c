package deadline

import "time"

// fewKeys is how many keys are found sooner by a search than by a map. Most queues never
// hold more.
const fewKeys = 8

// Queue is an [Agenda] that keeps the entries itself, and finds them by key. Keys with equal
// deadlines leave in the order in which they were set. The zero value is empty.
type Queue[K comparable] struct {
	agenda Agenda[K]
	// byKey has the same entries as agenda, once there have been more than fewKeys.
	byKey   map[K]*Entry[K]
	counter int64
	// spare is the entry that left last, for the next key to use.
	spare *Entry[K]
}

func (q *Queue[K]) find(key K) *Entry[K] {
	if q.byKey != nil {
		return q.byKey[key]
	}
	for _, e := range q.agenda.heap {
		if e.Owner == key {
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
		e.Order = q.counter
		q.agenda.Set(e, at)
		return
	}
	e := q.spare
	if e == nil {
		e = new(Entry[K])
	}
	q.spare = nil
	*e = Entry[K]{Owner: key, Order: q.counter}
	q.agenda.Set(e, at)
	if q.byKey != nil {
		q.byKey[key] = e
	} else if q.Len() > fewKeys {
		q.byKey = make(map[K]*Entry[K])
		for _, e := range q.agenda.heap {
			q.byKey[e.Owner] = e
		}
	}
}

// Remove takes a key out, if it is there.
func (q *Queue[K]) Remove(key K) {
	if e := q.find(key); e != nil {
		delete(q.byKey, key)
		q.agenda.Remove(e)
		*e = Entry[K]{}
		q.spare = e
	}
}

// Shift moves every deadline by the same span.
func (q *Queue[K]) Shift(by time.Duration) {
	for _, e := range q.agenda.heap {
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
func (q *Queue[K]) Len() int { return len(q.agenda.heap) }

// Next returns the earliest deadline, or the zero time.
func (q *Queue[K]) Next() time.Time { return q.agenda.Next() }

// Pop removes and returns the first key whose deadline has come.
func (q *Queue[K]) Pop(now time.Time) (key K, at time.Time, ok bool) {
	first := q.agenda.First()
	if first == nil || now.Before(first.at) {
		return key, at, false
	}
	key, at = first.Owner, first.at
	q.Remove(key)
	return key, at, true
}
