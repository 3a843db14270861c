package fdt

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/go-mbms/mbms/internal/deadline"
	"github.com/go-mbms/mbms/internal/serial"
)

// ErrExpired means that an instance had expired when it arrived (7.2.9).
var ErrExpired = errors.New("expired")

// State says how far the transmission of an object has come.
type State int

// The states of an object. In all but Sending, its transmission has ended.
const (
	Sending      State = iota
	Expired            // the last instance that describes it has expired, or its window ended
	Closed             // by its B flag, or its TOI was reused
	SessionEnded       // its session is complete (9.4.2)
	Superseded         // there is a newer version of the file
)

// Object is one version of a file in a [Table], which keeps its fields.
type Object struct {
	File File `json:"file"`
	// Instance is the ID of the latest instance that describes the object, and
	// InstanceSize the number of files in it.
	Instance     uint32 `json:"instance"`
	InstanceSize int    `json:"instanceSize"`
	// Expires is the latest expiry of those instances. Zero means never.
	Expires time.Time `json:"expires,omitzero"`
	// Lapsed says that Expires has passed, so packets no longer count (7.2.9).
	Lapsed bool  `json:"lapsed,omitzero"`
	State  State `json:"state,omitzero"`

	// Value is for the table's owner.
	Value any `json:"-"`
}

// Table follows the files of one session across its FDT instances, by the
// rules of 9.3.2. Its methods return the objects that they changed, and the
// owner acts on their state. The zero value is empty.
type Table struct {
	byTOI    map[uint64]*Object
	byURI    map[string]*Object
	sending  map[*Object]struct{}
	expiries deadline.Queue[*Object]
}

// Describe applies an instance, whose ID comes from EXT_FDT. It returns the
// objects that the instance describes, each after any that it displaces. An
// instance that has expired changes nothing, and gives [ErrExpired].
func (t *Table) Describe(now time.Time, id uint32, instance *Instance) ([]*Object, error) {
	if deadline.Due(instance.Expires, now) {
		return nil, fmt.Errorf("FDT instance %d %w at %s, %s before it arrived", id, ErrExpired,
			instance.Expires.UTC().Format(time.RFC3339), now.Sub(instance.Expires).Round(time.Second))
	}
	// An instance may list several versions of a file. TOIs rise, and wrap.
	newest := make(map[string]uint64, len(instance.Files))
	for i := range instance.Files {
		file := &instance.Files[i]
		if toi, listed := newest[file.URI]; !listed || serial.TOIFollows(file.TOI, toi) {
			newest[file.URI] = file.TOI
		}
	}
	changed := make([]*Object, 0, len(instance.Files))
	for i := range instance.Files {
		entry := Object{
			File: instance.Files[i], Instance: id % serial.InstanceIDs,
			InstanceSize: len(instance.Files) + len(instance.Refused), Expires: instance.Expires,
		}
		changed = t.describe(now, changed, &entry, entry.File.TOI != newest[entry.File.URI])
	}
	return changed, nil
}

func (t *Table) describe(now time.Time, changed []*Object, entry *Object, outdated bool) []*Object {
	known, current := t.byTOI[entry.File.TOI], t.byURI[entry.File.URI]
	// An object with no TOI comes from no instance, and so has no ID to compare.
	behind := current != nil && current.File.TOI != 0 && isNewer(current.Instance, entry.Instance)
	if behind && current != known && !current.lapsedBy(now) {
		outdated = true
	}
	if known != nil && sameObject(&known.File, &entry.File) {
		// A carousel's repeat of an old instance brings no old version back.
		news := known.lapsedBy(now) || isNewer(entry.Instance, known.Instance) || (current != nil && current != known && !behind)
		if revived := known.State == Superseded && !outdated && news; !revived {
			t.extend(now, known, entry)
			return append(changed, known)
		}
	}
	if known != nil {
		// Its packets can no longer be told from the new object's.
		delete(t.byTOI, known.File.TOI)
		t.expiries.Remove(known)
		known.Lapsed = true
		if known.State == Sending {
			t.setState(known, Closed)
		}
		if known != current || outdated {
			changed = append(changed, known)
		}
	}
	object := new(*entry)
	if outdated {
		object.State = Superseded
	} else if current != nil {
		t.setState(current, Superseded)
		changed = append(changed, current)
	}
	t.Insert(object)
	return append(changed, object)
}

