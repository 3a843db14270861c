package mbms

import (
	"errors"
	"fmt"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/internal/catalog"
	"github.com/go-mbms/mbms/internal/clock"
	"github.com/go-mbms/mbms/internal/download"
	"github.com/go-mbms/mbms/internal/snapshot"
	"github.com/go-mbms/mbms/repair"
	"github.com/go-mbms/mbms/report"
)

var errTornEnd = fmt.Errorf("%w: the journal's end is torn, so its latest changes are lost, with any reports that they held", ErrSnapshot)

// Restore returns the Client that [Client.Save] saved, or that a journal holds, with its
// sessions still joined and unicast up. The next call's time says how long the device was off.
//
// Requests that were in flight are made again. Timers that ran out while the device was off
// draw a new random time, so that devices that restart together do not ask together. There
// is no new draw for a host that restarts within 5 seconds after [Output.Next]. A host that
// is always later gets just one, and then sends however late it is.
// QoE metrics leave out time spent off, if it is over 5 seconds. Playback then counts as
// interrupted until the host observes qoe.Playing or qoe.FramePlayed.
//
// A snapshot that is damaged, or of a newer format, gives [ErrSnapshot], and the
// Store is left as it is. A journal whose end is torn opens as of its last whole change,
// with a [Warning] that wraps ErrSnapshot.
//
// Restore calls [Store.Has] for each part that it needs. Once it has succeeded, the Store
// may delete the others.
func Restore(config Config, snapshot []byte) (*Client, error) {
	c := NewClient(config)
	if err := c.restore(snapshot); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrSnapshot, err)
	}
	c.recallPublished()
	for session := range c.sessions {
		session.downloads.Recover(c.clock.Now())
		if session.offer.IsOpen() && session.offer.Carrier() == 0 {
			c.emit(RepairOffered{session.origin(c.clock.Now()), session.offer.Channel()})
		}
	}
	return c, nil
}

func (c *Client) restore(data []byte) error {
	saved, torn, err := snapshot.Open(data)
	if err != nil {
		return err
	}
	if torn {
		c.emit(Warning{Origin{Time: saved.Time}, errTornEnd})
	}
	if saved.Stored != (c.config.Store != nil) {
		return errors.New("Config.Store must be set if, and only if, it was when the snapshot was taken")
	}
	c.clock = clock.Restore(saved.Saved)
	c.lastID = saved.LastID
	c.location.Latest = saved.Location
	c.repairHeld = saved.RepairHeld
	saved.Fragments.Limits = c.fragments.Limits
	c.fragments = saved.Fragments
	if saved.Servers != nil {
		if err := c.link.UnmarshalJSON(saved.Servers); err != nil {
			return err
		}
	}
	if c.reporter, err = report.Restore(c.reportConfig(), saved.Reports); err != nil {
		return err
	}
	for i := range saved.Services {
		service := &saved.Services[i]
		earlier := c.services.WithKey(service.CatalogOf)
		if service.CatalogOf == 0 { // Version 1 of the format goes by the ID.
			earlier = c.services.LastWithID(service.Description.ID)
		}
		if err := c.newService(service.Key, service.Description.ID, earlier, service.Registration).restore(service); err != nil {
			return fmt.Errorf("service %q: %w", service.Description.ID, err)
		}
	}
	return nil
}

func (s *Service) restore(saved *snapshot.Service) (err error) {
	s.inForce.Restore(saved.Description, saved.Aborted)
	s.closed = saved.Closed
	s.fetchesScheduled = !saved.Unchosen
	s.added = saved.Added
	s.skipsRepair = saved.SkipsRepair
	s.inBand = saved.InBand
	if s.consumption, err = consumption.Restore(s.consumptionConfig(), saved.Consumption); err != nil {
		return err
	}
	s.peers.Catalog.Restore(saved.Saved)
	if saved.Senders != nil {
		*s.senders = saved.Senders
	}
	for i := range saved.Sessions {
		session := &saved.Sessions[i]
		if err := s.newSession(session.ID, session.Channel).restore(session); err != nil {
			return fmt.Errorf("session %d: %w", session.ID, err)
		}
	}
	s.timetable.Set(saved.Description.Schedule)
	s.timetable.Follow(s.followsSchedule())
	s.timetable.Restore(saved.Timetable)
	return nil
}

func (s *Session) restore(saved *snapshot.Session) error {
	s.unicastOnly = saved.UnicastOnly
	s.inForce.ExpiredADPD = saved.ExpiredADPD
	s.requests, s.failures = saved.Stats.Requests, saved.Stats.Failures
	if saved.Repairs != 0 {
		s.carryRepairFor(s.service.session(saved.Repairs))
	}
	settings := s.configure()
	if sender := s.service.senders.ByID(saved.Sender); sender != nil {
		s.air.Tune(sender)
	} else if saved.LacksSender() {
		s.tune()
	}
	if s.service.closed {
		s.downloads.Close()
	}
	if err := s.parts().Restore(s.client.clock.Now(), saved); err != nil {
		return err
	}
	procedure, err := repair.Restore(s.repairConfig(), settings, saved.Repair, s.downloads.UnderRepair)
	if err == nil {
		s.useRepair(procedure)
	}
	return err
}

// recallPublished takes up the files that the Store has published since the snapshot,
// and that the snapshot knows nothing of. Metadata is received again instead.
func (c *Client) recallPublished() {
	store, ok := c.config.Store.(interface{ LatestPublished() []File })
	if !ok {
		return
	}
	now := c.clock.Now()
	lastSaved := c.lastID
	files := store.LatestPublished()
	for _, file := range files {
		c.lastID = max(c.lastID, file.ID)
	}
	for _, file := range files {
		revision, ok := catalog.ParseRevision(file.Revision)
		service := c.services.WithKey(revision.Service)
		isNews := ok && service != nil && file.ID > lastSaved && revision.Added.UnixMicro() == service.added.UnixMicro()
		if !isNews || announce.IsMetadata(file.ContentType) {
			continue
		}
		c.clock.Reached(revision.Since)
		c.clock.Reached(revision.At)
		if sender := service.senders.ByID(revision.Stamp.Sender); sender != nil {
			sender.Recall(revision.Stamp.Order, revision.Fingerprint, revision.Expires)
		}
		service.fetcher(now, anyChannel).downloads.Recall(now, download.File(file), revision)
	}
}
