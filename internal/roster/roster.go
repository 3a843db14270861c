// Package roster keeps the services of a Client in order, and knows which of them a call
// can have changed. So a call that concerns one service, and the poll after it, cost the
// same however many others there are. It knows nothing of what a service is.
package roster

import (
	"cmp"
	"container/list"
	"slices"
	"time"

	"github.com/go-mbms/mbms/internal/deadline"
)

// Roster is a list of services. The zero value is empty.
type Roster[S comparable] struct {
	order     list.List // of *member[S]
	members   map[S]*member[S]
	lastPlace int64
	byKey     map[int64]S
	// byID has the services with each ID but the empty one, oldest first.
	byID map[string][]S

	// undated has the services whose deadlines must be derived again, and unpolled those
	// that must be polled. The queues hold for the others.
	undated, unpolled touched[S]
	queues            [kinds]deadline.Queue[S]
}

// The kinds of time that are kept for each service.
const (
	anyDeadline    = iota // housekeeping included
	wakingDeadline        // housekeeping left out
	nextPoll
	kinds
)

type member[S comparable] struct {
	service S
	key     int64
	id      string
	place   int64
	element *list.Element // nil once it is removed
	times   [kinds]time.Time
	// undated and unpolled say that it is in the lists of those names.
	undated, unpolled bool
}

// touched is some members, or all of them. The list may have members that are removed.
type touched[S comparable] struct {
	all  bool
	some []*member[S]
}

// add takes the member's flag for this list.
func (t *touched[S]) add(m *member[S], listed *bool) {
	if !*listed {
		*listed = true
		t.some = append(t.some, m)
	}
}

// Add puts a service last, and touches it. One that is listed already keeps its place.
// Its key never changes, and no other service has it.
func (r *Roster[S]) Add(service S, key int64, id string) {
	if r.members == nil {
		r.members, r.byID = make(map[S]*member[S]), make(map[string][]S)
		r.byKey = make(map[int64]S)
	}
	if r.members[service] == nil {
		r.lastPlace++
		m := &member[S]{service: service, key: key, place: r.lastPlace}
		m.element = r.order.PushBack(m)
		r.members[service] = m
		r.byKey[key] = service
	}
	r.Rename(service, id)
	r.Touch(service)
}

// Rename gives a service another ID.
func (r *Roster[S]) Rename(service S, id string) {
	m := r.members[service]
	if m == nil || m.id == id {
		return
	}
	r.byID[m.id] = slices.DeleteFunc(r.byID[m.id], func(other S) bool { return other == service })
	if len(r.byID[m.id]) == 0 {
		delete(r.byID, m.id)
	}
	m.id = id
	if id != "" {
		r.byID[id] = append(r.byID[id], service)
		slices.SortFunc(r.byID[id], func(a, b S) int { return byPlace(r.members[a], r.members[b]) })
	}
}

func byPlace[S comparable](a, b *member[S]) int { return cmp.Compare(a.place, b.place) }

func (r *Roster[S]) remove(m *member[S]) {
	r.Rename(m.service, "")
	for kind := range kinds {
		r.setTime(m, kind, time.Time{})
	}
	r.order.Remove(m.element)
	delete(r.members, m.service)
	delete(r.byKey, m.key)
	m.element = nil
}

// All yields the services, oldest first.
func (r *Roster[S]) All(yield func(S) bool) {
	for e := r.order.Front(); e != nil; e = e.Next() {
		if !yield(e.Value.(*member[S]).service) {
			return
		}
	}
}

// WithKey returns the service with a key, or the zero value.
func (r *Roster[S]) WithKey(key int64) S { return r.byKey[key] }

// WithID returns the services with an ID, oldest first, and none for the empty one. The
// caller must not change the list.
func (r *Roster[S]) WithID(id string) []S { return r.byID[id] }

// LastWithID returns the newest service with an ID, or the zero value.
func (r *Roster[S]) LastWithID(id string) (last S) {
	if all := r.byID[id]; len(all) > 0 {
		last = all[len(all)-1]
	}
	return last
}

// Touch says that a service may have changed, or may before the next poll.
func (r *Roster[S]) Touch(service S) {
	if m := r.members[service]; m != nil {
		r.undated.add(m, &m.undated)
		r.unpolled.add(m, &m.unpolled)
	}
}

// TouchAll says so of every service.
func (r *Roster[S]) TouchAll() { r.undated.all, r.unpolled.all = true, true }

// take empties a list, and calls visit for each of its members, oldest first. That must
// clear the member's flag. It may remove the member, and touch others for the next time.
func (r *Roster[S]) take(t *touched[S], visit func(*member[S])) {
	if t.all {
		t.all = false
		t.some = t.some[:0]
		for e := r.order.Front(); e != nil; e = e.Next() {
			t.some = append(t.some, e.Value.(*member[S]))
		}
	}
	taken := len(t.some)
	slices.SortFunc(t.some, byPlace)
	for i := range taken {
		if m := t.some[i]; m.element != nil {
			visit(m)
		}
	}
	t.some = slices.Delete(t.some, 0, taken)
}

func (r *Roster[S]) setTime(m *member[S], kind int, at time.Time) {
	if !at.Equal(m.times[kind]) {
		m.times[kind] = at
		r.queues[kind].Set(m.service, at)
	}
}

// Deadline returns the earliest of the services' deadlines, with or without housekeeping.
// It calls derive only for those that were touched or polled.
func (r *Roster[S]) Deadline(housekeeping bool, derive func(service S, housekeeping bool) time.Time) time.Time {
	r.take(&r.undated, func(m *member[S]) {
		m.undated = false
		r.setTime(m, anyDeadline, derive(m.service, true))
		r.setTime(m, wakingDeadline, derive(m.service, false))
	})
	if housekeeping {
		return r.queues[anyDeadline].Next()
	}
	return r.queues[wakingDeadline].Next()
}

// Poll polls the services that were touched, or all if one is due, and removes those that
// have finished. It returns the earliest time at which one wants to be polled again.
func (r *Roster[S]) Poll(now time.Time, poll func(service S) (next time.Time, finished bool)) time.Time {
	if deadline.Due(r.queues[nextPoll].Next(), now) {
		r.TouchAll()
	}
	r.take(&r.unpolled, func(m *member[S]) {
		m.unpolled = false
		next, finished := poll(m.service)
		r.undated.add(m, &m.undated)
		r.setTime(m, nextPoll, next)
		if finished {
			r.remove(m)
		}
	})
	return r.queues[nextPoll].Next()
}
