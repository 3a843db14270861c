package broadcast

import (
	"maps"
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/deadline"
	"github.com/go-mbms/mbms/internal/journal"
)

// Downloads are the files that a repair session may complete.
type Downloads interface {
	// ReceiveRepair takes symbols of a file, as the repair session describes it.
	ReceiveRepair(now time.Time, sent *fdt.File, sbn, esi int, payload []byte) error
}

// Feed is the receiver of a channel that carries repair data. That has TOIs of its
// own, so a Feed keeps each description for as long as its packets count. Set every
// exported field.
type Feed struct {
	// Repairs is the ID of the session that has the Downloads.
	Repairs   int64
	Downloads Downloads
	// Forget removes an object from the channel.
	Forget func(*fdt.Object)
	// NewID numbers the objects, so that they are saved oldest first.
	NewID func() int64
	// MaxObjects bounds the descriptions that are kept.
	MaxObjects int
	Warn       func(now time.Time, err error)

	// ids and objects are each other's inverse.
	ids     map[*fdt.Object]int64
	objects map[int64]*fdt.Object
	changes journal.Tracker[int64]
	// described has the same objects as ids, by when each was last described.
	described deadline.Queue[*fdt.Object]
}

// Described keeps the objects that packets can still belong to.
func (f *Feed) Described(now time.Time, _ int64, objects []*fdt.Object, refused []*fdt.ValueError) {
	for _, object := range objects {
		id, kept := f.ids[object]
		if !kept && object.Value != nil {
			continue // It has been forgotten, to make room for an earlier entry.
		}
		if !kept {
			id = f.NewID()
		}
		f.Keep(now, id, object)
	}
	for _, entry := range refused {
		f.Warn(now, entry)
	}
}

// Keep remembers an object, unless its description has lapsed.
func (f *Feed) Keep(now time.Time, id int64, object *fdt.Object) {
	if f.ids == nil {
		f.ids = make(map[*fdt.Object]int64)
		f.objects = make(map[int64]*fdt.Object)
	}
	object.Value = f
	f.ids[object], f.objects[id] = id, object
	f.changes.Touch(id)
	f.described.Set(object, now)
	if object.Lapsed {
		f.Lapsed(now, object)
	} else if len(f.ids) > f.MaxObjects {
		oldest, _, _ := f.described.Pop(deadline.EndOfTime)
		f.Lapsed(now, oldest)
	}
}

// SaveTo has put save each object that may have changed.
func (f *Feed) SaveTo(at *journal.Node, put func(at *journal.Node, id int64, object *fdt.Object)) {
	f.changes.Save(at, maps.Keys(f.objects), func(id int64, at *journal.Node) {
		if object := f.objects[id]; object != nil {
			put(at, id, object)
		}
	})
}

// Empty reports whether no description is in force.
func (f *Feed) Empty() bool { return len(f.ids) == 0 }

// Lapsed forgets an object.
func (f *Feed) Lapsed(_ time.Time, object *fdt.Object) {
	f.changes.Touch(f.ids[object])
	delete(f.objects, f.ids[object])
	delete(f.ids, object)
	f.described.Remove(object)
	f.Forget(object)
}

// Left forgets every object.
func (f *Feed) Left(now time.Time) {
	for object := range f.ids {
		f.Lapsed(now, object)
	}
}

// Receive passes symbols on.
func (f *Feed) Receive(now time.Time, object *fdt.Object, sbn, esi int, payload []byte) error {
	return f.Downloads.ReceiveRepair(now, &object.File, sbn, esi, payload)
}

// LacksLayout reports whether the description leaves the layout to EXT_FTI.
func (f *Feed) LacksLayout(object *fdt.Object) bool {
	_, err := object.File.Layout()
	return err != nil
}

// Wants takes every symbol, since the repair session may cut a file differently.
func (f *Feed) Wants(*fdt.Object, int, int) bool { return true }

// AwaitsExpiry is always true, since the last expiry ends the repair session.
func (f *Feed) AwaitsExpiry() bool { return true }

// Collecting is always false: no repair follows the end of one of these objects.
func (f *Feed) Collecting(*fdt.Object) bool { return false }

// AwaitsRepair is always false, for the same reason.
func (f *Feed) AwaitsRepair(*fdt.Object) bool { return false }

// Ended only has the object saved, for the same reason.
func (f *Feed) Ended(_ time.Time, object *fdt.Object) { f.changes.Touch(f.ids[object]) }

// LayoutFound only has the object saved, since the layout is read with each symbol.
func (f *Feed) LayoutFound(_ time.Time, object *fdt.Object) { f.changes.Touch(f.ids[object]) }
