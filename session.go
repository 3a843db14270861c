package mbms

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/assembly"
	"github.com/go-mbms/mbms/internal/deadline"
	"github.com/go-mbms/mbms/repair"
)

// Session is one FLUTE or RTP session of a [Service]. It outlives
// [Session.Leave] for as long as it has files to repair.
type Session struct {
	client  *Client
	service *Service
	id      int64
	channel announce.Channel
	joined  bool
	// unicastOnly marks a session that is kept for files whose broadcast was not joined.
	unicastOnly bool
	stats       Stats
	cell        string // the last one observed, for the next period

	// Reception.
	table     fdt.Table
	files     map[int64]*file
	groups    map[string]*group
	instances assembly.Instances
	backlog   assembly.Backlog
	drops     drops
	// secondChance is when a repeated FDT instance counts again, since a file was
	// refused for a cause that may pass.
	secondChance time.Time
	retention
	ending

	// Repair.
	repair     *repair.Procedure
	connection int64 // of the repair session that is running, or zero
	fetches    []*fdtFetch
	offer      *offer
	parent     *Session // if this one carries repair data for it

	// owedUnder is an ADPD that expired after the session's end. The repairs and
	// reports that were owed by then still go by it.
	owedUnder *adpd.Description

	// Reports.
	period     *period   // the one that is running, if any
	periods    []*period // all whose reports have not gone
	lastPeriod int64
	qoeProblem string // the last one warned of
}

// Stats are a session's counters, from when it was joined.
type Stats struct {
	// SymbolsReceived counts the new source and repair symbols from the air.
	SymbolsReceived int64 `json:"symbolsReceived,omitzero"`
	// SymbolsLost counts the source symbols that had not arrived when their file
	// was complete or its transmission ended.
	SymbolsLost int64 `json:"symbolsLost,omitzero"`
	// PacketsDropped counts those that were broken, or never described.
	PacketsDropped int64 `json:"packetsDropped,omitzero"`
	// BytesRepaired counts the payload that repair brought.
	BytesRepaired int64 `json:"bytesRepaired,omitzero"`
	// Requests counts the repair requests, and Failures the servers and documents
	// that were given up.
	Requests int64 `json:"requests,omitzero"`
	Failures int64 `json:"failures,omitzero"`
	// The files count their [FileDone] events.
	FilesReceived int64 `json:"filesReceived,omitzero"`
	FilesRepaired int64 `json:"filesRepaired,omitzero"`
	FilesFailed   int64 `json:"filesFailed,omitzero"`
}

// Progress is how far an unfinished file has come.
type Progress struct {
	File File
	// AirBytes and RepairBytes are as in [FileDone].
	AirBytes, RepairBytes int64
	// Repairing says that the file awaits or undergoes repair.
	Repairing bool
}

func (s *Service) newSession(id int64, channel announce.Channel) *Session {
	session := &Session{client: s.client, service: s, id: id, channel: channel, files: make(map[int64]*file)}
	session.repair = repair.New(session.repairConfig())
	s.sessions = append(s.sessions, session)
	return session
}

// ID is unique within a Client, and lasts through Save and Restore.
func (s *Session) ID() int64 { return s.id }

// Service returns the service that the session belongs to.
func (s *Session) Service() *Service { return s.service }

// Channel returns where the session is received, as its latest SDP says.
func (s *Session) Channel() announce.Channel { return s.channel }

// Joined reports whether the session takes packets or events from the air.
func (s *Session) Joined() bool { return s.joined }

// Stats returns the counters.
func (s *Session) Stats() Stats { return s.stats }

// Progress lists the files that are on their way, oldest first.
func (s *Session) Progress() (files []Progress) {
	for _, f := range s.sortedFiles() {
		if f.stage.active() {
			files = append(files, Progress{f.public(), f.airBytes, f.repairBytes, f.stage == repairing || f.stage == checkingRepair})
		}
	}
	return files
}

func (s *Session) sortedFiles() []*file {
	return slices.SortedFunc(maps.Values(s.files), byAge)
}

func byAge(a, b *file) int { return cmp.Compare(a.id, b.id) }

func (s *Session) find(id int64) (*file, error) {
	if f := s.files[id]; f != nil {
		return f, nil
	}
	return nil, fmt.Errorf("file %d: %w", id, ErrNotFound)
}

// reconfigure applies the service's description as it now stands.
func (s *Session) reconfigure(now time.Time) {
	s.applyFlags(endOfTime)
	oldStop := s.channel.Stop
	s.channel = s.service.description.Current(s.channel)
	s.dropOwedADPD()
	s.followOffer(now)
	if s.parent == nil {
		settings := s.repairSettings()
		s.quiet = quietTime(settings.ADPD)
		s.repair.Update(now, settings)
		s.retryUnoffered(now)
	}
	s.followSchedule(now)
	for _, p := range s.periods {
		if p != s.period && p.Occurrence == 0 && !p.AckOnly && !s.channel.Stop.Equal(oldStop) {
			p.End = s.channel.Stop // which resets the timer of its report (9.3.4.4)
		}
		s.updatePeriod(now, p)
	}
}

func (s *Session) dropOwedADPD() {
	if current, _ := s.service.description.ADPDFor(s.channel); current != nil || s.period != nil {
		s.owedUnder = nil
	}
}

func (s *Session) deadline(housekeeping bool) time.Time {
	at := deadline.Earliest(deadline.Earliest(s.begins, s.ends), s.flags.Next())
	if housekeeping || s.onAir > 0 || s.parent != nil {
		at = deadline.Earliest(at, s.table.NextExpiry())
	}
	if housekeeping {
		at = deadline.Earliest(at, s.failed.Next())
	}
	if s.offer != nil {
		at = deadline.Earliest(at, s.offer.Until)
	}
	return at
}

func (s *Session) tick(now time.Time) {
	s.applyFlags(now)
	s.expire(now)
	if deadline.Due(s.ends, now) {
		s.complete(now, "its stop time has come")
	}
	if deadline.Due(deadline.Earliest(s.begins, s.ends), now) {
		s.followSchedule(now)
	}
	if s.offer != nil && deadline.Due(s.offer.Until, now) {
		s.endOffer(now, "it is over, or brings nothing new", true)
	}
	s.forgetFailed(now, now)
}

// rewind keeps the timers that count from an event from growing when the clock
// steps back.
func (s *Session) rewind(now time.Time, step time.Duration) {
	s.applyFlags(endOfTime)
	s.instances.Reconsider() // those that seemed expired may not be
	if s.offer != nil {
		s.offer.Until = s.offer.Until.Add(-step)
	}
	for _, f := range s.sortedFiles() {
		if !f.keepUntil.IsZero() {
			s.keep(f, f.keepUntil.Add(-step))
		}
	}
	s.followSchedule(now)
}

func (s *Session) poll(now time.Time) (next time.Time) {
	if s.owedUnder != nil && s.period != nil {
		s.reconfigure(now)
	}
	if s.offer != nil && !s.repair.Pending() {
		s.endOffer(now, "nothing is left to repair", true)
	}
	s.fetchAgain(now)
	next = s.repair.Poll(now)
	s.settlePeriods(now)
	return next
}

// spent reports whether the session will never do anything again.
func (s *Session) spent() bool {
	return !s.joined && len(s.files) == 0 && len(s.periods) == 0 && !s.repair.Pending() && s.offer == nil
}

func (s *Session) origin(now time.Time) Origin { return Origin{now, s.service, s} }

func (s *Session) warn(now time.Time, err error) {
	if err != nil {
		s.client.emit(Warning{s.origin(now), err})
	}
}
