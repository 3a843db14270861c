package download

import (
	"fmt"
	"path"
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/assembly"
	"github.com/go-mbms/mbms/report"
)

// channel is a Channel on which each TOI stands for one object for ever.
type channel struct {
	set     *Set
	sender  int64
	objects map[uint64]*fdt.Object
	orders  map[uint64]int64
	// rereadAt is the latest argument of RereadAt.
	rereadAt time.Time
}

func (c *channel) Joined() bool                   { return true }
func (c *channel) SenderID() int64                { return c.sender }
func (c *channel) Order(object *fdt.Object) int64 { return c.orders[object.File.TOI] }
func (c *channel) InThisRun(*fdt.Object) bool     { return true }
func (c *channel) Supersede(object *fdt.Object)   { object.State = fdt.Superseded }
func (c *channel) Revive(object *fdt.Object)      { object.State = fdt.Sending }
func (c *channel) Lapse(object *fdt.Object)       { object.Lapsed = true }
func (c *channel) Forget(object *fdt.Object)      { delete(c.objects, object.File.TOI) }
func (c *channel) RereadAt(at time.Time)          { c.rereadAt = at }

func (c *channel) EndWindow(now time.Time, object *fdt.Object) {
	if object.State == fdt.Sending {
		object.State = fdt.Expired
		c.set.Ended(now, object)
	}
}

// ledger is a Ledger with one period, which writes down what a report would be told.
type ledger struct {
	tallied map[int64]bool
	// active has the files that a report would wait for.
	active map[int64]bool
	log    []string
}

func (l *ledger) Running(time.Time) int64             { return 1 }
func (l *ledger) PeriodFor(time.Time, int64) int64    { return 1 }
func (l *ledger) PeriodOf(int64) int64                { return 1 }
func (l *ledger) OccurrenceOf(int64) int64            { return 0 }
func (l *ledger) Assign(int64, int64, bool)           {}
func (l *ledger) AwaitRepair(time.Time, int64)        {}
func (l *ledger) Track(file int64, active, _, _ bool) { l.active[file] = active }
func (l *ledger) Remove(file int64)                   { delete(l.active, file) }
func (l *ledger) Tallied(file int64) bool             { return l.tallied[file] }
func (l *ledger) SkipTally(file int64)                { l.tallied[file] = true }

func (l *ledger) Tally(_ time.Time, file int64, reception report.File) {
	l.tallied[file] = true
	l.log = append(l.log, fmt.Sprintf("tally %s %t %v", path.Base(reception.URI), reception.Received, reception.FailedBlocks))
}

func (l *ledger) Withdraw(_ time.Time, _ int64, reception report.File) {
	l.log = append(l.log, "withdraw "+path.Base(reception.URI))
}

func (l *ledger) Acknowledge(_ time.Time, _ int64, reception report.File) {
	l.log = append(l.log, "acknowledge "+path.Base(reception.URI))
}

// schedule is a Window that calls off one URI, if any.
type schedule struct{ cancelled string }

func (*schedule) Occurrence() int64                      { return 0 }
func (s *schedule) Cancels(_ int64, file *fdt.File) bool { return file.URI == s.cancelled }

type noBroadcast struct{}

func (noBroadcast) OnOwnChannel() bool { return false }
func (noBroadcast) Described()         {}
func (noBroadcast) Brought(time.Time)  {}

// memoryStore is an assembly.Store and a Publisher.
type memoryStore struct {
	assembly.Memory
	parts map[int64]bool
	// published has the bytes of each file that the host has, by URI.
	published map[string]string
	// files has each file that was published, by ID.
	files map[int64]File
	// writeErr and publishErr are each returned once.
	writeErr, publishErr error
}

func (m *memoryStore) Create() (int64, error) {
	part, err := m.Memory.Create()
	m.parts[part] = true
	return part, err
}

func (m *memoryStore) Remove(part int64) {
	delete(m.parts, part)
	m.Memory.Remove(part)
}

func (m *memoryStore) WriteAt(part int64, p []byte, offset int64) error {
	if err := m.writeErr; err != nil {
		m.writeErr = nil
		return err
	}
	return m.Memory.WriteAt(part, p, offset)
}

func (m *memoryStore) Publish(part, size int64, file File) (string, error) {
	if err := m.publishErr; err != nil {
		m.publishErr = nil
		return "", err
	}
	data := make([]byte, size)
	m.ReadAt(part, data, 0)
	m.Remove(part)
	m.published[file.URI], m.files[file.ID] = string(data), file
	return path.Base(file.URI), nil
}

func (m *memoryStore) Has(part int64) bool { return m.parts[part] }

func (m *memoryStore) Published(file File) (string, int64, bool) {
	_, ok := m.files[file.ID]
	return path.Base(file.URI), int64(len(m.published[file.URI])), ok
}
