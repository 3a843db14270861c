// Package lifecycle says when a session is complete (9.4.2), and what ends with it. It knows
// nothing of files, and nothing of what a report says.
//
// A session is complete at its window's end, at the sender's A flag unless a schedule takes
// precedence (11.2A), and when an update ends its window. It stays joined through these,
// and may start again. It is also complete when it is left.
//
// Close flags that wait act before any end, since they were seen before it. Transmissions end
// before their period does, so that its report counts their files.
package lifecycle

import (
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/internal/deadline"
)

// Air is the session's FLUTE channel. Package air explains the methods.
type Air interface {
	Joined() bool
	CloseSession(now time.Time)
	ApplyFlags(until time.Time) (at time.Time, closed bool)
	Expire(now time.Time) (lapsed bool)
	EndTransmissions(at time.Time)
	Leave(now time.Time)
	Release(now time.Time)
}

// Window is the session's place among its announced windows. Package timetable explains
// the methods.
type Window interface {
	Locate(now time.Time, channel *announce.Channel)
	Outlived(now time.Time, channel *announce.Channel, began time.Time, occurrence int64) (_ int64, over bool)
	Scheduled() bool
	End() time.Time
	GraceEnds() time.Time
	Deadline(withGrace bool) time.Time
	MarkStopped()
	Leave()
}

// Periods are those that the session's reports cover. Package ledger explains the methods.
type Periods interface {
	Current() (began time.Time, occurrence int64, running bool)
	Attribute(occurrence int64)
	Follow(now time.Time)
	DropEarly(now time.Time)
	End(at time.Time)
}

// Listener hears of what has ended.
type Listener interface {
	// SessionEnded gives a reason for people to read.
	SessionEnded(at time.Time, left bool, reason string)
	// OfferEnded lets unicast repair go on. A device that has waited for the broadcast needs a
	// new back-off, since others will have waited as long.
	OfferEnded(now time.Time, waited bool)
}

// Session is the life of one session. Set every exported field.
type Session struct {
	// Channel is where the caller keeps the channel, as its latest SDP describes it.
	Channel  *announce.Channel
	Air      Air
	Window   Window
	Periods  Periods
	Offer    Offer
	Listener Listener

	// carrier is nil, or the other session that receives this one's open offer.
	carrier *Session
	// repaired and feed are nil unless this session is such a carrier, or has been one.
	repaired *Session
	feed     Feed
}

// Locate finds the window that a joined session is in, or that comes next, and keeps the
// running period in step with it.
func (s *Session) Locate(now time.Time) {
	if !s.Air.Joined() {
		return
	}
	s.Window.Locate(now, s.Channel)
	if s.CarriesRepair() {
		return
	}
	if began, occurrence, running := s.Periods.Current(); running {
		occurrence, over := s.Window.Outlived(now, s.Channel, began, occurrence)
		s.Periods.Attribute(occurrence)
		if over {
			s.complete(now, "an update has ended it")
		}
	}
	s.Periods.Follow(now)
}

// CloseSession takes an A flag that acts at once.
func (s *Session) CloseSession(now time.Time) {
	s.Air.CloseSession(now)
	s.closedBySender(now)
}

// ApplyFlags acts on every close flag that waits, as of the time when it was seen.
func (s *Session) ApplyFlags() { s.applyFlagsUntil(deadline.EndOfTime) }

func (s *Session) applyFlagsUntil(until time.Time) {
	for at, closed := s.Air.ApplyFlags(until); closed; at, closed = s.Air.ApplyFlags(until) {
		s.closedBySender(at)
	}
}

func (s *Session) closedBySender(at time.Time) {
	if s.Air.Joined() && !s.Window.Scheduled() {
		s.complete(at, "the sender closed it")
	}
}

// Expire acts on the flags, the expiries and the announced times that are due.
func (s *Session) Expire(now time.Time) {
	s.applyFlagsUntil(now)
	if s.Air.Expire(now) && s.hasNothingToCarry() {
		s.Leave(now, "its FDT has expired")
	}
	if deadline.Due(s.Window.End(), now) {
		s.Window.MarkStopped()
		s.complete(now, "its stop time has come")
	}
	if deadline.Due(s.Window.GraceEnds(), now) {
		s.Air.EndTransmissions(now)
	}
	if deadline.Due(s.Window.Deadline(true), now) {
		s.Locate(now)
	}
	if deadline.Due(s.Offer.Deadline(), now) {
		s.EndOffer(now, "it is over, or brings nothing new")
	}
}

// complete ends the session, or its occurrence. A broadcast repair session does not start
// again, so it is left.
func (s *Session) complete(at time.Time, reason string) {
	if s.CarriesRepair() {
		s.Leave(at, reason)
		return
	}
	s.ApplyFlags()
	if _, _, running := s.Periods.Current(); running {
		s.Listener.SessionEnded(at, false, reason)
	}
	if s.Offer.EndsWithSession() {
		s.EndOffer(at, reason)
	}
	s.Air.EndTransmissions(at)
	s.Periods.End(at)
}

// Leave ends reception, unless that has ended already.
func (s *Session) Leave(now time.Time, reason string) {
	if s.Air.Joined() {
		s.ApplyFlags() // An A flag may itself make a broadcast repair session leave.
	}
	if !s.Air.Joined() {
		return
	}
	s.Window.Leave()
	s.Air.Leave(now)
	s.Listener.SessionEnded(now, true, reason)
	s.Air.EndTransmissions(now)
	s.Periods.DropEarly(now)
	s.Periods.End(now)
	s.Air.Release(now)
	if s.CarriesRepair() && s.repaired.carrier == s {
		s.repaired.EndOffer(now, reason)
	}
}
