package mobile

import (
	"time"

	"github.com/go-mbms/mbms"
)

// The values of [FileEntry.State]. Later releases may add more.
const (
	StateScheduled = "scheduled" // wanted, and so far named only by the schedule
	StateUnwanted  = "unwanted"  // see Service.Choose
	StateReceiving = "receiving" // its transmission goes on
	StateRepairing = "repairing" // it awaits or undergoes repair
	StateVerifying = "verifying" // complete, and about to be published
	StateWhole     = "whole"     // the app has been given it
	StateFailed    = "failed"    // see Session.Retry
	StateCancelled = "cancelled" // by the schedule, or by Service.Cancel
)

// FileEntry is how the newest version of a file stands.
type FileEntry struct {
	// File has no ID, and Session is null, if only the schedule names the file.
	File    *FileInfo
	Session *Session
	// State is one such as [StateReceiving].
	State  string
	Wanted bool
	// AirBytes and RepairBytes count the payload that was used, from each source.
	AirBytes, RepairBytes int64
	// RepairDueMillis is when its back-off runs out, or ran out. It is zero if the file
	// awaits no request, and while repair is held.
	RepairDueMillis int64
	// The window is its present or next one in the schedule, or else its last.
	WindowStartMillis, WindowEndMillis int64
}

func (c *Client) fileEntry(f mbms.FileInfo) *FileEntry {
	return &FileEntry{
		File: newFileInfo(f.File), Session: c.session(f.Session), State: string(f.State), Wanted: f.Wanted,
		AirBytes: f.AirBytes, RepairBytes: f.RepairBytes, RepairDueMillis: millis(f.RepairDue),
		WindowStartMillis: millis(f.Window.Start), WindowEndMillis: millis(f.Window.End),
	}
}

func (c *Client) foundFile(f mbms.FileInfo, known bool) *FileEntry {
	if !known {
		return nil
	}
	return c.fileEntry(f)
}

// Files lists the files that the schedule or an FDT instance in force names, and those
// that await repair or a retry, in order of URI.
func (s *Service) Files() (*FileList, error) {
	return lookAtService(s, func() *FileList { return new(FileList(listOf(s.service.Files(), s.client.fileEntry))) })
}

// File returns one entry of [Service.Files], or null.
func (s *Service) File(uri string) (*FileEntry, error) {
	return lookAtService(s, func() *FileEntry { return s.client.foundFile(s.service.File(uri)) })
}

// File is like [Service.File], for the newest version in any service. That may be a
// closed one that still has repairs to finish.
func (c *Client) File(uri string) (*FileEntry, error) {
	return look(c, func(client *mbms.Client) *FileEntry { return c.foundFile(client.File(uri)) })
}

func (s *Service) changeFile(uri string, method func(*mbms.Service, time.Time, string) error) error {
	if uri == "" {
		return missing("the URI")
	}
	return s.do(func(now time.Time) error { return method(s.service, now, uri) })
}

// Choose wants a file that has been announced, and its later versions, whatever the
// [FileFilter] or [Service.Cancel] has said. It comes from the air if it is still there,
// and by repair only for what is then missing.
func (s *Service) Choose(uri string) error { return s.changeFile(uri, (*mbms.Service).Choose) }

// Cancel gives up a file that is not whole. Its request stops, its bytes go and, if it
// had started, it ends as [StatusCancelled].
func (s *Service) Cancel(uri string) error { return s.changeFile(uri, (*mbms.Service).Cancel) }

// Forget says that the app has deleted a whole file, and wants it received or repaired
// again. Do not forget one that is merely done with, such as a segment that was played.
func (s *Service) Forget(uri string) error { return s.changeFile(uri, (*mbms.Service).Forget) }

// ReceiveAgain is like [Service.Forget], for a miss in a cache: the file comes from a
// carousel, or not at all. It throws with [CauseNotFound] unless one has been heard to
// repeat the file.
func (s *Service) ReceiveAgain(uri string) error {
	return s.changeFile(uri, (*mbms.Service).ReceiveAgain)
}
