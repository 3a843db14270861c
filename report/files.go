package report

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/internal/journal"
)

// entry is one fileURI element.
type entry struct {
	fileKey
	Blocks []block `json:"blocks,omitempty"`
	// withdrawn marks a gap in a [fileList].
	withdrawn bool
	// place grows along a [fileList], and stays the same while others come and go.
	place int64
}

func (e *entry) has(key fileKey) bool { return e.fileKey == key && !e.withdrawn }

type fileKey struct {
	Failed bool   `json:"failed,omitzero"` // first, as the cheapest to compare
	URI    string `json:"uri"`
	MD5    string `json:"md5,omitempty"`
}

// block is a source block that could not be decoded.
type block struct {
	Received uint64 `json:"received"`
	Total    uint64 `json:"total"`
}

func failedBlocks(file File) (blocks []block) {
	if !file.Received {
		for _, b := range file.FailedBlocks {
			blocks = append(blocks, block{Received: uint64(max(b.Received, 0)), Total: uint64(max(b.Total, 0))})
		}
	}
	return blocks
}

func uncheckedEntry(file File) entry {
	return entry{fileKey: fileKey{URI: file.URI, MD5: file.MD5, Failed: !file.Received}, Blocks: failedBlocks(file)}
}

// newEntry leaves out what would make a server reject the whole report: a digest
// that is not base64, or the file itself if its name is not a URI.
func newEntry(file File) (_ entry, listable bool, _ error) {
	e := uncheckedEntry(file)
	if err := checkURI("fileURI", file.URI); err != nil {
		return e, false, err
	}
	digest, err := base64.StdEncoding.AppendDecode(make([]byte, 0, 32), []byte(file.MD5))
	if err != nil {
		e.MD5 = ""
		return e, true, fmt.Errorf("%w: Content-MD5 %.80q of %.80q is not base64", ErrText, file.MD5, file.URI)
	}
	// The schema is stricter about the spare bits than the decoder is.
	if strict := base64.StdEncoding.AppendEncode(make([]byte, 0, 32), digest); string(strict) != e.MD5 {
		e.MD5 = string(strict)
	}
	return e, true, nil
}

// listedIn reports whether a report of this type lists the file (9.4.3).
func (e entry) listedIn(kind adpd.ReportType) bool {
	return kind == adpd.StaRAll || (kind != adpd.StaROnly && !e.Failed)
}

// fileList holds entries in order. It finds or withdraws one in constant time on
// average. The zero value is empty.
type fileList struct {
	// entries may have gaps where one was withdrawn, but never in more than half of them.
	entries []entry
	gaps    int
	// index is built only as far as needed, since most lists are short or never
	// searched. It covers the first len(earlier) entries, and gives the latest with each
	// key. From there, earlier leads back to the others that had the key, and ends in -1.
	index   map[fileKey]int
	earlier []int

	lastPlace int64
	// changes has the places of the entries that were added, found or dropped.
	changes journal.Tracker[int64]
}

// shortList is the length up to which a search needs no index. A list of unwanted
// files loses an entry for each that it gains, which would rebuild an index each time.
const shortList = maxUnwantedFiles

func (l *fileList) len() int { return len(l.entries) - l.gaps }

func (l *fileList) add(e entry) {
	l.lastPlace++
	e.place = l.lastPlace
	l.entries = append(l.entries, e)
	l.changes.Touch(e.place)
}

// keep leaves the list with some of its entries, which have no gaps.
func (l *fileList) keep(entries []entry) {
	*l = fileList{entries: entries, lastPlace: l.lastPlace, changes: l.changes}
}

// all returns the entries, with no gaps.
func (l *fileList) all() []entry {
	l.closeGaps()
	return l.entries
}

func (l *fileList) closeGaps() {
	if l.gaps > 0 {
		l.keep(slices.DeleteFunc(l.entries, func(e entry) bool { return e.withdrawn }))
	}
}

func (l *fileList) hasAnyFor(kind adpd.ReportType) bool {
	return slices.ContainsFunc(l.entries, func(e entry) bool { return !e.withdrawn && e.listedIn(kind) })
}

// find returns the latest entry with this key, or nil.
func (l *fileList) find(key fileKey) *entry {
	if len(l.entries) <= shortList {
		for i := len(l.entries) - 1; i >= 0; i-- {
			if l.entries[i].has(key) {
				return l.handOut(i)
			}
		}
		return nil
	}
	l.extendIndex()
	i := l.latest(key)
	for i >= 0 && !l.entries[i].has(key) { // it was corrected or withdrawn
		i = l.earlier[i]
		l.index[key] = i
	}
	if i < 0 {
		return nil
	}
	return l.handOut(i)
}

// handOut returns an entry that the caller may change, but for its place.
func (l *fileList) handOut(i int) *entry {
	l.changes.Touch(l.entries[i].place)
	return &l.entries[i]
}

func (l *fileList) extendIndex() {
	if l.index == nil {
		l.index = make(map[fileKey]int)
	}
	for i := len(l.earlier); i < len(l.entries); i++ {
		key := l.entries[i].fileKey
		l.earlier = append(l.earlier, l.latest(key))
		l.index[key] = i
	}
}

func (l *fileList) latest(key fileKey) int {
	if i, ok := l.index[key]; ok {
		return i
	}
	return -1
}

// correct replaces the failure of a file with how it stands now, if it is listed.
func (l *fileList) correct(current entry) bool {
	failure := l.find(fileKey{URI: current.URI, MD5: current.MD5, Failed: true})
	if failure != nil {
		current.place = failure.place
		*failure = current
	}
	return failure != nil
}

// withdraw takes out every entry with this key.
func (l *fileList) withdraw(key fileKey) {
	for found := l.find(key); found != nil; found = l.find(key) {
		*found = entry{withdrawn: true, place: found.place}
		l.gaps++
	}
	if 2*l.gaps > len(l.entries) {
		l.closeGaps()
	}
}

func (l *fileList) keepLatest(n int) {
	if excess := len(l.all()) - n; excess > 0 {
		for i := range excess {
			*l.handOut(i) = entry{}
		}
		l.keep(l.entries[excess:])
	}
}

// remove takes out the entries that match, and reports whether there was any.
func (l *fileList) remove(matches func(entry) bool) bool {
	kept := slices.DeleteFunc(l.all(), matches)
	if len(kept) == len(l.entries) {
		return false
	}
	l.keep(kept)
	l.changes.TouchAll()
	return true
}

func (l *fileList) IsZero() bool { return l.len() == 0 }

func (l *fileList) UnmarshalJSON(data []byte) error {
	var entries []entry
	err := json.Unmarshal(data, &entries)
	*l = fileList{}
	for _, e := range entries {
		l.add(e)
	}
	return err
}

// MarshalJSON leaves the list as it is, so that saving costs no index.
func (l *fileList) MarshalJSON() ([]byte, error) {
	saved := *l
	if l.gaps > 0 {
		saved.entries = slices.Clone(l.entries)
	}
	return json.Marshal(saved.all())
}
