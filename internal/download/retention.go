package download

import (
	"cmp"
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/deadline"
)

// outageNotice is how long a closed service keeps a file whose server was out of reach.
// That is time for the system to report an outage, if one was the cause.
const outageNotice = 5 * time.Second

// retention bounds what a set remembers of the files that await no outcome.
type retention struct {
	// finished has the files that hold nothing, by when each was last described. They
	// are kept only so that their packets and descriptions are known.
	finished deadline.Queue[*file]
	// failed has the files that only a retry can complete, by when they are forgotten.
	// One that the air may still complete is not among them.
	failed deadline.Queue[*file]
	// closed says that the service is closed, so that the host can retry nothing.
	closed bool
	// pausedAt is when unicast went down, or zero while it is up. KeepFailed does not
	// run in between, so those times are as if it were still that time.
	pausedAt time.Time
}

// Lapsed forgets a file that no packet can bring any more, unless it is still of use.
func (s *Set) Lapsed(now time.Time, object *fdt.Object) { s.retire(now, fileOf(object)) }

// Left is [Set.Lapsed] for every file, since the channel has been left.
func (s *Set) Left(now time.Time) {
	for _, f := range s.oldestFirst() {
		s.config.Channel.Lapse(f.object)
		s.retire(now, f)
	}
}

// Close says that neither the host nor a carousel will retry a file from now on.
func (s *Set) Close() { s.retention.closed = true }

// retire decides how long a file that awaits no outcome stays known.
func (s *Set) retire(now time.Time, f *file) {
	if f.stage.in(active) || !s.has(f) {
		return
	}
	mayBeRetried := f.stage.in(retriable) && !f.isSuperseded() && (!s.retention.closed || (f.stage == failed && f.awaitsServer))
	if f.object.Lapsed && !mayBeRetried {
		s.forget(now, f)
		return
	}
	if f.object.Lapsed {
		s.keep(f, deadline.Earliest(s.retention.failed.Of(f), cmp.Or(s.retention.pausedAt, now).Add(s.keepFailed())))
	}
	if f.stage.in(unfinished) {
		return
	}
	s.retention.finished.Set(f, now)
	if s.retention.finished.Len() > s.config.Limits.MaxFiles {
		oldest, _, _ := s.retention.finished.Pop(deadline.EndOfTime)
		s.forget(now, oldest)
	}
}

func (s *Set) keepFailed() time.Duration {
	if s.retention.closed {
		return min(s.config.Limits.KeepFailed, outageNotice)
	}
	return s.config.Limits.KeepFailed
}

// retain takes a file off the lists of those that are to be forgotten.
func (s *Set) retain(f *file) {
	s.retention.finished.Remove(f)
	s.keep(f, time.Time{})
}

// keep sets when a failed file is forgotten. The zero time means not by itself.
func (s *Set) keep(f *file, until time.Time) { s.retention.failed.Set(f, until) }

// KeepsUntil returns when to call [Set.ForgetFailed], or the zero time. That is mere
// housekeeping, which wakes no host, unless a closed service waits for it to finish.
func (s *Set) KeepsUntil(housekeeping bool) time.Time {
	if !s.retention.pausedAt.IsZero() || (!housekeeping && !s.retention.closed) {
		return time.Time{}
	}
	return s.retention.failed.Next()
}

// ForgetFailed forgets the failed files that have been kept long enough.
func (s *Set) ForgetFailed(now time.Time) {
	for deadline.Due(s.KeepsUntil(true), now) {
		f, _, _ := s.retention.failed.Pop(now)
		s.forget(now, f)
	}
}

// FollowUnicast stops KeepFailed while unicast is down, since no retry could succeed.
func (s *Set) FollowUnicast(now time.Time, up bool) {
	switch pausedAt := s.retention.pausedAt; {
	case !up && pausedAt.IsZero():
		s.retention.pausedAt = now
	case up && !pausedAt.IsZero():
		s.retention.pausedAt = time.Time{}
		s.keepLonger(now.Sub(pausedAt))
	}
}

// PausedAt returns when unicast went down, or the zero time. To restore it, pass it to
// [Set.FollowUnicast].
func (s *Set) PausedAt() time.Time { return s.retention.pausedAt }

// Shift keeps the files as old as they were, when the clock is set by a step.
func (s *Set) Shift(step time.Duration) {
	if !s.retention.pausedAt.IsZero() {
		s.retention.pausedAt = s.retention.pausedAt.Add(step)
	}
	for _, f := range s.oldestFirst() {
		f.since, f.current = f.since.Add(step), f.current.Add(step)
	}
	s.retention.finished.Shift(step)
	s.keepLonger(step)
}

// AddTimeOff is for a device that has just learnt how long it was off before it booted. The
// times that it has noted since were too early by that much. KeepFailed does not count the time off.
func (s *Set) AddTimeOff(booted time.Time, off time.Duration) {
	for _, f := range s.oldestFirst() {
		if !f.isUnheard() {
			deadline.ShiftSince(booted, off, &f.since, &f.current)
		}
	}
	deadline.ShiftSince(booted, off, &s.retention.pausedAt)
	s.keepLonger(off)
}

func (s *Set) keepLonger(by time.Duration) {
	s.retention.failed.Shift(by)
	s.changes.TouchAll()
}

func (s *Set) forget(now time.Time, f *file) {
	if f.stage == failed {
		s.repair.Remove(f.repair)
		f.hasBytes = true // The host may have set room aside.
		s.discard(now, f)
	}
	s.move(now, f, onAbandon)
	f.repair, f.content = nil, nil
	if !f.isSuperseded() {
		s.catalog().NoteGroups(f.groups)
	}
	s.unlist(f)
	s.retain(f)
	s.config.Channel.Forget(f.object)
	delete(s.files, f.id)
}
