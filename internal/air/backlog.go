package air

import (
	"bytes"
	"container/list"
	"time"

	"github.com/go-mbms/mbms/fdt"
)

const (
	// backlogAge is how long a packet may wait. TOIs are reused, so an older one
	// is more likely to be of another object than of the one to come.
	backlogAge = 10 * time.Minute
	// waitingCost is what a waiting packet costs besides its bytes.
	waitingCost = 128
)

// backlog keeps the packets that come before their FDT instance. Past its limit,
// the oldest go first. The zero value is empty.
type backlog struct {
	// packets has every *waiting, and byTOI the same elements, both oldest first.
	packets list.List
	byTOI   map[uint64][]*list.Element
	size    int
}

// waiting is a packet in the backlog.
type waiting struct {
	toi     uint64
	arrived time.Time
	entry   []byte
	// after is the order of the newest FDT instance that had been heard when it came.
	after int64
	// owner is the object that it was sent for, if that is known.
	owner *fdt.Object
}

func waitingIn(element *list.Element) *waiting { return element.Value.(*waiting) }

// Add keeps a copy of a packet, and returns how many packets made way for it.
func (b *backlog) Add(packet waiting, maxBytes int) (dropped int) {
	if b.byTOI == nil {
		b.byTOI = make(map[uint64][]*list.Element)
	}
	packet.entry = bytes.Clone(packet.entry)
	b.byTOI[packet.toi] = append(b.byTOI[packet.toi], b.packets.PushBack(&packet))
	b.size += len(packet.entry) + waitingCost
	for ; b.size > maxBytes && b.packets.Len() > 0; dropped++ {
		b.dropOldest()
	}
	return dropped
}

// Expire drops the packets that have waited too long, and returns their number.
func (b *backlog) Expire(now time.Time) (dropped int) {
	for ; b.packets.Len() > 0 && now.Sub(waitingIn(b.packets.Front()).arrived) > backlogAge; dropped++ {
		b.dropOldest()
	}
	return dropped
}

// Clear drops every packet, and returns their number.
func (b *backlog) Clear() (dropped int) {
	dropped = b.packets.Len()
	b.packets.Init()
	b.byTOI, b.size = nil, 0
	return dropped
}

// Shift keeps the packets as old as they were, when the clock is set by a step.
func (b *backlog) Shift(step time.Duration) {
	for element := b.packets.Front(); element != nil; element = element.Next() {
		packet := waitingIn(element)
		packet.arrived = packet.arrived.Add(step)
	}
}

// Attribute gives an object the packets on its TOI that have no owner yet.
func (b *backlog) Attribute(object *fdt.Object) {
	for _, element := range b.byTOI[object.File.TOI] {
		if packet := waitingIn(element); packet.owner == nil {
			packet.owner = object
		}
	}
}

// HasDatagrams reports whether an object's packets wait whole, and not as IDs.
func (b *backlog) HasDatagrams(toi uint64) bool {
	elements := b.byTOI[toi]
	return len(elements) > 0 && len(waitingIn(elements[0]).entry) > payloadIDSize
}

// Take removes and returns the packets on a TOI, in order of arrival.
func (b *backlog) Take(toi uint64) (packets []*waiting) {
	for _, element := range b.byTOI[toi] {
		packets = append(packets, b.unlink(element))
	}
	delete(b.byTOI, toi)
	return packets
}

func (b *backlog) dropOldest() {
	toi := b.unlink(b.packets.Front()).toi
	if elements := b.byTOI[toi]; len(elements) > 1 {
		elements[0] = nil
		b.byTOI[toi] = elements[1:]
	} else {
		delete(b.byTOI, toi)
	}
}

func (b *backlog) unlink(element *list.Element) *waiting {
	packet := b.packets.Remove(element).(*waiting)
	b.size -= len(packet.entry) + waitingCost
	return packet
}
