package disk

import (
	"cmp"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/internal/filecache"
)

// maxIndexed is the default of Limits.MaxFiles, which also bounds the index.
const maxIndexed = 100_000

// OpenIndexed is like [Open], and keeps an index of the finished files. With limits, they
// are a cache. The clock is the Client's, and is read from any goroutine.
func OpenIndexed(config mbms.Config, filesDir, stateDir string, limits filecache.Limits, now func() time.Time) (*Device, error) {
	if filesDir == "" {
		return nil, errors.New("a cache or an index needs a directory for files")
	}
	if err := limits.Check(); err != nil {
		return nil, err
	}
	if limits.Evicts() {
		config.SkipExpired = true
		config.Limits.CacheSize = limits.MaxBytes
	}
	d, err := Open(config, filesDir, stateDir)
	if err != nil {
		return nil, err
	}
	d.Index, err = filecache.Open(filecache.Config{
		Directory: d.filesDir.path, Limits: limits, Durable: d.Keeps(), Now: now,
		MaxFiles: max(cmp.Or(config.Limits.MaxFiles, maxIndexed), 1),
	})
	if err != nil {
		d.Close()
		return nil, err
	}
	d.files.publisher.index = d.Index
	if d.Index.IsNew() {
		d.Index.Adopt(d.files.delivered(d.Client))
	}
	return d, nil
}

// delivered finds the files that a restored Client remembers having published. It never
// gets those again, so without them a player might lack its initialization segment.
func (s *store) delivered(client *mbms.Client) (found []filecache.Publication) {
	s.slow.Lock()
	defer s.slow.Unlock()
	if s.ensureDirectories() != nil {
		return nil
	}
	for _, service := range client.Services() {
		for _, known := range service.Files() {
			if known.State != mbms.FileWhole {
				continue
			}
			if p, ok := s.publisher.findPublished(known.File); ok {
				found = append(found, p)
			}
		}
	}
	return found
}

func (p *publisher) findPublished(file mbms.File) (found filecache.Publication, ok bool) {
	defer p.tree.trim()
	name, exists := p.names.find(file.URI)
	home, err := p.tree.open(".")
	if !exists || err != nil {
		return found, false
	}
	info, err := home.Lstat(name)
	ok = err == nil && (file.ContentLength < 0 || info.Size() == file.ContentLength)
	return filecache.Publication{File: file, Path: name, Info: info, Serial: rand.Int64()}, ok
}

// renameIndexed has the index record the files before they get their names.
func (p *publisher) renameIndexed(jobs []*publication) {
	var batch []filecache.Publication
	for _, job := range jobs {
		if job.err != nil {
			continue
		}
		rename := func() bool {
			job.err = p.rename(job)
			p.tree.trim()
			return job.renamed
		}
		batch = append(batch, filecache.Publication{File: job.file, Path: job.name, Info: job.info, Serial: job.part.number, Rename: rename})
	}
	if len(batch) > 0 {
		p.index.Publish(batch)
	}
}

// Tidy evicts what is due, once the app has been told some events. It returns those of
// the evictions. The Client may be used meanwhile.
func (d *Device) Tidy(told []mbms.Event) []mbms.Event {
	if d.Index == nil || !d.Index.Untidy(told) {
		return nil
	}
	d.files.slow.Lock()
	defer d.files.slow.Unlock()
	return d.Index.Tidy(told)
}

// TidyDue returns when a file next expires, or the zero time.
func (d *Device) TidyDue() time.Time {
	if d.Index == nil {
		return time.Time{}
	}
	return d.Index.Due()
}
