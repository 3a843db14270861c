package disk

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/go-mbms/mbms"
)

const (
	// maxBatch bounds the files that are synced together, since each is open meanwhile.
	maxBatch = 64
	// maxRound bounds the files that are published before the Client hears of them.
	maxRound = 4 * maxBatch
)

// publication is a verified part on its way to its name.
type publication struct {
	part *part
	size int64
	file mbms.File

	// The store's lock guards these.
	stage stage
	// withdrawn is true if the Client has removed the part since.
	withdrawn bool
	// awaited is true if another version of the URI has been told to wait for this one.
	awaited bool

	// The rest belongs to the publisher while the stage is underWay.
	handle   *os.File // nil unless the part is open
	info     os.FileInfo
	name     string
	replaces bool // an earlier version has the name
	renamed  bool
	// record is nil unless the store is durable. It is for recordedName.
	record       *recordMark
	recordedName string
	err          error
}

type stage int

const (
	queued   stage = iota
	underWay       // the publisher has it
	stalled        // it is whole on the disk, which has no room for its name
	ended          // the Client has yet to hear the outcome
)

func (p *publication) closeFile() error {
	if p.handle == nil {
		return nil
	}
	handle := p.handle
	p.handle = nil
	return handle.Close()
}

// queue passes publications from the Client to the publisher, and their outcomes back.
// The store's lock guards it.
type queue struct {
	queued, stalled []*publication
	// byURI has every publication whose outcome the Client has not heard. There is one
	// for each URI at most, so the Client decides the order of versions with the facts in hand.
	byURI map[string]*publication
	// news is true if Publish would now answer some part differently.
	news bool
	// heard counts the outcomes that the Client has heard.
	heard int64
}

// Publish gives [mbms.ErrPending] until publishQueued has put the file in place.
func (s *store) Publish(number, size int64, file mbms.File) (string, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	p, err := s.find(number)
	if err != nil {
		return "", err
	}
	job := s.queue.byURI[file.URI]
	switch {
	case job == nil:
		return "", cmp.Or(s.enqueue(p, size, file), mbms.ErrPending)
	case job != p.publication:
		job.awaited = true
		return "", mbms.ErrPending
	case job.stage != ended:
		return "", mbms.ErrPending
	}
	s.queue.release(job)
	s.forget(p)
	return job.name, nil
}

func (s *store) enqueue(p *part, size int64, file mbms.File) error {
	if err := s.cache.flush(p); err != nil {
		return err
	}
	s.cache.drop(p)
	job := &publication{part: p, size: size, file: file}
	if len(s.queue.queued) < maxBatch {
		job.handle = p.takeFile()
	} else if err := p.shut(); err != nil {
		return err
	}
	p.publication = job
	s.queue.byURI[file.URI] = job
	s.queue.queued = append(s.queue.queued, job)
	return nil
}

// release makes way for the next version of a publication's URI.
func (q *queue) release(job *publication) {
	delete(q.byURI, job.file.URI)
	q.news = q.news || job.awaited
	q.heard++
	if job.record != nil {
		job.record.heardAt = q.heard
	}
}

// withdraw has the publisher undo what it has done for a publication.
func (q *queue) withdraw(job *publication) {
	job.withdrawn = true
	if job.stage == stalled {
		q.stalled = slices.DeleteFunc(q.stalled, func(other *publication) bool { return other == job })
	}
	if job.stage == stalled || job.stage == ended {
		job.stage = queued
		q.queued = append(q.queued, job)
	}
}

// unpublished reports whether publishQueued has new work, or the Client news to hear.
func (s *store) unpublished() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.queue.queued) > 0 || s.queue.news
}

// takeNews reports whether the Client should call Publish again for what is pending.
func (s *store) takeNews() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	news := s.queue.news
	s.queue.news = false
	return news
}

// publishQueued puts in place a round of queued files, and those that are stalled if
// there is room by now. The error says why some are stalled. If last is true, they take
// any name that the disk has room for.
func (s *store) publishQueued(last bool) error {
	s.mu.Lock()
	// If the first stalled file finds no room, the others are spared the attempt.
	probe := s.queue.take(&s.queue.stalled, 1)
	jobs := s.queue.take(&s.queue.queued, maxRound)
	s.mu.Unlock()

	s.publishBatch(probe, last)
	s.mu.Lock()
	if len(probe) > 0 && (last || probe[0].stage != stalled) {
		jobs = append(s.queue.take(&s.queue.stalled, len(s.queue.stalled)), jobs...)
	}
	s.mu.Unlock()
	for batch := range slices.Chunk(jobs, maxBatch) {
		s.publishBatch(batch, last)
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.queue.stalled) == 0 {
		return nil
	}
	job := s.queue.stalled[0]
	return fmt.Errorf("%w: %q is whole, and waits for room on the disk: %w", mbms.ErrStore, job.file.URI, job.err)
}

// take hands the first publications of a list to the publisher.
func (q *queue) take(list *[]*publication, count int) []*publication {
	count = min(count, len(*list))
	jobs := slices.Clone((*list)[:count])
	*list = slices.Delete(*list, 0, count)
	for _, job := range jobs {
		job.stage = underWay
	}
	return jobs
}

func (s *store) publishBatch(jobs []*publication, last bool) {
	if len(jobs) == 0 {
		return
	}
	s.slow.Lock()
	defer s.slow.Unlock()
	err := s.ensureDirectories()

	s.mu.Lock()
	var wanted []*publication
	for _, job := range jobs {
		job.err = cmp.Or(job.part.lost, noName(err))
		if !job.withdrawn && job.err == nil {
			wanted = append(wanted, job)
		}
	}
	s.mu.Unlock()
	s.publisher.publish(wanted, last)

	for _, job := range jobs {
		job.closeFile()
		if !s.conclude(job, last) {
			s.publisher.undo(job)
			s.mu.Lock()
			s.queue.release(job)
			s.mu.Unlock()
		}
	}
}

// conclude records how an attempt to publish has ended. It reports false, and does
// nothing, if the publication was withdrawn.
func (s *store) conclude(job *publication, last bool) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case job.withdrawn:
		return false
	case errors.Is(job.err, errNoName) && !last:
		job.stage = stalled
		s.queue.stalled = append(s.queue.stalled, job)
		return true
	case job.err == nil:
		job.part.onDisk = false
		delete(s.unsynced, job.part)
	default:
		job.part.lose(job.err) // which is how Publish comes to give the error
	}
	job.stage = ended
	s.queue.news = true
	return true
}
