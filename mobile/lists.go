package mobile

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
)

// The bindings have no arrays of objects, so each kind of list is a type.

// list is what each type of list consists of.
type list[T any] struct {
	Fingerprint string
	items       []*T
}

func listOf[From, To any](items []From, f func(From) *To) list[To] {
	if len(items) == 0 {
		return list[To]{}
	}
	converted := convert(items, f)
	return list[To]{fingerprint(converted), converted}
}

// fingerprint stands for a value that is not exported. The bindings' equals and
// hashCode see exported fields only, and would take any two such values to be the same.
func fingerprint(value any) string {
	hash := sha256.New()
	json.NewEncoder(hash).Encode(value) // whatever a Client can save has a JSON form
	return hex.EncodeToString(hash.Sum(nil)[:16])
}

func itemAt[T any](items []*T, index int32) (*T, error) {
	if index < 0 || int(index) >= len(items) {
		return nil, badArgument("index %d is outside a list of %d", index, len(items))
	}
	return items[index], nil
}

// ServiceList is a list of services.
type ServiceList struct {
	// Fingerprint stands for the items, so that equals compares them.
	Fingerprint string
	items       []*Service
}

// Size returns the number of items.
func (l *ServiceList) Size() int32 { return int32(len(orZero(l).items)) }

// Get returns an item, counting from zero.
func (l *ServiceList) Get(index int32) (*Service, error) { return itemAt(orZero(l).items, index) }

// SessionList is a list of sessions.
type SessionList struct {
	// Fingerprint stands for the items, so that equals compares them.
	Fingerprint string
	items       []*Session
}

// Size returns the number of items.
func (l *SessionList) Size() int32 { return int32(len(orZero(l).items)) }

// Get returns an item, counting from zero.
func (l *SessionList) Get(index int32) (*Session, error) { return itemAt(orZero(l).items, index) }

// ChannelList is a list of channels.
type ChannelList struct {
	// Fingerprint stands for the items, so that equals compares them.
	Fingerprint string
	items       []*Channel
}

// Size returns the number of items.
func (l *ChannelList) Size() int32 { return int32(len(orZero(l).items)) }

// Get returns an item, counting from zero.
func (l *ChannelList) Get(index int32) (*Channel, error) { return itemAt(orZero(l).items, index) }

// MediaList is a list of media.
type MediaList struct {
	// Fingerprint stands for the items, so that equals compares them.
	Fingerprint string
	items       []*Media
}

// Size returns the number of items.
func (l *MediaList) Size() int32 { return int32(len(orZero(l).items)) }

// Get returns an item, counting from zero.
func (l *MediaList) Get(index int32) (*Media, error) { return itemAt(orZero(l).items, index) }

// OccurrenceList is a list of occurrences.
type OccurrenceList struct {
	// Fingerprint stands for the items, so that equals compares them.
	Fingerprint string
	items       []*Occurrence
}

// Size returns the number of items.
func (l *OccurrenceList) Size() int32 { return int32(len(orZero(l).items)) }

// Get returns an item, counting from zero.
func (l *OccurrenceList) Get(index int32) (*Occurrence, error) { return itemAt(orZero(l).items, index) }

// ProgressList is a list of unfinished files.
type ProgressList struct {
	// Fingerprint stands for the items, so that equals compares them.
	Fingerprint string
	items       []*Progress
}

// Size returns the number of items.
func (l *ProgressList) Size() int32 { return int32(len(orZero(l).items)) }

// Get returns an item, counting from zero.
func (l *ProgressList) Get(index int32) (*Progress, error) { return itemAt(orZero(l).items, index) }

// NameList is a list of a service's titles.
type NameList struct {
	// Fingerprint stands for the items, so that equals compares them.
	Fingerprint string
	items       []*Name
}

// Size returns the number of items.
func (l *NameList) Size() int32 { return int32(len(orZero(l).items)) }

// Get returns an item, counting from zero.
func (l *NameList) Get(index int32) (*Name, error) { return itemAt(orZero(l).items, index) }

// AppServiceList is a list of entry points for a player.
type AppServiceList struct {
	// Fingerprint stands for the items, so that equals compares them.
	Fingerprint string
	items       []*AppService
}

// Size returns the number of items.
func (l *AppServiceList) Size() int32 { return int32(len(orZero(l).items)) }

// Get returns an item, counting from zero.
func (l *AppServiceList) Get(index int32) (*AppService, error) { return itemAt(orZero(l).items, index) }

// FileList is a list of a service's files.
type FileList struct {
	// Fingerprint stands for the items, so that equals compares them.
	Fingerprint string
	items       []*FileEntry
}

// Size returns the number of items.
func (l *FileList) Size() int32 { return int32(len(orZero(l).items)) }

// Get returns an item, counting from zero.
func (l *FileList) Get(index int32) (*FileEntry, error) { return itemAt(orZero(l).items, index) }
