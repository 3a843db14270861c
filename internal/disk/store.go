package disk

import (
	"errors"
	"io/fs"
	"math"
	"math/rand/v2"
	"os"
	"path"
	"strconv"
	"sync"
	"syscall"

	"github.com/go-mbms/mbms"
)

const (
	// partsDir is inside the directory of files, so that publishing is a rename.
	partsDir = ".partial"
	maxOpen  = 64
)

// store is an mbms.Store on a directory. Sync may run beside its other methods.
type store struct {
	root    *os.Root
	durable bool

	syncing sync.Mutex // so that no Sync returns while another has its work

	mu      sync.Mutex
	open    map[int64]*os.File
	lost    map[int64]error // the parts that a write failed for, after it had returned
	claimed map[int64]bool  // the parts that Has was asked about, until the sweep
	names   names
	records records
	// What has changed since the last Sync, if the store is durable.
	dirtyParts map[int64]bool
	dirtyDirs  map[string]bool
}

func openStore(directory string, durable bool) (*store, error) {
	if err := os.MkdirAll(directory, 0o777); err != nil {
		return nil, err
	}
	root, err := os.OpenRoot(directory)
	if err != nil {
		return nil, err
	}
	s := &store{
		root: root, durable: durable, names: names{root: root, owners: make(map[string]string)},
		open: make(map[int64]*os.File), lost: make(map[int64]error), claimed: make(map[int64]bool),
		dirtyParts: make(map[int64]bool), dirtyDirs: make(map[string]bool),
	}
	if durable {
		s.names.claimed = s.records.recordOwner
	}
	if err = root.MkdirAll(partsDir, 0o777); err == nil {
		err = s.records.open(root, s.names.owners)
	}
	if err == nil {
		err = s.probe()
	}
	if err != nil {
		root.Close()
		return nil, err
	}
	return s, nil
}

// probe finds a directory that is read-only before any file depends on it. One that
// is full may have room later, and its state must still be read.
func (s *store) probe() error {
	part, err := s.Create()
	s.Remove(part)
	if errors.Is(err, syscall.ENOSPC) {
		return nil
	}
	return err
}

func partName(part int64) string { return path.Join(partsDir, strconv.FormatInt(part, 16)) }

// sweep removes what an earlier run left, and no snapshot needs.
func (s *store) sweep() {
	entries, _ := fs.ReadDir(s.root.FS(), partsDir)
	for _, entry := range entries {
		if part, err := strconv.ParseInt(entry.Name(), 16, 64); err == nil && !s.claimed[part] {
			s.root.Remove(partName(part))
		}
	}
	s.claimed = nil
}

// Create numbers parts at random, so that no number is used again after a restart.
func (s *store) Create() (int64, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	part := 1 + rand.Int64N(math.MaxInt64)
	if _, err := s.file(part, os.O_CREATE|os.O_EXCL); err != nil {
		return 0, err
	}
	if s.durable {
		s.dirtyDirs[partsDir] = true
	}
	return part, nil
}

func (s *store) file(part int64, flags int) (*os.File, error) {
	if file := s.open[part]; file != nil {
		return file, nil
	}
	if err := s.lost[part]; err != nil {
		return nil, err
	}
	for other := range s.open {
		if len(s.open) < maxOpen {
			break
		}
		if err := s.shut(other); err != nil {
			s.lose(other, err)
		}
	}
	file, err := s.root.OpenFile(partName(part), os.O_RDWR|flags, 0o666)
	if err == nil {
		s.open[part] = file
	}
	return file, err
}

func (s *store) shut(part int64) error {
	file := s.open[part]
	if file == nil {
		return nil
	}
	delete(s.open, part)
	return file.Close()
}

// lose removes a part that has not reached the disk, so that no snapshot can count
// on it. Its next use fails its file. To try again would prove nothing: Linux tells
// of a failed write once, and drops the data.
func (s *store) lose(part int64, cause error) error {
	s.shut(part)
	s.lost[part] = cause
	if err := s.root.Remove(partName(part)); err != nil {
		return errors.Join(cause, err)
	}
	syncDirectory(s.root.Open(partsDir))
	return nil
}

func (s *store) WriteAt(part int64, p []byte, offset int64) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	file, err := s.file(part, 0)
	if err == nil {
		_, err = file.WriteAt(p, offset)
	}
	if s.durable {
		s.dirtyParts[part] = true
	}
	return err
}

func (s *store) ReadAt(part int64, p []byte, offset int64) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	file, err := s.file(part, 0)
	if err == nil {
		_, err = file.ReadAt(p, offset)
	}
	return err
}

func (s *store) Remove(part int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.shut(part)
	s.root.Remove(partName(part)) // if that fails, the next sweep tries again
	delete(s.dirtyParts, part)
	delete(s.lost, part)
}

// Publish waits for the disk only in a durable store, where frequent saves leave
// little to wait for.
func (s *store) Publish(part, size int64, published mbms.File) (string, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	file, err := s.file(part, 0)
	if err == nil {
		err = file.Truncate(size)
	}
	if err == nil && s.durable {
		err = file.Sync()
	}
	if err = errors.Join(err, s.shut(part)); err != nil {
		return "", err
	}
	name, err := s.names.place(published.URI)
	if err != nil {
		return "", err
	}
	if s.durable {
		s.records.recordPublished(published, partName(part), name)
	}
	if err := s.root.Rename(partName(part), name); err != nil {
		return "", err
	}
	if s.durable {
		delete(s.dirtyParts, part)
		for directory := name; directory != "."; s.dirtyDirs[directory] = true {
			directory = path.Dir(directory)
		}
	}
	return name, nil
}

func (s *store) Has(part int64) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.claimed != nil {
		s.claimed[part] = true
	}
	_, err := s.root.Stat(partName(part))
	return err == nil
}

func (s *store) Published(file mbms.File) (name string, size int64, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.records.wasPublished(file)
}

// Sync waits for the disk without the lock, so that reception goes on.
func (s *store) Sync() error {
	s.syncing.Lock()
	defer s.syncing.Unlock()
	s.mu.Lock()
	parts, directories := s.dirtyParts, s.dirtyDirs
	s.dirtyParts, s.dirtyDirs = make(map[int64]bool), make(map[string]bool)
	s.mu.Unlock()

	var errs []error
	for part := range parts {
		errs = append(errs, s.syncPart(part))
	}
	for directory := range directories {
		syncDirectory(s.root.Open(directory))
	}
	return errors.Join(errs...)
}

// syncPart returns an error only if the part is still there, and may not be durable.
func (s *store) syncPart(part int64) error {
	file, err := s.root.OpenFile(partName(part), os.O_RDWR, 0)
	opened := err == nil
	if opened {
		err = errors.Join(file.Sync(), file.Close())
	}
	if err == nil || errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if opened {
		err = s.lose(part, err)
	}
	if err != nil {
		s.dirtyParts[part] = true
	}
	return err
}

func (s *store) forgetPublished() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.records.forgetPublished()
}

func (s *store) close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	var errs []error
	for part := range s.open {
		errs = append(errs, s.shut(part))
	}
	if !s.durable {
		s.sweep()
	}
	return errors.Join(append(errs, s.release())...)
}

// release changes no file.
func (s *store) release() error {
	s.root.Remove(partsDir) // only if it is empty
	return s.root.Close()
}
