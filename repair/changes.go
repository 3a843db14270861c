package repair

import (
	"slices"

	"github.com/go-mbms/mbms/internal/journal"
)

// changes has what may have changed since the last save.
type changes struct {
	// files has every file that is not idle, by its place. Only saving needs it, so it is nil
	// until the first save.
	files     map[int64]*File
	lastPlace int64

	// batches goes by their IDs, and the others by the places of files. Each batch has
	// the tracker of its own files.
	batches, queue, verifying, watching journal.Tracker[int64]
	// linkWasUp is how the link stood for the files that were watching.
	linkWasUp bool
}

// move is the only place where a phase changes, so that the next save knows of it. The
// batch is nil unless the phase is waiting.
func (p *Procedure) move(file *File, next phase, b *batch) {
	c := &p.changes
	p.touch(file)
	if file.phase != idle {
		delete(c.files, file.place)
	}
	// A file that is rejected at once has not lost its place in the queue.
	keepsPlace := file.inQueue && (file.phase == queued && next == verifying || file.phase == verifying && next == queued)
	file.phase, file.batch = next, b
	if next == idle {
		return
	}
	if !keepsPlace {
		c.lastPlace++
		file.place = c.lastPlace
	}
	if c.files != nil {
		c.files[file.place] = file
	}
	p.touch(file)
}

// indexFiles builds changes.files for the first save. From then on, move keeps it true.
func (p *Procedure) indexFiles() {
	if p.changes.files != nil {
		return
	}
	p.changes.files = make(map[int64]*File)
	for _, file := range slices.Concat(p.files(), sortedByID(p.verifying), sortedByID(p.watching)) {
		p.changes.files[file.place] = file
	}
}

// touch says that a file, which may be nil, may change before the next save.
func (p *Procedure) touch(file *File) {
	if file == nil || file.phase == idle {
		return
	}
	p.tracker(file.phase, file.batch).Touch(file.place)
	if file.phase == waiting {
		p.changes.batches.Touch(file.batch.id)
	}
}

// touchAll returns its files.
func (p *Procedure) touchAll(files []*File) []*File {
	for _, file := range files {
		p.touch(file)
	}
	return files
}

func (p *Procedure) tracker(in phase, b *batch) *journal.Tracker[int64] {
	switch in {
	case waiting:
		return &b.changes
	case verifying:
		return &p.changes.verifying
	case watching:
		return &p.changes.watching
	}
	return &p.changes.queue
}

// noteLink follows the link, whose state is saved with each file that is watching.
func (p *Procedure) noteLink() {
	if up := p.config.Link.Up(); up != p.changes.linkWasUp {
		p.changes.linkWasUp = up
		p.changes.watching.TouchAll()
	}
}
