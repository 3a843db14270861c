package mbms

import (
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/air"
	"github.com/go-mbms/mbms/internal/description"
	"github.com/go-mbms/mbms/internal/download"
	"github.com/go-mbms/mbms/internal/draws"
	"github.com/go-mbms/mbms/internal/inband"
	"github.com/go-mbms/mbms/internal/registration"
	"github.com/go-mbms/mbms/internal/roster"
	"github.com/go-mbms/mbms/internal/timetable"
	"github.com/go-mbms/mbms/unicast"
)

// Service is one MBMS user service of a [Client].
type Service struct {
	client *Client
	// member has the key, by which reports and snapshots know the service.
	member roster.Member[*Service]
	// added tells the service from one of another Client that had the same key and Store.
	added  time.Time
	closed bool
	// fetchesScheduled is false for a service that Announce added, until its first Join.
	fetchesScheduled bool
	// skipsRepair is true once the host has called Abort.
	skipsRepair bool

	inForce      description.InForce
	inBand       inband.Log
	sessions     []*Session
	timetable    timetable.Timetable
	peers        *download.Peers
	senders      *air.Senders
	consumption  *consumption.Reporter
	registration *registration.Procedure
}

// newService shares the catalog and the senders of an earlier service, unless that is nil.
func (c *Client) newService(key int64, id string, earlier *Service, registered registration.Saved) *Service {
	s := &Service{client: c, added: c.clock.Now()}
	if earlier != nil {
		s.peers, s.senders = earlier.peers, earlier.senders
	} else {
		s.peers = download.NewPeers(c.config.Limits.MaxFiles)
		s.senders = new(air.Senders)
	}
	s.peers.AddSchedule(&s.timetable)
	s.registration = registration.New(registration.Config{
		Link: c.link, Random: c.config.Random, MSISDN: c.config.msisdn(), MaxBody: c.config.Limits.MaxDocumentSize, Service: registrant{s},
	}, registered)
	s.member = roster.Member[*Service]{Service: s, Key: key}
	c.services.Add(&s.member, id)
	return s
}

func (s *Service) consumptionConfig() consumption.Config {
	c := s.client
	return consumption.Config{
		Link: c.link, Random: draws.For(unicast.Consumption, c.config.Random), ClientID: c.config.ClientID, MaxPending: c.config.Limits.MaxReports,
		Notify: func(now time.Time, result consumption.Result) {
			c.emit(ConsumptionReported{s.origin(now), result.Type, result.Server, result.Err})
		},
	}
}

// ID returns the serviceId.
func (s *Service) ID() string { return s.inForce.Service().ID }

// Description returns the description now in force. Do not change what it points to.
func (s *Service) Description() announce.Service { return s.inForce.ForHost() }

// Sessions returns the sessions that are joined or still have files, oldest
// first. Files that are fetched outside any broadcast are in one of their own.
func (s *Service) Sessions() []*Session { return slices.Clone(s.sessions) }

// Join starts to receive a FLUTE or RTP session: one of the description's
// Channels, or any other. A download Channel with no TSI, such as the zero one, is
// always a new session, and takes the TSI of its first packet. Joining does not start
// consumption; see [Service.Consume].
//
// Joining a channel that is joined already returns that Session. So does joining one
// that was left and still has files or reports to finish, and its files then go on
// from the symbols that they have.
func (s *Service) Join(now time.Time, channel announce.Channel) (*Session, error) {
	if s.closed {
		return nil, ErrEnded
	}
	now = s.begin(now)
	channel.HasTSI = channel.HasTSI || channel.TSI != 0
	session := s.sessionOn(channel)
	if session == nil {
		session = s.newSession(s.client.newID(), channel)
	}
	session.join(now, channel)
	if !s.fetchesScheduled {
		s.fetchesScheduled = true
		s.timetable.Follow(s.followsSchedule())
		s.catchUp(now, nil)
	}
	return session, nil
}

// sessionOn returns the session that a channel goes on with, or nil.
func (s *Service) sessionOn(channel announce.Channel) *Session {
	for _, session := range s.sessions {
		if !session.life.CarriesRepair() && session.inForce.GoesOnWith(&channel, session.Joined()) {
			return session
		}
	}
	return nil
}

// Consume says how the user consumes the service from now on, if at all (9.4A).
// Where the ADPD asks for MBMS SAIs, nothing is reported unless [Client.Locate] has
// given one that is among the description's ServiceAreas (9.4A.2).
func (s *Service) Consume(now time.Time, bearer consumption.Bearer) error {
	if s.closed {
		return ErrEnded
	}
	s.consumption.Consume(s.begin(now), bearer)
	return nil
}

// Close stops consumption and the schedule, and leaves every session. The repairs
// and reports that are owed still follow; see [Service.Abort].
func (s *Service) Close(now time.Time) { s.close(s.begin(now)) }

func (s *Service) close(now time.Time) {
	if s.closed {
		return
	}
	s.closed = true
	s.timetable.Follow(false)
	s.consumption.Consume(now, consumption.None)
	for _, session := range s.sessions {
		session.downloads.Close()
		if session.Joined() {
			session.life.Leave(now, leftByDevice) // This also tells the downloads.
		} else {
			session.downloads.Left(now)
		}
	}
}

// owner answers the questions of a service's downloads.
type owner struct{ *Service }

func (s owner) NewID() int64 { return s.client.newID() }

func (s owner) Wants(file fdt.File) bool {
	want := s.client.config.Want
	return want == nil || want(s.ID(), file)
}

func (s *Service) origin(now time.Time) Origin { return Origin{Time: now, Service: s} }
