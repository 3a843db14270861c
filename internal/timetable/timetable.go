// Package timetable says which announced window a moment belongs to. It follows a
// service's schedule (11.2A) and the times in its SDPs, and knows nothing of symbols.
//
// A [Timetable] gives the ends of files' windows and of occurrences in order. Its cursor is
// the time up to which it has done so. It remembers the latest ends, so that a clock which
// is set back does not bring them round again.
//
// A [Position] is one session's place in a Timetable. A [Follower] turns the ends into
// fetches of what the sessions missed.
package timetable

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/digest"
)

// Horizon is how long ago a scheduled transmission may have ended, for a device that
// missed it to fetch its files.
const Horizon = 7 * 24 * time.Hour

// Timetable is a service's place in its schedule. The zero value has no schedule,
// and does not follow one.
type Timetable struct {
	schedule *announce.Schedule
	// listed has the schedule's file entries, by URI.
	listed map[string][]*announce.ScheduledFile
	// cancelled has the key of every occurrence that an override calls off.
	cancelled map[int64]bool

	// following says that ends are acted on. Otherwise nextEnd is zero.
	following bool
	state     Saved
	// fileEnds has the ends of file windows after the cursor, in order.
	fileEnds []End
	// nextEnd is the first end after the cursor, of a file or an occurrence.
	nextEnd time.Time
	// isNew holds from BeginAt until the next Due, which is in the same call.
	isNew bool
	// earliest is Horizon before the time of the present call. Older occurrences are skipped,
	// so that a leap of years is cheap.
	earliest time.Time
}

// Key names an occurrence across updates of the schedule: by its index, with a positive
// number, or else by its start, with a negative one. Zero stands for none.
func Key(o *announce.Occurrence) int64 {
	switch {
	case o == nil:
		return 0
	case o.HasIndex:
		return int64(o.Index%math.MaxInt64) + 1
	}
	return -1 - max(o.Start.Unix(), 0)
}

// Set puts a schedule in force, which may be nil. Call [Timetable.CatchUp] or
// [Timetable.Restore] next.
func (t *Timetable) Set(schedule *announce.Schedule) {
	t.schedule = schedule
	if schedule == nil {
		t.listed, t.cancelled = nil, nil
		return
	}
	t.listed = make(map[string][]*announce.ScheduledFile)
	t.cancelled = make(map[int64]bool)
	for i := range schedule.Files {
		uri := schedule.Files[i].URI
		t.listed[uri] = append(t.listed[uri], &schedule.Files[i])
	}
	// An index counts even if its session has left the schedule (11.2A.1.1, L.2.8).
	for _, override := range schedule.Overrides {
		key := Key(&announce.Occurrence{HasIndex: true, Index: override.Index})
		if override.Cancelled {
			t.cancelled[key] = true
		} else {
			delete(t.cancelled, key)
		}
	}
}

// sessionsOf returns the part of a schedule that concerns one SDP, or nil if none does.
func sessionsOf(schedule *announce.Schedule, sdpURI string) *announce.Schedule {
	if schedule == nil {
		return nil
	}
	sessions := slices.DeleteFunc(slices.Clone(schedule.Sessions), func(session announce.ScheduledSession) bool {
		return !announce.Occurrence{SDPURI: session.SDPURI}.Covers(announce.Channel{SDPURI: sdpURI})
	})
	if len(sessions) == 0 {
		return nil
	}
	return &announce.Schedule{Sessions: sessions, Overrides: schedule.Overrides}
}

// nextOccurrence returns the one that is under way or comes next, or nil.
func (t *Timetable) nextOccurrence(now time.Time, schedule *announce.Schedule) *announce.Occurrence {
	if schedule == nil {
		return nil
	}
	if now.Before(t.earliest) {
		now = t.earliest
	}
	for o := range schedule.Occurrences(now) {
		if !t.hasEnded(&o) {
			return &o
		}
	}
	return nil
}

// MayAskFor reports whether the schedule may yet name a file that was current at a
// time: it lists the file, or has FDTs to fetch that go back as far.
func (t *Timetable) MayAskFor(now time.Time, uri string, at time.Time) bool {
	hasFDT := func(session announce.ScheduledSession) bool { return session.FDTInstanceURI != "" }
	return t.listed[uri] != nil || (t.schedule != nil && now.Sub(at) <= Horizon && slices.ContainsFunc(t.schedule.Sessions, hasFDT))
}

// Cancelled reports whether the occurrence with a key is called off (11.2A.1.2).
func (t *Timetable) Cancelled(occurrence int64) bool { return t.cancelled[occurrence] }

// Cancels reports whether a file is called off, by itself or with an occurrence.
func (t *Timetable) Cancels(occurrence int64, file *fdt.File) bool {
	return t.cancelled[occurrence] || slices.ContainsFunc(t.listed[file.URI], func(listed *announce.ScheduledFile) bool {
		return listed.Cancelled && digest.Agree(listed.MD5, file.MD5)
	})
}

// cancellations returns the keys of the occurrences, and the files, that are called off.
func (t *Timetable) cancellations() (occurrences []int64, files []announce.ScheduledFile) {
	if t.schedule == nil {
		return nil, nil
	}
	for _, listed := range t.schedule.Files {
		if listed.Cancelled {
			files = append(files, listed)
		}
	}
	return slices.Sorted(maps.Keys(t.cancelled)), files
}
