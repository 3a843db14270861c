package repair

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/internal/distinct"
	"github.com/go-mbms/mbms/internal/journal"
)

// batch is the files whose transmission ended together, and their one timer.
type batch struct {
	id    int64
	ended time.Time
	timer backoff.Timer
	// files may hold entries that have left, and no longer point to this batch.
	files []*File
	// live counts the files that do point to it. A batch with none is dropped.
	live int
	// afterOverload says that the timer is no back-off, but runs until a Retry-After
	// has passed, which is when ended is.
	afterOverload bool
	// changes has the places of the files that may have changed since the last save.
	changes journal.Tracker[int64]
}

// queue has the files that are due, in three lanes: those that are on time, those
// that were put off, and those that are past their Cache-Control expiry. So a new
// segment never waits behind old ones. An entry whose phase is no longer queued is
// skipped, so that removing a file needs no search.
type queue struct{ onTime, late, expired []*File }

func (q *queue) add(file *File) {
	file.inQueue = true
	if file.late {
		q.late = append(q.late, file)
	} else {
		q.onTime = append(q.onTime, file)
	}
}

// head returns the file that is repaired next, or nil.
func (q *queue) head(now time.Time) *File {
	for _, lane := range []*[]*File{&q.onTime, &q.late, &q.expired} {
		for len(*lane) > 0 {
			file := (*lane)[0]
			if file.phase == queued {
				if lane == &q.expired || !file.expired(now) {
					return file
				}
				q.expired = append(q.expired, file)
			}
			file.inQueue = file.phase == queued
			(*lane)[0] = nil
			*lane = (*lane)[1:]
		}
	}
	return nil
}

// entries includes those that are skipped.
func (q *queue) entries(yield func(*File) bool) {
	slices.Values(slices.Concat(q.onTime, q.late, q.expired))(yield)
}

// queued returns the files that are due, which the caller may change.
func (p *Procedure) queued() []*File {
	return p.touchAll(distinctFiles(slices.Collect(p.queue.entries), func(file *File) bool { return file.phase == queued }))
}

func (p *Procedure) enqueue(file *File) {
	p.move(file, queued, nil)
	p.queue.add(file)
}

// popDue takes out the batches whose timers have run out.
func (p *Procedure) popDue(now time.Time) (batches []*batch) {
	for {
		b, _, ok := p.due.Pop(now)
		if !ok {
			return batches
		}
		p.dropBatch(b)
		for _, file := range b.members() {
			if b.afterOverload {
				file.timer.Stop()
			} else {
				file.timer = b.timer
			}
		}
		batches = append(batches, b)
	}
}

// takeDue moves the files whose back-off has run out to the queue.
func (p *Procedure) takeDue(now time.Time) {
	var files, released []*File
	for _, b := range p.popDue(now) {
		if b.afterOverload {
			released = append(released, b.members()...)
		} else {
			files = append(files, b.members()...)
		}
	}
	for _, set := range p.missedSets(files) {
		set.late = set.fdtOrSet.members[0].late
		p.pending++
		p.enqueue(set)
	}
	for _, file := range files {
		delete(p.brokenOff, file)
		p.enqueue(file)
	}
	p.putOff(now, released)
}

func (p *Procedure) newBatch(ended time.Time) *batch {
	b := &batch{ended: ended}
	b.timer.Start(ended, p.settings.window(), p.settings.SessionEnd, p.config.Random)
	p.insertBatch(b)
	return b
}

func (p *Procedure) insertBatch(b *batch) {
	p.lastBatchID++
	b.id = p.lastBatchID
	p.batches[b.id] = b
	p.changes.batches.Touch(b.id)
	p.due.Set(b, b.timer.Deadline())
}

func (p *Procedure) dropBatch(b *batch) {
	delete(p.batches, b.id)
	p.changes.batches.Touch(b.id)
	p.due.Remove(b)
	if p.latest == b {
		p.latest = nil
	}
	if p.overloadBatch == b {
		p.overloadBatch = nil
	}
}

// sortedBatches returns the batches, which the caller may change.
func (p *Procedure) sortedBatches() []*batch {
	if len(p.batches) == 0 {
		return nil
	}
	p.changes.batches.TouchAll()
	return slices.SortedFunc(maps.Values(p.batches), func(a, b *batch) int { return cmp.Compare(a.id, b.id) })
}

func (p *Procedure) addToBatch(b *batch, file *File) {
	p.move(file, waiting, b)
	b.files = append(b.files, file)
	b.live++
}

// isBacklog reports whether the batch has files that were put off. It then has no others.
func (b *batch) isBacklog() bool {
	first := slices.IndexFunc(b.files, func(file *File) bool { return file.batch == b })
	return !b.afterOverload && b.files[first].late
}

func (p *Procedure) shiftBatch(b *batch, step time.Duration) {
	p.touchAll(b.members()) // Their own ends are saved only where they differ from the batch's.
	b.ended = b.ended.Add(step)
	b.timer.Shift(step)
	p.due.Set(b, b.timer.Deadline())
}

func (b *batch) members() []*File {
	return distinctFiles(b.files, func(file *File) bool { return file.batch == b })
}

// files returns everything that is queued or waiting, which the caller may change.
func (p *Procedure) files() []*File {
	files := p.queued()
	for _, b := range p.sortedBatches() {
		files = append(files, p.touchAll(b.members())...)
	}
	return files
}

// distinctFiles returns the files that pass a test, once each. One that left a list and came back
// stands in it twice.
func distinctFiles(list []*File, keep func(*File) bool) (files []*File) {
	for _, file := range list {
		if keep(file) {
			files = append(files, file)
		}
	}
	return distinct.Values(files)
}
