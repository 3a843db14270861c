package disk

import (
	"bytes"
	"encoding/json"
	"errors"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"

	"github.com/go-mbms/mbms"
)

// The two files of records are in the directory of parts, and have one JSON record to a
// line. A line that a crash has cut short is skipped.
const (
	ownersFile    = "owners.jsonl"
	publishedFile = "published.jsonl"
)

// maxStaleLog bounds the outdated records of publications that are kept, if they never
// happen to be all outdated at once.
const maxStaleLog = 256 << 10

// records are what a durable store remembers beside the saved state: who owns each
// top-level name, and what has been published that the state may not know of.
type records struct {
	// earlier has the publications of earlier runs, oldest first, and byKey indexes them.
	// Both are dropped at the first save.
	earlier []*publishedRecord
	byKey   map[publishedKey]*publishedRecord
	// needed has the records of this run that no saved state has outdated, oldest first.
	needed []*recordMark

	log     *os.File // publishedFile, if it is open
	logSize int
	// unlisted is true if a file of records is new, so that its directory needs a sync.
	unlisted bool
}

type ownerRecord struct {
	Name  string `json:"name"`
	Owner string `json:"owner"`
}

// publishedKey has more than the ID, which a Client gives out again if it was
// killed before it had saved it.
type publishedKey struct {
	ID  int64  `json:"id"`
	URI string `json:"uri"`
	MD5 string `json:"md5,omitzero"`
}

func keyOf(file mbms.File) publishedKey { return publishedKey{file.ID, file.URI, file.MD5} }

// publishedRecord is written before the rename, so that no crash falls between the
// two. The size and time of the file at Path then show whether the rename took place.
type publishedRecord struct {
	publishedKey
	Path     string `json:"path"`
	Size     int64  `json:"size"`
	Modified int64  `json:"modified"`
	// File is missing from the records of the first release.
	File *mbms.File `json:"file,omitzero"`
}

// recordMark stands in memory for a record in the log.
type recordMark struct {
	// batchAt is where the records that were written with it start.
	batchAt int
	// heardAt is the queue's count when the Client heard the outcome, and the largest
	// number until then. A state that is captured later has no need of the record.
	heardAt int64
}

func (r *records) read(parts *directory, owners map[string]string) error {
	r.byKey = make(map[publishedKey]*publishedRecord)
	_, ownersErr := readLines(parts, ownersFile, func(record ownerRecord) { owners[record.Name] = record.Owner })
	size, err := readLines(parts, publishedFile, func(record publishedRecord) {
		r.earlier = append(r.earlier, &record)
		r.byKey[record.publishedKey] = &record
	})
	r.logSize = size
	return errors.Join(ownersErr, err)
}

func readLines[T any](parts *directory, name string, use func(T)) (size int, err error) {
	data, err := parts.ReadFile(name)
	if errors.Is(err, fs.ErrNotExist) {
		return 0, nil
	}
	for line := range bytes.Lines(data) {
		var record T
		if json.Unmarshal(line, &record) == nil {
			use(record)
		}
	}
	return len(data), err
}

// encodeLines begins with a line break, to end any line that was cut short.
func encodeLines[T any](records []T) []byte {
	lines := bytes.NewBufferString("\n")
	encoder := json.NewEncoder(lines)
	for _, record := range records {
		encoder.Encode(record) // one that JSON cannot hold is left out
	}
	return lines.Bytes()
}

const appendFlags = os.O_WRONLY | os.O_CREATE | os.O_APPEND

func (r *records) addOwners(parts *directory, names []string, owners map[string]string) error {
	var added []ownerRecord
	for _, name := range names {
		added = append(added, ownerRecord{name, owners[name]})
	}
	file, err := parts.OpenFile(ownersFile, appendFlags, 0o666)
	if err != nil {
		return err
	}
	r.unlisted = true
	_, err = file.Write(encodeLines(added))
	return errors.Join(err, syncFile(file), file.Close())
}

