package mobile

// The bindings have no arrays of objects, so each kind of list is a type.

func itemAt[T any](items []*T, index int32) (*T, error) {
	if index < 0 || int(index) >= len(items) {
		return nil, badArgument("index %d is outside a list of %d", index, len(items))
	}
	return items[index], nil
}

// ServiceList is a list of services.
type ServiceList struct{ items []*Service }

// Size returns the number of items.
func (l *ServiceList) Size() int32 { return int32(len(orZero(l).items)) }

// Get returns an item, counting from zero.
func (l *ServiceList) Get(index int32) (*Service, error) { return itemAt(orZero(l).items, index) }

// SessionList is a list of sessions.
type SessionList struct{ items []*Session }

// Size returns the number of items.
func (l *SessionList) Size() int32 { return int32(len(orZero(l).items)) }

// Get returns an item, counting from zero.
func (l *SessionList) Get(index int32) (*Session, error) { return itemAt(orZero(l).items, index) }

// ChannelList is a list of channels.
type ChannelList struct{ items []*Channel }

// Size returns the number of items.
func (l *ChannelList) Size() int32 { return int32(len(orZero(l).items)) }

// Get returns an item, counting from zero.
func (l *ChannelList) Get(index int32) (*Channel, error) { return itemAt(orZero(l).items, index) }

// MediaList is a list of media.
type MediaList struct{ items []*Media }

// Size returns the number of items.
func (l *MediaList) Size() int32 { return int32(len(orZero(l).items)) }

// Get returns an item, counting from zero.
func (l *MediaList) Get(index int32) (*Media, error) { return itemAt(orZero(l).items, index) }

// OccurrenceList is a list of occurrences.
type OccurrenceList struct{ items []*Occurrence }

// Size returns the number of items.
func (l *OccurrenceList) Size() int32 { return int32(len(orZero(l).items)) }

// Get returns an item, counting from zero.
func (l *OccurrenceList) Get(index int32) (*Occurrence, error) { return itemAt(orZero(l).items, index) }

// ProgressList is a list of unfinished files.
type ProgressList struct{ items []*Progress }

// Size returns the number of items.
func (l *ProgressList) Size() int32 { return int32(len(orZero(l).items)) }

// Get returns an item, counting from zero.
func (l *ProgressList) Get(index int32) (*Progress, error) { return itemAt(orZero(l).items, index) }
