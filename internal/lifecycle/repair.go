package lifecycle

import "time"

// Offer is the session's wait for a broadcast repair session (9.3.7.3). Package broadcast
// explains the methods.
type Offer interface {
	IsOpen() bool
	Carrier() int64
	EndsWithSession() bool
	LastsUntilStop() bool
	Deadline() time.Time
	Close()
}

// Feed has the objects that a broadcast repair session describes.
type Feed interface {
	Empty() bool
}

// CarryRepairFor makes this the session that receives another's open offer. It has no files,
// schedule or reports of its own. Leaving it ends the offer, and the offer's end leaves it.
func (s *Session) CarryRepairFor(repaired *Session, feed Feed) {
	s.repaired, s.feed = repaired, feed
	repaired.carrier = s
}

// CarriesRepair reports whether [Session.CarryRepairFor] has been called.
func (s *Session) CarriesRepair() bool { return s.repaired != nil }

// hasNothingToCarry reports whether a broadcast repair session has no description in force,
// and no stop time to wait for.
func (s *Session) hasNothingToCarry() bool {
	return s.CarriesRepair() && s.feed.Empty() && !s.repaired.Offer.LastsUntilStop()
}

// EndOffer ends an open offer, for which the device has waited.
func (s *Session) EndOffer(now time.Time, reason string) { s.endOffer(now, reason, true) }

// DeclineOffer ends the offer, if one is open. The device has waited only if it had joined.
func (s *Session) DeclineOffer(now time.Time) {
	if s.Offer.IsOpen() {
		s.endOffer(now, "the host declined it", s.Offer.Carrier() != 0)
	}
}

func (s *Session) endOffer(now time.Time, reason string, waited bool) {
	carrier := s.carrier
	s.carrier = nil
	s.Offer.Close()
	if carrier != nil {
		carrier.Leave(now, reason)
	}
	s.Listener.OfferEnded(now, waited)
}
