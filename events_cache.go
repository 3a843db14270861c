package mbms

import "fmt"

// CacheControlChanged says that a later FDT instance has given a whole file another
// caching directive (7.2.13). It comes only under [Config.SkipExpired].
type CacheControlChanged struct {
	Origin
	File File
}

func (e CacheControlChanged) String() string {
	return fmt.Sprintf("%q has a new caching directive", e.File.URI)
}

// FileEvicted says that a host's cache has deleted a finished file. It comes from
// that host, and never from [Client.Poll].
type FileEvicted struct {
	Origin
	URI string
	// Path and Size are as in [FileDone].
	Path   string
	Size   int64
	Reason EvictionReason
}

func (e FileEvicted) String() string { return fmt.Sprintf("%q evicted (%s)", e.URI, e.Reason) }

// EvictionReason is why a file has left a cache.
type EvictionReason string

// The reasons for an eviction.
const (
	EvictedExpired EvictionReason = "expired"  // its Expires has passed (7.2.13)
	EvictedNoCache EvictionReason = "no-cache" // it has had its time to be read (7.2.13)
	EvictedTooOld  EvictionReason = "too old"  // it has reached the cache's greatest age
	EvictedForRoom EvictionReason = "no room"  // the cache is full
)
