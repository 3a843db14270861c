package mbms

import (
	"fmt"
	"time"

	"github.com/go-mbms/mbms/internal/download"
	"github.com/go-mbms/mbms/internal/journal"
	"github.com/go-mbms/mbms/internal/snapshot"
)

// Save returns a snapshot for [Restore]: services, sessions, files and their
// symbols, fragments, timers as drawn, sampling draws, servers and their health, and
// unsent reports. It leaves out the Config, the events that [Client.Poll] has yet to
// return, and packets that wait for their FDT.
//
// The symbols that it records must be durable before the snapshot is: flush the
// [Store], or the host's own copy of them, and then write the snapshot atomically.
// A host that saves often should keep a journal instead: see [Client.StartJournal].
func (c *Client) Save() ([]byte, error) { return journal.Snapshot(c.saveTo) }

// Journal saves only what has changed in a [Client]. On disk, a journal is a
// snapshot with changes appended to it, which [Restore] reads all together.
type Journal struct {
	client *Client
	writer *journal.Writer
}

// StartJournal is like [Client.Save], and also returns a Journal, whose changes may be
// appended to the snapshot. Use one Journal at a time. Two work, but slow each other down.
func (c *Client) StartJournal() (_ *Journal, snapshot []byte, _ error) {
	writer, snapshot, err := journal.Start(c.saveTo)
	if err != nil {
		return nil, nil, err
	}
	return &Journal{c, writer}, snapshot, nil
}

// Changes returns what has changed since the last call, or since the start. It is nil
// if only the time has. Like the Client's methods, it needs sole use of the Client.
//
// Flush the symbols as for [Client.Save], then append the result, and sync it before
// appending the next. After any error, here or in writing, start another journal.
func (j *Journal) Changes() ([]byte, error) {
	c := j.client
	changes, err := j.writer.Changes(c.saveTo)
	for _, path := range j.writer.Missed() {
		c.emit(Warning{Origin{Time: c.clock.Now()}, fmt.Errorf("internal fault: a change of %s was saved late", path)})
	}
	return changes, err
}

// Compact returns a snapshot that can take the place of a whole journal, and to which
// that journal's later changes can be appended. It needs no Client, so it may run while
// reception goes on. A journal with any damage gives [ErrSnapshot].
func Compact(saved []byte) ([]byte, error) {
	compacted, err := journal.Compact(saved)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrSnapshot, err)
	}
	return compacted, nil
}

// saveTo describes a [snapshot.Client]. What can grow large has nodes of its own.
func (c *Client) saveTo(at *journal.Node) {
	saved := snapshot.Client{
		Saved: c.clock.Save(), Stored: c.config.Store != nil, LastID: c.lastID, Location: c.location.Latest, RepairHeld: c.repairHeld,
	}
	at.Member("time").PutQuietly(saved.Time)
	saved.Time = time.Time{}
	at.Put(&saved)
	at.Member("servers").Put(c.link)
	at.Member("fragments").Save(&c.fragments)
	at.Member("reports").Save(c.reporter)
	savedBy := make(map[*download.Peers]int64)
	for service := range c.services.All {
		service.saveTo(at.Member("services").Item(service.member.Key), savedBy)
	}
}

// saveTo leaves out a catalog that an earlier service has saved. savedBy has their keys.
func (s *Service) saveTo(at *journal.Node, savedBy map[*download.Peers]int64) {
	saved := snapshot.Service{
		Key: s.member.Key, Added: s.added, Closed: s.closed, Unchosen: !s.fetchesScheduled, Aborted: s.inForce.Aborted(), SkipsRepair: s.skipsRepair, InBand: s.inBand,
		Registration: s.registration.Save(), Timetable: s.timetable.Save(),
	}
	var records *journal.Saving[string]
	if savedBy[s.peers] == 0 {
		savedBy[s.peers] = s.member.Key
		saved.Senders = *s.senders
		records, saved.Saved = s.peers.Catalog.SaveTo(at)
		defer records.Finish()
	}
	saved.CatalogOf = savedBy[s.peers]
	at.Put(&saved)
	s.inForce.SaveTo(at, "description")
	at.Member("consumption").Save(s.consumption)
	for _, session := range s.sessions {
		session.saveTo(at.Member("sessions").Item(session.id), records)
	}
}

func (s *Session) saveTo(at *journal.Node, records *journal.Saving[string]) {
	saved := snapshot.Session{ID: s.id, UnicastOnly: s.unicastOnly, Stats: snapshot.Stats{Requests: s.requests, Failures: s.failures}}
	s.parts().SaveTo(at, saved, records)
	at.Member("repair").Save(s.repair)
}

func (s *Session) parts() snapshot.Parts {
	return snapshot.Parts{
		InForce: &s.inForce, Air: s.air, Position: s.position, Downloads: s.downloads, Ledger: s.ledger,
		Fetches: &s.fetches, Offer: &s.offer, Feed: s.feed,
	}
}
