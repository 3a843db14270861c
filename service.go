package mbms

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/internal/deadline"
)

// Service is one MBMS user service of a [Client].
type Service struct {
	client      *Client
	key         int64
	description announce.Service
	nextChange  time.Time // of the description, by its fragments' validity
	closed      bool
	unchosen    bool // it came in a bundle, and has never been joined

	sessions     []*Session
	consumption  *consumption.Reporter
	registration registration
	timetable
}

func (s *Service) consumptionConfig() consumption.Config {
	c := s.client
	return consumption.Config{
		Link: c.link, Random: c.config.Random, ClientID: c.config.ClientID, MaxPending: c.config.Limits.MaxReports,
		Notify: func(now time.Time, result consumption.Result) {
			c.emit(ConsumptionReported{s.origin(now), result.Type, result.Server, result.Err})
		},
	}
}

// ID returns the serviceId.
func (s *Service) ID() string { return s.description.ID }

// Description returns the description now in force. Do not change what it points to.
func (s *Service) Description() announce.Service { return s.description }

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
	now = s.client.begin(now)
	channel.HasTSI = channel.HasTSI || channel.TSI != 0
	session := s.sessionOn(channel)
	if session == nil {
		session = s.newSession(s.client.newID(), channel)
	}
	if !session.joined {
		session.joined, session.unicastOnly = true, false
		session.cell, session.lastPeriod = s.client.cell(), 0
		session.instances.Reconsider()
	}
	session.channel = channel
	session.reconfigure(now)
	session.warnIfOver(now)
	if s.unchosen {
		s.unchosen = false
		s.catchUp(now, nil)
	}
	return session, nil
}

// sessionOn knows a FLUTE session by its addresses and TSI, and an RTP session,
// while it is joined, by its addresses. Each delivery method has its own, for its ADPD.
func (s *Service) sessionOn(channel announce.Channel) *Session {
	for _, session := range s.sessions {
		was := &session.channel
		if session.parent != nil || was.Streaming != channel.Streaming || was.Group != channel.Group || was.Source != channel.Source ||
			!agree(was.ADPDURI, channel.ADPDURI) {
			continue
		}
		if channel.Streaming && session.joined && channel.Group.IsValid() {
			return session
		}
		if !channel.Streaming && channel.HasTSI && was.HasTSI && was.TSI == channel.TSI {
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
	s.consumption.Consume(s.client.begin(now), bearer)
	return nil
}

// Update replaces the description, whatever the versions of its fragments. Timers
// are reset by 9.3.4.4, and a procedure that is no longer described is cancelled.
func (s *Service) Update(now time.Time, description announce.Service) error {
	if s.closed {
		return ErrEnded
	}
	if other := s.client.Service(description.ID); description.ID != "" && other != nil && other != s {
		return fmt.Errorf("service %q has been added already", description.ID)
	}
	s.replace(s.client.begin(now), description)
	return nil
}

// Metadata applies an ADPD, SDP, schedule, envelope or bundle that came in band
// or out of band, to this service alone. The highest version wins (9.2), and a bad
// document leaves the earlier one in force. With a [Store], those that come in band
// are applied without this call.
func (s *Service) Metadata(now time.Time, uri, contentType string, data []byte) error {
	if s.closed {
		return ErrEnded
	}
	return s.metadata(s.client.begin(now), uri, contentType, data)
}

func (s *Service) metadata(now time.Time, uri, contentType string, data []byte) error {
	fragments, err := s.client.announceLimits().Fragments(uri, contentType, data)
	return errors.Join(err, s.apply(now, fragments))
}

func (s *Service) apply(now time.Time, fragments []announce.Fragment) error {
	description := s.description
	changed, err := description.Apply(now, fragments)
	if changed {
		s.replace(now, description)
	} else {
		s.description, s.nextChange = description, description.NextChange()
	}
	return err
}

func (s *Service) replace(now time.Time, description announce.Service) {
	s.client.emit(ServiceUpdated{s.origin(now)})
	s.describe(now, description)
}

// describe puts a description in force, in every procedure.
func (s *Service) describe(now time.Time, description announce.Service) {
	s.client.touch()
	oldSchedule := s.description.Schedule
	if !repairable(&s.description) && repairable(&description) {
		oldSchedule = nil // what it had in the past can be fetched only now
	}
	s.description, s.nextChange = description, description.NextChange()
	s.consumption.Update(now, description.ConsumptionReport(), consumptionService(&description))
	s.indexSchedule(now)
	s.applyCancellations(now)
	for _, session := range s.sessions {
		session.reconfigure(now)
	}
	s.catchUp(now, oldSchedule)
}

func repairable(description *announce.Service) bool {
	return offersRepair(description.ADPD) ||
		slices.ContainsFunc(description.Channels, func(channel announce.Channel) bool { return offersRepair(channel.ADPD) })
}

func consumptionService(description *announce.Service) consumption.Service {
	service := consumption.Service{ID: description.ID, MooD: description.MooD}
	for _, area := range description.ServiceAreas {
		service.Areas = append(service.Areas, uint32(area))
	}
	return service
}

// Close stops consumption and the schedule, and leaves every session. The repairs
// and reports that are owed still follow.
func (s *Service) Close(now time.Time) {
	if s.closed {
		return
	}
	now = s.client.begin(now)
	s.closed, s.milestone = true, time.Time{}
	s.consumption.Consume(now, consumption.None)
	for _, session := range s.sessions {
		session.Leave(now)
		session.forgetFailed(now, endOfTime)
	}
}

func (s *Service) deadline(housekeeping bool) (at time.Time) {
	at = s.milestone
	if !s.closed {
		at = deadline.Earliest(at, s.nextChange)
	}
	for _, session := range s.sessions {
		at = deadline.Earliest(at, session.deadline(housekeeping))
	}
	return at
}

func (s *Service) tick(now time.Time) {
	// The schedule goes first, so that reports know of the repairs that it adds.
	s.runSchedule(now)
	for _, session := range s.sessions {
		session.tick(now)
	}
	if !s.closed && deadline.Due(s.nextChange, now) {
		for _, session := range s.sessions {
			session.owedUnder, _ = session.adpd()
		}
		s.warn(now, s.apply(now, nil))
		for _, session := range s.sessions {
			session.dropOwedADPD()
		}
	}
}

// bridge copes with a clock that has been set.
func (s *Service) bridge(before, now time.Time) {
	if step := before.Sub(now); step > clockJitter {
		s.seek(now)
		for _, session := range s.sessions {
			session.rewind(now, step)
		}
	} else if !s.milestone.IsZero() && now.Sub(s.milestone) > catchUpHorizon {
		s.seek(now.Add(-catchUpHorizon))
	}
}

func (s *Service) poll(now time.Time) (next time.Time) {
	s.register(now)
	next = s.consumption.Poll(now)
	// By index, since a hook may add a session.
	for i := 0; i < len(s.sessions); i++ {
		next = deadline.Earliest(next, s.sessions[i].poll(now))
	}
	s.sessions = slices.DeleteFunc(s.sessions, (*Session).spent)
	return next
}

// spent reports whether the service will never do anything again.
func (s *Service) spent() bool {
	return s.closed && len(s.sessions) == 0 && s.consumption.Idle() && !s.registration.Pending
}

func (s *Service) origin(now time.Time) Origin { return Origin{Time: now, Service: s} }

func (s *Service) warn(now time.Time, err error) {
	if err != nil {
		s.client.emit(Warning{s.origin(now), err})
	}
}
