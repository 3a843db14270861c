package mbms

import (
	"fmt"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/internal/air"
	"github.com/go-mbms/mbms/internal/deadline"
	"github.com/go-mbms/mbms/internal/description"
	"github.com/go-mbms/mbms/internal/ledger"
	"github.com/go-mbms/mbms/repair"
)

// role is what a session's channel is received for: an [ownChannel] or a [repairChannel].
type role interface {
	// locate finds the announced window that the session is in, or that comes next.
	locate(now time.Time)
	// complete ends the session, or its occurrence (9.4.2).
	complete(at time.Time, reason string)
	// lapsed is called when FDT instances have expired.
	lapsed(now time.Time)
	// left is called once the session has been left.
	left(now time.Time, reason string)
}

// ownChannel is the role of a session that has files and reports of its own.
type ownChannel struct{ *Session }

// locate keeps the running period in step with the window.
func (s ownChannel) locate(now time.Time) {
	s.position.Locate(now, &s.channel)
	if period, ok := s.ledger.Current(); ok {
		occurrence, over := s.position.Outlived(now, &s.channel, period.Began, period.Occurrence)
		s.ledger.Attribute(occurrence)
		if over {
			s.complete(now, "an update has ended it")
		}
	}
	s.ledger.Follow(now)
}

func (s ownChannel) complete(at time.Time, reason string) {
	s.applyFlags(deadline.EndOfTime)
	if s.ledger.IsRunning() {
		s.client.emit(SessionEnded{s.origin(at), false, reason})
	}
	if s.offer.EndsWithSession() {
		s.endOffer(at, reason, true)
	}
	s.air.EndTransmissions(at)
	s.ledger.End(at)
}

func (ownChannel) lapsed(time.Time) {}

func (ownChannel) left(time.Time, string) {}

func (s *Session) join(now time.Time, channel announce.Channel) {
	s.channel = channel
	if !s.Joined() {
		s.unicastOnly = false
		s.tune()
		s.air.Join()
		s.ledger.Join(s.client.cell())
	}
	s.reconfigure(now)
	stop := s.channel.Stop
	if !s.position.Scheduled() && deadline.Due(stop, now) {
		s.warn(now, fmt.Errorf("the SDP's stop time, %s, has passed, so the session is taken to have none", stop.Format(time.RFC3339)))
	}
}

// tune takes up what an earlier session has learnt of the channel's sender.
func (s *Session) tune() {
	inUse := func(sender *air.Sender) bool {
		return slices.ContainsFunc(s.service.sessions, func(other *Session) bool {
			return other != s && other.Joined() && other.air.SenderID() == sender.ID
		})
	}
	name := fmt.Sprint(s.channel.Source, s.channel.Group, s.channel.TSI)
	s.air.Tune(s.service.senders.On(name, s.id, inUse, s.client.newID))
}

// Leave says that nothing more will be received. The session is complete (9.4.2),
// and its repairs and reports follow.
func (s *Session) Leave(now time.Time) { s.leave(s.service.begin(now), leftByDevice) }

const leftByDevice = "the device left it"

func (s *Session) leave(now time.Time, reason string) {
	if s.Joined() {
		s.applyFlags(deadline.EndOfTime) // An A flag may itself end a repair session.
	}
	if !s.Joined() {
		return
	}
	s.position.Leave()
	s.air.Leave(now)
	s.client.emit(SessionEnded{s.origin(now), true, reason})
	s.air.EndTransmissions(now)
	s.ledger.DropEarly(now)
	s.ledger.End(now)
	s.air.Release(now)
	s.role.left(now, reason)
}

// reconfigure applies the service's description as it now stands.
func (s *Session) reconfigure(now time.Time) {
	s.applyFlags(deadline.EndOfTime)
	oldStop := s.channel.Stop
	s.channel = s.service.inForce.Service().Current(s.channel)
	s.dropExpiredADPD()
	s.offer.Follow(now, s.service.inForce.Service())
	s.repair.Update(now, s.configure())
	s.downloads.RetryUnoffered(now)
	s.locate(now)
	s.ledger.ApplyTerms(now, !s.channel.Stop.Equal(oldStop))
}

// configure tells the parts what the description says, and returns what it says of repair.
func (s *Session) configure() repair.Settings {
	settings := s.service.inForce.Repair(&s.channel, s.expiredADPD)
	if !s.carriesRepair() {
		s.air.SetFlagWait(settings.ADPD)
	}
	channel := s.channel
	channel.Delivery.AccessPointName = settings.APN
	s.ledger.SetTerms(ledger.Terms{ServiceID: s.service.ID(), Channel: channel, ADPD: settings.ADPD})
	if s.service.skipsRepair {
		settings.ADPD = nil
	}
	s.downloads.SetRepairOffered(description.OffersRepair(settings.ADPD))
	return settings
}

func (s *Session) locate(now time.Time) {
	if s.Joined() {
		s.role.locate(now)
	}
}

func (s *Session) adpd() (_ *adpd.Description, uri string) {
	return s.service.inForce.ADPD(&s.channel, s.expiredADPD)
}

// dropExpiredADPD lets it go once there is another, or the session has started again.
func (s *Session) dropExpiredADPD() {
	if current, _ := s.service.inForce.Service().ADPDFor(s.channel); current != nil || s.ledger.IsRunning() {
		s.expiredADPD = nil
	}
}
