package consumption

import (
	"errors"
	"fmt"
	"slices"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/internal/post"
)

// maxSAIs is the length of the longest list that the schema allows (9.5.4).
const maxSAIs = 64

// Location is where the device is. What the host does not know stays zero.
type Location struct {
	// MBMSCell is the cell whose broadcast is received. It is reported on broadcast.
	MBMSCell Cell
	// ServingCells has the primary cell first. That one is reported on unicast,
	// since the schema has room for no more.
	ServingCells []Cell
	// SIB15 is nil if the cell does not broadcast SIB 15.
	SIB15 *SIB15
}

// Cell identifies a cell, in the text forms of 8.4.2.8.
type Cell struct {
	// CGI is the MCC, the MNC, and the LAC and CI as four hex digits each.
	CGI string
	// ECGI is the MCC, the MNC, and the ECI as seven hex digits.
	ECGI string
}

// SIB15 holds the MBMS service area identities that a cell broadcasts.
type SIB15 struct {
	// IntraFrequency is mbms-SAI-IntraFreq-r11.
	IntraFrequency []uint32
	// InterFrequency has a list for each entry of mbms-SAI-InterFreqList-r11.
	InterFrequency [][]uint32
	// Neighbours marks the SAIs that belong only to intra-frequency neighbour
	// cells. They stay out of the intersection with the service's areas (9.4A.5).
	Neighbours []uint32
}

// position is a Location in the form that is kept and saved.
type position struct {
	MBMSCell    cell       `json:"mbmsCell,omitzero"`
	PrimaryCell cell       `json:"primaryCell,omitzero"`
	Intra       []uint32   `json:"intra,omitempty"`
	Inter       [][]uint32 `json:"inter,omitempty"`
	Neighbours  []uint32   `json:"neighbours,omitempty"`
}

type cell struct {
	CGI  string `json:"cgi,omitempty"`
	ECGI string `json:"ecgi,omitempty"`
}

func (c cell) check() error {
	return errors.Join(post.CheckText("CGI", c.CGI), post.CheckText("ECGI", c.ECGI))
}

// newPosition sorts every list, so that a mere change of order is not a move.
func newPosition(l Location) position {
	p := position{MBMSCell: cell(l.MBMSCell)}
	if len(l.ServingCells) > 0 {
		p.PrimaryCell = cell(l.ServingCells[0])
	}
	if l.SIB15 == nil {
		return p
	}
	p.Intra = sortedSet(l.SIB15.IntraFrequency)
	p.Neighbours = sortedSet(l.SIB15.Neighbours)
	for _, list := range l.SIB15.InterFrequency {
		if len(list) > 0 {
			p.Inter = append(p.Inter, sortedSet(list))
		}
	}
	slices.SortFunc(p.Inter, slices.Compare)
	return p
}

// reportedLocation is the location that one report gives. The zero value gives none.
type reportedLocation struct {
	Cell         cell       `json:"cell,omitzero"`
	Intra        []uint32   `json:"intra,omitempty"`
	Inter        [][]uint32 `json:"inter,omitempty"`
	Intersection []uint32   `json:"intersection,omitempty"`
}

func (p reportedLocation) equal(q reportedLocation) bool {
	return p.Cell == q.Cell && slices.Equal(p.Intra, q.Intra) &&
		slices.EqualFunc(p.Inter, q.Inter, slices.Equal) && slices.Equal(p.Intersection, q.Intersection)
}

func (p reportedLocation) check() error {
	for _, list := range append([][]uint32{p.Intra, p.Intersection}, p.Inter...) {
		if len(list) > maxSAIs {
			return fmt.Errorf("a list of %d SAIs is more than a report can hold", len(list))
		}
	}
	return p.Cell.check()
}

// toReport returns the location to report on a bearer. It is not allowed to report
// at all if SAIs are asked for and none matches the service's areas (9.4A.2).
func (p position) toReport(kind adpd.LocationType, on Bearer, areas []uint32) (_ reportedLocation, allowed bool) {
	current := p.MBMSCell
	if on == Unicast {
		current = p.PrimaryCell
	}
	switch kind {
	case adpd.CGI:
		return reportedLocation{Cell: cell{CGI: current.CGI}}, true
	case adpd.ECGI:
		return reportedLocation{Cell: cell{ECGI: current.ECGI}}, true
	case adpd.SAI:
		return p.serviceAreas(areas)
	}
	return reportedLocation{}, true
}

// serviceAreas builds the three kinds of list in 9.4A.5.
func (p position) serviceAreas(areas []uint32) (_ reportedLocation, matches bool) {
	matching, _ := partition(sortedSet(append(slices.Concat(p.Inter...), p.Intra...)), areas)
	if len(matching) == 0 {
		return reportedLocation{}, false
	}
	_, own := partition(matching, p.Neighbours)
	lists := reportedLocation{Intra: fitSchema(p.Intra, areas), Intersection: fitSchema(own, areas)}
	for _, list := range p.Inter {
		lists.Inter = append(lists.Inter, fitSchema(list, areas))
	}
	return lists, true
}

// fitSchema shortens a list to maxSAIs, and keeps the service's areas before others.
func fitSchema(list, areas []uint32) []uint32 {
	if len(list) <= maxSAIs {
		return list
	}
	matching, others := partition(list, areas)
	return append(matching, others...)[:maxSAIs]
}

// partition splits a list into the members of a sorted set and the rest.
func partition(list, set []uint32) (inside, outside []uint32) {
	for _, sai := range list {
		if _, found := slices.BinarySearch(set, sai); found {
			inside = append(inside, sai)
		} else {
			outside = append(outside, sai)
		}
	}
	return inside, outside
}

func sortedSet(list []uint32) []uint32 {
	set := append([]uint32(nil), list...)
	slices.Sort(set)
	return slices.Compact(set)
}
