package timetable

import (
	"iter"
	"maps"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/deadline"
)

// ListedURIs yields the files that the schedule names, in no order.
func (t *Timetable) ListedURIs() iter.Seq[string] { return maps.Keys(t.listed) }

// Listing returns the transmission of a file that is under way or comes next, or else its
// last. One that is cancelled counts only if all are. The File is nil if there is none.
func (t *Timetable) Listing(now time.Time, uri string) (best End) {
	for _, file := range t.listed[uri] {
		windows := file.Windows
		if len(windows) == 0 {
			windows = []announce.Window{{}}
		}
		for _, window := range windows {
			end := End{File: file, Window: window}
			if best.File == nil || end.outranks(now, best) {
				best = end
			}
		}
	}
	if best.passed(now) {
		return t.inOccurrence(best)
	}
	return best
}

func (e End) outranks(now time.Time, other End) bool {
	switch {
	case e.File.Cancelled != other.File.Cancelled:
		return other.File.Cancelled
	case e.passed(now) != other.passed(now):
		return other.passed(now)
	case e.passed(now):
		return e.Window.End.After(other.Window.End)
	}
	return e.Window.Start.Before(other.Window.Start)
}

// passed reports whether a file's window has ended.
func (e End) passed(now time.Time) bool { return deadline.Due(e.Window.End, now) }

// Cancelled reports whether a file's window is called off, by itself or with its occurrence.
func (e End) Cancelled() bool {
	return e.File.Cancelled || (e.Occurrence != nil && e.Occurrence.Cancelled)
}

// Description returns what the schedule says of a file.
func (e End) Description() fdt.File {
	return fdt.File{URI: e.File.URI, MD5: e.File.MD5, ContentLength: -1}
}

// mayBeSentOn reports whether a file's sessionId leaves open that it is sent on a channel.
func (e End) mayBeSentOn(channel announce.Channel) bool {
	id := channel.SessionID()
	return e.File.SessionID == id || e.File.SessionID == "" || id == ""
}
