package catalog

import (
	"strings"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/digest"
)

// ClockSkew is how far the device's clock and the sender's may differ.
const ClockSkew = 5 * time.Second

// Version is what tells one content of a URI from another, and when it was on the air.
type Version struct {
	MD5    string `json:"md5,omitzero"`
	ETag   string `json:"etag,omitzero"`
	Length int64  `json:"length"`
	// Since is when it was announced or, if that was missed, last sent.
	Since time.Time `json:"since,omitzero"`
	// At is the last time at which it was surely the current one.
	At time.Time `json:"at"`
	// Unnamed says that it is whichever version the servers had at that time, and
	// OnDemand that the host asked for it then, and not a schedule after its window.
	Unnamed  bool `json:"unnamed,omitzero"`
	OnDemand bool `json:"onDemand,omitzero"`
}

// VersionOf returns what a description says of its content.
func VersionOf(file *fdt.File) Version {
	return Version{MD5: digest.Base64(file.MD5), ETag: strings.Trim(file.ETag, `"`), Length: file.ContentLength, Unnamed: Unversioned(file)}
}

func agree(a, b string) bool { return a == b || a == "" || b == "" }

// differsFrom reports whether two versions are known to have other bytes.
func (v Version) differsFrom(other Version) bool {
	return !agree(v.MD5, other.MD5) || (v.Length != other.Length && min(v.Length, other.Length) >= 0) ||
		(!agree(v.ETag, other.ETag) && (v.MD5 == "" || other.MD5 == ""))
}

// matches reports whether a digest or an entity tag shows two versions to be the same.
func (v Version) matches(other Version) bool {
	return !v.differsFrom(other) && ((v.MD5 != "" && other.MD5 != "") || (v.ETag != "" && other.ETag != ""))
}

// covers reports whether v is what was sent in a window, or newer. With nothing to
// tell them apart, only a file from that window on can be the same (11.2A.1.1).
func (v Version) covers(sent Version, window announce.Window) bool {
	switch {
	case v.differsFrom(sent):
		return !v.Since.Before(window.End)
	case v.Unnamed && !v.matches(sent):
		// Until a transmission has ended, the servers may have the version before.
		sentInWindow := !v.OnDemand && v.Since.After(window.Start)
		return sentInWindow || !v.At.Before(window.End.Add(-ClockSkew))
	}
	return v.matches(sent) || v.At.After(window.Start.Add(-ClockSkew))
}

// Same reports whether two descriptions of one URI are known to be of one version.
func Same(a, b *fdt.File) bool { return VersionOf(a).matches(VersionOf(b)) }

// Differ reports whether two descriptions of one URI are known to be of two versions.
func Differ(a, b *fdt.File) bool { return VersionOf(a).differsFrom(VersionOf(b)) }

// Unversioned reports whether a description names no version, so that repair brings
// whichever is the latest.
func Unversioned(file *fdt.File) bool { return file.TOI == 0 && file.MD5 == "" && file.ETag == "" }

// Copy is how one session stands with a version of a file.
type Copy struct {
	File *fdt.File
	// Joined says that the session is, and Wanted that it wants the file.
	Joined, Wanted bool
	// Unfinished says that the copy may yet be completed, and Empty that nothing of it
	// has arrived.
	Unfinished, Empty, Whole bool
}

// Displaces reports whether a copy ends an older one in another session. One that may be
// another version must end, since its repair could bring the bytes of this one. One of the
// same version ends only if it is not on the air, and has no symbols that are of use.
func (c Copy) Displaces(older Copy) bool {
	mayDiffer := !Unversioned(older.File) && !Same(older.File, c.File)
	// A copy of a named version with no TOI gets no packets, so it counts as off the air even
	// in a session that is joined.
	if older.Joined && (older.File.TOI != 0 || Unversioned(older.File)) {
		return older.Unfinished && (mayDiffer || (Unversioned(older.File) && c.Whole))
	}
	return mayDiffer || c.Whole || (older.Empty && c.Wanted)
}
