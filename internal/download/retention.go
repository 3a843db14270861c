package download

import (
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/deadline"
)

// retention bounds what a set remembers of the files that await no outcome.
type retention struct {
	// finished has the files that hold nothing, by when each was last described. They
	// are kept only so that their packets and descriptions are known.
	finished deadline.Queue[*file]
	// failed has the files that only a retry can complete, by their keepUntil.
	failed deadline.Queue[*file]
	// closed says that the service is closed, so that no retry can come.
	closed bool
}

// Lapsed forgets a file that no packet can bring any more, unless it is still of use.
func (s *Set) Lapsed(now time.Time, object *fdt.Object) { s.retire(now, fileOf(object)) }

// Left does the same for every file.
func (s *Set) Left(now time.Time) {
	for _, f := range s.oldestFirst() {
		s.config.Channel.Lapse(f.object)
		s.retire(now, f)
	}
}

// Close says that no file will be retried from now on.
func (s *Set) Close() { s.retention.closed = true }

// retire decides how long a file that awaits no outcome stays known.
func (s *Set) retire(now time.Time, f *file) {
	if f.stage.in(active) || !s.has(f) {
		return
	}
	mayBeRetried := f.stage.in(retriable) && !f.isSuperseded() && !s.retention.closed
	if f.object.Lapsed && !mayBeRetried {
		s.forget(now, f)
		return
	}
	if f.object.Lapsed && f.keepUntil.IsZero() {
		s.keep(f, now.Add(s.config.Limits.KeepFailed))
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

// retain undoes retire.
func (s *Set) retain(f *file) {
	s.retention.finished.Remove(f)
	s.keep(f, time.Time{})
}

// keep sets when a failed file is forgotten. The zero time means not by itself.
func (s *Set) keep(f *file, until time.Time) {
	f.keepUntil = until
	s.retention.failed.Set(f, until)
}

// KeepsUntil returns when to call [Set.ForgetFailed], or the zero time.
func (s *Set) KeepsUntil() time.Time { return s.retention.failed.Next() }

// ForgetFailed forgets the failed files that were to be kept until a time.
func (s *Set) ForgetFailed(now, until time.Time) {
	for {
		f, _, ok := s.retention.failed.Pop(until)
		if !ok {
			return
		}
		s.forget(now, f)
	}
}

// Shift keeps failed files as long as before, when the clock is set by a step.
func (s *Set) Shift(step time.Duration) {
	for _, f := range s.oldestFirst() {
		if !f.keepUntil.IsZero() {
			s.keep(f, f.keepUntil.Add(step))
		}
	}
}

func (s *Set) forget(now time.Time, f *file) {
	if f.stage == failed {
		f.hasBytes = true // The host may have set room aside.
		s.discard(now, f)
	}
	s.move(now, f, onAbandon)
	f.repair, f.content = nil, nil
	s.groups.leave(f)
	s.retain(f)
	s.config.Channel.Forget(f.object)
	delete(s.files, f.id)
}
