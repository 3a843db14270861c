package repair

import (
	"bytes"
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/internal/deadline"
)

// Procedure repairs the files of one download session. It has one request in
// flight at a time, and is not safe for concurrent use.
type Procedure struct {
	//lint:ignore U1000 Package journal calls its method, which is unexported.
	savable

	config   Config
	hooks    *Hooks
	settings Settings
	polled   time.Time

	// batches has every batch with a file that waits, by ID, and due orders the same ones.
	batches map[int64]*batch
	due     deadline.Queue[*batch]
	// latest is the batch that a file joins if its transmission ended at the same time.
	latest *batch
	// overloadBatch is the batch that a file joins if it waits for the same Retry-After.
	overloadBatch *batch
	// brokenOff has the waiting files that are the rest of a repair session. Until they
	// are due, what that session learnt about its servers is kept.
	brokenOff   fileSet
	lastEnd     lastEnd
	lastBatchID int64

	// running is true from the Started hook to the Finished hook.
	running bool
	// connection is that of the repair session. It is zero after a restart.
	connection int64
	queue      queue
	verifying  fileSet
	// pending counts the entries that are waiting, queued or verifying.
	pending int
	// exchange is the request in flight, or nil.
	exchange *exchange
	// fetchedFDT is set during the FDT hook. The files that are added then need no
	// back-off (9.3.9.3), and queue in its lane.
	fetchedFDT *File
	held       bool

	// watching has the files in that phase, and says of each whether its wait is over.
	// anyReached is false only if none is. watches has their servers, by origin.
	watching   map[*File]bool
	anyReached bool
	watches    map[string]func() bool

	servers   servers
	broadcast broadcast
	changes   changes
}

// fileSet is a set of files. The zero value is empty.
type fileSet map[*File]struct{}

func (s *fileSet) add(file *File) {
	if *s == nil {
		*s = make(fileSet)
	}
	(*s)[file] = struct{}{}
}

// New returns a procedure that offers no repair until [Procedure.Update].
func New(config Config) *Procedure {
	if config.Random == nil {
		config.Random = backoff.NewRandom()
	}
	// A negative limit leaves room for nothing. Bounding it keeps sums from overflowing.
	config.MaxRequestSize = max(cmp.Or(config.MaxRequestSize, 2048), -1)
	config.MaxFileSize = min(max(cmp.Or(config.MaxFileSize, 16<<30), 0), maxBudget)
	config.MaxDocumentSize = cmp.Or(config.MaxDocumentSize, 16<<20)
	p := &Procedure{config: config, batches: make(map[int64]*batch)}
	p.hooks = &p.config.Hooks
	return p
}

// Update applies new settings. Running timers start again if their parameters
// have changed (9.3.4.4). If repair is no longer offered, every file fails.
func (p *Procedure) Update(now time.Time, settings Settings) {
	old := p.settings
	p.settings = settings
	if settings.broadcastURI() != old.broadcastURI() || !bytes.Equal(settings.BroadcastSDP, old.BroadcastSDP) {
		p.broadcast.Announced = time.Time{}
	}
	if !settings.offered() {
		for _, file := range p.files() {
			p.fail(now, file, ErrNotOffered)
		}
		return
	}
	for _, b := range p.sortedBatches() {
		if !b.afterOverload && b.timer.Update(now, settings.window(), settings.SessionEnd, p.config.Random) {
			p.due.Set(b, b.timer.Deadline())
		}
	}
}

func (s *Settings) unicast() *adpd.FileRepair {
	if s.ADPD == nil {
		return nil
	}
	return s.ADPD.FileRepair
}

func (s *Settings) broadcastURI() string {
	if s.ADPD == nil || s.ADPD.BroadcastRepair == nil {
		return ""
	}
	return s.ADPD.BroadcastRepair.SessionDescriptionURI
}

func (s *Settings) offered() bool { return s.unicast() != nil || s.broadcastURI() != "" }

func (s *Settings) window() backoff.Window {
	if repair := s.unicast(); repair != nil {
		return backoff.Window{Offset: repair.OffsetTime, Period: repair.RandomTimePeriod}
	}
	return backoff.Window{}
}

// Add starts the back-off for a file whose transmission ended at the given time,
// and returns when it will run out. Files that end together share one draw. The
// error is [ErrNotOffered], or says that the file has no URI.
func (p *Procedure) Add(ended time.Time, file *File) (due time.Time, err error) {
	if !p.settings.offered() {
		return due, ErrNotOffered
	}
	if err := file.check(); err != nil {
		return due, err
	}
	p.Remove(file)
	isNew := file.ended.IsZero()
	file.history = file.carriedOver()
	file.addedSinceSDP = file.addedSinceSDP || isNew
	file.ended = ended
	p.pending++
	if p.fetchedFDT != nil {
		file.late = p.fetchedFDT.late
		p.enqueue(file)
		return ended, nil
	}
	if p.latest == nil || !p.latest.ended.Equal(ended) {
		if file.isFile() {
			p.noteEnd(ended)
		}
		p.latest = p.newBatch(ended)
	}
	p.addToBatch(p.latest, file)
	return p.latest.timer.Deadline(), nil
}

// FetchFDT gets an FDT instance after the back-off (9.3.9.3).
func (p *Procedure) FetchFDT(ended time.Time, url string) error {
	_, err := p.Add(ended, &File{fdtOrSet: &fdtOrSet{FDT: url}})
	return err
}

// CancelFDT withdraws [Procedure.FetchFDT], without a call to the FDT hook.
func (p *Procedure) CancelFDT(url string) {
	for _, file := range p.files() {
		if file.isFDT() && file.fdtOrSet.FDT == url {
			p.Remove(file)
		}
	}
}

