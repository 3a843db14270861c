package air

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/assembly"
	"github.com/go-mbms/mbms/internal/deadline"
	"github.com/go-mbms/mbms/internal/digest"
	"github.com/go-mbms/mbms/internal/lct"
	"github.com/go-mbms/mbms/internal/limit"
)

// shortWait is how long after a TOI has lapsed, or after its last packet, a packet on
// it is still of the same object. It is also how long a packet may wait for the
// first FDT instance, if no digest can show whose it is.
const shortWait = time.Minute

// lapsedTOIs has the objects whose descriptions have just expired. A device whose clock
// is fast sees their last packets come late.
type lapsedTOIs struct {
	objects map[uint64]*fdt.Object
	// until has the same keys as objects.
	until deadline.Queue[uint64]
	// recent has the same TOIs in little space, for saving. restored has those that were loaded
	// at a restart, whose objects are no longer known.
	recent, restored LapsedRanges
}

// LapsedRanges are the TOIs that have just lapsed, oldest first, in little space.
type LapsedRanges []lapsedRange

// lapsedRange is consecutive TOIs that lapsed at about the same time.
type lapsedRange struct {
	First uint64    `json:"first"`
	Last  uint64    `json:"last"`
	Until time.Time `json:"until"`
}

const (
	maxLapsedRanges = 16
	// sameLapse is the span within which TOIs count as lapsing together.
	sameLapse = shortWait / 4
)

func (all *LapsedRanges) add(now time.Time, toi uint64) {
	ranges := slices.DeleteFunc(*all, func(r lapsedRange) bool { return !now.Before(r.Until) })
	until := now.Add(shortWait)
	i := slices.IndexFunc(ranges, func(r lapsedRange) bool {
		return r.Last+1 == toi && r.Until.Truncate(sameLapse).Equal(until.Truncate(sameLapse))
	})
	if i >= 0 {
		ranges[i].Last, ranges[i].Until = toi, until
	} else {
		ranges = limit.KeepLatest(maxLapsedRanges, ranges, lapsedRange{toi, toi, until})
	}
	*all = ranges
}

func (all LapsedRanges) has(now time.Time, toi uint64) bool {
	return slices.ContainsFunc(all, func(r lapsedRange) bool { return now.Before(r.Until) && r.First <= toi && toi <= r.Last })
}

func (l *lapsedTOIs) add(now time.Time, object *fdt.Object) {
	l.expire(now)
	if l.objects == nil {
		l.objects = make(map[uint64]*fdt.Object)
	}
	l.recent.add(now, object.File.TOI)
	l.objects[object.File.TOI] = object
	l.until.Set(object.File.TOI, now.Add(shortWait))
}

// owner returns the lapsed object that a packet on a TOI belongs to, or nil.
func (l *lapsedTOIs) owner(now time.Time, toi uint64) *fdt.Object {
	l.expire(now)
	if l.objects[toi] == nil && l.restored.has(now, toi) {
		l.add(now, &fdt.Object{File: fdt.File{TOI: toi}}) // It matches no description.
	}
	object := l.objects[toi]
	if object != nil {
		l.until.Set(toi, now.Add(shortWait))
	}
	return object
}

func (l *lapsedTOIs) shift(step time.Duration) {
	l.until.Shift(step)
	for _, ranges := range []LapsedRanges{l.recent, l.restored} {
		for i := range ranges {
			ranges[i].Until = ranges[i].Until.Add(step)
		}
	}
}

func (l *lapsedTOIs) remove(toi uint64) {
	delete(l.objects, toi)
	l.until.Remove(toi)
}

func (l *lapsedTOIs) expire(now time.Time) {
	for toi, _, ok := l.until.Pop(now); ok; toi, _, ok = l.until.Pop(now) {
		delete(l.objects, toi)
	}
}

// hold keeps an entry until its FDT instance comes. An entry is a datagram, the ID
// of a symbol, or empty for a B flag.
func (c *Channel) hold(now time.Time, toi uint64, entry []byte) {
	c.drop(now, c.backlog.Expire(now), errUndescribed)
	packet := waiting{toi: toi, arrived: now, entry: entry, after: c.sender.Newest, owner: c.lapsed.owner(now, toi)}
	c.drop(now, c.backlog.Add(packet, c.config.MaxBacklog), errBacklog)
}

func (c *Channel) dropBacklog(now time.Time) { c.drop(now, c.backlog.Clear(), errUndescribed) }

// replay hands over what was held for an object, which the instance with an order
// describes. If the object has no layout, symbol IDs go on waiting. Datagrams do not, since
// they may bring one in EXT_FTI.
func (c *Channel) replay(now time.Time, object *fdt.Object, order int64) {
	toi := object.File.TOI
	c.lapsed.remove(toi)
	c.drop(now, c.backlog.Expire(now), errUndescribed)
	if !c.backlog.HasDatagrams(toi) && c.receiver.LacksLayout(object) {
		c.backlog.Attribute(object)
		return
	}
	for _, packet := range c.backlog.Take(toi) {
		if c.wasSentFor(now, packet, object, order) {
			c.deliver(now, packet.entry, object)
		} else {
			c.drop(now, 1, errOtherObject)
		}
	}
}

// wasSentFor reports whether a packet that waited is known to be of an object.
func (c *Channel) wasSentFor(now time.Time, packet *waiting, object *fdt.Object, order int64) bool {
	if owner := packet.owner; owner != nil {
		keptItsTOI := owner.File.SameContent(&object.File) && !c.mayBeReused(now, owner)
		return owner == object || keptItsTOI || digest.Proves(&owner.File, &object.File)
	}
	// While the packet waited, a lost instance may have used the TOI and expired. That
	// risk is taken only if a digest will catch it, or the wait was short.
	switch waited := now.Sub(packet.arrived); {
	case object.File.MD5 != "" || waited <= clockSkew:
		return true
	case packet.after == 0:
		return waited <= shortWait
	}
	return c.sender.heardBetween(packet.after, order)
}

func (c *Channel) deliver(now time.Time, entry []byte, object *fdt.Object) {
	switch len(entry) {
	case 0:
		c.closeObject(now, object)
	case payloadIDSize:
		sbn, esi := binary.BigEndian.Uint16(entry), binary.BigEndian.Uint16(entry[2:])
		if c.receiver.Receive(now, object, int(sbn), int(esi), nil) != nil {
			c.drop(now, 1, assembly.ErrNoSuchSymbol)
		}
	default:
		var p lct.Packet
		p.Parse(entry) // It was parsed before it was held.
		if size, _, ok := p.Transmission(); ok && object.File.Size() >= 0 && size != object.File.Size() {
			c.drop(now, 1, errOtherObject)
			return
		}
		c.filePacket(now, object, &p)
	}
}
