package mbms

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/repair"
	"github.com/go-mbms/mbms/report"
)

// Restore returns the Client that [Client.Save] saved, with its sessions still
// joined and unicast up. The next call's time says how long the device was off.
// Timers that ran out meanwhile draw a new random time, so that devices that
// restart together do not ask together, and requests that were in flight are made
// again. A host that wakes within 5 seconds of [Output.Next] keeps its draw. After
// one new draw it has 15 minutes, so that one that always wakes late still sends.
//
// After more than a minute off, a player counts as paused since the snapshot, until
// the host observes qoe.Playing again.
//
// A snapshot that is damaged, or of a newer format, gives [ErrSnapshot], and the
// Store is left as it is. Otherwise the parts that [Store.Has] was not asked about
// are no longer needed.
func Restore(config Config, snapshot []byte) (*Client, error) {
	c := NewClient(config)
	if err := c.restore(snapshot); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrSnapshot, err)
	}
	for _, service := range c.services {
		for _, session := range service.sessions {
			for _, f := range session.sortedFiles() {
				if f.stage.unfinished() {
					session.recover(c.now, f)
				}
			}
			if session.offer != nil && session.offer.Carrier == 0 {
				c.emit(RepairOffered{session.origin(c.now), session.offer.Channel})
			}
		}
	}
	return c, nil
}

func (c *Client) restore(snapshot []byte) error {
	body, err := unseal(snapshot)
	if err != nil {
		return err
	}
	var saved savedClient
	if err := json.Unmarshal(body, &saved); err != nil {
		return err
	}
	if saved.Stored != (c.config.Store != nil) {
		return errors.New("Config.Store must be set if, and only if, it was when the snapshot was taken")
	}
	c.clock = clock{now: saved.Time, target: saved.Time, next: saved.Next, restored: true, redrawn: saved.Redrawn}
	c.touch()
	c.lastID, c.location = saved.LastID, saved.Location
	if c.reporter, err = report.Restore(c.reportConfig(), saved.Reports); err != nil {
		return err
	}
	for i := range saved.Services {
		if err := c.restoreService(&saved.Services[i]); err != nil {
			return fmt.Errorf("service %q: %w", saved.Services[i].Description.ID, err)
		}
	}
	return nil
}

func (c *Client) restoreService(saved *savedService) (err error) {
	s := &Service{
		client: c, key: saved.Key, description: saved.Description, nextChange: saved.Description.NextChange(),
		closed: saved.Closed, unchosen: saved.Unchosen, registration: saved.Registration,
	}
	if s.consumption, err = consumption.Restore(s.consumptionConfig(), saved.Consumption); err != nil {
		return err
	}
	for i := range saved.Sessions {
		if err := s.restoreSession(&saved.Sessions[i]); err != nil {
			return fmt.Errorf("session %d: %w", saved.Sessions[i].ID, err)
		}
	}
	s.delivered = saved.Delivered
	s.indexSchedule(c.now)
	s.seek(saved.Cursor)
	c.services = append(c.services, s)
	return nil
}

func (s *Service) restoreSession(saved *savedSession) (err error) {
	if saved.ID <= 0 || saved.ID > s.client.lastID || s.session(saved.ID) != nil {
		return errors.New("its ID is not one that was given out")
	}
	parent := s.session(saved.Parent)
	if saved.Parent != 0 && (parent == nil || parent.offer == nil || parent.offer.Carrier != saved.ID) {
		return errors.New("it carries repair data that no session waits for")
	}
	if !saved.Joined && !(saved.Begins.IsZero() && saved.Ends.IsZero()) {
		return errors.New("it has been left, and yet has times to come")
	}
	session := s.newSession(saved.ID, saved.Channel)
	session.joined, session.unicastOnly, session.parent = saved.Joined, saved.UnicastOnly, parent
	session.stats, session.cell, session.offer, session.lastPeriod = saved.Stats, saved.Cell, saved.Offer, saved.LastPeriod
	session.occurrence, session.begins, session.ends, session.lastEnd = saved.Occurrence, saved.Begins, saved.Ends, saved.LastEnd
	session.heardAll, session.owedUnder = saved.HeardAll, saved.OwedUnder
	settings := session.repairSettings()
	if session.quiet = quietTime(settings.ADPD); !saved.Flagged.IsZero() {
		session.flag(saved.Flagged, nil)
	}

	for i := range saved.Periods {
		p := &saved.Periods[i]
		p.report = s.client.reporter.Session(p.ID)
		if session.periods = append(session.periods, p); p.Ended.IsZero() {
			session.period = p
		}
	}
	for i := range saved.Fetches {
		fetch := &saved.Fetches[i]
		if fetch.period = session.savedPeriod(fetch.Period); fetch.period.Released {
			return fmt.Errorf("the FDT at %s is for no period", fetch.URL)
		}
		fetch.period.repairs++
		session.fetches = append(session.fetches, fetch)
	}
	for i := range saved.Files {
		if err := session.restoreFile(&saved.Files[i]); err != nil {
			return fmt.Errorf("file %d: %w", saved.Files[i].ID, err)
		}
	}
	session.repair, err = repair.Restore(session.repairConfig(), settings, saved.Repair, func(id int64) *repair.File {
		if f := session.files[id]; f != nil && (f.stage == repairing || f.stage == checkingRepair) {
			return f.repair
		}
		return nil
	})
	return err
}

