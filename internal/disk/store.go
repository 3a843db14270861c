package disk

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"math/rand/v2"
	"os"
	"strconv"
	"sync"
)

// store is an mbms.Store on a directory. The Client's calls never wait for the disk
// to sync, and put no file in place: they leave that to publishQueued and Sync, which
// may run beside them.
type store struct {
	home *heldDirectory
	// durable is true if a saved state counts on the store, which must then outlast a power cut.
	durable bool

	// slow is held while waiting for the disk, and guards the publisher. It is taken before mu.
	slow      sync.Mutex
	publisher publisher

	mu       sync.Mutex // guards the rest
	partsDir *directory
	parts    map[int64]*part // all that the Client has made or asked about
	open     map[*part]bool
	unsynced map[*part]bool // changed since the last Sync; empty unless durable
	cache    cache
	queue    queue
}

// openStore takes the directory of the state, or nil if there is none.
func openStore(home, state *heldDirectory) (*store, error) {
	s := &store{
		home:     home,
		durable:  state != nil,
		parts:    make(map[int64]*part),
		open:     make(map[*part]bool),
		unsynced: make(map[*part]bool),
		queue:    queue{byURI: make(map[string]*publication)},
	}
	err := s.ensurePartsDir()
	if err == nil {
		err = s.publisher.open(home, state)
	}
	if err == nil {
		err = s.probe()
	}
	if err != nil {
		s.release()
		return nil, err
	}
	return s, nil
}

// ensurePartsDir makes the directory of parts, if it has been removed or moved away.
// The parts that were in it are brought back, or else lost.
func (s *store) ensurePartsDir() error {
	if s.partsDir != nil && s.partsDir.inPlace() {
		return nil
	}
	if _, err := s.home.ensure(); err != nil {
		return err
	}
	home, err := openDirectory(s.home.path)
	if err != nil {
		return err
	}
	defer home.close()
	if err := home.MkdirAll(partsDir, 0o777); err != nil {
		return err
	}
	fresh, err := home.child(partsDir)
	if err != nil {
		return err
	}
	if s.partsDir != nil {
		for _, p := range s.parts {
			if p.onDisk {
				s.bringBack(p, fresh)
			}
		}
		s.partsDir.close()
	}
	s.partsDir = fresh
	return nil
}

func (s *store) bringBack(p *part, to *directory) {
	name := partName(p.number)
	if rename(s.partsDir, name, to, name) == nil {
		p.listed = false
		s.noteChange(p)
	} else if p.publication == nil { // the publisher finds out for itself
		p.lose(errRemoved)
	}
}

func (s *store) createFile(name string) (*os.File, error) {
	const flags = partFlags | os.O_CREATE | os.O_EXCL
	file, err := s.partsDir.OpenFile(name, flags, 0o666)
	if !errors.Is(err, fs.ErrNotExist) {
		return file, err
	}
	if err := s.ensurePartsDir(); err != nil {
		return nil, err
	}
	return s.partsDir.OpenFile(name, flags, 0o666)
}

// probe finds a directory that is read-only before any file depends on it. One that
// is full may have room later, and its state must still be read.
func (s *store) probe() error {
	number, _ := s.Create()
	defer s.Remove(number)
	if _, err := s.parts[number].open(); !isFull(err) {
		return err
	}
	return nil
}

// sweep removes the parts that the Client has not asked about, which an earlier run left.
func (s *store) sweep() {
	entries, _ := fs.ReadDir(s.partsDir.FS(), ".")
	for _, entry := range entries {
		number, err := strconv.ParseInt(entry.Name(), 16, 64)
		if err == nil && s.parts[number] == nil {
			s.partsDir.Remove(entry.Name())
		}
	}
}

// Create numbers parts at random, so that no number is used again after a restart.
func (s *store) Create() (int64, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	p := &part{store: s, number: 1 + rand.Int64N(math.MaxInt64)}
	s.parts[p.number] = p
	s.noteChange(p)
	return p.number, nil
}

func (s *store) noteChange(p *part) {
	if s.durable {
		s.unsynced[p] = true
	}
}

// find returns a part that still has its bytes. It may be one of an earlier run.
func (s *store) find(number int64) (*part, error) {
	if p := s.parts[number]; p != nil {
		return p, p.lost
	}
	info, err := s.partsDir.Stat(partName(number))
	if err != nil {
		return nil, err
	}
	p := &part{store: s, number: number, size: info.Size(), onDisk: true, sizeOnDisk: info.Size(), listed: true}
	s.parts[number] = p
	return p, nil
}

// WriteAt may fail later than it is called, since it writes to the cache. The part's
// next use then gives the error.
func (s *store) WriteAt(number int64, data []byte, offset int64) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	p, err := s.find(number)
	if err != nil || len(data) == 0 {
		return err
	}
	p.size = max(p.size, offset+int64(len(data)))
	s.noteChange(p)
	return s.cache.write(p, data, offset)
}

func (s *store) ReadAt(number int64, data []byte, offset int64) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	p, err := s.find(number)
	if err != nil {
		return err
	}
	if end := offset + int64(len(data)); end > p.size {
		return fmt.Errorf("a part of %d bytes is read up to byte %d: %w", p.size, end, io.ErrUnexpectedEOF)
	}
	return s.cache.read(p, data, offset)
}

func (s *store) Has(number int64) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	_, err := s.find(number)
	return err == nil
}

// Remove leaves a file that it cannot remove to the next sweep.
func (s *store) Remove(number int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	p, _ := s.find(number)
	if p == nil {
		return
	}
	if p.publication != nil {
		s.queue.withdraw(p.publication)
	}
	p.discard()
	s.forget(p)
}

func (s *store) forget(p *part) {
	delete(s.parts, p.number)
	delete(s.unsynced, p)
}

// close keeps the parts only if a saved state counts on them.
func (s *store) close() error {
	s.slow.Lock()
	defer s.slow.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	var errs []error
	for _, p := range s.parts {
		errs = append(errs, p.shut())
	}
	for _, job := range s.queue.byURI {
		job.closeFile()
	}
	if !s.durable {
		clear(s.parts)
		s.sweep()
	}
	s.release()
	return errors.Join(errs...)
}

// release changes no file.
func (s *store) release() {
	s.publisher.close()
	if s.partsDir != nil {
		s.partsDir.close()
		os.Remove(s.partsDir.path) // only if it is empty
	}
}
