package host

import (
	"net/http"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/unicast"
)

// Config configures a [Host] or a [Replay]. The zero value works, for a caller
// that feeds events and keeps no state.
type Config struct {
	// Client configures the Client. If it has a Store with a method Sync() error,
	// that is called before each save is written.
	Client mbms.Config
	// FilesDir gives the Client a Store on this directory.
	FilesDir string
	// StateDir is where the Client is saved, and restored from if it has been. It
	// may be inside FilesDir, but not the same.
	StateDir string

	// Cache, unless it is zero, bounds what FilesDir keeps. It sets Index, and the
	// Client's SkipExpired and Limits.CacheSize.
	Cache CacheConfig
	// Index records the URI of each file in FilesDir, for [Host.Lookup] and
	// [Host.Handler]. That costs a hidden file there, and some memory for each of the
	// last Limits.MaxFiles files.
	Index bool

	// Transport sends the requests. The default is [http.DefaultTransport]. An
	// [*http.Transport] is cloned for each set of requests that must share a TCP
	// connection (9.3.6.0). Any other kind of transport must stop when a request's
	// context ends.
	Transport http.RoundTripper
	// APNs has a transport for each access point name, matched without regard to case.
	// A request that names none of them goes by Transport.
	APNs map[string]http.RoundTripper

	// OnEvent gets each event, and OnRequest each request before it leaves. They are
	// called one at a time, on the goroutine that runs the host, and may call [Host.Do]
	// and [Host.Receive]. Requests and saving wait for them. Files are still received
	// and published meanwhile.
	OnEvent   func(mbms.Event)
	OnRequest func(now time.Time, request *unicast.Request)
}

func (c *Config) tell(events []mbms.Event) {
	if c.OnEvent == nil {
		return
	}
	for _, event := range events {
		c.OnEvent(event)
	}
}
