package disk

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"slices"
)

// Sync makes all that was written or published before it outlast a power cut. A part
// that cannot be made to is lost, and fails alone. Reception goes on meanwhile.
func (s *store) Sync() error {
	s.slow.Lock()
	defer s.slow.Unlock()
	if err := s.ensureDirectories(); err != nil {
		return err
	}
	s.mu.Lock()
	parts := slices.Collect(maps.Keys(s.unsynced))
	s.mu.Unlock()

	var errs []error
	for batch := range slices.Chunk(parts, maxBatch) {
		errs = append(errs, s.syncParts(batch))
	}
	s.publisher.syncNames()
	return errors.Join(errs...)
}

// ensureDirectories is for the holder of the slow lock.
func (s *store) ensureDirectories() error {
	replaced, err := s.publisher.refresh()
	if replaced {
		s.mu.Lock()
		defer s.mu.Unlock()
		return errors.Join(err, s.ensurePartsDir())
	}
	return err
}

// syncParts returns an error only for a part that is still there, and may not be durable.
func (s *store) syncParts(parts []*part) error {
	var errs []error
	files := make(map[*part]*os.File)
	for _, p := range parts {
		file, err := s.prepareSync(p)
		if file != nil {
			files[p] = file
			startWriteback(file)
		}
		errs = append(errs, err)
	}
	for p, file := range files {
		if err := errors.Join(syncFile(file), file.Close()); err != nil {
			errs = append(errs, s.loseUnsynced(p, err))
		}
	}
	return errors.Join(errs...)
}

// prepareSync flushes a part, and returns a handle of its own to sync it by, or nil if
// there is nothing to sync.
func (s *store) prepareSync(p *part) (*os.File, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.unsynced[p] {
		return nil, nil // it has been removed meanwhile
	}
	if p.lost == nil && s.cache.flush(p) == nil {
		file, err := s.partsDir.OpenFile(partName(p.number), partFlags, 0)
		if err == nil {
			delete(s.unsynced, p)
			if !p.listed {
				p.listed = true
				s.publisher.tree.noteChange(partsDir)
			}
			return file, nil
		}
		if !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
		p.lose(errRemoved)
	}
	return nil, s.settleLoss(p)
}

func (s *store) loseUnsynced(p *part, cause error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.parts[p.number] == nil {
		return nil
	}
	p.lose(cause)
	return s.settleLoss(p)
}

// settleLoss has the removal of a lost part synced. If the part could not be removed,
// no state may be saved, since that would count on it.
func (s *store) settleLoss(p *part) error {
	if p.onDisk {
		return p.lost
	}
	delete(s.unsynced, p)
	s.publisher.tree.noteChange(partsDir)
	return nil
}
