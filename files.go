package mbms

import (
	"fmt"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/internal/download"
)

// FileState is where a file stands.
type FileState string

// The states of a file.
const (
	FileScheduled FileState = "scheduled" // wanted, and so far named only by the schedule
	FileUnwanted  FileState = "unwanted"  // see [Service.Choose]
	FileReceiving FileState = "receiving" // its transmission goes on
	FileRepairing FileState = "repairing" // it awaits or undergoes repair
	FileVerifying FileState = "verifying" // complete, and about to be published
	FileWhole     FileState = "whole"     // the host has been given it
	FileFailed    FileState = "failed"    // see [Session.Retry]
	FileCancelled FileState = "cancelled" // by the schedule, or by [Service.Cancel]
)

// FileInfo is how the newest version of a file stands.
type FileInfo struct {
	// File has no ID, and Session is nil, if only the schedule names the file.
	File    File
	Session *Session
	State   FileState
	Wanted  bool
	// AirBytes and RepairBytes are as in [FileDone].
	AirBytes, RepairBytes int64
	// RepairDue is when its back-off runs out, or ran out. It is zero if the file awaits
	// no request, and while repair is held.
	RepairDue time.Time
	// Window is when the schedule has the file on the air: the present or next period,
	// or else the last. It is zero if there is none.
	Window announce.Window
}

// Files lists the files that the schedule or an FDT instance in force names, and those
// that await repair or a retry, in order of URI.
func (s *Service) Files() []FileInfo {
	uris := slices.Collect(s.timetable.ListedURIs())
	for _, session := range s.sessions {
		uris = slices.AppendSeq(uris, session.downloads.URIs())
	}
	slices.Sort(uris)
	var files []FileInfo
	for _, uri := range slices.Compact(uris) {
		file, _ := s.File(uri)
		files = append(files, file)
	}
	return files
}

// File returns one entry of [Service.Files].
func (s *Service) File(uri string) (file FileInfo, ok bool) {
	var info download.Info
	for _, session := range s.sessions {
		if other, known := session.downloads.Info(uri); known && other.File.ID > info.File.ID {
			info, file.Session = other, session
		}
	}
	listing := s.timetable.Listing(s.client.clock.Now(), uri)
	if file.Session == nil && listing.File == nil {
		return file, false
	}
	if file.Session == nil {
		info = s.peers.Scheduled(listing.Description(), listing.Window, listing.Cancelled(), owner{s}.Wants)
	}
	return FileInfo{
		File: File(info.File), Session: file.Session, State: FileState(info.State), Wanted: info.Wanted,
		AirBytes: info.AirBytes, RepairBytes: info.RepairBytes, RepairDue: s.client.clock.HostTime(info.RepairDue), Window: listing.Window,
	}, true
}

// File is like [Service.File], for the newest version in any service. That may be a
// closed one that still has repairs to finish.
func (c *Client) File(uri string) (newest FileInfo, ok bool) {
	for service := range c.services.All {
		if file, known := service.File(uri); known && file.File.ID >= newest.File.ID {
			newest, ok = file, true
		}
	}
	return newest, ok
}

// Choose asks for a file that has been announced, and its later versions, whatever
// [Config.Want] or [Service.Cancel] has said. The files in its groups come too (7.2.6).
// It is received if it is on the air or is yet to be, and repaired for what is then
// missing. If its transmission is over, it is fetched after the back-off.
func (s *Service) Choose(now time.Time, uri string) error {
	if s.closed {
		return ErrEnded
	}
	now = s.client.begin(now)
	listing := s.timetable.Listing(now, uri)
	recorded, hasNewest := s.peers.Catalog.Recorded(uri)
	if _, known := s.File(uri); !known && !recorded {
		return fmt.Errorf("file %q: %w", uri, ErrNotFound)
	}
	started := s.peers.Choose(now, uri)
	switch {
	case started:
	case listing.File != nil:
		s.follower().FetchIfPassed(now, listing)
	case !hasNewest:
		s.fetcher(now, anyChannel).downloads.Fetch(now, uri)
	}
	return nil
}

// Cancel gives up a file that is not whole. Its request stops and its bytes are dropped.
// If it had started, it ends as [Cancelled]. The same goes for the files that were wanted
// only because they share a group with it.
//
// The file stays unwanted until [Service.Choose] or [Service.Fetch], or until a digest, an
// entity tag or a length shows that another version has taken its place.
func (s *Service) Cancel(now time.Time, uri string) error {
	now = s.client.begin(now)
	file, known := s.File(uri)
	if !known || file.State == FileWhole {
		return fmt.Errorf("an unfinished file %q: %w", uri, ErrNotFound)
	}
	s.peers.Cancel(now, &file.File.File)
	return nil
}

// Forget says that the app has deleted a whole file, and wants it again. If
// [Service.Files] lists it, it is received or repaired as if for the first time, under a
// new ID. Otherwise that happens when it is next announced, or chosen.
//
// Do not forget a file that is merely done with, such as a segment that has been played.
func (s *Service) Forget(now time.Time, uri string) error {
	if s.closed {
		return ErrEnded
	}
	now = s.client.begin(now)
	if !s.peers.Forget(now, uri) {
		return fmt.Errorf("a delivered file %q: %w", uri, ErrNotFound)
	}
	s.follower().FetchIfPassed(now, s.timetable.Listing(now, uri))
	return nil
}

// ReceiveAgain lets a cache get back a file that it has evicted. It is like
// [Service.Forget], but never repairs: if the transmission leaves the file incomplete, it
// ends as [Superseded]. The error is [ErrNotFound] unless a carousel has been heard to
// repeat the file.
func (s *Service) ReceiveAgain(now time.Time, uri string) error {
	if s.closed {
		return ErrEnded
	}
	return s.peers.ReceiveAgain(s.client.begin(now), uri)
}

// Abort is like [Service.Close], with no repairs: the files that lack symbols end as
// [Cancelled]. The reports that are owed still follow. It may come after Close.
func (s *Service) Abort(now time.Time) {
	now = s.begin(now)
	s.skipsRepair = true
	for _, session := range s.sessions {
		session.downloads.CancelIncomplete(now)
		session.reconfigure(now)
	}
	s.close(now)
}
