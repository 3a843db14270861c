package catalog

import "slices"

// maxGroups bounds the names of groups that are remembered.
const maxGroups = 256

// groups has the FDT groups of which the device has had a file. A group spans every
// instance of a session (7.2.6), so it outlasts what the session knows of its members.
type groups struct {
	// Names is sorted.
	Names []string `json:"names,omitzero"`
	// Overflowed says that there were more, so that any group may be among them.
	Overflowed bool `json:"overflowed,omitzero"`
}

// NoteGroups records that a request for one of these groups would bring a file that
// the device has, or no longer lists.
func (c *Catalog) NoteGroups(names []string) {
	for _, name := range names {
		i, found := slices.BinarySearch(c.groups.Names, name)
		if !found && len(c.groups.Names) < maxGroups {
			c.groups.Names = slices.Insert(c.groups.Names, i, name)
		} else if !found {
			c.groups.Overflowed = true
		}
	}
}

// HasNoneOf reports whether the device is known to have had no file of a group.
func (c *Catalog) HasNoneOf(group string) bool {
	_, found := slices.BinarySearch(c.groups.Names, group)
	return !found && !c.groups.Overflowed
}
