package mbms

import (
	"fmt"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/internal/air"
	"github.com/go-mbms/mbms/internal/deadline"
	"github.com/go-mbms/mbms/internal/description"
	"github.com/go-mbms/mbms/internal/ledger"
	"github.com/go-mbms/mbms/repair"
)

func (s *Session) join(now time.Time, channel announce.Channel) {
	s.inForce.Channel = channel
	if !s.Joined() {
		s.unicastOnly = false
		s.tune()
		s.air.Join()
		s.ledger.Join(s.client.location.Cell())
	}
	s.reconfigure(now)
	stop := s.inForce.Channel.Stop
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
	s.air.Tune(s.service.senders.On(air.NameOf(&s.inForce.Channel), s.id, inUse, s.client.newID))
}

// Leave says that nothing more will be received. The session is complete (9.4.2),
// and its repairs and reports follow.
func (s *Session) Leave(now time.Time) { s.life.Leave(s.service.begin(now), leftByDevice) }

const leftByDevice = "the device left it"

// reconfigure applies the service's description as it now stands.
func (s *Session) reconfigure(now time.Time) {
	s.life.ApplyFlags()
	stopMoved := s.inForce.Follow()
	s.inForce.DropExpiredADPD(s.ledger.IsRunning())
	s.offer.Follow(now, s.service.inForce.Service())
	s.repair.Update(now, s.configure())
	s.downloads.RetryUnoffered(now)
	s.life.Locate(now)
	s.ledger.ApplyTerms(now, stopMoved)
}

// configure tells the parts what the description says, and returns what it says of repair.
func (s *Session) configure() repair.Settings {
	settings := s.inForce.Repair()
	if !s.life.CarriesRepair() {
		s.air.SetFlagWait(settings.ADPD)
	}
	s.ledger.SetTerms(ledger.Terms{ServiceID: s.service.ID(), APN: settings.APN, ADPD: settings.ADPD})
	if s.service.skipsRepair {
		settings.ADPD = nil
	}
	s.downloads.SetRepairOffered(description.OffersRepair(settings.ADPD))
	return settings
}
