package mbmstest

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/internal/limit"
)

// ErrFull is the error of a [Store] that has reached its Capacity.
var ErrFull = errors.New("no space left")

const (
	pageSize = 64 << 10
	// maxDeleted is how many deleted files [Store.LatestPublished] still lists.
	maxDeleted = 256
)

// Store is an [mbms.Store] in memory. It outlives a Client that is saved and
// restored, as a disk would. The zero value works. It is not safe for concurrent use.
type Store struct {
	// Capacity, if set, is the most bytes that parts and files may take together.
	Capacity int64

	parts     map[int64]*pages
	published map[string]publication // by URI
	// deleted has the last maxDeleted files that Delete removed, oldest first.
	deleted  []mbms.File
	lastPart int64
	size     int64 // the bytes in all pages, which Capacity bounds
	// spare has pages to use again: first pages, which may be small, and the others.
	spare [2][][]byte
}

// pages are as long as they have been written to, so that small files stay small.
type pages map[int64][]byte

type publication struct {
	pages *pages
	size  int64
	file  mbms.File
}

// File returns a copy of the latest version of a file that was published.
func (s *Store) File(uri string) (data []byte, ok bool) {
	file, ok := s.published[uri]
	if !ok {
		return nil, false
	}
	data = make([]byte, file.size)
	return data, file.pages.read(data, 0) == nil
}

// URIs lists the files that were published, in order of name.
func (s *Store) URIs() []string { return slices.Sorted(maps.Keys(s.published)) }

// Parts returns how many unfinished parts there are.
func (s *Store) Parts() int { return len(s.parts) }

// Delete removes a published file, as an application does once it has used it.
func (s *Store) Delete(uri string) {
	if file, ok := s.published[uri]; ok {
		s.free(file.pages)
		delete(s.published, uri)
		s.deleted = limit.KeepLatest(maxDeleted, s.deleted, file.file)
	}
}

// Create implements [mbms.Store].
func (s *Store) Create() (int64, error) {
	if s.parts == nil {
		s.parts, s.published = make(map[int64]*pages), make(map[string]publication)
	}
	s.lastPart++
	s.parts[s.lastPart] = &pages{}
	return s.lastPart, nil
}

func (s *Store) part(part int64) (*pages, error) {
	if found := s.parts[part]; found != nil {
		return found, nil
	}
	return nil, fmt.Errorf("there is no part %d", part)
}

// WriteAt implements [mbms.Store].
func (s *Store) WriteAt(part int64, p []byte, offset int64) error {
	target, err := s.part(part)
	for err == nil && len(p) > 0 {
		number, at := offset/pageSize, int(offset%pageSize)
		page, end := (*target)[number], min(at+len(p), pageSize)
		if end > len(page) {
			if page, err = s.grow(page, end, number); err != nil {
				break
			}
			(*target)[number] = page
		}
		n := copy(page[at:], p)
		p, offset = p[n:], offset+int64(n)
	}
	return err
}

func (s *Store) grow(page []byte, length int, number int64) ([]byte, error) {
	if s.Capacity > 0 && s.size+int64(length-len(page)) > s.Capacity {
		return nil, ErrFull
	}
	s.size += int64(length - len(page))
	if spare := &s.spare[min(number, 1)]; page == nil && len(*spare) > 0 {
		page, *spare = (*spare)[len(*spare)-1], (*spare)[:len(*spare)-1]
	} else if page == nil && number > 0 {
		page = make([]byte, 0, pageSize)
	}
	if length > cap(page) {
		page = append(make([]byte, 0, min(max(length, 4*cap(page)), pageSize)), page...)
	}
	return page[:length], nil
}

func (s *Store) free(target *pages) {
	for number, page := range *target {
		s.size -= int64(len(page))
		spare := &s.spare[min(number, 1)]
		*spare = append(*spare, page[:0])
	}
}

// ReadAt implements [mbms.Store]. It fails if p reaches past the end of the part.
func (s *Store) ReadAt(part int64, p []byte, offset int64) error {
	source, err := s.part(part)
	if err != nil {
		return err
	}
	return source.read(p, offset)
}

func (source *pages) read(p []byte, offset int64) error {
	for len(p) > 0 {
		page, at := (*source)[offset/pageSize], int(offset%pageSize)
		if at < 0 || at >= len(page) {
			return fmt.Errorf("nothing was written at offset %d", offset)
		}
		n := copy(p, page[at:])
		p, offset = p[n:], offset+int64(n)
	}
	return nil
}

// Remove implements [mbms.Store].
func (s *Store) Remove(part int64) {
	if target := s.parts[part]; target != nil {
		s.free(target)
		delete(s.parts, part)
	}
}

// Publish implements [mbms.Store]. The path is the file's URI.
func (s *Store) Publish(part, size int64, file mbms.File) (string, error) {
	source, err := s.part(part)
	if err != nil {
		return "", err
	}
	if older, ok := s.published[file.URI]; ok {
		s.free(older.pages)
	}
	s.published[file.URI] = publication{source, size, file}
	delete(s.parts, part)
	return file.URI, nil
}

// Has implements [mbms.Store].
func (s *Store) Has(part int64) bool { return s.parts[part] != nil }

// Published implements [mbms.Store].
func (s *Store) Published(file mbms.File) (path string, size int64, ok bool) {
	found, ok := s.published[file.URI]
	return file.URI, found.size, ok && found.file.ID == file.ID
}

// LatestPublished returns the file that was last published at each URI, in order
// of URI. It tells [mbms.Restore] of files that are newer than the last save. Of
// the files that [Store.Delete] has removed, it lists the last 256.
func (s *Store) LatestPublished() []mbms.File {
	latest := make(map[string]mbms.File)
	for _, file := range s.deleted {
		latest[file.URI] = file
	}
	for uri, found := range s.published {
		latest[uri] = found.file
	}
	return slices.SortedFunc(maps.Values(latest), func(a, b mbms.File) int { return cmp.Compare(a.URI, b.URI) })
}
