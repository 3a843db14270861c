// Package roster keeps the services of a Client in order, and knows which of them a call
// can have changed. So a call that concerns one service, and the poll after it, cost the
// same however many others there are. It knows nothing of what a service is.
package roster

import (
	"cmp"
	"slices"
	"time"

	"github.com/go-mbms/mbms/internal/deadline"
)

// Roster is a list of services. The zero value is empty.
type Roster[S any] struct {
	// order has the members, oldest first, and nil where one was removed. Between polls,
	// at most half of it is nil.
	order []*Member[S]
	// gaps counts the nils in order.
	gaps int
	// index is nil until there have been more than fewMembers.
	index *index[S]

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
	// place is its index in the roster's order, while it is listed.
	place  int
	listed bool
	// stale says, for each kind of time, that it is in the roster's stale list.
	stale [kinds]bool
	// times has its entry in each agenda. One with the zero time is left out.
	times [kinds]deadline.Entry[struct{}]
}

// staleList is some members, or all of them. The list may have members that are removed.
type staleList[S any] struct {
	all  bool
	some []*Member[S]
}

// Add puts a service last, and touches it. One that is listed already keeps its place.
func (r *Roster[S]) Add(m *Member[S], id string) {
	if !m.listed {
		m.listed, m.place = true, len(r.order)
		r.order = append(r.order, m)
		r.index.add(m)
	}
	if r.index == nil && len(r.order) > fewMembers {
		r.index = newIndex(r.order)
	}
	r.Rename(m, id)
	r.Touch(m)
}

// Rename gives a service another ID.
func (r *Roster[S]) Rename(m *Member[S], id string) {
	if m.listed && m.id != id {
		r.index.remove(m)
		m.id = id
		r.index.add(m)
	}
}

func byPlace[S any](a, b *Member[S]) int { return cmp.Compare(a.place, b.place) }

func (r *Roster[S]) remove(m *Member[S]) {
	r.index.remove(m)
	for kind := range kinds {
		r.agendas[kind].Remove(&m.times[kind])
	}
	r.order[m.place] = nil
	r.gaps++
	m.listed = false
}

// closeGaps waits until most of the order is gaps, so that a removal takes constant time on average.
func (r *Roster[S]) closeGaps() {
	if 2*r.gaps <= len(r.order) {
		return
	}
	r.order = slices.DeleteFunc(r.order, func(m *Member[S]) bool { return m == nil })
	r.gaps = 0
	for i, m := range r.order {
		m.place = i
	}
}

// All yields the services, oldest first.
func (r *Roster[S]) All(yield func(S) bool) {
	for _, m := range r.order {
		if m != nil && !yield(m.Service) {
			return
		}
	}
}

// Touch says that a service may have changed, or may before the next poll.
func (r *Roster[S]) Touch(m *Member[S]) {
	for kind := range kinds {
		r.markStale(m, kind)
	}
}

func (r *Roster[S]) markStale(m *Member[S], kind int) {
	switch stale := &r.stale[kind]; {
	case stale.all || m.stale[kind] || !m.listed:
	case len(r.order) == 1: // Most devices have one service, and so need no list.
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

// takeStale returns the members whose time of a kind is stale, oldest first, and counts them as
// fresh. The result may have gaps, and members that are removed.
func (r *Roster[S]) takeStale(kind int) []*Member[S] {
	stale := r.stale[kind]
	r.stale[kind] = staleList[S]{}
	for _, m := range stale.some {
		m.stale[kind] = false
	}
	if stale.all {
		return r.order
	}
	if len(stale.some) > 1 {
		slices.SortFunc(stale.some, byPlace)
	}
	return stale.some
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
	for _, m := range r.takeStale(kind) {
		if m != nil && m.listed {
			r.setTime(m, kind, derive(m.Service, housekeeping))
		}
	}
	return r.agendas[kind].Next()
}

// Poll polls the services that were touched, or all if one is due, oldest first. It removes
// those that have finished, and returns the earliest time at which one wants to be polled again.
func (r *Roster[S]) Poll(now time.Time, poll func(service S) (next time.Time, finished bool)) time.Time {
	if deadline.Due(r.agendas[nextPoll].Next(), now) {
		r.TouchAll()
	}
	for _, m := range r.takeStale(nextPoll) {
		if m == nil || !m.listed {
			continue
		}
		next, finished := poll(m.Service)
		if finished {
			r.remove(m)
			continue
		}
		r.markStale(m, anyDeadline)
		r.markStale(m, wakingDeadline)
		r.setTime(m, nextPoll, next)
	}
	r.closeGaps()
	return r.agendas[nextPoll].Next()
}
