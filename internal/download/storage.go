package download

import (
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/assembly"
	"github.com/go-mbms/mbms/repair"
)

// content is the bytes of one unfinished file. There are two kinds, one for each way
// in: bytes in a store, and bytes that the host holds.
type content interface {
	// expectDigest says that the file has a Content-MD5.
	expectDigest()
	// writeSymbol keeps a symbol from the air, and writeRepair what a server sent.
	writeSymbol(layout *fdt.Layout, sbn, esi int, symbol []byte) error
	writeRepair(now time.Time, data repair.Data) error
	discard(now time.Time)
	// addObject reports whether the symbols of another object can join those held, and
	// then takes them from now on.
	addObject(now time.Time, description *fdt.File) bool

	// behind reports whether work has something to decode or hash.
	behind(symbols *fdt.Symbols) bool
	// work takes one turn, within a budget of bytes.
	work(budget *int64) (workResult, error)
	// check starts to verify a complete file, and reports whether that is done already.
	check(now time.Time) (verified bool)
	// publish gives up a verified file. If that is metadata, it also returns its bytes.
	publish(forHost bool) (done Done, metadata []byte, err error)

	// saved is the part of the content that goes into a snapshot.
	saved() *assembly.Saved
	// recover finds out what has become of the bytes since the snapshot.
	recover() (published *Done, lost bool)
}

type workResult int

const (
	workDone workResult = iota
	workRemains
	workVerified
)

// Storage is where the files of one Client are kept, and the queue of the slow work
// on them: decoding, hashing and inflating.
type Storage struct {
	newContent    func(*file) content
	stager        repair.Stager
	hostVerifies  bool
	hostJoinsTOIs bool
	workspace     assembly.Workspace
	// queue has the files whose queued is set, in the order of their turns.
	queue []*file
	// pending has the verified files that the store has yet to put in place, in order.
	pending []*file
}

// Idle reports whether there is no work to do.
func (st *Storage) Idle() bool { return len(st.queue) == 0 }

func (st *Storage) enqueue(f *file) {
	if !f.queued {
		f.queued = true
		st.queue = append(st.queue, f)
	}
}

func (st *Storage) awaitStore(f *file) { st.pending = append(st.pending, f) }

// StoreReady gives the files that were answered with [ErrPending] another turn.
func (st *Storage) StoreReady() {
	for _, f := range st.pending {
		st.enqueue(f)
	}
	st.pending = nil
}

// Work gives the files their turns until a budget of bytes is spent, so that a large
// file holds up no small one. It returns what is left of the budget.
func (st *Storage) Work(now time.Time, budget int64) (left int64) {
	for len(st.queue) > 0 && budget > 0 {
		f := st.dequeue()
		if f.stage.in(unfinished) && f.set.workOn(now, f, &budget) {
			st.enqueue(f)
		}
	}
	return budget
}

func (st *Storage) dequeue() *file {
	f := st.queue[0]
	f.queued = false
	st.queue[0] = nil
	if len(st.queue) == 1 {
		st.queue = st.queue[:0] // This keeps its room, so that a steady stream allocates nothing.
	} else {
		st.queue = st.queue[1:]
	}
	return f.touch()
}
