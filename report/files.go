package report

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/go-mbms/mbms/adpd"
)

// entry is one fileURI element.
type entry struct {
	fileKey
	Blocks []block `json:"blocks,omitempty"`
}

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

// newEntry leaves out what would make a server reject the whole report: a digest
// that is not base64, or the file itself if its name is not a URI.
func newEntry(file File) (_ entry, listable bool, _ error) {
	e := entry{fileKey{URI: file.URI, Failed: !file.Received}, failedBlocks(file)}
	if err := checkURI("fileURI", file.URI); err != nil {
		return e, false, err
	}
	digest, err := base64.StdEncoding.DecodeString(file.MD5)
	if err != nil {
		return e, true, fmt.Errorf("%w: Content-MD5 %.80q of %.80q is not base64", ErrText, file.MD5, file.URI)
	}
	// The schema is stricter about the spare bits than the decoder is.
	e.MD5 = base64.StdEncoding.EncodeToString(digest)
	return e, true, nil
}

// listedIn reports whether a report of this type lists the file (9.4.3).
func (e entry) listedIn(kind adpd.ReportType) bool {
	return kind == adpd.StaRAll || (kind != adpd.StaROnly && !e.Failed)
}

// fileList holds entries in order, and finds one in constant time. The zero
// value is empty.
type fileList struct {
	entries []entry
	// index covers the first indexed entries. It is built only as far as needed,
	// since most lists are short or never searched.
	index   map[fileKey]int
	indexed int
}

// shortList is the length up to which a search needs no index. A list of unwanted
// files loses an entry for each that it gains, which would rebuild an index each time.
const shortList = maxUnwantedFiles

func (l *fileList) len() int    { return len(l.entries) }
func (l *fileList) add(e entry) { l.entries = append(l.entries, e) }

func (l *fileList) hasAnyFor(kind adpd.ReportType) bool {
	return slices.ContainsFunc(l.entries, func(e entry) bool { return e.listedIn(kind) })
}

// find returns the latest entry with this key, or nil.
func (l *fileList) find(key fileKey) *entry {
	if len(l.entries) <= shortList {
		for i := len(l.entries) - 1; i >= 0; i-- {
			if l.entries[i].fileKey == key {
				return &l.entries[i]
			}
		}
		return nil
	}
	if l.index == nil {
		l.index = make(map[fileKey]int)
	}
	for ; l.indexed < len(l.entries); l.indexed++ {
		l.index[l.entries[l.indexed].fileKey] = l.indexed
	}
	if i, ok := l.index[key]; ok && l.entries[i].fileKey == key {
		return &l.entries[i]
	}
	return nil
}

// correct replaces the failure of a file with how it stands now, if it is listed.
func (l *fileList) correct(current entry) bool {
	failure := l.find(fileKey{URI: current.URI, MD5: current.MD5, Failed: true})
	if failure != nil {
		*failure = current
	}
	return failure != nil
}

func (l *fileList) keepLatest(n int) {
	if excess := len(l.entries) - n; excess > 0 {
		clear(l.entries[:excess])
		*l = fileList{entries: l.entries[excess:]}
	}
}

// remove takes out the entries that match, and reports whether there was any.
func (l *fileList) remove(matches func(entry) bool) bool {
	kept := slices.DeleteFunc(l.entries, matches)
	if len(kept) == len(l.entries) {
		return false
	}
	*l = fileList{entries: kept}
	return true
}

func (l fileList) IsZero() bool                     { return len(l.entries) == 0 }
func (l fileList) MarshalJSON() ([]byte, error)     { return json.Marshal(l.entries) }
func (l *fileList) UnmarshalJSON(data []byte) error { return json.Unmarshal(data, &l.entries) }
