package mbms

import (
	"errors"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/internal/description"
	"github.com/go-mbms/mbms/internal/draws"
	"github.com/go-mbms/mbms/repair"
	"github.com/go-mbms/mbms/unicast"
)

// Retry repairs a failed file once more, after a new back-off and with every
// server. It keeps the symbols that it had, for [Limits.KeepFailed].
func (s *Session) Retry(now time.Time, file int64) error {
	return s.downloads.Retry(s.client.begin(now), file)
}

// Fetch gets a whole file by file repair, after the back-off and whatever
// [Config.Want] says (7.4.2). A [FileDone] gives the outcome.
func (s *Service) Fetch(now time.Time, uri string) error {
	session, err := s.beginFetch(now)
	switch {
	case err != nil:
		return err
	case uri == "":
		return errors.New("the file's URI is empty")
	}
	session.downloads.Fetch(s.client.clock.Now(), uri)
	return nil
}

// FetchSet is like [Service.Fetch], for all the files of an FDT instance or of a
// group (9.3.6.1). [SetFetched] says when the last has come.
func (s *Service) FetchSet(now time.Time, set repair.Set) error {
	session, err := s.beginFetch(now)
	switch {
	case err != nil:
		return err
	case s.ID() == "":
		return errors.New("a request for a set of files needs the service's ID")
	}
	return session.repair.FetchSet(s.client.clock.Now(), set)
}

func (s *Service) beginFetch(now time.Time) (*Session, error) {
	if s.closed {
		return nil, ErrEnded
	}
	session := s.unicastSession(s.client.begin(now), announce.Channel{})
	if procedures, _ := session.inForce.ADPD(); !description.OffersRepair(procedures) {
		return nil, repair.ErrNotOffered
	}
	return session, nil
}

// unicastSession returns the session for the files of a channel that is not joined.
func (s *Service) unicastSession(now time.Time, channel announce.Channel) *Session {
	for _, session := range s.sessions {
		if session.unicastOnly && session.inForce.Channel.SDPURI == channel.SDPURI && session.inForce.Channel.TSI == channel.TSI {
			return session
		}
	}
	session := s.newSession(s.client.newID(), channel)
	session.unicastOnly = true
	session.reconfigure(now)
	return session
}

func (s *Session) repairConfig() repair.Config {
	hooks := s.downloads.Hooks()
	hooks.Started, hooks.Finished = s.ledger.RepairStarted, s.ledger.RepairFinished
	hooks.Warn = listener{s}.ServerFailed
	hooks.Broadcast = s.offerBroadcast
	hooks.ADPD = s.adpdFetched
	hooks.FDT = s.fdtFetched
	hooks.SetDone = func(now time.Time, set repair.Set, err error) { s.client.emit(SetFetched{s.origin(now), set, err}) }
	config := &s.client.config
	return repair.Config{
		Link: s.client.link, Random: draws.For(unicast.Repair, config.Random), Hooks: hooks, ByCount: config.RepairByCount,
		MaxRequestSize: config.Limits.MaxRequestSize, MaxFileSize: config.Limits.MaxFileSize,
		MaxDocumentSize: config.Limits.MaxDocumentSize, Stager: s.client.storage.Stager(),
	}
}

func (s *Session) useRepair(procedure *repair.Procedure) {
	s.repair, s.fetches.Repair = procedure, procedure
	s.downloads.UseRepair(procedure)
	s.followHold(s.client.clock.Now())
}

// HoldRepair stops all file repair, as on a metered network, or lets it go on. While it is
// held, the request in flight is cancelled and no other leaves, not even for a Fetch.
// Files are still received, and reports go without waiting for repair. On release, every
// file draws a new back-off.
func (c *Client) HoldRepair(now time.Time, held bool) {
	now = c.begin(now)
	if held == c.repairHeld {
		return
	}
	c.repairHeld = held
	for session := range c.sessions {
		session.followHold(now)
		session.ledger.ResumeRepair(now)
	}
}

// RepairHeld reports whether [Client.HoldRepair] is in force.
func (c *Client) RepairHeld() bool { return c.repairHeld }

func (s *Session) followHold(now time.Time) {
	s.repair.Hold(now, s.client.repairHeld)
	s.ledger.SetRepairHeld(s.client.repairHeld)
}

// adpdFetched applies what the ADPD's own URI serves now (9.3.8).
func (s *Session) adpdFetched(now time.Time, document []byte) {
	_, uri := s.inForce.ADPD()
	if err := s.service.metadata(now, uri, adpd.MediaType, document); err != nil {
		listener{s}.ServerFailed(now, err)
	}
}

func (s *Session) fdtFetched(now time.Time, url string, document []byte, err error) {
	if instance, fetch := s.fetches.Answered(now, url, document, err); instance != nil {
		s.downloads.FetchMissed(now, instance, fetch.WindowOnAir(), fetch.Period)
	}
}
