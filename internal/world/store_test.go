package world

import (
	"bytes"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"slices"

	"github.com/go-mbms/mbms"
)

// store behaves like files on a disk: a hole reads as zeros, so a symbol that the
// library wrongly believes it has is published, and not caught by an error.
type store struct {
	parts    map[int64][]byte
	lastPart int64
	// recent has the latest publication at each URI since the last snapshot, which is
	// the least that a Store must remember.
	recent map[string]publication
	// asked has the parts that Restore has asked about. The others are not needed.
	asked     map[int64]bool
	onPublish func(mbms.File, []byte)
}

type publication struct {
	file mbms.File
	size int64
}

func newStore(onPublish func(mbms.File, []byte)) *store {
	return &store{parts: map[int64][]byte{}, recent: map[string]publication{}, asked: map[int64]bool{}, onPublish: onPublish}
}

func (s *store) Create() (int64, error) {
	s.lastPart++
	s.parts[s.lastPart] = nil
	return s.lastPart, nil
}

func (s *store) part(part int64) ([]byte, error) {
	data, ok := s.parts[part]
	if !ok {
		return nil, fmt.Errorf("part %d: %w", part, fs.ErrNotExist)
	}
	return data, nil
}

func extended(data []byte, size int64) []byte {
	return append(data, make([]byte, max(int(size)-len(data), 0))...)
}

func (s *store) WriteAt(part int64, p []byte, offset int64) error {
	data, err := s.part(part)
	if err != nil {
		return err
	}
	s.parts[part] = extended(data, offset+int64(len(p)))
	copy(s.parts[part][offset:], p)
	return nil
}

func (s *store) ReadAt(part int64, p []byte, offset int64) error {
	data, err := s.part(part)
	if err != nil {
		return err
	}
	_, err = io.ReadFull(io.NewSectionReader(bytes.NewReader(data), offset, int64(len(p))), p)
	return err
}

func (s *store) Remove(part int64) { delete(s.parts, part) }

func (s *store) Publish(part, size int64, file mbms.File) (string, error) {
	data, err := s.part(part)
	if err != nil {
		return "", err
	}
	delete(s.parts, part)
	s.recent[file.URI] = publication{file, size}
	s.onPublish(file, extended(data, size)[:size])
	return file.URI, nil
}

func (s *store) Has(part int64) bool {
	s.asked[part] = true
	_, ok := s.parts[part]
	return ok
}

func (s *store) Published(file mbms.File) (path string, size int64, ok bool) {
	p, ok := s.recent[file.URI]
	return file.URI, p.size, ok && p.file.ID == file.ID && p.file.MD5 == file.MD5
}

func (s *store) LatestPublished() (files []mbms.File) {
	for _, uri := range slices.Sorted(maps.Keys(s.recent)) {
		files = append(files, s.recent[uri].file)
	}
	return files
}

// sweep removes the parts that a restored Client has no use for, as a host does.
func (s *store) sweep() {
	maps.DeleteFunc(s.parts, func(part int64, _ []byte) bool { return !s.asked[part] })
	clear(s.asked)
}

// cut shortens every part, as a file system check may after a power cut.
func (s *store) cut(size int) {
	for part, data := range s.parts {
		s.parts[part] = data[:min(size, len(data))]
	}
}