// addPublished records the publications that are about to be renamed.
func (r *records) addPublished(parts *directory, jobs []*publication) error {
	var added []publishedRecord
	for _, job := range jobs {
		if job.err != nil || job.recordedName == job.name {
			continue
		}
		if job.record == nil { // It has one if an earlier attempt stalled.
			job.record = &recordMark{batchAt: r.logSize, heardAt: math.MaxInt64}
			r.needed = append(r.needed, job.record)
		}
		job.recordedName = job.name
		added = append(added, publishedRecord{keyOf(job.file), job.name, job.size, job.info.ModTime().UnixNano(), &job.file})
	}
	if len(added) == 0 {
		return nil
	}
	if r.log == nil {
		log, err := parts.OpenFile(publishedFile, appendFlags, 0o666)
		if err != nil {
			return err
		}
		r.log = log
		r.unlisted = true
	}
	n, err := r.log.Write(encodeLines(added))
	r.logSize += n
	if err != nil {
		return err
	}
	return syncFile(r.log)
}

// compact drops the outdated start of the log, if that is all of it or has grown large.
func (r *records) compact(parts *directory) error {
	if r.logSize == 0 || (len(r.needed) > 0 && r.needed[0].batchAt < maxStaleLog) {
		return nil
	}
	r.closeLog()
	if len(r.needed) == 0 {
		if err := parts.Remove(publishedFile); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		r.logSize = 0
		return nil
	}
	log, err := parts.ReadFile(publishedFile)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	stale := r.needed[0].batchAt
	rest := log[min(stale, len(log)):]
	if err := replaceFile(filepath.Join(parts.path, publishedFile), rest); err != nil {
		return err
	}
	r.logSize = len(rest)
	for _, mark := range r.needed {
		mark.batchAt -= stale
	}
	return nil
}

// forgetLog is for a log that has been removed from outside.
func (r *records) forgetLog() {
	r.closeLog()
	r.logSize = 0
	r.needed = nil
}

func (r *records) closeLog() {
	if r.log != nil {
		r.log.Close()
		r.log = nil
	}
}

// isInPlace reports whether the file that a record was written for has its name.
func (p *publisher) isInPlace(record *publishedRecord) bool {
	home, err := p.tree.open(".")
	if err != nil {
		return false
	}
	info, err := home.Stat(record.Path)
	return err == nil && info.Size() == record.Size && info.ModTime().UnixNano() == record.Modified
}

func (s *store) Published(file mbms.File) (name string, size int64, ok bool) {
	s.slow.Lock()
	defer s.slow.Unlock()
	if record := s.publisher.records.byKey[keyOf(file)]; record != nil && s.publisher.isInPlace(record) {
		return record.Path, record.Size, true
	}
	return "", 0, false
}

// LatestPublished returns the version that is in place at each URI, oldest first, for at
// least all that earlier runs published after they last saved the state.
func (s *store) LatestPublished() (files []mbms.File) {
	s.slow.Lock()
	defer s.slow.Unlock()
	found := make(map[string]bool)
	for _, record := range slices.Backward(s.publisher.records.earlier) {
		if record.File != nil && !found[record.URI] && s.publisher.isInPlace(record) {
			found[record.URI] = true
			files = append(files, *record.File)
		}
	}
	slices.Reverse(files)
	return files
}

// outcomesHeard marks, for forgetPublished, how much the Client knows now.
func (s *store) outcomesHeard() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.queue.heard
}

// forgetPublished drops the records that a saved state has made needless.
func (s *store) forgetPublished(heard int64) error {
	s.slow.Lock()
	defer s.slow.Unlock()
	r := &s.publisher.records
	r.earlier, r.byKey = nil, nil
	s.mu.Lock()
	r.needed = slices.DeleteFunc(r.needed, func(mark *recordMark) bool { return mark.heardAt <= heard })
	s.mu.Unlock()
	if s.publisher.partsDir == nil {
		return nil
	}
	return r.compact(s.publisher.partsDir)
}