// lapsedBy does not wait for [Table.Expire] to have been called.
func (o *Object) lapsedBy(now time.Time) bool { return o.Lapsed || deadline.Due(o.Expires, now) }

// extend applies one more description of a known object.
func (t *Table) extend(now time.Time, object, entry *Object) {
	lastsLonger := !object.Expires.IsZero() && (entry.Expires.IsZero() || entry.Expires.After(object.Expires))
	newer := object.lapsedBy(now) || isNewer(entry.Instance, object.Instance)
	if newer || entry.Instance == object.Instance {
		object.Instance, object.InstanceSize = entry.Instance, entry.InstanceSize
		object.File = merge(object.File, entry.File)
	} else {
		object.File = merge(entry.File, object.File)
	}
	if lastsLonger || object.Lapsed {
		object.Expires, object.Lapsed = entry.Expires, false
		t.watch(object)
	}
	// More packets may come, so the earlier end is forgotten. A B flag stands.
	if (object.State == Expired || object.State == SessionEnded) && (newer || lastsLonger) {
		t.setState(object, Sending)
	}
}

func sameObject(a, b *File) bool {
	_, ok := a.Complement(b)
	return ok
}

func isNewer(a, b uint32) bool { return serial.InstancesAhead(a, b) > 0 }

func (t *Table) setState(object *Object, state State) {
	object.State = state
	if state == Sending {
		t.sending[object] = struct{}{}
	} else {
		delete(t.sending, object)
	}
}

func (t *Table) watch(object *Object) {
	if object.Expires.IsZero() || object.Lapsed {
		t.expiries.Remove(object)
	} else {
		t.expiries.Set(object, object.Expires)
	}
}

// Insert adds an object as it is: one that was saved, or one that no instance
// describes, which has no TOI. Insert saved objects oldest first.
func (t *Table) Insert(object *Object) {
	if t.byTOI == nil {
		t.byTOI, t.byURI, t.sending = make(map[uint64]*Object), make(map[string]*Object), make(map[*Object]struct{})
	}
	if object.File.TOI != 0 {
		t.byTOI[object.File.TOI] = object
	}
	if object.State != Superseded {
		t.byURI[object.File.URI] = object
	}
	t.setState(object, object.State)
	t.watch(object)
}

// Forget removes an object that the owner has finished with.
func (t *Table) Forget(object *Object) {
	if t.byTOI[object.File.TOI] == object {
		delete(t.byTOI, object.File.TOI)
	}
	if t.byURI[object.File.URI] == object {
		delete(t.byURI, object.File.URI)
	}
	delete(t.sending, object)
	t.expiries.Remove(object)
}

// ByTOI returns the object that a TOI last stood for, or nil.
func (t *Table) ByTOI(toi uint64) *Object { return t.byTOI[toi] }

// ByURI returns the newest version of a file, or nil.
func (t *Table) ByURI(uri string) *Object { return t.byURI[uri] }

// Close ends an object's transmission for good, for its B flag. It reports whether
// the object was still being sent.
func (t *Table) Close(object *Object) bool { return t.end(object, Closed) }

// EndWindow is like [Table.Close], for the end that a file schedule gives. A later
// instance starts the transmission again.
func (t *Table) EndWindow(object *Object) bool { return t.end(object, Expired) }

func (t *Table) end(object *Object, state State) bool {
	if object.State != Sending {
		return false
	}
	t.setState(object, state)
	return true
}

// EndSession ends every transmission, and returns those objects in order of TOI.
func (t *Table) EndSession() []*Object {
	ended := slices.SortedFunc(maps.Keys(t.sending), func(a, b *Object) int {
		return cmp.Or(cmp.Compare(a.File.TOI, b.File.TOI), cmp.Compare(a.File.URI, b.File.URI))
	})
	for _, object := range ended {
		t.setState(object, SessionEnded)
	}
	return ended
}

// NextExpiry returns when to call [Table.Expire], or the zero time.
func (t *Table) NextExpiry() time.Time { return t.expiries.Next() }

// Expire returns the objects whose last instance has expired by now.
func (t *Table) Expire(now time.Time) (lapsed []*Object) {
	for {
		object, _, ok := t.expiries.Pop(now)
		if !ok {
			return lapsed
		}
		object.Lapsed = true
		if object.State == Sending {
			t.setState(object, Expired)
		}
		lapsed = append(lapsed, object)
	}
}
