package download

import (
	"errors"
	"fmt"
	"time"

	"github.com/go-mbms/mbms/internal/assembly"
	"github.com/go-mbms/mbms/repair"
)

// Hooks returns the hooks that concern files, for the set's repair procedure.
func (s *Set) Hooks() repair.Hooks {
	return repair.Hooks{
		Write: writeRepair, Discard: discardedByRepair, Complete: completedByRepair, Fail: failedByRepair,
		Retry: serverReached, Sets: missedSets, Member: s.memberFetched,
	}
}

// UseRepair names the repair procedure.
func (s *Set) UseRepair(procedure *repair.Procedure) { s.repair = procedure }

// SetRepairOffered says whether the ADPD offers repair of any kind.
func (s *Set) SetRepairOffered(offered bool) { s.repairOffered = offered }

// RetryUnoffered starts again the files that failed for want of an ADPD, once there is one.
func (s *Set) RetryUnoffered(now time.Time) {
	if s.unfinished == 0 || !s.repairOffered {
		return
	}
	for _, f := range s.oldestIn(1 << failed) {
		if f.stage == failed && f.awaitsOffer {
			s.retry(now, f)
		}
	}
}

// Retry has a file that failed repaired once more.
func (s *Set) Retry(now time.Time, id int64) error {
	f, err := s.find(id)
	if err != nil {
		return err
	}
	if !f.stage.in(retriable) {
		return fmt.Errorf("file %d has not failed", id)
	}
	if err := s.admit(f); err != nil {
		return err
	}
	if !s.repairOffered {
		return repair.ErrNotOffered
	}
	s.retry(now, f)
	return nil
}

func (s *Set) retry(now time.Time, f *file) {
	period := s.periodOf(now, f, 0)
	if f.may(onResume) {
		s.repair.Remove(f.repair) // It may be waiting for a server.
		s.activate(now, f, onResume, period)
	} else {
		s.start(now, f, period)
	}
	s.transmissionEnded(now, f)
}

// scheduleRepair starts a file's back-off (9.3.4).
func (s *Set) scheduleRepair(ended time.Time, f *file) {
	due, err := s.repair.Add(ended, f.repair)
	if err != nil {
		s.repairFailed(ended, f, err)
		return
	}
	s.awaitRepair(ended, f)
	s.config.Listener.RepairScheduled(ended, f.public(), due)
}

func (s *Set) awaitRepair(now time.Time, f *file) {
	s.move(now, f, onEnd)
	s.config.Ledger.AwaitRepair(now, s.config.Ledger.PeriodOf(f.id))
}

// missedSets returns the size of each FDT instance and group that a file is in, if
// nothing of the file has arrived. Such sets may be asked for whole (9.3.6.1).
func missedSets(target *repair.File) map[repair.Set]int {
	s, f := underRepair(target)
	if f.hasBytes {
		return nil
	}
	sets := make(map[repair.Set]int)
	if f.object.InstanceSize > 0 && s.config.Channel.InThisRun(f.object) {
		sets[repair.Set{Instance: f.object.Instance}] = f.object.InstanceSize
	}
	for _, name := range f.groups {
		if s.catalog().HasNoneOf(name) && !s.config.Peers.hasGroupBeside(s, name) {
			sets[repair.Set{Group: name}] = s.groups.size(name)
		}
	}
	return sets
}

func writeRepair(now time.Time, target *repair.File, data repair.Data) error {
	s, f := underRepair(target)
	err := f.content.writeRepair(now, data)
	f.hasBytes = true
	if err == nil {
		s.countRepair(f, int64(len(data.Bytes)))
		s.config.Storage.enqueue(f)
	}
	return err
}

func (s *Set) countRepair(f *file, size int64) {
	f.repairBytes += size
	s.stats.BytesRepaired += size
}

func completedByRepair(now time.Time, target *repair.File, held repair.Result) {
	s, f := underRepair(target)
	s.move(now, f, onRepairComplete)
	f.noteComplete(now)
	s.check(now, f, held)
}

func discardedByRepair(now time.Time, target *repair.File) {
	s, f := underRepair(target)
	s.discard(now, f)
}

func failedByRepair(now time.Time, target *repair.File, cause error) {
	s, f := underRepair(target)
	s.repairFailed(now, f, cause)
}

func (s *Set) repairFailed(now time.Time, f *file, cause error) {
	if errors.Is(cause, assembly.ErrStore) {
		s.storeFailed(now, f, cause)
		return
	}
	f.awaitsOffer = errors.Is(cause, repair.ErrNotOffered)
	if f.awaitsOffer {
		cause = fmt.Errorf("%w, and %w", f.shortfall(), cause)
	}
	f.awaitsServer = errors.Is(cause, repair.ErrUnreachable)
	s.finish(now, f, onFail, Done{Status: Failed, Err: cause})
	if f.awaitsServer && s.has(f) && !s.repair.RetryWhenReachable(f.repair) {
		f.awaitsServer = false
		s.retire(now, f)
	}
}

// serverReached takes up a failed file that repair has given a new back-off.
func serverReached(now time.Time, target *repair.File, due time.Time) {
	s, f := underRepair(target)
	s.activate(now, f, onResume, s.periodOf(now, f, 0))
	s.awaitRepair(now, f)
	s.config.Listener.RepairScheduled(now, f.public(), due)
}

// shortfall says why a file needed repair.
func (f *file) shortfall() error {
	if f.rejected != nil {
		return f.rejected
	}
	if _, err := f.object.File.Layout(); err != nil && !f.isUnheard() {
		return err
	}
	return errors.New("it is incomplete")
}
