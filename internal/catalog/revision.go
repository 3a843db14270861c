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
	Service       int64
	Added         time.Time
	Sender, Order int64
	// Since and At are as in [Version].
	Since, At time.Time
}

const revisionFormat = "%d.%d.%d.%d.%d.%d"

func (r Revision) String() string {
	return fmt.Sprintf(revisionFormat, r.Service, r.Sender, r.Order, r.Added.UnixMicro(), r.Since.UnixMicro(), r.At.UnixMicro())
}

// ParseRevision undoes [Revision.String], to the microsecond.
func ParseRevision(text string) (r Revision, ok bool) {
	var added, since, at int64
	_, err := fmt.Sscanf(text, revisionFormat, &r.Service, &r.Sender, &r.Order, &added, &since, &at)
	r.Added = time.UnixMicro(added).UTC()
	r.Since, r.At = time.UnixMicro(since).UTC(), time.UnixMicro(at).UTC()
	return r, err == nil
}
