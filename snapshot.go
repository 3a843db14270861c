package mbms

import (
	"github.com/go-mbms/mbms/internal/download"
	"github.com/go-mbms/mbms/internal/snapshot"
)

// Save returns a snapshot for [Restore]: services, sessions, files and their
// symbols, fragments, timers as drawn, sampling draws, servers and their health, and
// unsent reports. It leaves out the Config, the events that [Client.Poll] has yet to
// return, and packets that wait for their FDT.
//
// The symbols that it records must be durable before the snapshot is: flush the
// [Store], or the host's own copy of them, and then write the snapshot atomically.
func (c *Client) Save() ([]byte, error) {
	saved := snapshot.Client{Saved: c.clock.Save(), Stored: c.config.Store != nil, LastID: c.lastID, Location: c.location}
	saved.Fragments = c.fragments
	saved.RepairHeld = c.repairHeld
	var err error
	if saved.Reports, err = c.reporter.MarshalJSON(); err != nil {
		return nil, err
	}
	if saved.Servers, err = c.link.MarshalJSON(); err != nil {
		return nil, err
	}
	saved.Services = make([]snapshot.Service, len(c.services))
	for i, service := range c.services {
		if saved.Services[i], err = service.save(); err != nil {
			return nil, err
		}
	}
	return snapshot.Seal(&saved)
}

func (s *Service) save() (saved snapshot.Service, err error) {
	saved = snapshot.Service{
		Key: s.key, Description: s.description, Closed: s.closed, Unchosen: !s.chosen, Aborted: s.aborted, InBand: s.inBand,
		Registration: s.registration.Save(), Cursor: s.timetable.Cursor(), Saved: s.peers.Catalog.Save(), Senders: *s.senders,
		Sessions: make([]snapshot.Session, len(s.sessions)),
	}
	for i, session := range s.sessions {
		if saved.Sessions[i], err = session.save(); err != nil {
			return saved, err
		}
	}
	saved.Consumption, err = s.consumption.MarshalJSON()
	return saved, err
}

func (s *Session) save() (snapshot.Session, error) {
	saved := snapshot.Session{
		ID: s.id, Channel: s.channel, Joined: s.Joined(), UnicastOnly: s.unicastOnly, ExpiredADPD: s.expiredADPD,
		Stats:  snapshot.Stats{Stats: s.downloads.Stats(), PacketsDropped: s.air.Dropped(), Requests: s.requests, Failures: s.failures},
		Sender: s.air.SenderID(), Flagged: s.air.Flagged(nil), SavedPosition: s.position.Save(), Saved: s.ledger.Save(),
		Fetches: s.fetches.Save(), Offer: s.offer.Save(), DownSince: s.downloads.PausedAt(),
	}
	files, err := s.downloads.Save()
	if err != nil {
		return saved, err
	}
	if carrier, ok := s.role.(repairChannel); ok && s.Joined() {
		saved.Repairs = carrier.repaired.id
		for _, object := range carrier.feed.Objects() {
			files = append(files, download.SavedFile{ID: carrier.feed.ID(object), Object: object})
		}
	}
	for _, file := range files {
		saved.Files = append(saved.Files, snapshot.File{
			SavedFile: file, SavedEntry: s.ledger.SaveEntry(file.ID), Order: s.air.Order(file.Object), Flagged: s.air.Flagged(file.Object),
		})
	}
	saved.Repair, err = s.repair.MarshalJSON()
	return saved, err
}
