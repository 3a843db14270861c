package download

import (
	"maps"
	"slices"
)

// groups has the FDT groups of a session, by name (7.2.6). None is empty.
type groups map[string]*group

// group has the current version of each file in it.
type group struct {
	members map[*file]struct{}
	// asked counts the members that the host wants.
	asked int
}

// join enters a file in the groups that its description names. It returns the files
// that are now wanted for its sake.
func (all groups) join(f *file) (drawnIn []*file) {
	if slices.Equal(f.groups, f.object.File.Groups) {
		return nil
	}
	all.leave(f)
	f.groups = f.object.File.Groups
	for _, name := range f.groups {
		g := all[name]
		if g == nil {
			g = &group{members: make(map[*file]struct{})}
			all[name] = g
		}
		if f.asked && g.asked == 0 {
			drawnIn = append(drawnIn, slices.SortedFunc(maps.Keys(g.members), byAge)...)
		}
		if f.asked {
			g.asked++
		}
		g.members[f] = struct{}{}
	}
	return drawnIn
}

func (all groups) leave(f *file) {
	for _, name := range f.groups {
		g := all[name]
		if g == nil {
			continue // The description names it twice.
		}
		delete(g.members, f)
		if f.asked {
			g.asked--
		}
		if len(g.members) == 0 {
			delete(all, name)
		}
	}
	f.groups = nil
}

// setAsked changes whether the host wants a file. It returns the members of the groups
// that are wanted, or no longer wanted, as a result.
func (all groups) setAsked(f *file, asked bool) (affected []*file) {
	if f.asked == asked {
		return nil
	}
	all.leave(f)
	f.asked = asked
	affected = all.join(f)
	for _, name := range f.groups {
		if g := all[name]; g.asked == 0 {
			affected = append(affected, slices.SortedFunc(maps.Keys(g.members), byAge)...)
		}
	}
	return affected
}

// wanted reports whether the host wants a member of one of the file's groups.
func (all groups) wanted(f *file) bool {
	return slices.ContainsFunc(f.groups, func(name string) bool { return all[name].asked > 0 })
}

func (all groups) size(name string) int { return len(all[name].members) }
