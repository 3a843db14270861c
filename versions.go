package mbms

import (
	"iter"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
)

// FDT instance IDs order the versions of a file within a session (9.3.2). Across
// sessions, and against a schedule, only the times of their broadcasts can.

// clockSkew is how far the device's clock and the sender's may differ.
const clockSkew = 5 * time.Second

// version is what tells one content of a URI from another, and when it was on the air.
type version struct {
	MD5    string `json:"md5,omitzero"`
	ETag   string `json:"etag,omitzero"`
	Length int64  `json:"length"`
	// Since is when it was announced or, if that was missed, last sent.
	Since time.Time `json:"since,omitzero"`
	// At is the last time at which it was surely the current one.
	At time.Time `json:"at"`
}

// deliveries outlast the sessions' own memory, so that the schedule does not cause
// a file to be fetched that the host has.
type deliveries struct {
	delivered map[string]version // by URI
	clearedTo time.Time          // when it was last full
}

func versionOf(description *fdt.File) version {
	return version{MD5: base64MD5(description.MD5), ETag: strings.Trim(description.ETag, `"`), Length: description.ContentLength}
}

func (f *file) version(now time.Time) version {
	v := versionOf(&f.object.File)
	v.Since, v.At = f.since, f.current
	if f.stage == collecting || (f.stage.active() && f.takesLatest()) {
		v.At = now
	}
	return v
}

// takesLatest reports whether repair names no version of the file, and has none of it.
func (f *file) takesLatest() bool {
	description := &f.object.File
	return description.TOI == 0 && description.MD5 == "" && description.ETag == ""
}

func (v version) differsFrom(other version) bool {
	return !agree(v.MD5, other.MD5) || (v.Length != other.Length && min(v.Length, other.Length) >= 0) ||
		(!agree(v.ETag, other.ETag) && (v.MD5 == "" || other.MD5 == ""))
}

func (v version) matches(other version) bool {
	return !v.differsFrom(other) && ((v.MD5 != "" && other.MD5 != "") || (v.ETag != "" && other.ETag != ""))
}

// covers reports whether v is what was sent in a window, or newer. With nothing to
// tell them apart, only a file from that window on can be the same (11.2A.1.1).
func (v version) covers(sent version, window announce.Window) bool {
	if v.differsFrom(sent) {
		return !v.Since.Before(window.End)
	}
	return v.matches(sent) || v.At.After(window.Start.Add(-clockSkew))
}

// namesakes yields the service, and those with its ID that were closed or added since.
func (s *Service) namesakes() iter.Seq[*Service] {
	return func(yield func(*Service) bool) {
		for _, service := range s.client.services {
			if (service == s || (s.ID() != "" && service.ID() == s.ID())) && !yield(service) {
				return
			}
		}
	}
}

// filesAt yields each session's latest file with a URI.
func (s *Service) filesAt(uri string) iter.Seq[*file] {
	return func(yield func(*file) bool) {
		for service := range s.namesakes() {
			for _, session := range service.sessions {
				object := session.table.ByURI(uri)
				if object != nil && object.State != fdt.Superseded && session.parent == nil && !yield(fileOf(object)) {
					return
				}
			}
		}
	}
}

// knows reports whether the newest version that the device has, or is getting,
// covers a file that was sent in a window. A version that was sent again there is
// from then on as new as that window.
func (s *Service) knows(now time.Time, description *fdt.File, window announce.Window) (known bool) {
	sent := versionOf(description)
	var newest time.Time
	weigh := func(v version) (since time.Time) {
		if v.Since.After(newest) {
			newest, known = v.Since, false
		}
		known = known || (v.Since.Equal(newest) && v.covers(sent, window))
		if v.matches(sent) && v.Since.Before(window.End) {
			return window.End
		}
		return v.Since
	}
	for f := range s.filesAt(description.URI) {
		if f.stage != refused {
			f.since = weigh(f.version(now))
		}
	}
	for service := range s.namesakes() {
		if had, ok := service.delivered[description.URI]; ok {
			had.Since = weigh(had)
			service.delivered[description.URI] = had
		}
	}
	return known
}

// supersedeElsewhere keeps another session from repairing an older version over this one.
func (f *file) supersedeElsewhere(now time.Time) {
	for older := range f.session.service.filesAt(f.object.File.URI) {
		if older.session != f.session && older.id < f.id && f.displaces(older) {
			older.displace(now)
		}
	}
}

// displace supersedes a file for a cause that its session's FDT does not show.
func (f *file) displace(now time.Time) {
	f.session.table.Close(f.object)
	f.object.State = fdt.Superseded
	f.session.supersede(now, f)
}

// displaces reports whether f ends an earlier file of another session. The same
// version is ended only in a session that was left, and only if its symbols are of no use.
func (f *file) displaces(older *file) bool {
	differs := !older.takesLatest() && !older.object.File.SameContent(&f.object.File)
	if older.session.joined {
		return older.stage.unfinished() && (differs || (older.takesLatest() && f.stage == whole))
	}
	return differs || f.stage == whole || (!older.holds && f.session.wants(f))
}

// overtaken reports whether a superseded file, though whole, would replace its successor.
func (f *file) overtaken() bool {
	newest := f.session.table.ByURI(f.object.File.URI)
	return f.object.State == fdt.Superseded && (newest == nil || newest == f.object || fileOf(newest).stage == whole)
}

// noteDelivered tells each service whose schedule may yet name the file.
func (f *file) noteDelivered(now time.Time) {
	if f.stage == checkingAir || f.takesLatest() {
		f.current = now
	}
	uri, limit := f.object.File.URI, f.session.client.config.Limits.MaxFiles
	for s := range f.session.service.namesakes() {
		if s.description.Schedule == nil || (s.listed[uri] == nil && !s.expectsFDT()) {
			continue
		}
		if o := f.session.occurrence; len(s.delivered) >= limit && o != nil && !o.Start.Equal(s.clearedTo) {
			s.clearedTo = o.Start
			s.forgetDeliveries(now, o.Start.Add(-clockSkew))
		}
		if s.delivered == nil {
			s.delivered = make(map[string]version)
		}
		if _, known := s.delivered[uri]; known || len(s.delivered) < limit {
			s.delivered[uri] = f.version(now)
		}
	}
}

// forgetDeliveries keeps those that are listed, and the others from a time on.
func (s *Service) forgetDeliveries(now, before time.Time) {
	horizon := now.Add(-catchUpHorizon)
	maps.DeleteFunc(s.delivered, func(uri string, d version) bool {
		return s.listed[uri] == nil && (d.At.Before(horizon) || d.At.Before(before))
	})
}

func (s *Service) expectsFDT() bool {
	sessions := s.description.Schedule.Sessions
	return slices.ContainsFunc(sessions, func(session announce.ScheduledSession) bool { return session.FDTInstanceURI != "" })
}
