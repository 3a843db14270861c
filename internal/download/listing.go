package download

import (
	"iter"
	"maps"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
)

// State is where a file stands, as the host sees it.
type State string

// The states of a file. The mbms.FileState of the same names explain them.
const (
	StateScheduled State = "scheduled"
	StateUnwanted  State = "unwanted"
	StateReceiving State = "receiving"
	StateRepairing State = "repairing"
	StateVerifying State = "verifying"
	StateWhole     State = "whole"
	StateFailed    State = "failed"
	StateCancelled State = "cancelled"
)

// Info is how a set's latest file at a URI stands. The mbms.FileInfo explains its fields.
type Info struct {
	File                  File
	State                 State
	Wanted                bool
	AirBytes, RepairBytes int64
	RepairDue             time.Time
}

// URIs yields those that have an [Info], in no order.
func (s *Set) URIs() iter.Seq[string] { return maps.Keys(s.latest) }

// Info describes the latest file at a URI, if there is one.
func (s *Set) Info(uri string) (Info, bool) {
	f := s.latest[uri]
	if f == nil {
		return Info{}, false
	}
	info := Info{File: f.public(), State: s.stateOf(f), Wanted: s.forHost(f), AirBytes: f.airBytes, RepairBytes: f.repairBytes}
	if f.stage == repairing && !s.repair.Held() {
		info.RepairDue = s.repair.Due(f.repair)
	}
	return info, true
}

// Scheduled describes a file that only the schedule names, in a window that may be called off.
func (p *Peers) Scheduled(description fdt.File, window announce.Window, cancelled bool, wish func(fdt.File) bool) Info {
	info := Info{File: File{File: description}, State: StateUnwanted, Wanted: p.Wants(description, wish)}
	switch {
	case p.Catalog.Covers(&description, window):
		info.State = StateWhole
	case cancelled || p.Catalog.Declined(&description):
		info.State = StateCancelled
	case info.Wanted:
		info.State = StateScheduled
	}
	return info
}

func (s *Set) stateOf(f *file) State {
	switch {
	case f.stage == collecting:
		return StateReceiving
	case f.stage == repairing:
		return StateRepairing
	case f.stage.in(checking):
		return StateVerifying
	case f.stage.in(retriable):
		return StateFailed
	case s.isDelivered(f):
		return StateWhole
	case f.stage == abandoned || s.catalog().Declined(&f.object.File):
		return StateCancelled
	}
	return StateUnwanted
}

// isDelivered reports whether the host has a file that holds nothing, from this download
// or, if that was a repeat, from an earlier one.
func (s *Set) isDelivered(f *file) bool {
	return f.stage == whole || (f.stage == abandoned && s.catalog().Has(&f.object.File, f.id))
}
