package mbms

import (
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/deadline"
)

// retention bounds what a session remembers of its files.
type retention struct {
	unfinished int
	onAir      int // the files in stage collecting
	// remembered has the files that hold nothing, and are kept only so that their
	// packets and descriptions are known, oldest first.
	remembered deadline.Queue[*file]
	// failed has the files that only a retry can complete, by when they go.
	failed deadline.Queue[*file]
}

// retire decides how long a file that is not active stays known.
func (s *Session) retire(now time.Time, f *file) {
	retriable := (f.stage == failed || f.stage == refused) && f.object.State != fdt.Superseded && !s.service.closed
	switch {
	case f.stage.active() || s.files[f.id] != f:
	case f.object.Lapsed && !retriable:
		s.forget(now, f)
	case f.object.Lapsed && f.keepUntil.IsZero():
		s.keep(f, now.Add(s.client.config.Limits.KeepFailed))
	}
	if f.stage.unfinished() || s.files[f.id] != f {
		return
	}
	s.remembered.Set(f, now)
	if s.remembered.Len() > s.client.config.Limits.MaxFiles {
		oldest, _, _ := s.remembered.Pop(endOfTime)
		s.forget(now, oldest)
	}
}

// keep sets when a failed file is forgotten. The zero time means not by itself.
func (s *Session) keep(f *file, until time.Time) {
	if f.keepUntil = until; until.IsZero() {
		s.failed.Remove(f)
	} else {
		s.failed.Set(f, until)
	}
}

// forgetFailed forgets the failed files that were to be kept until the given time.
func (s *Session) forgetFailed(now, until time.Time) {
	for {
		f, _, ok := s.failed.Pop(until)
		if !ok {
			return
		}
		s.forget(now, f)
	}
}

func (s *Session) forget(now time.Time, f *file) {
	if f.stage == failed {
		f.holds = true // the host may have set room aside
		s.discard(now, f)
	}
	f.update(abandoned, nil, true)
	f.repair = nil
	s.leaveGroups(f)
	s.table.Forget(f.object)
	s.remembered.Remove(f)
	s.failed.Remove(f)
	s.flags.Remove(f)
	delete(s.files, f.id)
}
