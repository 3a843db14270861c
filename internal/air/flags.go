package air

import (
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/deadline"
)

// closeFlags holds the A and B flags that have yet to take effect. A sender may set
// one on its last several packets (RFC 3451 5.1). So a flag takes effect, as of its
// own time, once no other has come for a while. A nil object stands for the A flag.
type closeFlags struct {
	// seen is when each flag last came. It has the same keys as due.
	seen map[*fdt.Object]time.Time
	due  deadline.Queue[*fdt.Object]
	wait time.Duration
}

func (f *closeFlags) remove(object *fdt.Object) {
	delete(f.seen, object)
	f.due.Remove(object)
}

// SetFlagWait sets how long a close flag waits for another: a second, but never so
// long that it delays a request of the ADPD, which may be nil.
func (c *Channel) SetFlagWait(description *adpd.Description) {
	wait := time.Second
	if description != nil && description.FileRepair != nil {
		wait = min(wait, description.FileRepair.OffsetTime)
	}
	if description != nil && description.ReceptionReport != nil {
		wait = min(wait, description.ReceptionReport.OffsetTime)
	}
	c.flags.wait = max(wait, 0)
}

// Flag notes a close flag on a packet with data: the B flag of an object or, for
// nil, the A flag.
func (c *Channel) Flag(now time.Time, object *fdt.Object) {
	if c.flags.seen == nil {
		c.flags.seen = make(map[*fdt.Object]time.Time)
	}
	c.flags.seen[object] = now
	c.flags.due.Set(object, now.Add(c.flags.wait))
}

// Flagged returns when a flag that has yet to take effect was seen, or the zero time.
func (c *Channel) Flagged(object *fdt.Object) time.Time { return c.flags.seen[object] }

// ApplyFlags acts on the flags that are due by a time, in order. It stops at the A
// flag, and returns when that was seen: only the caller knows whether it ends the
// session (11.2A). Call it again until closed is false.
func (c *Channel) ApplyFlags(until time.Time) (at time.Time, closed bool) {
	for {
		object, _, ok := c.flags.due.Pop(until)
		if !ok {
			return time.Time{}, false
		}
		at := c.flags.seen[object]
		if object == nil {
			c.flags.remove(nil)
			return at, true
		}
		c.closeObject(at, object)
	}
}

// CloseSession takes an A flag that acts at once, in place of any that waits. The
// sender's run can describe nothing more, so the packets that wait are dropped.
func (c *Channel) CloseSession(now time.Time) {
	c.flags.remove(nil)
	if c.joined {
		c.noteClose(now)
		c.dropBacklog(now)
	}
}

func (c *Channel) noteClose(now time.Time) {
	c.sender.ClosedAt = now
	c.pastClose = false
}

// Resume says that something has come without the A flag. A sender that has set the flag
// keeps it on all later packets (RFC 3451 5.1). So if it has been seen, a new run has begun.
func (c *Channel) Resume(now time.Time) {
	if !c.sender.ClosedAt.IsZero() {
		c.passClose(now)
	}
}

// passClose is apart from Resume so that the compiler can inline the test that every packet makes.
func (c *Channel) passClose(now time.Time) {
	if !c.pastClose {
		c.pastClose = true
		c.dropBacklog(now)
		c.instances.Reset()
	}
}

// outlastsClose reports whether a packet without the A flag still counts for an object of
// this run. After an A flag it does only as a straggler that a digest will check, or as the
// broadcast repair that is awaited (9.3.7.3).
func (c *Channel) outlastsClose(now time.Time, object *fdt.Object) bool {
	closed := c.sender.ClosedAt
	return closed.IsZero() || (object.File.MD5 != "" && now.Sub(closed) <= clockSkew) || c.receiver.AwaitsRepair(object)
}

// CloseObject takes a B flag that a host has seen, after the object's last symbol.
// It reports false if the TOI is not described, so that the flag had no effect.
func (c *Channel) CloseObject(now time.Time, toi uint64) (settled bool) {
	if !c.joined || toi == 0 || c.config.IgnoreCloseObject {
		return true
	}
	object := c.onTOI(now, toi)
	if object != nil {
		c.closeObject(now, object)
	}
	return object != nil
}

// HoldCloseObject keeps a B flag, among symbol IDs, until its TOI is described.
func (c *Channel) HoldCloseObject(now time.Time, toi uint64) { c.hold(now, toi, nil) }

func (c *Channel) closeObject(at time.Time, object *fdt.Object) {
	c.flags.remove(object)
	if c.table.Close(object) {
		c.receiver.Ended(at, object)
	}
}
