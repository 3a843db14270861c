package roster

import "slices"

// fewMembers is how many are found sooner by a search than by a map. Most devices have no more.
const fewMembers = 8

// index finds the members of a long roster. A nil index ignores changes.
type index[S any] struct {
	byKey map[int64]S
	// byID has the members with each ID but the empty one, oldest first.
	byID map[string][]*Member[S]
}

func newIndex[S any](order []*Member[S]) *index[S] {
	x := &index[S]{byKey: make(map[int64]S), byID: make(map[string][]*Member[S])}
	for _, m := range order {
		if m != nil {
			x.add(m)
		}
	}
	return x
}

func (x *index[S]) add(m *Member[S]) {
	if x == nil {
		return
	}
	x.byKey[m.Key] = m.Service
	if m.id != "" {
		i, _ := slices.BinarySearchFunc(x.byID[m.id], m, byPlace)
		x.byID[m.id] = slices.Insert(x.byID[m.id], i, m)
	}
}

func (x *index[S]) remove(m *Member[S]) {
	if x == nil {
		return
	}
	delete(x.byKey, m.Key)
	if others := slices.DeleteFunc(x.byID[m.id], func(other *Member[S]) bool { return other == m }); len(others) > 0 {
		x.byID[m.id] = others
	} else {
		delete(x.byID, m.id)
	}
}

// WithKey returns the service with a key, or the zero value.
func (r *Roster[S]) WithKey(key int64) (none S) {
	if r.index != nil {
		return r.index.byKey[key]
	}
	for _, m := range r.order {
		if m != nil && m.Key == key {
			return m.Service
		}
	}
	return none
}

// mayHaveID returns a list that has every member with an ID, oldest first. It may also have
// others, and gaps.
func (r *Roster[S]) mayHaveID(id string) []*Member[S] {
	if r.index == nil || id == "" {
		return r.order
	}
	return r.index.byID[id]
}

// FirstWithID returns the oldest service that has an ID and matches, or the zero value.
func (r *Roster[S]) FirstWithID(id string, matches func(S) bool) (none S) {
	for _, m := range r.mayHaveID(id) {
		if m != nil && m.id == id && matches(m.Service) {
			return m.Service
		}
	}
	return none
}

// LastWithID returns the newest service with an ID, or the zero value. The empty ID has none.
func (r *Roster[S]) LastWithID(id string) (none S) {
	if id == "" {
		return none
	}
	for _, m := range slices.Backward(r.mayHaveID(id)) {
		if m != nil && m.id == id {
			return m.Service
		}
	}
	return none
}
