// Package air works out what the sender of one FLUTE channel said (7.2, RFC 3926).
// It assembles FDT instances, knows which object each TOI stands for, keeps the
// packets that come before their description, and follows the close flags. It hands
// all that to a [Receiver], and knows nothing of repair, reports or schedules.
//
// A Receiver hears of an object before it gets any of its symbols, and gets only the
// symbols that were sent for that object. A packet that cannot be used is counted, and
// its cause is named in a warning. Which version of a file is the newest is not decided
// here. Each FDT instance gets an order, a number that is greater for a later one, for
// others to compare.
//
// A run is what a sender sends between two restarts. Its TOIs and instance IDs mean
// nothing in the next run.
package air

import (
	"errors"
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/deadline"
)

// ErrEnded means that the channel has been left.
var ErrEnded = errors.New("the session or service has ended")

// Config configures a [Channel].
type Config struct {
	IgnoreExpiry      bool
	IgnoreCloseObject bool
	// Documents bounds an FDT instance.
	Documents fdt.Limits
	// MaxBacklog bounds the bytes of the packets that wait for their FDT instance.
	MaxBacklog int
	Listener   Listener
}

// Listener hears of what a [Channel] has dropped or refused.
type Listener interface {
	Warning(now time.Time, err error)
}

// Receiver takes the objects of a [Channel]. It may use [fdt.Object.Value].
type Receiver interface {
	// Described gives the objects of the FDT instance with an order, and its File entries
	// that had a bad value.
	Described(now time.Time, order int64, objects []*fdt.Object, refused []*fdt.ValueError)
	// LacksLayout reports whether the object's symbols are wanted, and cannot be placed.
	LacksLayout(object *fdt.Object) bool
	// LayoutFound says that EXT_FTI has completed the object's description.
	LayoutFound(now time.Time, object *fdt.Object)
	// Wants reports whether a symbol would be of use.
	Wants(object *fdt.Object, sbn, esi int) bool
	// Receive gives consecutive symbols or, with a nil payload, the ID of one. The error
	// is [fdt.ErrNoLayout] if they cannot be placed yet.
	Receive(now time.Time, object *fdt.Object, sbn, esi int, payload []byte) error
	// Collecting reports whether more symbols of the object are awaited.
	Collecting(object *fdt.Object) bool
	// AwaitsRepair reports whether a broadcast repair on this channel is to complete it.
	AwaitsRepair(object *fdt.Object) bool
	// Ended says that the object's transmission is over (9.3.2), as of a time that
	// may have passed. It is said again when the object lapses.
	Ended(at time.Time, object *fdt.Object)
	// Lapsed says that no FDT instance in force describes the object any more.
	Lapsed(now time.Time, object *fdt.Object)
	// Left says that nothing more will be received.
	Left(now time.Time)
	// AwaitsExpiry reports whether an expiry is worth waking the host for.
	AwaitsExpiry() bool
}

// Channel is one FLUTE channel. Call [Channel.SetReceiver] before anything else.
type Channel struct {
	config   Config
	receiver Receiver
	joined   bool

	sender *Sender
	table  fdt.Table
	// pastClose says that the latest packet had no A flag, although an earlier one had. So
	// the sender has begun its next run, of which no FDT instance has come yet.
	pastClose bool
	// orders has, for each object that the receiver has not forgotten, the order of the
	// latest instance that describes it.
	orders map[*fdt.Object]int64
	// doubted has the objects whose TOIs may have been reused unnoticed. They take no packets.
	doubted map[*fdt.Object]bool
	// latest is nil, or the table's object for the TOI of the latest packet. Packets come
	// in runs, so it spares most of them a look-up.
	latest    *fdt.Object
	instances assembler
	// retryRefusedAt is when to read repeated FDT instances again. Repeats are normally
	// skipped, but a file that was refused for a full disk needs one in order to
	// restart. It is zero if no file was refused.
	retryRefusedAt time.Time

	backlog backlog
	lapsed  lapsedTOIs
	flags   closeFlags
	drops   drops
}

