package download

import (
	"errors"
	"fmt"
	"time"

	"github.com/go-mbms/mbms/repair"
)

func (s *Set) completedByAir(now time.Time, f *file) {
	s.repair.Remove(f.repair)
	s.activate(now, f, onAirComplete, s.periodOf(now, f, s.config.Window.Occurrence()))
	f.noteComplete(now)
	s.check(now, f, repair.Result{Size: f.repair.Symbols.Layout().Size()})
}

// check has a complete file verified, by whoever holds its bytes.
func (s *Set) check(now time.Time, f *file, held repair.Result) {
	f.held = held
	if f.content.check(now) {
		s.deliver(now, f)
	}
}

// Verdict takes the host's answer to [Listener.VerdictNeeded]. A nil cause says that the file is good.
func (s *Set) Verdict(now time.Time, id int64, cause error) error {
	f, err := s.find(id)
	switch {
	case err != nil:
		return err
	case !f.stage.in(checking) || !s.config.Storage.hostVerifies:
		return fmt.Errorf("file %d awaits no verdict", id)
	case cause != nil:
		s.reject(now, f, fmt.Errorf("%w: %w", repair.ErrMismatch, cause))
	default:
		s.deliver(now, f)
	}
	return nil
}

// workOn gives a file one turn, and reports whether it needs another.
func (s *Set) workOn(now time.Time, f *file, budget *int64) (more bool) {
	result, err := f.content.work(budget)
	switch {
	case errors.Is(err, repair.ErrMismatch):
		s.reject(now, f, err)
	case err != nil:
		s.storeFailed(now, f, err)
	case result == workVerified:
		s.deliver(now, f)
	}
	return err == nil && result == workRemains
}

// deliver hands a verified file to the host, unless a newer version has overtaken it.
func (s *Set) deliver(now time.Time, f *file) {
	if s.overtaken(f) {
		s.abandon(now, f, Superseded)
		return
	}
	done, metadata, err := f.content.publish(s.forHost(f))
	if err == ErrPending {
		s.config.Storage.awaitStore(f)
		return
	}
	if err != nil {
		s.storeFailed(now, f, err)
		return
	}
	s.accept(now, f, done)
	if metadata != nil {
		s.config.Listener.Metadata(now, f.public(), metadata)
	}
}

// accept ends a file that the host has.
func (s *Set) accept(now time.Time, f *file, done Done) {
	done.Status = Received
	if f.stage == checkingRepair || f.repairBytes > 0 {
		done.Status = Repaired
	}
	if !s.isCancelled(f) {
		s.tally(now, f, done.Status == Received)
		s.config.Ledger.Acknowledge(now, f.id, f.reception())
	}
	s.noteDelivered(now, f)
	s.catalog().NoteDigest(f.object.File.URI, f.id, done.computedMD5)
	s.finish(now, f, onDeliver, done)
	s.config.Peers.displaceOlder(now, f)
}

// reject discards a file that has failed verification, and tries again.
func (s *Set) reject(now time.Time, f *file, cause error) {
	if f.isSuperseded() {
		s.abandon(now, f, Superseded)
		return
	}
	s.warn(now, fmt.Errorf("%q is discarded: %w", f.object.File.URI, cause))
	if s.endIfDelivered(now, f) {
		return
	}
	s.repair.Reject(now, f.repair, cause)
	switch {
	case f.may(onRepairRejected):
		s.move(now, f, onRepairRejected)
	case f.symbols().Complete(): // It is empty, so no repair can change it.
		s.refuse(now, f, cause)
	default:
		f.rejected = cause
		s.move(now, f, onBytesVoid)
		s.transmissionEnded(now, f)
	}
}
