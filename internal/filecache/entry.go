package filecache

import (
	"container/list"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"strings"
	"syscall"
	"time"

	"github.com/go-mbms/mbms/fdt"
)

// File is what a look-up gives. The host.StoredFile of the same fields explains them.
type File struct {
	URI, Path, ContentType string
	Size                   int64
	ETag                   string
}

// entry is one finished file. Its exported fields are its record in the index.
type entry struct {
	URI         string `json:"uri"`
	Path        string `json:"path"`
	ContentType string `json:"type,omitzero"`
	ETag        string `json:"etag"`
	// Size and Modified, in Unix nanoseconds, tell the file from any other at its path.
	Size     int64 `json:"size"`
	Modified int64 `json:"modified"`
	// Stored is when it arrived, by the Client's clock.
	Stored time.Time        `json:"stored"`
	Cache  fdt.CacheControl `json:"cache,omitzero"`
	// Kept says that the file is never deleted.
	Kept bool `json:"kept,omitzero"`

	// used is when it was last read in this run, or else when it arrived.
	used time.Time
	// place is on its shelf, and nil while it is on none.
	place *list.Element
}

func newEntry(now time.Time, p Publication) *entry {
	return &entry{
		URI: p.File.URI, Path: p.Path, ContentType: p.File.ContentType, ETag: entityTag(&p.File.File, p.Serial),
		Size: p.Info.Size(), Modified: p.Info.ModTime().UnixNano(),
		Stored: now, Cache: p.File.Cache, used: now,
	}
}

// opaqueTag matches what may stand between the quotes of an entity tag (RFC 9110 8.8.3).
var opaqueTag = regexp.MustCompile(`^[!#-~]{1,256}$`)

// entityTag prefers the sender's own, which is also that of its unicast servers.
func entityTag(file *fdt.File, serial int64) string {
	if tag := strings.Trim(file.ETag, `"`); opaqueTag.MatchString(tag) {
		return `"` + tag + `"`
	}
	if sum, ok := file.Digest(); ok {
		return fmt.Sprintf(`"%x"`, sum)
	}
	return fmt.Sprintf(`"%x"`, serial)
}

func (e *entry) file() File { return File{e.URI, e.Path, e.ContentType, e.Size, e.ETag} }

// errForeign means that what is at an entry's path is not its file.
var errForeign = fmt.Errorf("something else has taken its place: %w", fs.ErrNotExist)

// isGone tells a file that is no longer there from one that cannot be reached just now.
func isGone(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)
}

// identify takes the result of a stat, and returns nil if that is of the entry's file.
func (e *entry) identify(info fs.FileInfo, err error) error {
	if err == nil && !(info.Mode().IsRegular() && info.Size() == e.Size && info.ModTime().UnixNano() == e.Modified) {
		return errForeign
	}
	return err
}

func (e *entry) find(root *os.Root) error { return e.identify(root.Lstat(e.Path)) }

// open looks before it opens, which for a named pipe would never return.
func (e *entry) open(root *os.Root) (*os.File, error) {
	if err := e.find(root); err != nil {
		return nil, err
	}
	handle, err := root.Open(e.Path)
	if err != nil {
		return nil, err
	}
	if err := e.identify(handle.Stat()); err != nil {
		handle.Close()
		return nil, err
	}
	return handle, nil
}
