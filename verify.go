package mbms

import (
	"errors"
	"fmt"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/assembly"
	"github.com/go-mbms/mbms/repair"
)

const (
	// workBudget is how many bytes one poll hashes, decodes or inflates.
	workBudget = 4 << 20
	// publishCost is what publishing a file counts for, however small it is.
	publishCost = 16 << 10
)

// Verdict answers [VerdictNeeded]. A nil cause says that the file is good. Any
// other has it discarded, and fetched whole from each server once.
func (s *Session) Verdict(now time.Time, file int64, cause error) error {
	now = s.client.begin(now)
	f, err := s.find(file)
	switch {
	case err != nil:
		return err
	case !f.stage.checking() || !s.client.hostVerifies():
		return fmt.Errorf("file %d awaits no verdict", file)
	case cause != nil:
		s.reject(now, f, fmt.Errorf("%w: %w", repair.ErrMismatch, cause))
	case f.overtaken():
		s.finish(now, f, FileDone{Status: Superseded}, abandoned)
	default:
		s.accept(now, f, FileDone{Size: f.held.Size, Decoded: f.held.Decoded})
	}
	return nil
}

func (c *Client) hostVerifies() bool { return c.config.Store == nil && c.config.HostVerifies }

func (s *Session) completedByAir(now time.Time, f *file) {
	s.repair.Remove(f.repair)
	p := f.period
	if p.Released {
		p = s.periodOf(now, keyOf(s.occurrence))
	}
	s.activate(f, checkingAir, p)
	s.check(now, f, repair.Result{Size: f.repair.Symbols.Layout().Size()})
}

// check has a complete file verified, by whoever holds its bytes.
func (s *Session) check(now time.Time, f *file, held repair.Result) {
	f.held = held
	switch c := s.client; {
	case c.config.Store != nil:
		c.enqueue(f)
	case c.hostVerifies():
		c.emit(VerdictNeeded{s.origin(now), f.public(), held.Size, held.Decoded})
	default:
		s.accept(now, f, FileDone{Size: held.Size, Decoded: held.Decoded})
	}
}

func (c *Client) enqueue(f *file) {
	if !f.queued {
		f.queued, c.work = true, append(c.work, f)
	}
	c.touch()
}

// doWork gives the files their turns, so that a large one holds up no small one.
func (c *Client) doWork(now time.Time, budget *int64) {
	if len(c.work) == 0 {
		return
	}
	for len(c.work) > 0 && *budget > 0 {
		f := c.work[0]
		c.work[0], f.queued = nil, false
		if len(c.work) == 1 {
			c.work = c.work[:0] // keeps its room, so that a steady stream allocates nothing
		} else {
			c.work = c.work[1:]
		}
		if f.stage.unfinished() && f.session.workOn(now, f, budget) {
			c.enqueue(f)
		}
	}
}

// workOn reports whether the file needs another turn.
func (s *Session) workOn(now time.Time, f *file, budget *int64) (more bool) {
	symbols, workshop := f.symbols(), &s.client.workshop
	if workshop.Store == nil {
		// The host decodes for itself, so only the record of repair symbols goes.
		for symbols != nil {
			sbn, ok := symbols.Decodable()
			if !ok {
				break
			}
			symbols.Decoded(sbn)
		}
		return false
	}

	var err error
	if symbols != nil {
		if err = f.bytes.Advance(workshop, symbols, budget); err == nil && f.bytes.Behind(symbols) {
			return true
		}
	}
	if err == nil && f.stage.checking() {
		var verified *assembly.Verified
		if verified, err = f.bytes.Verify(workshop, &f.object.File, f.held, budget); verified != nil {
			*budget -= publishCost
			err = s.publish(now, f, verified)
		} else if err == nil {
			return true
		}
	}
	if errors.Is(err, repair.ErrMismatch) {
		s.reject(now, f, err)
	} else if err != nil {
		s.finish(now, f, FileDone{Status: Failed, Err: err}, refused)
	}
	return false
}

func (s *Session) publish(now time.Time, f *file, verified *assembly.Verified) (err error) {
	c, description := s.client, f.object.File
	if f.overtaken() {
		s.finish(now, f, FileDone{Status: Superseded}, abandoned)
		return nil
	}
	var metadata []byte
	if announce.IsMetadata(description.ContentType) {
		// One byte too many lets the parser name the limit.
		metadata = make([]byte, min(verified.Size, int64(c.config.Limits.MaxDocumentSize)+1))
		if err := c.config.Store.ReadAt(verified.Part, metadata, 0); err != nil {
			return assembly.StoreError(err)
		}
	}
	done := FileDone{Size: verified.Size}
	_, done.DigestChecked = description.Digest()
	if metadata == nil || f.forHost() {
		if done.Path, err = c.config.Store.Publish(verified.Part, verified.Size, f.public()); err != nil {
			return assembly.StoreError(err)
		}
		f.bytes.Release(&c.workshop, verified.Part)
	} else {
		f.bytes.Discard(&c.workshop)
	}
	s.accept(now, f, done)
	if metadata != nil && !s.service.closed {
		s.warn(now, s.service.metadata(now, description.URI, description.ContentType, metadata))
	}
	return nil
}

// accept ends a file that is whole.
func (s *Session) accept(now time.Time, f *file, done FileDone) {
	done.Status = Received
	if f.stage == checkingRepair || f.repairBytes > 0 {
		done.Status = Repaired
	}
	if !s.service.hasCancelled(f) {
		s.tally(now, f, done.Status == Received)
		f.period.report.Acknowledge(f.period.within(now), f.reportEntry())
	}
	f.noteDelivered(now)
	s.finish(now, f, done, whole)
	f.supersedeElsewhere(now)
}

// reject discards a file that has failed verification, and tries again.
func (s *Session) reject(now time.Time, f *file, cause error) {
	if f.object.State == fdt.Superseded {
		s.finish(now, f, FileDone{Status: Superseded}, abandoned)
		return
	}
	s.warn(now, fmt.Errorf("%q is discarded: %w", f.object.File.URI, cause))
	s.repair.Reject(now, f.repair, cause)
	switch {
	case f.stage == checkingRepair:
		f.enter(repairing)
	case f.symbols().Complete(): // an empty file, which no repair can change
		s.finish(now, f, FileDone{Status: Failed, Err: cause}, refused)
	default:
		f.rejected = cause
		f.enter(collecting)
		if f.object.State != fdt.Sending {
			s.transmissionEnded(now, f)
		}
	}
}
