package disk

import (
	"bytes"
	"encoding/json"
	"errors"
	"io/fs"
	"os"

	"github.com/go-mbms/mbms"
)

// The two files of records have one JSON record to a line. A line that a crash has
// cut short is skipped.
const (
	ownersFile    = partsDir + "/owners.jsonl"
	publishedFile = partsDir + "/published.jsonl"
)

// records are what a durable store remembers beside the snapshot: who owns each
// top-level name, and what has been published since the last snapshot.
type records struct {
	root      *os.Root
	published map[publishedKey]publishedRecord // by earlier runs
	written   bool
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
}

func (r *records) open(root *os.Root, owners map[string]string) error {
	r.root, r.published, r.written = root, make(map[publishedKey]publishedRecord), true
	return errors.Join(
		readRecords(root, ownersFile, func(record ownerRecord) { owners[record.Name] = record.Owner }),
		readRecords(root, publishedFile, func(record publishedRecord) { r.published[record.publishedKey] = record }))
}

func readRecords[T any](root *os.Root, name string, use func(T)) error {
	data, err := root.ReadFile(name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	for line := range bytes.Lines(data) {
		var record T
		if json.Unmarshal(line, &record) == nil {
			use(record)
		}
	}
	return err
}

func (r *records) append(name string, record any, wait bool) error {
	line, err := json.Marshal(record)
	if err != nil {
		return err
	}
	file, err := r.root.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o666)
	if err != nil {
		return err
	}
	// The line break comes first, to end any line that was cut short.
	_, err = file.Write(append([]byte("\n"), line...))
	if err == nil && wait {
		err = file.Sync()
	}
	return errors.Join(err, file.Close())
}

func (r *records) recordOwner(name, owner string) error {
	return r.append(ownersFile, ownerRecord{name, owner}, true)
}

// recordPublished may fail: the file is then at worst received again.
func (r *records) recordPublished(file mbms.File, part, path string) {
	if info, err := r.root.Stat(part); err == nil {
		r.written = true
		r.append(publishedFile, publishedRecord{keyOf(file), path, info.Size(), info.ModTime().UnixNano()}, false)
	}
}

func (r *records) wasPublished(file mbms.File) (path string, size int64, ok bool) {
	if record, known := r.published[keyOf(file)]; known {
		info, err := r.root.Stat(record.Path)
		if err == nil && info.Size() == record.Size && info.ModTime().UnixNano() == record.Modified {
			return record.Path, record.Size, true
		}
	}
	return "", 0, false
}

func (r *records) forgetPublished() error {
	if !r.written {
		return nil
	}
	r.published, r.written = nil, false
	if err := r.root.Remove(publishedFile); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
