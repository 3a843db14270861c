package snapshot

import (
	"fmt"
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/air"
	"github.com/go-mbms/mbms/internal/broadcast"
	"github.com/go-mbms/mbms/internal/description"
	"github.com/go-mbms/mbms/internal/download"
	"github.com/go-mbms/mbms/internal/fdtfetch"
	"github.com/go-mbms/mbms/internal/journal"
	"github.com/go-mbms/mbms/internal/ledger"
	"github.com/go-mbms/mbms/internal/timetable"
)

// Parts are those of one session.
type Parts struct {
	InForce   *description.Session
	Air       *air.Channel
	Position  *timetable.Position
	Downloads *download.Set
	Ledger    *ledger.Ledger
	Fetches   *fdtfetch.Fetches
	Offer     *broadcast.Offer
	// Feed is nil unless the session carries the broadcast repair of another. It then has
	// the objects, in place of Downloads.
	Feed *broadcast.Feed
}

// SaveTo adds the parts' states to what the caller has filled in, and saves the session.
// It puts the catalog's record of each file beside the file, where it compresses to little.
func (p Parts) SaveTo(at *journal.Node, saved Session, records *journal.Saving[string]) {
	saved.Channel = p.InForce.Channel
	saved.ExpiredADPD = p.InForce.ExpiredADPD
	saved.Joined = p.Air.Joined()
	saved.Sender = p.Air.SenderID()
	saved.Flagged = p.Air.Flagged(nil)
	saved.Lapsed = p.Air.SaveLapsed()
	saved.Stats.PacketsDropped = p.Air.Dropped()
	saved.Stats.Stats = p.Downloads.Stats()
	saved.DownSince = p.Downloads.PausedAt()
	saved.SavedPosition = p.Position.Save()
	saved.Saved = p.Ledger.Save()
	saved.Fetches = p.Fetches.Save()
	saved.Offer = p.Offer.Save()
	if p.Feed != nil && saved.Joined {
		saved.Repairs = p.Feed.Repairs
		p.Feed.SaveTo(at.Member("files"), func(at *journal.Node, id int64, object *fdt.Object) {
			p.saveFile(at, download.SavedFile{ID: id, Object: object})
		})
	} else {
		p.Downloads.SaveTo(at.Member("files"), func(at *journal.Node, file download.SavedFile) {
			p.saveFile(at, file)
			records.Now(file.Object.File.URI)
		})
	}
	at.Put(&saved)
}

func (p Parts) saveFile(at *journal.Node, file download.SavedFile) {
	flagged := p.Air.Flagged(file.Object)
	at.Put(&File{SavedFile: file, SavedEntry: p.Ledger.SaveEntry(file.ID), Order: p.Air.Order(file.Object), Flagged: flagged})
	if !flagged.IsZero() {
		p.Downloads.SaveAgain(file.ID) // The flag may go without the file hearing of it.
	}
}

// LacksSender reports whether a session was saved in version 1 of the format, which has
// neither senders nor a catalog.
func (s *Session) LacksSender() bool { return s.Sender == 0 && !s.UnicastOnly }

// Restore fills new parts, whose air has been tuned to its sender.
func (p Parts) Restore(now time.Time, saved *Session) error {
	p.Air.Restore(saved.Joined, saved.Stats.PacketsDropped, saved.Flagged)
	p.Air.RestoreLapsed(saved.Lapsed)
	p.Position.Restore(saved.SavedPosition)
	p.Ledger.Restore(saved.Saved)
	p.Offer.Restore(saved.Offer)
	p.Downloads.RestoreStats(saved.Stats.Stats)
	p.Downloads.FollowUnicast(saved.DownSince, saved.DownSince.IsZero())
	if err := p.Fetches.Restore(saved.Fetches); err != nil {
		return err
	}
	for i := range saved.Files {
		if err := p.restoreFile(&saved.Files[i]); err != nil {
			return fmt.Errorf("file %d: %w", saved.Files[i].ID, err)
		}
	}
	if saved.LacksSender() {
		p.Downloads.FillCatalog(now)
	}
	return nil
}

func (p Parts) restoreFile(file *File) error {
	p.Air.RestoreObject(file.Object, file.Order, file.Flagged)
	if p.Feed != nil {
		p.Feed.Keep(file.Since, file.ID, file.Object)
		return nil
	}
	p.Ledger.RestoreEntry(file.ID, file.SavedEntry)
	return p.Downloads.Restore(&file.SavedFile)
}
