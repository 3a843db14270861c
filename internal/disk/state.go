package disk

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/go-mbms/mbms"
)

const (
	// snapshotName has the journal: a snapshot, and the changes since.
	snapshotName = "snapshot"
	// lengthName says how long the journal was when it was last synced, since a journal
	// that is cut between two changes shows no damage. It is not synced itself, so it may
	// be behind, but never ahead.
	lengthName = "length"
	lengthLine = "%q %20d\n"

	// A journal is compacted once it is growthFactor times as long as its snapshot, and
	// minGrowth more. Larger values would cost memory, since compacting reads the whole
	// file, and smaller ones would cost processor time and flash.
	growthFactor = 4
	minGrowth    = 1 << 20
)

// state is how a Client is written to its directory, and read back.
type state struct {
	directory string

	// journal is nil if the next capture has to be whole: the disk may lack a change.
	journal *mbms.Journal
	// start is the journal's snapshot, until that has been captured.
	start []byte

	// file is the journal on disk, or nil before the first write. Its first size bytes
	// are synced, and it is compacted when it would pass maxSize.
	file          *os.File
	size, maxSize int64
	header        []byte
	// length is the file of lengthName, or nil before the first change.
	length *os.File
}

// load returns the Client that was saved, or else a new one. It starts the next journal
// at once, since reception has yet to begin.
func (s *state) load(config mbms.Config) (client *mbms.Client, err error) {
	saved, err := os.ReadFile(s.path(snapshotName))
	switch {
	case errors.Is(err, fs.ErrNotExist):
		client = mbms.NewClient(config)
	case err != nil:
		return nil, err
	default:
		client, err = mbms.Restore(config, s.markLostEnd(saved))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", s.path(snapshotName), err)
		}
	}
	s.journal, s.start, _ = client.StartJournal() // The first capture gives the error again.
	return client, nil
}

func (s *state) path(name string) string { return filepath.Join(s.directory, name) }

// markLostEnd gives a journal that has lost synced bytes a torn end, of which Restore warns.
func (s *state) markLostEnd(saved []byte) []byte {
	line, _ := os.ReadFile(s.path(lengthName))
	var header string
	var length int64
	_, err := fmt.Sscanf(string(line), lengthLine, &header, &length)
	if err == nil && header == string(headerOf(saved)) && length > int64(len(saved)) {
		return append(saved, 0)
	}
	return saved
}

// headerOf returns the first line of a journal, which has the checksum of its snapshot.
func headerOf(saved []byte) []byte {
	line, _, _ := bytes.Cut(saved, []byte("\n"))
	return bytes.Clone(line)
}

// capture needs sole use of the Client. The function that it returns does not, and
// stores the state atomically. It is nil if nothing has changed. The last capture is a
// plain snapshot, which is the quickest to open.
func (s *state) capture(client *mbms.Client, last bool) (write func() error) {
	journal, start := s.journal, s.start
	var changes []byte
	var err error
	switch {
	case last:
		journal = nil
		start, err = client.Save()
	case journal == nil:
		journal, start, err = client.StartJournal()
	default:
		changes, err = journal.Changes()
	}
	if err == nil && start == nil && changes == nil && s.inPlace() {
		return nil
	}
	s.journal, s.start = nil, nil // until the write has succeeded, which may not even be tried
	return func() error {
		switch {
		case err != nil:
		case start != nil && changes == nil:
			err = s.replace(start)
		case start != nil:
			err = s.compact(start, changes)
		default:
			err = s.extend(changes)
		}
		if err == nil {
			s.journal = journal
		}
		return err
	}
}

// extend adds changes to the journal, or compacts it with them.
func (s *state) extend(changes []byte) error {
	inPlace := s.inPlace()
	if !inPlace || s.size+int64(len(changes)) > s.maxSize {
		saved := make([]byte, s.size, s.size+int64(len(changes)))
		if _, err := s.file.ReadAt(saved, 0); err != nil {
			return err
		}
		if err := s.compact(saved, changes); !isFull(err) || !inPlace || s.file == nil {
			return err
		}
		s.maxSize *= 2 // There may still be room for the changes alone.
	}
	if _, err := s.file.WriteAt(changes, s.size); err != nil {
		return err
	}
	if err := syncFile(s.file); err != nil {
		return err
	}
	s.size += int64(len(changes))
	s.noteLength()
	return nil
}

// inPlace reports whether the file has been neither removed nor changed from outside.
func (s *state) inPlace() bool {
	named, err := os.Stat(s.path(snapshotName))
	if err != nil {
		return false
	}
	held, err := s.file.Stat()
	return err == nil && os.SameFile(named, held) && held.Size() == s.size
}

// noteLength does what it can, since the state is saved without it.
func (s *state) noteLength() {
	if s.length == nil {
		s.length, _ = os.OpenFile(s.path(lengthName), os.O_WRONLY|os.O_CREATE, 0o600)
	}
	if s.length != nil {
		s.length.WriteAt(fmt.Appendf(nil, lengthLine, s.header, s.size), 0)
	}
}

// compact puts one snapshot, of a journal and its next changes, in place of the file.
func (s *state) compact(saved, changes []byte) error {
	snapshot, err := mbms.Compact(append(saved, changes...))
	if err != nil {
		return err
	}
	return s.replace(snapshot)
}

func (s *state) replace(snapshot []byte) (err error) {
	path := s.path(snapshotName)
	release := func() {
		s.close()
		os.Remove(s.path(lengthName))
	}
	if err := replaceOpenFile(path, snapshot, release); err != nil {
		return err
	}
	s.header = headerOf(snapshot)
	s.size = int64(len(snapshot))
	s.maxSize = growthFactor*s.size + minGrowth
	s.file, err = os.OpenFile(path, os.O_RDWR, 0)
	return err
}

// replaceFile is atomic and durable.
func replaceFile(path string, data []byte) error { return replaceOpenFile(path, data, func() {}) }

// replaceOpenFile calls release just before the old file goes, since Windows replaces
// none that is open.
func replaceOpenFile(path string, data []byte, release func()) error {
	temporary := path + ".new"
	file, err := os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	err = errors.Join(err, syncFile(file), file.Close())
	if err == nil {
		release()
		err = os.Rename(temporary, path)
	}
	if err != nil {
		os.Remove(temporary)
		return err
	}
	syncDirectory(os.Open(filepath.Dir(path)))
	return nil
}

// close does nothing to a nil state, or to files that are not open.
func (s *state) close() {
	if s != nil {
		s.file.Close()
		s.length.Close()
		s.file, s.length = nil, nil
	}
}
