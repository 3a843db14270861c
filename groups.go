package mbms

import (
	"maps"
	"slices"

	"github.com/go-mbms/mbms/repair"
)

// group is the current files of one FDT group (7.2.6).
type group struct {
	members map[*file]struct{}
	asked   int // the members that the host wants
}

// joinGroups enters a file in the groups that its description names. It returns
// the files that are now wanted for its sake.
func (s *Session) joinGroups(f *file) (drawnIn []*file) {
	if slices.Equal(f.groups, f.object.File.Groups) {
		return nil
	}
	s.leaveGroups(f)
	if s.groups == nil {
		s.groups = make(map[string]*group)
	}
	f.groups = f.object.File.Groups
	for _, name := range f.groups {
		g := s.groups[name]
		if g == nil {
			g = &group{members: make(map[*file]struct{})}
			s.groups[name] = g
		}
		if f.asked {
			if g.asked++; g.asked == 1 {
				drawnIn = append(drawnIn, slices.SortedFunc(maps.Keys(g.members), byAge)...)
			}
		}
		g.members[f] = struct{}{}
	}
	return drawnIn
}

func (s *Session) leaveGroups(f *file) {
	for _, name := range f.groups {
		g := s.groups[name]
		if g == nil {
			continue // named twice
		}
		if delete(g.members, f); f.asked {
			g.asked--
		}
		if len(g.members) == 0 {
			delete(s.groups, name)
		}
	}
	f.groups = nil
}

// forHost reports whether the host wants the file, or another of its groups.
func (f *file) forHost() bool {
	return f.asked || slices.ContainsFunc(f.groups, func(name string) bool { return f.session.groups[name].asked > 0 })
}

// sets returns the size of each FDT instance and group that a file is in.
func (s *Session) sets(f *file) map[repair.Set]int {
	sets := make(map[repair.Set]int)
	if f.object.InstanceSize > 0 {
		sets[repair.Set{Instance: f.object.Instance}] = f.object.InstanceSize
	}
	for _, name := range f.groups {
		sets[repair.Set{Group: name}] = len(s.groups[name].members)
	}
	return sets
}
