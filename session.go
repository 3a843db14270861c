package mbms

import (
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/internal/air"
	"github.com/go-mbms/mbms/internal/broadcast"
	"github.com/go-mbms/mbms/internal/description"
	"github.com/go-mbms/mbms/internal/download"
	"github.com/go-mbms/mbms/internal/fdtfetch"
	"github.com/go-mbms/mbms/internal/ledger"
	"github.com/go-mbms/mbms/internal/lifecycle"
	"github.com/go-mbms/mbms/internal/timetable"
	"github.com/go-mbms/mbms/repair"
	"github.com/go-mbms/mbms/report/qoe"
)

// Session is one FLUTE or RTP session of a [Service]. It outlives
// [Session.Leave] for as long as it has files to repair.
type Session struct {
	client  *Client
	service *Service
	id      int64
	// unicastOnly marks a session that is kept for files whose broadcast was not joined.
	unicastOnly bool
	// requests and failures are those of [Stats].
	requests, failures int64

	inForce   description.Session
	life      lifecycle.Session
	air       *air.Channel
	position  *timetable.Position
	downloads *download.Set
	ledger    *ledger.Ledger
	repair    *repair.Procedure
	fetches   fdtfetch.Fetches
	offer     broadcast.Offer
	// feed is nil unless the session carries the broadcast repair of another.
	feed *broadcast.Feed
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
	// These count [FileDone] events, by their Status.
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

// newSession connects the parts of a session that is not joined.
func (s *Service) newSession(id int64, channel announce.Channel) *Session {
	c, limits := s.client, &s.client.config.Limits
	session := &Session{client: c, service: s, id: id, inForce: s.inForce.Session(channel)}
	session.offer = broadcast.Offer{Session: id, Limits: limits.announce(), Silence: limits.BroadcastSilence}
	session.position = s.timetable.Position()
	session.air = air.New(air.Config{
		IgnoreExpiry: c.config.IgnoreExpiry, IgnoreCloseObject: c.config.IgnoreCloseObject,
		Documents: limits.fdt(), MaxBacklog: limits.MaxBacklog, Listener: listener{session},
	})
	session.ledger = ledger.New(ledger.Config{
		Reporter: c.reporter, Service: s.member.Key, Channel: &session.inForce.Channel, Window: session.position, Listener: listener{session},
	})
	session.downloads = download.New(download.Config{
		Channel: session.air, Ledger: session.ledger, Window: session.position, Broadcast: &session.offer,
		Senders: s.senders, Owner: owner{s}, Listener: listener{session},
		Peers: s.peers, Storage: c.storage, Service: s.member.Key, ServiceAdded: s.added,
		Limits: download.Limits{
			MaxFileSize: limits.MaxFileSize, MaxFiles: limits.MaxFiles, KeepFailed: limits.KeepFailed,
			CacheSize: limits.CacheSize, SkipExpired: c.config.SkipExpired,
		},
	})
	session.air.SetReceiver(session.downloads)
	session.fetches = fdtfetch.Fetches{Periods: session.ledger, Limits: limits.fdt(), Listener: listener{session}}
	session.life = lifecycle.Session{
		Channel: &session.inForce.Channel, Air: session.air, Window: session.position, Periods: session.ledger,
		Offer: &session.offer, Listener: listener{session},
	}
	session.useRepair(repair.New(session.repairConfig()))
	s.sessions = append(s.sessions, session)
	return session
}

// ID is unique within a Client, and lasts through Save and Restore.
func (s *Session) ID() int64 { return s.id }

// Service returns the service that the session belongs to.
func (s *Session) Service() *Service { return s.service }

// Channel returns where the session is received, as its latest SDP says.
func (s *Session) Channel() announce.Channel { return s.inForce.Channel }

// Joined reports whether the session takes packets or events from the air.
func (s *Session) Joined() bool { return s.air.Joined() }

// Stats returns the counters.
func (s *Session) Stats() Stats {
	files := s.downloads.Stats()
	return Stats{
		SymbolsReceived: files.SymbolsReceived, SymbolsLost: files.SymbolsLost, PacketsDropped: s.air.Dropped(),
		BytesRepaired: files.BytesRepaired, Requests: s.requests, Failures: s.failures,
		FilesReceived: files.FilesReceived, FilesRepaired: files.FilesRepaired, FilesFailed: files.FilesFailed,
	}
}

// Progress lists the files that are on their way, oldest first.
func (s *Session) Progress() (files []Progress) {
	for _, p := range s.downloads.Progress() {
		files = append(files, Progress{File(p.File), p.AirBytes, p.RepairBytes, p.Repairing})
	}
	return files
}

// Observe gives the QoE metrics something that the host has seen (8.4.2). The
// Client already knows of objects, and of the cell given to [Client.Locate].
//
// Nothing is measured before the session starts, but the cell, the codecs and whether the
// player is playing are remembered. Between occurrences, and after the end, the error is
// [ErrEnded].
func (s *Session) Observe(now time.Time, observation qoe.Observation) error {
	return unlessEnded(s.ledger.Observe(s.client.begin(now), observation))
}

// AddDASHReport hands over a report of the host's player, to ride along with the
// reception report for the same period (9.4.8). See [DASHMetricsWanted].
func (s *Session) AddDASHReport(now time.Time, document []byte) error {
	return unlessEnded(s.ledger.AddDASHReport(s.client.begin(now), document))
}

func unlessEnded(taken bool, err error) error {
	if !taken {
		return ErrEnded
	}
	return err
}

func (s *Session) origin(now time.Time) Origin { return Origin{now, s.service, s} }

func (s *Session) warn(now time.Time, err error) {
	if err != nil {
		s.client.emit(Warning{s.origin(now), err})
	}
}
