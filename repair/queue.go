package repair

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/go-mbms/mbms/backoff"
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
}

// head returns the file that is repaired next, or nil.
func (p *Procedure) head() *File {
	for len(p.queue) > 0 && p.queue[0].phase != queued {
		p.queue[0] = nil
		p.queue = p.queue[1:]
	}
	if len(p.queue) == 0 {
		return nil
	}
	return p.queue[0]
}

func (p *Procedure) enqueue(file *File) {
	file.phase, file.batch = queued, nil
	p.queue = append(p.queue, file)
}

// takeDue moves the files whose back-off has run out to the queue.
func (p *Procedure) takeDue(now time.Time) {
	var files []*File
	for {
		b, _, ok := p.due.Pop(now)
		if !ok {
			break
		}
		p.dropBatch(b)
		files = append(files, b.members()...)
	}
	for _, set := range p.missedSets(files) {
		p.pending++
		p.enqueue(set)
	}
	for _, file := range files {
		p.enqueue(file)
	}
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
	p.batches[b] = struct{}{}
	p.due.Set(b, b.timer.Deadline())
}

func (p *Procedure) dropBatch(b *batch) {
	delete(p.batches, b)
	p.due.Remove(b)
	if p.latest == b {
		p.latest = nil
	}
	if p.resumed == b {
		p.resumed = nil
	}
}

func (p *Procedure) sortedBatches() []*batch {
	if len(p.batches) == 0 {
		return nil
	}
	return slices.SortedFunc(maps.Keys(p.batches), func(a, b *batch) int { return cmp.Compare(a.id, b.id) })
}

func (b *batch) add(file *File) {
	file.phase, file.batch = waiting, b
	b.files = append(b.files, file)
	b.live++
}

func (b *batch) members() []*File {
	return distinct(b.files, func(file *File) bool { return file.batch == b })
}

// files returns everything that is queued or waiting.
func (p *Procedure) files() []*File {
	files := p.queued()
	for _, b := range p.sortedBatches() {
		files = append(files, b.members()...)
	}
	return files
}

func (p *Procedure) queued() []*File {
	return distinct(p.queue, func(file *File) bool { return file.phase == queued })
}

// distinct filters a list in which a file that left and came back stands twice.
func distinct(list []*File, keep func(*File) bool) (files []*File) {
	seen := make(map[*File]bool)
	for _, file := range list {
		if keep(file) && !seen[file] {
			seen[file] = true
			files = append(files, file)
		}
	}
	return files
}
