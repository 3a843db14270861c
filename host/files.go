package host

import (
	"net/http"
	"time"

	"github.com/go-mbms/mbms/internal/disk"
	"github.com/go-mbms/mbms/internal/filecache"
	"github.com/go-mbms/mbms/internal/serve"
)

// CacheConfig makes [Config.FilesDir] a cache, which deletes finished files and gives an
// [mbms.FileEvicted] for each. Either limit turns it on.
//
// A file goes when its Expires has passed, and a no-cache file a minute after it arrived
// or was last read (7.2.13). To make room, the least recently used go, and max-stale
// files last. Only files that were published into a cache are ever deleted.
type CacheConfig struct {
	// MaxBytes bounds the finished files together. A larger file is refused.
	MaxBytes int64
	// MaxAge is how long after its arrival a file goes, unless it is max-stale.
	MaxAge time.Duration
}

// StoredFile is a finished file in [Config.FilesDir].
type StoredFile struct {
	// Path is relative to FilesDir, as in [mbms.FileDone]. ContentType is the sender's.
	URI, Path, ContentType string
	Size                   int64
	// ETag is an HTTP entity tag, with its quotes: the File-ETag, or else one that is made
	// for this version.
	ETag string
}

func (c *Config) open(now func() time.Time) (*disk.Device, error) {
	limits := filecache.Limits(c.Cache)
	if c.Index || limits.Evicts() {
		return disk.OpenIndexed(c.Client, c.FilesDir, c.StateDir, limits, now)
	}
	return disk.Open(c.Client, c.FilesDir, c.StateDir)
}

// Lookup finds the finished file with a URI, from this run or an earlier one. To the
// cache, that is a use of it. It needs [Config.Index] or [Config.Cache], and otherwise
// finds nothing.
func (h *Host) Lookup(uri string) (StoredFile, bool) { return lookUp(h.index, uri) }

// Lookup is like [Host.Lookup].
func (r *Replay) Lookup(uri string) (StoredFile, bool) { return lookUp(r.index, uri) }

func lookUp(index *filecache.Cache, uri string) (StoredFile, bool) {
	if index == nil {
		return StoredFile{}, false
	}
	file, ok := index.Lookup(uri)
	return StoredFile(file), ok
}

// Handler serves the finished files to a player, and the MPDs, playlists and
// initialization segments of [mbms.Client.Fragment]. The file
// http://cdn.example.com:8080/a.mp4?v=2, or its https twin, is at
// /cdn.example.com:8080/a.mp4?v=2. It needs [Config.Index] or [Config.Cache], and
// otherwise says so in every answer.
//
// A request for a file that is on its way is held for at most wait. Zero means 10
// seconds, and a negative value means no wait. An evicted file is on its way if a
// carousel still repeats it. Anything else gets 404 at once. The Handler never causes
// a request over unicast.
func (h *Host) Handler(wait time.Duration) http.Handler {
	return &serve.Handler{Files: h.index, Client: h.client, Lock: h.runner, Wait: wait}
}

// Handler is like [Host.Handler]. The wait is on the real clock. See [Replay.Do].
func (r *Replay) Handler(wait time.Duration) http.Handler {
	return &serve.Handler{Files: r.index, Client: r.client, Lock: r.runner, Wait: wait}
}
