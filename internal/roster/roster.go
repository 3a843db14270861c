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
type Roster[S any] struct {
	order     list.List // of *Member[S]
	lastPlace int64
	byKey     map[int64]S
	// byID has the members with each ID but the empty one, oldest first.
	byID map[string][]*Member[S]

	// stale has, for each kind of time, the members for which it must be worked out again.
	// The agenda of that kind holds for the others.
	stale   [kinds]staleList[S]
	agendas [kinds]deadline.Agenda[struct{}]
}

// The kinds of time that are kept for each service.
const (
	anyDeadline    = iota // housekeeping included
	wakingDeadline        // housekeeping left out
	nextPoll
	kinds
)

// Member is a service's entry in a roster. The caller keeps it, and sets the exported fields
// once. No other member has the same Key.
type Member[S any] struct {
	Service S
	Key     int64

	id string
	// place is greater for a member that was added later.
	place int64
	// element is nil unless it is listed.
	element *list.Element
	// times has its entry in each agenda. One with the zero time is left out.
	times [kinds]deadline.Entry[struct{}]
	// stale says that it is in the roster's list of that name.
	stale [kinds]bool
}

// staleList is some members, or all of them. The list may have members that are removed.
type staleList[S any] struct {
	all  bool
	some []*Member[S]
}

// Add puts a service last, and touches it. One that is listed already keeps its place.
func (r *Roster[S]) Add(m *Member[S], id string) {
	if r.byKey == nil {
		r.byKey = make(map[int64]S)
		r.byID = make(map[string][]*Member[S])
	}
	if m.element == nil {
		r.lastPlace++
		m.place = r.lastPlace
		m.element = r.order.PushBack(m)
		r.byKey[m.Key] = m.Service
	}
	r.Rename(m, id)
	r.Touch(m)
}

// Rename gives a service another ID.
func (r *Roster[S]) Rename(m *Member[S], id string) {
	if m.element == nil || m.id == id {
		return
	}
	if others := slices.DeleteFunc(r.byID[m.id], func(other *Member[S]) bool { return other == m }); len(others) > 0 {
		r.byID[m.id] = others
	} else {
		delete(r.byID, m.id)
	}
	m.id = id
	if id != "" {
		i, _ := slices.BinarySearchFunc(r.byID[id], m, byPlace)
		r.byID[id] = slices.Insert(r.byID[id], i, m)
	}
}

func byPlace[S any](a, b *Member[S]) int { return cmp.Compare(a.place, b.place) }

func (r *Roster[S]) remove(m *Member[S]) {
	r.Rename(m, "")
	for kind := range kinds {
		r.setTime(m, kind, time.Time{})
	}
	r.order.Remove(m.element)
	delete(r.byKey, m.Key)
	m.element = nil
}

// All yields the services, oldest first.
func (r *Roster[S]) All(yield func(S) bool) {
	for e := r.order.Front(); e != nil; e = e.Next() {
		if !yield(e.Value.(*Member[S]).Service) {
			return
		}
	}
}

// WithKey returns the service with a key, or the zero value.
func (r *Roster[S]) WithKey(key int64) S { return r.byKey[key] }

// FirstWithID returns the oldest service with an ID that matches, or the zero value.
func (r *Roster[S]) FirstWithID(id string, matches func(S) bool) (none S) {
	for _, m := range r.byID[id] {
		if matches(m.Service) {
			return m.Service
		}
	}
	for e := r.order.Front(); id == "" && e != nil; e = e.Next() {
		if m := e.Value.(*Member[S]); m.id == "" && matches(m.Service) {
			return m.Service
		}
	}
	return none
}

// LastWithID returns the newest service with an ID, or the zero value.
func (r *Roster[S]) LastWithID(id string) (last S) {
	if all := r.byID[id]; len(all) > 0 {
		last = all[len(all)-1].Service
	}
	return last
}

// Touch says that a service may have changed, or may before the next poll.
func (r *Roster[S]) Touch(m *Member[S]) {
	for kind := range kinds {
		r.markStale(m, kind)
	}
}

func (r *Roster[S]) markStale(m *Member[S], kind int) {
	switch stale := &r.stale[kind]; {
	case stale.all || m.stale[kind] || m.element == nil:
	case r.order.Len() == 1: // Most devices have one service, and so need no list.
		stale.all = true
	default:
		m.stale[kind] = true
		stale.some = append(stale.some, m)
	}
}

// TouchAll says so of every service.
func (r *Roster[S]) TouchAll() {
	for kind := range kinds {
		r.stale[kind].all = true
	}
}

// refresh calls visit for each member whose time of a kind is stale, oldest first. That may
// remove the member, and touch others for the next time.
func (r *Roster[S]) refresh(kind int, visit func(*Member[S])) {
	stale := &r.stale[kind]
	if stale.all {
		r.refreshAll(kind, visit)
		return
	}
	taken := stale.some
	if len(taken) == 0 {
		return
	}
	slices.SortFunc(taken, byPlace)
	for _, m := range taken {
		m.stale[kind] = false
		if m.element != nil {
			visit(m)
		}
	}
	stale.some = slices.Delete(stale.some, 0, len(taken))
}

func (r *Roster[S]) refreshAll(kind int, visit func(*Member[S])) {
	stale := &r.stale[kind]
	for _, m := range stale.some {
		m.stale[kind] = false
	}
	clear(stale.some)
	*stale = staleList[S]{some: stale.some[:0]}
	for e := r.order.Front(); e != nil; {
		m := e.Value.(*Member[S])
		e = e.Next() // The visit may remove m.
		visit(m)
	}
}

func (r *Roster[S]) setTime(m *Member[S], kind int, at time.Time) {
	switch entry := &m.times[kind]; {
	case at.Equal(entry.At()):
	case at.IsZero():
		r.agendas[kind].Remove(entry)
	default:
		r.agendas[kind].Set(entry, at)
	}
}

// Deadline returns the earliest of the services' deadlines, with or without housekeeping.
// It calls derive only for those that were touched or polled.
func (r *Roster[S]) Deadline(housekeeping bool, derive func(service S, housekeeping bool) time.Time) time.Time {
	kind := wakingDeadline
	if housekeeping {
		kind = anyDeadline
	}
	r.refresh(kind, func(m *Member[S]) { r.setTime(m, kind, derive(m.Service, housekeeping)) })
	return r.agendas[kind].Next()
}

// Poll polls the services that were touched, or all if one is due, and removes those that
// have finished. It returns the earliest time at which one wants to be polled again.
func (r *Roster[S]) Poll(now time.Time, poll func(service S) (next time.Time, finished bool)) time.Time {
	if deadline.Due(r.agendas[nextPoll].Next(), now) {
		r.TouchAll()
	}
	r.refresh(nextPoll, func(m *Member[S]) {
		next, finished := poll(m.Service)
		r.markStale(m, anyDeadline)
		r.markStale(m, wakingDeadline)
		r.setTime(m, nextPoll, next)
		if finished {
			r.remove(m)
		}
	})
	return r.agendas[nextPoll].Next()
}