// New returns a channel that is not joined.
func New(config Config) *Channel {
	return &Channel{config: config, sender: new(Sender), orders: make(map[*fdt.Object]int64)}
}

// Tune names the sender whose packets come from now on, with what earlier sessions have
// learnt of it.
func (c *Channel) Tune(sender *Sender) {
	c.sender = sender
	c.latest = nil
	c.pastClose = false
}

// SenderID returns the ID of that sender, or zero if the channel was never joined.
func (c *Channel) SenderID() int64 { return c.sender.ID }

// SetReceiver says who takes the objects.
func (c *Channel) SetReceiver(receiver Receiver) { c.receiver = receiver }

// Joined reports whether the channel takes packets.
func (c *Channel) Joined() bool { return c.joined }

// Join starts reception, or starts it again.
func (c *Channel) Join() {
	c.joined = true
	c.instances.Reconsider()
}

// Leave ends reception, and drops the packets that wait. Follow it with
// [Channel.EndTransmissions] and [Channel.Release].
func (c *Channel) Leave(now time.Time) {
	c.joined = false
	c.dropBacklog(now)
	c.instances.Reset()
}

// EndTransmissions ends the transmission of every object, for the end of the session
// or of one occurrence (9.4.2). A later FDT instance starts them again.
func (c *Channel) EndTransmissions(at time.Time) {
	for _, object := range c.table.EndSession() {
		c.receiver.Ended(at, object)
	}
}

// Release tells the receiver that the channel has been left.
func (c *Channel) Release(now time.Time) { c.receiver.Left(now) }

// Shift is for a clock that is set by a step. Packets and lapsed TOIs stay as old as they
// were, and the next copy of each FDT instance is read again.
func (c *Channel) Shift(step time.Duration) {
	c.backlog.Shift(step)
	// Channels that were left may have the same sender as one that is joined.
	if c.joined && !c.sender.ClosedAt.IsZero() {
		c.sender.ClosedAt = c.sender.ClosedAt.Add(step)
	}
	c.lapsed.shift(step)
	c.retryRefusedAt = time.Time{}
	c.instances.Reset() // Instances that seemed expired may not be.
}

// TrustExpiries says whether the clock can tell which descriptions have expired (7.2.9). One
// that is behind by an unknown span cannot. The objects known so far then take no packets
// until their instance is repeated, unless a digest guards them.
func (c *Channel) TrustExpiries(trusted bool) {
	c.doubted = nil
	if trusted || c.config.IgnoreExpiry {
		return
	}
	c.doubted = make(map[*fdt.Object]bool)
	for object := range c.orders {
		if object.File.MD5 == "" && !object.Expires.IsZero() {
			c.doubted[object] = true
		}
	}
}

// RereadAt makes the next copy of each FDT instance count from a time on, even if it
// is a repeat.
func (c *Channel) RereadAt(at time.Time) { c.retryRefusedAt = deadline.Earliest(c.retryRefusedAt, at) }

// Deadline returns when a close flag takes effect or a description expires. An
// expiry that no transmission waits for is only housekeeping.
func (c *Channel) Deadline(housekeeping bool) time.Time {
	if housekeeping || c.receiver.AwaitsExpiry() {
		return deadline.Earliest(c.flags.due.Next(), c.table.NextExpiry())
	}
	return c.flags.due.Next()
}

// Expire ends the objects whose last FDT instance has expired (7.2.9), and reports
// whether there were any.
func (c *Channel) Expire(now time.Time) bool {
	lapsed := c.table.Expire(now)
	for _, object := range lapsed {
		if c.joined && c.InThisRun(object) {
			c.lapsed.add(now, object)
		}
		c.receiver.Ended(deadline.Earliest(c.Flagged(object), now), object)
		c.receiver.Lapsed(now, object)
	}
	return len(lapsed) > 0
}
