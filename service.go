package mbms

import (
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/air"
	"github.com/go-mbms/mbms/internal/download"
	"github.com/go-mbms/mbms/internal/inband"
	"github.com/go-mbms/mbms/internal/journal"
	"github.com/go-mbms/mbms/internal/registration"
	"github.com/go-mbms/mbms/internal/timetable"
	"github.com/go-mbms/mbms/unicast"
)

// Service is one MBMS user service of a [Client].
type Service struct {
	client *Client
	key    int64
	// added tells the service from one of another Client that had the same key and Store.
	added  time.Time
	closed bool
	// chosen is false for a service that came in a bundle, until it is first joined.
	chosen bool
	// aborted is true while the network has withdrawn the service before its time.
	// No procedure is then in force, whatever the description has.
	aborted bool
	// skipsRepair is true once the host has called Abort.
	skipsRepair bool

	// description changes only in setDescription.
	description        announce.Service
	descriptionChanges journal.Tracker[string]
	// nextChange is when a fragment of the description becomes valid, or expires.
	nextChange time.Time
	inBand     inband.Log

	sessions     []*Session
	timetable    timetable.Timetable
	peers        *download.Peers
	senders      *air.Senders
	consumption  *consumption.Reporter
	registration *registration.Procedure
}

// newService lets a service take over the catalog of a closed one with the same ID.
func (c *Client) newService(key int64, id string, registered registration.Saved) *Service {
	s := &Service{client: c, key: key, added: c.clock.Now()}
	s.peers, s.senders = download.NewPeers(c.config.Limits.MaxFiles), new(air.Senders)
	for _, earlier := range c.services.WithID(id) {
		s.peers, s.senders = earlier.peers, earlier.senders
	}
	s.peers.Schedules = append(s.peers.Schedules, &s.timetable)
	s.registration = registration.New(s.registrationConfig(), registered)
	c.services.Add(s, key, id)
	return s
}

func (s *Service) consumptionConfig() consumption.Config {
	c := s.client
	return consumption.Config{
		Link: c.link, Random: c.config.randomFor(unicast.Consumption), ClientID: c.config.ClientID, MaxPending: c.config.Limits.MaxReports,
		Notify: func(now time.Time, result consumption.Result) {
			c.emit(ConsumptionReported{s.origin(now), result.Type, result.Server, result.Err})
		},
	}
}

// ID returns the serviceId.
func (s *Service) ID() string { return s.description.ID }

// Description returns the description now in force. Do not change what it points to.
func (s *Service) Description() announce.Service {
	description := s.description
	description.ADPD = s.registeredADPD()
	return description
}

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
	if !s.chosen {
		s.chosen = true
		s.timetable.Follow(s.followsSchedule())
		s.catchUp(now, nil)
	}
	return session, nil
}

// sessionOn knows a FLUTE session by its addresses and TSI, and an RTP session,
// while it is joined, by its addresses. Each delivery method has its own, for its ADPD.
func (s *Service) sessionOn(channel announce.Channel) *Session {
	for _, session := range s.sessions {
		was := &session.channel
		sameAddresses := was.Streaming == channel.Streaming && was.Group == channel.Group && was.Source == channel.Source
		if session.carriesRepair() || !sameAddresses || !agree(was.ADPDURI, channel.ADPDURI) {
			continue
		}
		if channel.Streaming && session.Joined() && channel.Group.IsValid() {
			return session
		}
		if !channel.Streaming && channel.HasTSI && was.HasTSI && was.TSI == channel.TSI {
			return session
		}
	}
	return nil
}

// agree reports whether two values are the same, where both are given.
func agree(a, b string) bool { return a == b || a == "" || b == "" }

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

// describe puts a description in force, in every part and procedure.
func (s *Service) describe(now time.Time, description announce.Service) {
	oldSchedule := s.description.Schedule
	returns := s.description.Withdrawal() != nil && description.Withdrawal() == nil
	if returns || !repairable(&s.description) && repairable(&description) {
		oldSchedule = nil // What it had in the past can be fetched only now.
	}
	s.setDescription(description)
	s.aborted = s.aborted && !returns
	s.timetable.Follow(s.followsSchedule())
	procedure := description.ConsumptionReport()
	if s.aborted {
		procedure = nil
	}
	s.consumption.Update(now, procedure, consumptionService(&description))
	s.timetable.Set(description.Schedule)
	s.applyCancellations(now)
	for _, session := range s.sessions {
		session.reconfigure(now)
	}
	s.catchUp(now, oldSchedule)
}

func (s *Service) setDescription(description announce.Service) {
	s.description, s.nextChange = description, description.NextChange()
	s.descriptionChanges.TouchAll()
	s.client.services.Rename(s, description.ID)
}

func consumptionService(description *announce.Service) consumption.Service {
	service := consumption.Service{ID: description.ID, MooD: description.MooD, APN: description.AccessPointName()}
	for _, area := range description.ServiceAreas {
		service.Areas = append(service.Areas, uint32(area))
	}
	return service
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
		session.leave(now, leftByDevice)
		session.downloads.Left(now)
	}
}

func (s *Service) wishes(file fdt.File) bool {
	want := s.client.config.Want
	return want == nil || want(s.ID(), file)
}

func (s *Service) origin(now time.Time) Origin { return Origin{Time: now, Service: s} }
