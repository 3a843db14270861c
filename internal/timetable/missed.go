package timetable

import (
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/digest"
)

// Service is the one whose schedule a [Follower] acts on.
type Service interface {
	// Sessions returns them all, oldest first.
	Sessions() []Session
	// Fetcher returns the session that is to get files which were sent on a suitable channel.
	Fetcher(now time.Time, suits func(announce.Channel) bool) Session
	// Knows reports whether the device has the version that was sent in a window, or is
	// getting it. It also notes that the version was current then.
	Knows(now time.Time, description *fdt.File, window announce.Window) bool

	// These two withdraw what the service's reports would say. The digest is in base64.
	CancelOccurrence(now time.Time, occurrence int64)
	CancelFile(now time.Time, uri, md5 string)
}

// Session has the parts of one session that a schedule concerns.
type Session struct {
	// Receiving is the channel that the session is joined to for files, or nil.
	Receiving *announce.Channel
	Position  *Position
	Downloads Downloads
	Fetches   Fetches
	Listener  Listener
}

// Listener hears of an FDT that cannot be fetched.
type Listener interface {
	Warning(now time.Time, err error)
}

// Downloads are a session's files. Package download explains the methods.
type Downloads interface {
	EndWindow(now time.Time, uri, md5 string)
	FetchScheduled(now time.Time, description fdt.File, window announce.Window, occurrence int64)
	DropCancelled(now time.Time)
}

// Fetches are a session's requests for the FDTs of occurrences. Package fdtfetch explains
// the methods.
type Fetches interface {
	Start(now time.Time, o *announce.Occurrence, key int64, setForwardBy time.Duration) error
	CancelFor(o *announce.Occurrence)
	DropCancelled()
}

// Follower makes a service fetch what it missed of its schedule (9.3.9), and give up what
// the schedule cancels. It has no state of its own.
type Follower struct{ Service Service }

// Ended acts on the ends that a [Timetable] has given out.
func (f Follower) Ended(now time.Time, ends []End) {
	for _, end := range ends {
		if end.File != nil {
			f.fileEnded(now, end)
		} else {
			f.occurrenceEnded(now, end)
		}
	}
}

// fileEnded ends a file's transmission, or fetches the file if no FDT has
// described it (9.3.2, 9.3.9.2).
func (f Follower) fileEnded(now time.Time, end End) {
	for _, session := range f.Service.Sessions() {
		session.Downloads.EndWindow(now, end.File.URI, end.File.MD5)
	}
	f.FetchIfPassed(now, end)
}

// FetchIfPassed fetches a wanted file whose window has ended, unless the device knows of it.
func (f Follower) FetchIfPassed(now time.Time, end End) {
	if !end.passed(now) {
		return
	}
	description := end.Description()
	known := f.Service.Knows(now, &description, end.Window) // This dates even a cancelled version.
	if known || end.Cancelled() {
		return
	}
	f.Service.Fetcher(now, end.mayBeSentOn).Downloads.FetchScheduled(now, description, end.Window, Key(end.Occurrence))
}

// occurrenceEnded fetches an occurrence's FDT, unless the device has heard of every
// file (9.3.9.3).
func (f Follower) occurrenceEnded(now time.Time, end End) {
	o := end.Occurrence
	if o.FDTInstanceURI == "" || o.Cancelled || f.heardAllOf(o) {
		return
	}
	session := f.Service.Fetcher(now, o.Covers)
	if err := session.Fetches.Start(now, o, Key(o), end.SetForwardBy); err != nil {
		session.Listener.Warning(now, err)
	}
}

// Heard is to be called after [Position.Hear]. An FDT instance that arrives just after an
// occurrence's stop may complete the list of its files, and its FDT then need not be fetched.
func (f Follower) Heard(position *Position) {
	o := position.state.Last
	if o == nil || !f.heardAllOf(o) {
		return
	}
	for _, session := range f.Service.Sessions() {
		session.Fetches.CancelFor(o)
	}
}

// heardAllOf holds if some session has received the occurrence, and each that has knows all its files.
func (f Follower) heardAllOf(o *announce.Occurrence) (heard bool) {
	for _, session := range f.Service.Sessions() {
		if session.Receiving == nil || !o.Covers(*session.Receiving) {
			continue
		}
		if !session.Position.heardAll(o) {
			return false
		}
		heard = true
	}
	return heard
}

// ApplyCancellations aborts the repairs and reports that a schedule has called off, even
// those under way (11.2A.1.2).
func (f Follower) ApplyCancellations(now time.Time, t *Timetable) {
	occurrences, files := t.cancellations()
	if len(occurrences)+len(files) == 0 {
		return
	}
	for _, occurrence := range occurrences {
		f.Service.CancelOccurrence(now, occurrence)
	}
	for _, file := range files {
		f.Service.CancelFile(now, file.URI, digest.Base64(file.MD5))
	}
	for _, session := range f.Service.Sessions() {
		session.Fetches.DropCancelled()
		session.Downloads.DropCancelled(now)
	}
}
