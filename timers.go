package mbms

import (
	"time"

	"github.com/go-mbms/mbms/internal/clock"
	"github.com/go-mbms/mbms/internal/deadline"
	"github.com/go-mbms/mbms/internal/download"
)

// timers shows the clock what changes with time alone, apart from the procedures'
// back-offs, which act in a poll.
type timers struct{ *Client }

func (c timers) Moved(move clock.Move) {
	off := move.To.Sub(move.From)
	if !move.Booted.IsZero() && off > 0 {
		c.addTimeOff(move.From, move.Booted, off)
	} else if move.WasOff {
		c.reporter.Off(move.From, move.To)
	}
	if move.WasOff {
		for session := range c.sessions {
			session.air.TrustExpiries(c.clock.Booted().IsZero())
		}
	}
	for service := range c.services.All {
		service.timetable.Approach(move.To)
		if service.addedSince(move.Booted) {
			service.timetable.BeginAt(move.To)
		}
	}
	c.services.TouchAll()
}

// addTimeOff is for a device that has just learnt how long it was off. The times that it has
// recorded since it booted are too early by that much, so they move forward. Those of the
// channels stay, since their packets then only seem older.
func (c timers) addTimeOff(now, booted time.Time, off time.Duration) {
	c.applyFlags()
	c.link.ShiftSince(booted, off)
	c.reporter.AddTimeOff(now, booted, off)
	for peers := range c.peers() {
		peers.Catalog.AddTimeOff(booted, off)
	}
	for service := range c.services.All {
		service.consumption.ShiftSince(booted, off)
		service.registration.ShiftSince(booted, off)
	}
	for session := range c.sessions {
		session.downloads.AddTimeOff(booted, off)
		session.ledger.ShiftSince(booted, off)
		session.offer.Shift(off)
		session.repair.ShiftSince(booted, off)
	}
}

// addedSince reports whether the service is newer than a boot, which may be zero for none.
func (s *Service) addedSince(booted time.Time) bool {
	return !booted.IsZero() && !s.added.Before(booted)
}

// applyFlags acts on every close flag that waits, as of its time on the old clock.
func (c timers) applyFlags() {
	c.services.TouchAll()
	for session := range c.sessions {
		session.life.ApplyFlags()
	}
}

// peers has each catalog once, although services may share one.
func (c timers) peers() map[*download.Peers]bool {
	all := make(map[*download.Peers]bool)
	for service := range c.services.All {
		all[service.peers] = true
	}
	return all
}

// Set shifts every time that was read from the clock. Announced times do not shift, so it
// then acts on the ends in the schedule that the step has passed.
func (c timers) Set(now time.Time, step time.Duration) {
	c.applyFlags()
	c.link.Shift(step)
	c.reporter.Shift(step)
	for peers := range c.peers() {
		peers.Catalog.Shift(step)
	}
	for service := range c.services.All {
		service.consumption.Shift(step)
		service.registration.ShiftSince(time.Time{}, step)
		for _, session := range service.sessions {
			session.shift(step)
		}
	}
	for service := range c.services.All {
		service.follower().Ended(now, service.timetable.ClockSet(now, step))
		if step < 0 {
			for _, session := range service.sessions {
				session.life.Locate(now)
			}
		}
	}
}

func (s *Session) shift(step time.Duration) {
	s.air.Shift(step)
	s.offer.Shift(step)
	s.downloads.Shift(step)
	s.fetches.Shift(step)
	s.ledger.ShiftSince(time.Time{}, step)
	s.repair.Shift(step)
}

func (c timers) Deadline(housekeeping bool) time.Time {
	return c.services.Deadline(housekeeping, (*Service).deadline)
}

func (s *Service) deadline(housekeeping bool) time.Time {
	at := s.timetable.NextEnd()
	if !s.closed {
		at = deadline.Earliest(at, s.inForce.NextChange())
	}
	for _, session := range s.sessions {
		at = deadline.Earliest(at, session.deadline(housekeeping))
	}
	return at
}

func (s *Session) deadline(housekeeping bool) time.Time {
	at := deadline.Earliest(s.position.Deadline(housekeeping || s.downloads.AwaitsExpiry()), s.air.Deadline(housekeeping))
	at = deadline.Earliest(at, s.downloads.KeepsUntil(housekeeping))
	if housekeeping {
		at = deadline.Earliest(at, s.downloads.NextExpiry())
	}
	return deadline.Earliest(at, s.offer.Deadline())
}

func (c timers) Expire(now time.Time) {
	c.services.TouchAll()
	for service := range c.services.All {
		// The schedule goes first, so that reports know of the repairs that it adds.
		service.follower().Ended(now, service.timetable.Due(now))
		for _, session := range service.sessions {
			session.life.Expire(now)
			session.downloads.ForgetFailed(now)
			session.downloads.TrimBacklog(now)
		}
		if !service.closed && deadline.Due(service.inForce.NextChange(), now) {
			service.followValidity(now)
		}
	}
}

// Redraw is for when unicast returns, and for a host that is late.
func (c timers) Redraw(now time.Time) {
	c.services.TouchAll()
	for service := range c.services.All {
		service.registration.Resume(now)
		service.consumption.Resume(now)
		for _, session := range service.sessions {
			session.repair.Resume(now)
			session.poll(now)
		}
	}
	c.reporter.Resume(now)
}
