package filecache

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"
)

// indexName is hidden, and no received file is given a hidden name.
const indexName = ".mbms-index.jsonl"

// slack is how many outdated records the index may have beyond one for each file, so that
// a small cache does not write it afresh all the time.
const slack = 256

// index is the entries on disk: a log with one JSON record to a line, the least recently
// used first. A record counts only while its file is in place, so it is safe to write one
// ahead of a rename that may never happen, and needless to write one for an eviction.
type index struct {
	durable bool
	// log is open for appending, or nil. It has a number of records.
	log     *os.File
	records int

	// used has the entries to record again, each with the number of its last use.
	used map[*entry]int
	uses int

	// failure is why the last write failed, or nil. The next then writes everything.
	failure error
	// told says that this run of failures has had its warning.
	told bool
}

// load returns the entries whose files are in place. A line that a crash has cut short
// is skipped.
func (x *index) load(root *os.Root) (entries []*entry, err error) {
	data, err := root.ReadFile(indexName)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	found := make(map[string]bool)
	for _, line := range slices.Backward(slices.Collect(bytes.Lines(data))) {
		x.records++
		e := new(entry)
		if json.Unmarshal(line, e) != nil || found[e.URI] || !fs.ValidPath(e.Path) || isGone(e.find(root)) {
			continue
		}
		found[e.URI] = true
		e.used = e.Stored
		entries = append(entries, e)
	}
	slices.Reverse(entries)
	return entries, err
}

// noteUse has an entry recorded again with the next write, which moves it to the end.
func (x *index) noteUse(e *entry) {
	if x.used == nil {
		x.used = make(map[*entry]int)
	}
	x.uses++
	x.used[e] = x.uses
}

func (x *index) forget(e *entry) { delete(x.used, e) }

// behind reports whether there is something that the index on disk lacks.
func (x *index) behind() bool { return len(x.used) > 0 || x.failure != nil }

// appendable opens the log if it is whole, still in place, and not mostly outdated.
func (x *index) appendable(root *os.Root, files int) bool {
	if x.failure != nil || x.records > 2*files+slack {
		return false
	}
	if x.log == nil {
		x.log, _ = root.OpenFile(indexName, os.O_WRONLY|os.O_APPEND, 0)
		return x.log != nil
	}
	open, openErr := x.log.Stat()
	named, namedErr := root.Stat(indexName)
	return openErr == nil && namedErr == nil && os.SameFile(open, named)
}

func (x *index) append(added []*entry) error {
	used := slices.SortedFunc(maps.Keys(x.used), func(a, b *entry) int { return cmp.Compare(x.used[a], x.used[b]) })
	x.records += len(used) + len(added)
	if _, err := x.log.Write(encode(append(used, added...))); err != nil || !x.durable {
		return err
	}
	return x.log.Sync()
}

// rewrite replaces the log atomically.
func (x *index) rewrite(root *os.Root, entries []*entry) error {
	const temporary = indexName + ".new"
	x.close()
	file, err := root.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o666)
	if err != nil {
		return err
	}
	// It is always synced, or a power cut could lose the whole index and not just its end.
	_, err = file.Write(encode(entries))
	err = errors.Join(err, file.Sync(), file.Close())
	if err == nil {
		err = root.Rename(temporary, indexName)
	}
	if err != nil {
		root.Remove(temporary)
		return err
	}
	x.records = len(entries)
	if directory, err := root.Open("."); err == nil {
		directory.Sync() // Some systems cannot sync a directory.
		directory.Close()
	}
	return nil
}

// encode begins each record with a line break, to end any line that was cut short.
func encode(entries []*entry) (lines []byte) {
	for _, e := range entries {
		if line, err := json.Marshal(e); err == nil { // It fails only for a year past 9999.
			lines = append(append(lines, '\n'), line...)
		}
	}
	return lines
}

func (x *index) noteOutcome(err error) {
	clear(x.used)
	if err != nil {
		x.failure = fmt.Errorf("the index of files is not saved: %w", err)
	} else {
		x.failure, x.told = nil, false
	}
}

// takeFailure returns the first failure in a row, once.
func (x *index) takeFailure() error {
	if x.failure == nil || x.told {
		return nil
	}
	x.told = true
	return x.failure
}

func (x *index) close() error {
	if x.log == nil {
		return nil
	}
	log := x.log
	x.log = nil
	return log.Close()
}
