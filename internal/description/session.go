package description

import (
	"cmp"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/repair"
)

// Session is what a service's description has in force for one session.
type Session struct {
	inForce *InForce
	// Channel is as its latest SDP describes it.
	Channel announce.Channel
	// ExpiredADPD is nil, or one that expired after the session's end. The repairs and reports
	// that were owed by then still go by it.
	ExpiredADPD *adpd.Description
}

// Session returns what is in force for a channel.
func (d *InForce) Session(channel announce.Channel) Session {
	return Session{inForce: d, Channel: channel}
}

// Follow takes up the channel's latest SDP, and reports whether that moves its stop time.
func (s *Session) Follow() (stopMoved bool) {
	oldStop := s.Channel.Stop
	s.Channel = s.inForce.service.Current(s.Channel)
	return !s.Channel.Stop.Equal(oldStop)
}

// ADPD returns the one that the session goes by, which may be nil, and the URI where a newer
// one might be had.
func (s *Session) ADPD() (_ *adpd.Description, uri string) {
	if s.inForce.aborted {
		return nil, ""
	}
	current, uri := s.inForce.service.ADPDFor(s.Channel)
	return cmp.Or(current, s.ExpiredADPD), uri
}

// KeepADPD comes before [InForce.FollowValidity], which may let the ADPD expire.
// [Session.DropExpiredADPD] comes after it.
func (s *Session) KeepADPD() { s.ExpiredADPD, _ = s.ADPD() }

// DropExpiredADPD lets it go if another is in force, or if the session is running.
func (s *Session) DropExpiredADPD(running bool) {
	if s.ExpiredADPD == nil {
		return
	}
	if current, _ := s.inForce.service.ADPDFor(s.Channel); current != nil || running {
		s.ExpiredADPD = nil
	}
}

// Repair returns what the description says of the session's repair.
func (s *Session) Repair() repair.Settings {
	service := &s.inForce.service
	settings := repair.Settings{ServiceID: service.ID, SessionEnd: s.Channel.Stop, APN: s.accessPoint()}
	settings.ADPD, settings.ADPDURI = s.ADPD()
	if settings.ADPD != nil && settings.ADPD.BroadcastRepair != nil {
		settings.BroadcastSDP = service.BroadcastRepairSDP(settings.ADPD.BroadcastRepair.SessionDescriptionURI)
	}
	return settings
}

// accessPoint returns the APN of the session's requests (11.2.1.1). A delivery method with
// none uses the default one. Any other channel, as for a Fetch, takes the service's.
func (s *Session) accessPoint() string {
	if apn := s.Channel.Delivery.AccessPointName; apn != "" || s.Channel.SDPURI != "" {
		return apn
	}
	return s.inForce.service.AccessPointName()
}

// GoesOnWith reports whether joining a channel continues this session. A FLUTE session is known
// by its addresses and TSI. An RTP session is known by its addresses, and is over once it has
// been left. Each delivery method has a session of its own, for the sake of its ADPD.
func (s *Session) GoesOnWith(other *announce.Channel, joined bool) bool {
	own := &s.Channel
	sameMethod := own.ADPDURI == other.ADPDURI || own.ADPDURI == "" || other.ADPDURI == ""
	switch {
	case !sameMethod || own.Streaming != other.Streaming || own.Group != other.Group || own.Source != other.Source:
		return false
	case own.Streaming:
		return joined && own.Group.IsValid()
	}
	return own.HasTSI && other.HasTSI && own.TSI == other.TSI
}
