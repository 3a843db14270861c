package mbms

import (
	"cmp"
	"log/slog"
	"net/url"
	"strings"
	"time"

	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/fdt"
)

// Config configures a [Client]. The zero value works, for a host that feeds events.
type Config struct {
	// ClientID and DeviceID go into reports, if they are set (9.4.6).
	ClientID, DeviceID string
	// MSISDN is the number that [Service.Register] needs, in digits (7.4.2).
	MSISDN string

	// Store holds the bytes of files. With one, feed datagrams; without, events.
	Store Store
	// Want says whether the host wants a file. An unwanted file is neither stored nor
	// repaired, unless it shares a group with a wanted one (7.2.6). Nil wants all.
	// [Service.Choose] and [Service.Cancel] override it. It must not call the Client.
	Want func(serviceID string, file fdt.File) bool
	// HostVerifies makes a file wait for [Session.Verdict] once it has all its
	// symbols. It has no effect with a Store.
	HostVerifies bool
	// HostJoinsTOIs says that a host without a Store can add up the symbols of one
	// version that is sent under several TOIs. [FileStarted] then comes again for each
	// further TOI, with the same File.ID, and the host keeps what it holds. With a Store
	// they always add up.
	HostJoinsTOIs bool
	// IgnoreExpiry has FDT instances used even after they have expired.
	IgnoreExpiry bool
	// SkipExpired is for a host whose cache honours 7.2.13. A file whose Expires has passed
	// is not repaired, and fails with [ErrFileExpired]. The host gets [CacheControlChanged].
	SkipExpired bool
	// IgnoreCloseObject is for a device that cannot receive a broadcast while it
	// uses unicast, and so must ignore the B flag (9.3.2).
	IgnoreCloseObject bool
	// RepairByCount asks for a number of fresh Raptor symbols, as ESI=a+n, in place
	// of the smallest set of source symbols (9.3.3).
	RepairByCount bool

	// Allow is the URL policy. It sees every http and https URL before a request
	// goes there, redirects included. Nil allows all of them.
	Allow func(*url.URL) bool
	// Random is the source of every draw. The default is [backoff.NewRandom]. If it
	// also has the method below, as in package mbmstest, a test can script each
	// procedure's delays. Where that method reports false, Delay is used.
	//
	//	DelayFor(procedure unicast.Procedure, period time.Duration) (time.Duration, bool)
	Random backoff.Random
	// Logger, if set, gets each event and request, without the identities above.
	Logger *slog.Logger

	Limits Limits
}

// Limits bound what the air and the servers can make a [Client] do. A zero field
// has its default. What goes past a limit is refused with [ErrLimit], and everything
// else goes on.
type Limits struct {
	// MaxDocumentSize is for an XML document, an SDP or a bundle: 16 MiB, and at
	// most 1 GiB.
	MaxDocumentSize int
	// MaxDepth is for the nesting of XML: 64.
	MaxDepth int
	// MaxFileSize is for a file, transported or decoded: 16 GiB.
	MaxFileSize int64
	// CacheSize is the size of the host's cache, if it has one. No file may be larger.
	// It also bounds the bytes held by those files of a session that cannot be repaired
	// just now, because they have failed, repair is held or unicast is down. The oldest
	// of those are dropped first.
	CacheSize int64
	// MaxFiles is for the unfinished files of a session: 100,000. As many finished
	// ones are remembered, so that a carousel's repeats are known.
	MaxFiles int
	// MaxBacklog is for the packets of a session that wait for their FDT: 16 MiB.
	MaxBacklog int
	// MaxRequestSize is for a request target, or a whole byte-range request: 2,048.
	MaxRequestSize int
	// MaxRedirects is for redirects in a row: 5.
	MaxRedirects int
	// MaxReports is for the reception reports that wait to be sent, and for each
	// service's consumption reports: 1,000.
	MaxReports int

	// Silence is how long a server may send nothing: 30 seconds.
	Silence time.Duration
	// BroadcastSilence is how long unicast repair waits for a broadcast repair
	// session that brings nothing new: 10 minutes. A joined session that stops within a
	// day is heard until its stop time instead.
	BroadcastSilence time.Duration
	// KeepFailed is how long a failed file keeps its symbols for [Session.Retry],
	// once no more can come from the air: 1 hour, not counting time with unicast down.
	KeepFailed time.Duration
}

// withDefaults leaves to the procedures the limits that only they enforce.
func (c Config) withDefaults() Config {
	if c.Random == nil {
		c.Random = backoff.NewRandom()
	}
	l := &c.Limits
	// Sizes stay well inside their types, since code adds a little to them.
	l.MaxDocumentSize = min(cmp.Or(max(l.MaxDocumentSize, 0), 16<<20), 1<<30)
	l.MaxFileSize = min(cmp.Or(l.MaxFileSize, 16<<30), 1<<60)
	if l.CacheSize > 0 {
		l.MaxFileSize = min(l.MaxFileSize, l.CacheSize)
	}
	l.MaxFiles = cmp.Or(l.MaxFiles, 100_000)
	l.MaxBacklog = max(cmp.Or(l.MaxBacklog, 16<<20), 1) // One byte holds no packet.
	l.BroadcastSilence = cmp.Or(l.BroadcastSilence, 10*time.Minute)
	l.KeepFailed = cmp.Or(l.KeepFailed, time.Hour)
	return c
}

func (c *Config) msisdn() string { return strings.TrimPrefix(c.MSISDN, "+") }

func (l *Limits) announce() announce.Limits {
	return announce.Limits{MaxBytes: l.MaxDocumentSize, MaxDepth: l.MaxDepth}
}

func (l *Limits) fdt() fdt.Limits {
	return fdt.Limits{MaxBytes: l.MaxDocumentSize, MaxDepth: l.MaxDepth}
}
