package mbms

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/repair"
)

// Retry has a file that failed repaired once more, after a new back-off and with
// every server. It keeps the symbols that it had, for [Limits.KeepFailed].
func (s *Session) Retry(now time.Time, file int64) error {
	now = s.client.begin(now)
	f, err := s.find(file)
	if err != nil {
		return err
	}
	if f.stage != failed && f.stage != refused {
		return fmt.Errorf("file %d has not failed", file)
	}
	if err := s.admit(f); err != nil {
		return err
	}
	if !s.offersRepair() {
		return repair.ErrNotOffered
	}
	s.retry(now, f)
	return nil
}

func (s *Session) retry(now time.Time, f *file) {
	p := f.period
	if p.Released {
		p = s.periodOf(now, 0)
	}
	if f.stage == refused {
		s.start(now, f, p)
	} else {
		s.activate(f, collecting, p)
	}
	if f.object.State != fdt.Sending {
		s.transmissionEnded(now, f)
	}
}

// retryUnoffered is for an ADPD that comes after the files that needed it.
func (s *Session) retryUnoffered(now time.Time) {
	if s.unfinished == 0 || !s.offersRepair() {
		return
	}
	for _, f := range s.sortedFiles() {
		if f.stage == failed && f.unoffered {
			s.retry(now, f)
		}
	}
}

func (s *Session) offersRepair() bool {
	description, _ := s.adpd()
	return offersRepair(description)
}

func offersRepair(description *adpd.Description) bool {
	return description != nil && (description.FileRepair != nil || description.BroadcastRepair != nil)
}

func (s *Session) adpd() (description *adpd.Description, uri string) {
	description, uri = s.service.description.ADPDFor(s.channel)
	return cmp.Or(description, s.owedUnder), uri
}

func (s *Session) repairSettings() repair.Settings {
	settings := repair.Settings{ServiceID: s.service.ID(), SessionEnd: s.channel.Stop, APN: s.channel.Delivery.AccessPointName}
	if settings.ADPD, settings.ADPDURI = s.adpd(); settings.ADPD != nil && settings.ADPD.BroadcastRepair != nil {
		settings.BroadcastSDP = s.service.description.BroadcastRepairSDP(settings.ADPD.BroadcastRepair.SessionDescriptionURI)
	}
	return settings
}

func (s *Session) repairConfig() repair.Config {
	config := &s.client.config
	return repair.Config{
		Link: s.client.link, Random: config.Random, ByCount: config.RepairByCount,
		MaxRequestSize: config.Limits.MaxRequestSize, MaxFileSize: config.Limits.MaxFileSize,
		MaxDocumentSize: config.Limits.MaxDocumentSize,
		Hooks: repair.Hooks{
			Write:    s.writeRepair,
			Discard:  func(now time.Time, f *repair.File) { s.discard(now, f.Value.(*file)) },
			Complete: s.completedByRepair,
			Fail:     func(now time.Time, f *repair.File, cause error) { s.repairFailed(now, f.Value.(*file), cause) },
			Warn:     s.serverFailed,
			Started:  s.repairStarted,
			Finished: s.repairFinished,

			Broadcast: s.offerBroadcast,
			ADPD:      s.adpdFetched,
			FDT:       s.fdtFetched,
			Member:    s.memberFetched,
			SetDone:   func(now time.Time, set repair.Set, err error) { s.client.emit(SetFetched{s.origin(now), set, err}) },
		},
	}
}

// schedule starts a file's back-off (9.3.4).
func (s *Session) schedule(ended time.Time, f *file) {
	f.repair.Sets = nil
	if !f.holds {
		f.repair.Sets = s.sets(f)
	}
	due, err := s.repair.Add(ended, f.repair)
	if err != nil {
		s.repairFailed(ended, f, err)
		return
	}
	f.enter(repairing)
	s.await(ended, f.period)
	s.client.emit(RepairScheduled{s.origin(ended), f.public(), due})
}

func (s *Session) writeRepair(now time.Time, target *repair.File, data repair.Data) (err error) {
	f, c := target.Value.(*file), s.client
	switch {
	case c.config.Store == nil:
		c.emit(RepairData{s.origin(now), f.public(), data})
	case data.IsSymbol:
		err = f.bytes.WriteSymbol(&c.workshop, target.Symbols.Layout(), data.SBN, data.ESI, data.Bytes)
	default:
		err = f.bytes.WriteAt(&c.workshop, data.Bytes, data.Offset)
	}
	f.holds = true
	if err == nil {
		s.countRepair(f, int64(len(data.Bytes)))
		c.enqueue(f)
	}
	return err
}

func (s *Session) countRepair(f *file, size int64) {
	f.repairBytes += size
	s.stats.BytesRepaired += size
}

func (s *Session) completedByRepair(now time.Time, target *repair.File, held repair.Result) {
	f := target.Value.(*file)
	f.enter(checkingRepair)
	s.check(now, f, held)
}

func (s *Session) repairFailed(now time.Time, f *file, cause error) {
	if errors.Is(cause, ErrStore) {
		s.finish(now, f, FileDone{Status: Failed, Err: cause}, refused)
		return
	}
	if f.unoffered = errors.Is(cause, repair.ErrNotOffered); f.unoffered {
		cause = fmt.Errorf("%w, and %w", f.shortfall(), cause)
	}
	s.finish(now, f, FileDone{Status: Failed, Err: cause}, failed)
}

// shortfall says why a file needed repair.
func (f *file) shortfall() error {
	if f.rejected != nil {
		return f.rejected
	}
	if _, err := f.object.File.Layout(); err != nil && f.object.File.TOI != 0 {
		return err
	}
	return errors.New("it is incomplete")
}

func (s *Session) serverFailed(now time.Time, cause error) {
	s.stats.Failures++
	s.warn(now, cause)
}

// adpdFetched applies what the ADPD's own URI serves now (9.3.8).
func (s *Session) adpdFetched(now time.Time, document []byte) {
	_, uri := s.adpd()
	if err := s.service.metadata(now, uri, adpd.MediaType, document); err != nil {
		s.serverFailed(now, err)
	}
}

// resume is for when unicast returns, and for a restart.
func (s *Session) resume(now time.Time) {
	s.repair.Resume(now)
	s.poll(now)
}
