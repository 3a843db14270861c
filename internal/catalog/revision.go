package catalog

import (
	"fmt"
	"time"
)

// Revision places a published file among the versions of its URI. A store keeps it, so
// that a catalog which was saved before the file was published can learn of it.
type Revision struct {
	// Service is the key of the service that received the file. Added is when that was
	// added, since an earlier Client on the same store has used the same keys.
	Service int64
	Added   time.Time
	// Stamp is the file's own or, if no packet brought it, that of the version before it.
	Stamp Stamp
	// Fingerprint is that of the stamp's FDT instance, and Expires the latest expiry in its
	// run. They tell an old instance's repeat from a restart of the sender.
	Fingerprint uint32
	Expires     time.Time
	// These are as in [Version].
	Since, At time.Time
	OnDemand  bool
}

const revisionFormat = "%d.%d.%d.%d.%d.%d.%d.%d.%d.%t"

func (r Revision) String() string {
	return fmt.Sprintf(revisionFormat, r.Service, r.Stamp.Sender, r.Stamp.Order, r.Stamp.TOI, r.Fingerprint, r.Expires.Unix(),
		r.Added.UnixMicro(), r.Since.UnixMicro(), r.At.UnixMicro(), r.OnDemand)
}

// ParseRevision undoes [Revision.String], to the microsecond.
func ParseRevision(text string) (r Revision, ok bool) {
	var added, expires, since, at int64
	_, err := fmt.Sscanf(text, revisionFormat, &r.Service, &r.Stamp.Sender, &r.Stamp.Order, &r.Stamp.TOI, &r.Fingerprint, &expires,
		&added, &since, &at, &r.OnDemand)
	r.Expires = time.Unix(expires, 0).UTC()
	r.Added = time.UnixMicro(added).UTC()
	r.Since, r.At = time.UnixMicro(since).UTC(), time.UnixMicro(at).UTC()
	return r, err == nil
}
