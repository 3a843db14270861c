package udp

import (
	"net/netip"
	"sync"
)

const (
	// maxWaiting bounds the bytes that wait in an inbox. It is 1.6 s at 20 Mbit/s.
	maxWaiting = 4 << 20
	// entryCost is what a datagram counts for besides its bytes.
	entryCost = 32
	// usualRoom is the most memory that a batch keeps for the next.
	usualRoom = 512 << 10
	// maxTroubles bounds the troubles that wait for a reader.
	maxTroubles = 8
)

// Batch is datagrams in order of arrival, and the trouble that came with them.
type Batch struct {
	// Troubles wrap [ErrInterrupted].
	Troubles []error
	// Dropped is how many datagrams the system had no room for since the last batch.
	// Only Linux tells.
	Dropped int

	data    []byte
	entries []entry
	taken   int // entries
	offset  int // in data, of the next entry
}

type entry struct {
	from   netip.Addr
	length int
}

// Len returns how many datagrams are left.
func (b *Batch) Len() int { return len(b.entries) - b.taken }

// Next takes the next datagram, of which there must be one.
func (b *Batch) Next() (from netip.Addr, datagram []byte) {
	e := b.entries[b.taken]
	end := b.offset + e.length
	datagram = b.data[b.offset:end:end]
	b.taken++
	b.offset = end
	return e.from, datagram
}

func (b *Batch) size() int { return len(b.data) + entryCost*len(b.entries) }

func (b *Batch) reset() {
	if b.size() > usualRoom {
		*b = Batch{}
	} else {
		*b = Batch{data: b.data[:0], entries: b.entries[:0]}
	}
}

// inbox holds what has been read from the system until its reader has time for it. It
// is safe for concurrent use.
type inbox struct {
	filled  chan struct{} // signals that there may be something to take
	emptied chan struct{} // signals that there may be room

	mu      sync.Mutex
	waiting Batch
	closed  bool
}

func newInbox() *inbox {
	return &inbox{filled: make(chan struct{}, 1), emptied: make(chan struct{}, 1)}
}

// add keeps a copy of a datagram. The reader hears of it at the next announce.
func (i *inbox) add(from netip.Addr, datagram []byte) {
	i.mu.Lock()
	defer i.mu.Unlock()
	i.waiting.data = append(i.waiting.data, datagram...)
	i.waiting.entries = append(i.waiting.entries, entry{from, len(datagram)})
}

func (i *inbox) announce(dropped int) {
	i.mu.Lock()
	defer i.mu.Unlock()
	i.waiting.Dropped += dropped
	if !i.closed {
		signal(i.filled)
	}
}

func (i *inbox) addTrouble(err error) {
	i.mu.Lock()
	if len(i.waiting.Troubles) < maxTroubles {
		i.waiting.Troubles = append(i.waiting.Troubles, err)
	}
	i.mu.Unlock()
	i.announce(0)
}

// swap replaces a batch that has been used with what is waiting. It reports false if
// that is nothing.
func (i *inbox) swap(used *Batch) bool {
	used.reset()
	i.mu.Lock()
	defer i.mu.Unlock()
	*used, i.waiting = i.waiting, *used
	signal(i.emptied)
	return used.Len() > 0 || len(used.Troubles) > 0 || used.Dropped > 0
}

func (i *inbox) isFull() bool {
	i.mu.Lock()
	defer i.mu.Unlock()
	return i.waiting.size() >= maxWaiting
}

func (i *inbox) awaitRoom(giveUp <-chan struct{}) {
	for i.isFull() {
		select {
		case <-i.emptied:
		case <-giveUp:
			return
		}
	}
}

// close tells the reader that nothing more will come.
func (i *inbox) close() {
	i.mu.Lock()
	defer i.mu.Unlock()
	i.closed = true
	close(i.filled)
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