// FetchSet gets every file of an FDT instance or a group after the back-off,
// without knowing beforehand which they are (9.3.6.1).
func (p *Procedure) FetchSet(now time.Time, set Set) error {
	if p.settings.offered() && p.settings.ServiceID == "" {
		return errors.New("a set of files cannot be fetched without a service ID")
	}
	_, err := p.Add(now, &File{fdtOrSet: &fdtOrSet{Set: &set}})
	return err
}

// Remove ends the repair of a file, because it is good or no longer wanted. Its
// timer stops, and a request for it alone is cancelled.
func (p *Procedure) Remove(file *File) {
	switch file.phase {
	case idle:
		return
	case watching:
		delete(p.watching, file)
		p.move(file, idle, nil)
		return
	case waiting:
		delete(p.brokenOff, file)
		file.batch.live--
		if file.batch.live == 0 {
			p.dropBatch(file.batch)
		}
	case verifying:
		delete(p.verifying, file)
	}
	p.detach(file)
	p.move(file, idle, nil)
	file.replacing = false
	p.pending--
}

// Reject says that a file has failed verification, during repair or before it.
// The file is discarded, and fetched whole from each server once.
func (p *Procedure) Reject(now time.Time, file *File, cause error) {
	p.touch(file)
	// The first wrong copy may have had bytes from the air. A later one had one source.
	blame := file.phase == verifying && file.Suspect && file.Attempt.Server != ""
	file.Suspect, file.cause = true, cause
	file.contentType = ""
	if file.phase == verifying {
		file.Attempt.Requests, file.Attempt.Bytes = 0, 0
		file.Attempt.ETag = ""
		delete(p.verifying, file)
		p.enqueue(file)
	}
	p.detach(file)
	p.discard(now, file)
	if blame && file.Attempt.Server != "" {
		p.ruleOut(now, file, cause)
	}
}

// Pending reports whether anything awaits or undergoes repair.
func (p *Procedure) Pending() bool { return p.pending > 0 || p.running }

// Shift says that the device's clock was set forward by step, or back if step is
// negative. Every timer keeps the time that it had left. Shift the Link too.
func (p *Procedure) Shift(step time.Duration) {
	deadline.Shift(step, &p.polled)
	p.ShiftSince(time.Time{}, step)
}

// ShiftSince is like [Procedure.Shift], for what began at or after a time. See
// [backoff.Timer.ShiftSince].
func (p *Procedure) ShiftSince(since time.Time, step time.Duration) {
	deadline.ShiftSince(since, step, &p.lastEnd.At, &p.broadcast.Announced)
	for _, b := range p.sortedBatches() {
		deadline.ShiftSince(since, step, &b.ended)
		b.timer.ShiftSince(since, step)
		p.due.Set(b, b.timer.Deadline())
	}
	for _, file := range p.touchAll(slices.Concat(p.files(), sortedByID(p.verifying), sortedByID(p.watching))) {
		deadline.ShiftSince(since, step, &file.ended)
		file.timer.ShiftSince(since, step)
	}
	for key, status := range p.servers.Statuses {
		deadline.ShiftSince(since, step, &status.From, &status.Until)
		p.servers.Statuses[key] = status
	}
}

// Poll sends the request that is due, if any, and returns when to poll again.
// The zero time means that no timer is running.
func (p *Procedure) Poll(now time.Time) (next time.Time) {
	if now.Before(p.polled) {
		p.rewind(now)
	}
	p.polled = now
	if !p.config.Link.Up() {
		p.forgiveUnreachableServers()
	}
	p.forgetServers(now)
	p.retryReached(now)
	if !p.Pending() {
		return time.Time{}
	}
	p.offerAnnounced(now)
	for p.canSend() && deadline.Due(p.due.Next(), now) {
		p.takeDue(now) // again if a Retry-After has passed, and the new back-off is zero
	}
	for p.exchange == nil && p.canSend() {
		file := p.queue.head(now)
		if file == nil {
			break
		}
		if p.running && p.connection != 0 { // a restored session has lost its connection
			p.step(now, file)
		} else {
			p.start(now) // its hook may change what is due
		}
	}
	if p.running && p.exchange == nil && len(p.verifying) == 0 {
		p.finish(now)
	}
	if !p.canSend() {
		return time.Time{}
	}
	return p.due.Next()
}

// rewind copes with a clock that was set back with no call to Shift. No timer is then
// further off than it was.
func (p *Procedure) rewind(now time.Time) {
	for _, b := range p.sortedBatches() {
		if b.ended.After(p.polled) && b.isBacklog() {
			p.shiftBatch(b, now.Sub(p.polled)) // the backlog keeps its spacing
			continue
		}
		b.timer.Rewind(now)
		p.due.Set(b, b.timer.Deadline())
	}
	if now.Before(p.lastEnd.At) {
		p.lastEnd.At = now
	}
}

func (p *Procedure) canSend() bool { return p.config.Link.Up() && !p.held && !p.broadcast.Waiting }

func (p *Procedure) start(now time.Time) {
	p.running, p.connection = true, p.config.Link.NewConnection()
	if p.hooks.Started != nil {
		p.hooks.Started(now, p.connection)
	}
}

func (p *Procedure) finish(now time.Time) {
	p.running = false
	p.forgetServers(now)
	if p.hooks.Finished != nil {
		p.hooks.Finished(now, p.connection)
	}
}

// forgetServers drops what a repair session learnt about its servers, once it is
// over. One that an outage or a broadcast has only put off is not over.
func (p *Procedure) forgetServers(now time.Time) {
	if !p.running && p.queue.head(now) == nil && len(p.brokenOff) == 0 {
		p.endSession(now)
	}
}
