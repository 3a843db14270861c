package air

import (
	"bytes"
	"time"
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
	oldest, newest *waiting
	byTOI          map[uint64][]*waiting
	size           int
}

type waiting struct {
	toi          uint64
	arrived      time.Time
	datagram     []byte
	older, newer *waiting
}

// Add keeps a copy of a datagram, and returns how many packets made way for it.
func (b *backlog) Add(now time.Time, toi uint64, datagram []byte, maxBytes int) (dropped int) {
	if b.byTOI == nil {
		b.byTOI = make(map[uint64][]*waiting)
	}
	w := &waiting{toi: toi, arrived: now, datagram: bytes.Clone(datagram), older: b.newest}
	if b.newest != nil {
		b.newest.newer = w
	} else {
		b.oldest = w
	}
	b.newest, b.byTOI[toi] = w, append(b.byTOI[toi], w)
	for b.size += len(datagram) + waitingCost; b.size > maxBytes; dropped++ {
		b.dropOldest()
	}
	return dropped
}

// Expire drops the packets that have waited too long, and returns their number.
func (b *backlog) Expire(now time.Time) (dropped int) {
	for ; b.oldest != nil && now.Sub(b.oldest.arrived) > backlogAge; dropped++ {
		b.dropOldest()
	}
	return dropped
}

// Clear drops every packet, and returns their number.
func (b *backlog) Clear() (dropped int) {
	for _, packets := range b.byTOI {
		dropped += len(packets)
	}
	*b = backlog{}
	return dropped
}

// HasDatagrams reports whether an object's packets wait whole, and not as IDs.
func (b *backlog) HasDatagrams(toi uint64) bool {
	packets := b.byTOI[toi]
	return len(packets) > 0 && len(packets[0].datagram) > payloadIDSize
}

// Take removes and returns the packets of an object, in order of arrival.
func (b *backlog) Take(toi uint64) (datagrams [][]byte) {
	for _, w := range b.byTOI[toi] {
		datagrams = append(datagrams, w.datagram)
		b.unlink(w)
	}
	delete(b.byTOI, toi)
	return datagrams
}

func (b *backlog) dropOldest() {
	w := b.oldest
	b.unlink(w)
	if packets := b.byTOI[w.toi]; len(packets) > 1 {
		packets[0], b.byTOI[w.toi] = nil, packets[1:]
	} else {
		delete(b.byTOI, w.toi)
	}
}

func (b *backlog) unlink(w *waiting) {
	if w.older != nil {
		w.older.newer = w.newer
	} else {
		b.oldest = w.newer
	}
	if w.newer != nil {
		w.newer.older = w.older
	} else {
		b.newest = w.older
	}
	b.size -= len(w.datagram) + waitingCost
}
