package repair

import (
	"cmp"
	"maps"
	"slices"
)

// missedSets returns a request for each FDT instance or group whose files are
// all among these, and all missed entirely. The files stay in the queue behind
// it, which is the fall-back of 9.3.7.1.
func (p *Procedure) missedSets(files []*File) (requests []*File) {
	if p.settings.ServiceID == "" || len(files) < 2 {
		return nil
	}
	members := make(map[Set][]*File)
	for _, file := range files {
		// Byte-range servers come first (9.3.5.2), and know nothing of sets.
		if file.isFile() && file.holdsNothing() && !file.Suspect && file.Attempt.Server == "" &&
			len(file.Description.Alternates[0])+len(file.Description.Alternates[1]) == 0 {
			p.refreshSets(file)
			for set := range file.Sets {
				members[set] = append(members[set], file)
			}
		}
	}
	largestFirst := func(a, b Set) int {
		return cmp.Or(len(members[b])-len(members[a]), cmp.Compare(a.Group, b.Group), cmp.Compare(a.Instance, b.Instance))
	}
	covered := make(map[*File]bool)
	for _, set := range slices.SortedFunc(maps.Keys(members), largestFirst) {
		missed := members[set]
		if len(missed) < 2 || slices.ContainsFunc(missed, func(f *File) bool { return covered[f] || f.Sets[set] != len(missed) }) {
			continue
		}
		for _, file := range missed {
			covered[file] = true
		}
		requests = append(requests, &File{fdtOrSet: &fdtOrSet{Set: &set, members: missed}})
	}
	return requests
}

// isStillMissed reports whether a set has the same files as when it was queued, and whether
// they are all still wanted, and still hold nothing.
func (p *Procedure) isStillMissed(set *fdtOrSet) bool {
	if slices.ContainsFunc(set.members, func(f *File) bool { return f.phase != queued || !f.holdsNothing() }) {
		return false
	}
	first := set.members[0]
	p.refreshSets(first)
	return first.Sets[*set.Set] == len(set.members)
}

func (p *Procedure) refreshSets(file *File) {
	if p.hooks.Sets != nil {
		file.Sets = p.hooks.Sets(file)
	}
}
