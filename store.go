package mbms

import (
	"time"

	"github.com/go-mbms/mbms/internal/download"
)

// Store holds the bytes of unfinished files, in numbered parts. A part is a
// sparse file that is written in any order. Package host has a Store on a
// directory, and package mbmstest one in memory.
//
// An error fails the one file that it concerns, with [ErrStore]. No method may
// keep p, or call the Client. An error that wraps [io/fs.ErrNotExist] says that a
// part is gone, and its bytes are then repaired.
//
// A Store that outlives its Client should also have this method:
//
//	LatestPublished() []File
//
// It returns the File that was last given to Publish for each URI, at least for those
// published since the last save. Without it, a crash between publishing a file and saving
// may bring an older version back.
type Store interface {
	// Create makes an empty part. Its number is not zero, and is never used again,
	// not even after a restart.
	Create() (part int64, err error)
	WriteAt(part int64, p []byte, offset int64) error
	// ReadAt fills p with bytes that were written before. It fails past the part's end.
	ReadAt(part int64, p []byte, offset int64) error
	Remove(part int64)
	// Publish turns the first size bytes of a part into the finished file,
	// atomically. The part is then gone. The path goes into [FileDone].
	// A Store that publishes in the background returns [ErrPending], and is asked again
	// after [Client.StoreReady]. Until then, Remove cancels the publication. Such a Store
	// must give the outcome for one version of a URI before it starts on the next.
	Publish(part, size int64, file File) (path string, err error)

	// Has and Published tell [Restore] what has happened since a snapshot was
	// taken: whether a part still exists, and whether a file of the snapshot has
	// been published. A Store that does not outlive its Client answers false.
	Has(part int64) bool
	Published(file File) (path string, size int64, ok bool)
}

// StoreReady says that the [Store] has news of the files for which it answered
// [ErrPending]. The next poll asks it to publish them again.
func (c *Client) StoreReady(now time.Time) {
	c.begin(now)
	c.storage.StoreReady()
}

// newStorage chooses the way in. No part asks who holds a file's bytes.
func newStorage(config *Config) *download.Storage {
	if config.Store == nil {
		return download.WithHost(config.HostVerifies, config.HostJoinsTOIs)
	}
	return download.WithStore(config.Store, publisher{config.Store}, config.Limits.MaxFileSize, config.Limits.MaxDocumentSize)
}

// publisher lets package download name a file to a Store.
type publisher struct{ Store }

func (p publisher) Publish(part, size int64, file download.File) (string, error) {
	return p.Store.Publish(part, size, File(file))
}

func (p publisher) Published(file download.File) (string, int64, bool) {
	return p.Store.Published(File(file))
}