// savedPeriod stands a released period in for one that is gone.
func (s *Session) savedPeriod(id int64) *period {
	if i := slices.IndexFunc(s.periods, func(p *period) bool { return p.ID == id }); i >= 0 {
		return s.periods[i]
	}
	return &period{Released: true}
}

func (s *Session) restoreFile(saved *savedFile) error {
	p := s.savedPeriod(saved.Period)
	switch {
	case saved.ID <= 0 || saved.ID > s.client.lastID || s.files[saved.ID] != nil:
		return errors.New("its ID is not one that was given out")
	case saved.Stage < unwanted || saved.Stage > abandoned || (saved.Stage.active() && p.Released):
		return fmt.Errorf("it cannot be in stage %d", saved.Stage)
	case saved.Object.State < fdt.Sending || saved.Object.State > fdt.Superseded:
		return fmt.Errorf("its transmission cannot be in state %d", saved.Object.State)
	case saved.Held.Size < 0 || (saved.Stage == checkingAir && saved.Symbols == nil):
		return errors.New("it is complete, and has no bytes")
	}
	f := &file{
		id: saved.ID, session: s, object: new(saved.Object), since: saved.Since, current: saved.Current, asked: saved.Asked,
		held: saved.Held, holds: saved.Holds, sourceSymbols: saved.SourceSymbols, lostSymbols: saved.LostSymbols,
		airBytes: saved.AirBytes, repairBytes: saved.RepairBytes, unoffered: saved.Unoffered,
	}
	f.object.Value, s.files[f.id] = f, f
	f.update(saved.Stage, p, saved.Tallied)
	s.table.Insert(f.object)
	if f.object.State != fdt.Superseded {
		s.joinGroups(f)
	}
	if !saved.Flagged.IsZero() {
		s.flag(saved.Flagged, f)
	}
	s.keep(f, saved.KeepUntil)
	if !f.stage.unfinished() {
		s.remembered.Set(f, f.since)
		return nil
	}

	f.bytes.Saved = saved.Bytes
	f.repair = &repair.File{ID: f.id, Description: &f.object.File, Value: f}
	if saved.Symbols == nil {
		return nil
	}
	layout, err := f.object.File.Layout()
	if err != nil {
		return err
	}
	f.repair.Symbols = fdt.NewSymbols(layout)
	return f.repair.Symbols.UnmarshalJSON(saved.Symbols)
}

// recover squares a file with what the store has done since the snapshot.
func (s *Session) recover(now time.Time, f *file) {
	c, description := s.client, &f.object.File
	if f.stage == repairing && !f.holds {
		f.repair.Sets = s.sets(f)
	}
	if store := c.config.Store; store != nil {
		// Metadata is received again, since the snapshot is from before it was applied.
		if path, size, ok := store.Published(f.public()); ok && !announce.IsMetadata(description.ContentType) {
			s.recoverPublished(now, f, FileDone{Path: path, Size: size})
			return
		}
		if description.MD5 != "" {
			f.bytes.ExpectDigest()
		}
		if lost := f.bytes.Recover(store.Has, f.symbols()); lost && f.stage.checking() {
			s.repair.Remove(f.repair)
			f.enter(collecting)
			if f.object.State != fdt.Sending {
				s.transmissionEnded(now, f)
			}
		}
		c.enqueue(f)
	}
	if f.stage.checking() {
		s.check(now, f, f.held)
	}
}

func (s *Session) recoverPublished(now time.Time, f *file, done FileDone) {
	stage, p := checkingAir, f.period
	if f.stage == repairing || f.stage == checkingRepair {
		stage = checkingRepair
	}
	if p.Released {
		p = s.periodOf(now, 0)
	}
	s.activate(f, stage, p)
	_, done.DigestChecked = f.object.File.Digest()
	s.accept(now, f, done)
}
