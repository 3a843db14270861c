package mobile

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"math"
	"net/http"
	"net/url"
	"path/filepath"
	"strings"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/host"
)

// Config configures a [Client]. Every field may be left as it is.
type Config struct {
	// ClientID and DeviceID go into reports, if they are set (9.4.6).
	ClientID, DeviceID string
	// MSISDN is the number that [Service.Register] needs, in digits (7.4.2).
	MSISDN string

	// FilesDir is where files are assembled and published. With it, feed datagrams;
	// without, events.
	FilesDir string
	// StateDir is where the Client is saved, and restored from if it has been. It
	// must not be FilesDir.
	StateDir string

	// CacheSize, in bytes, and CacheMaxAgeMillis make FilesDir a cache that follows
	// 7.2.13. With both at zero, no file is ever deleted.
	CacheSize, CacheMaxAgeMillis int64
	// Index has the files in FilesDir known by their URIs, for [Client.Lookup] and
	// [Client.Serve]. A cache has that anyway.
	Index bool

	// Driver, if set, sends the requests and keeps the timers in the library's place.
	Driver Driver
	// ExtraRoots has certificates in PEM that the library's own requests trust, besides
	// the system's. An app with a Driver gives them to its HTTP stack instead.
	ExtraRoots string
	// FileFilter, if set, says which files are wanted.
	FileFilter FileFilter
	// URLPolicy, if set, says where requests may go.
	URLPolicy URLPolicy
	// Logger, if set, gets each event and request, without the identities above.
	Logger Logger

	// ProgressMillis, unless it is zero, asks for [EventProgress], and is the least time
	// between two of them for one file.
	ProgressMillis int64

	// HostVerifies makes a file wait for [Session.Verdict] once it has all its
	// symbols. It has no effect with FilesDir.
	HostVerifies bool
	// HostJoinsTOIs says that an app that holds the bytes can add up the symbols of one
	// version that is sent under several TOIs; see mbms.Config.
	HostJoinsTOIs bool
	// IgnoreExpiry uses FDT instances that have expired.
	IgnoreExpiry bool
	// IgnoreCloseObject is for a device that cannot receive a broadcast while it
	// uses unicast, and so must ignore the B flag (9.3.2).
	IgnoreCloseObject bool
	// RepairByCount asks for a number of fresh Raptor symbols, in place of the
	// smallest set of source symbols (9.3.3).
	RepairByCount bool
	// SkipExpired repairs no file whose Expires has passed (7.2.13), and gives
	// [EventCacheControlChanged]. It is for an app with a cache of its own.
	SkipExpired bool
	// Seed, unless it is zero, fixes every random draw. It is for tests: devices
	// that share a seed all ask at the same moment.
	Seed int64

	// MaxDocumentSize limits an XML document, an SDP or a bundle. Zero means 16 MiB.
	MaxDocumentSize int32
	// MaxDepth limits the nesting of XML. Zero means 64.
	MaxDepth int32
	// MaxFileSize limits a file, transported or decoded. Zero means 16 GiB.
	MaxFileSize int64
	// MaxFiles limits the unfinished files of a session. Zero means 100,000.
	MaxFiles int32
	// MaxBacklog limits the packets of a session that wait for their FDT. Zero means
	// 16 MiB.
	MaxBacklog int32
	// MaxRequestSize limits a request target, or a whole byte-range request. Zero
	// means 2,048 bytes.
	MaxRequestSize int32
	// MaxRedirects limits the redirects in a row. Zero means 5, and a negative
	// number allows none.
	MaxRedirects int32
	// MaxReports limits the reports that wait to be sent. Zero means 1,000.
	MaxReports int32
	// SilenceMillis is how long a server may send nothing. Zero means 30 seconds.
	SilenceMillis int64
	// BroadcastSilenceMillis is how long unicast repair waits for a broadcast repair
	// session that brings nothing new. Zero means 10 minutes.
	BroadcastSilenceMillis int64
	// KeepFailedMillis is how long a failed file keeps its symbols for
	// [Session.Retry]. Zero means an hour.
	KeepFailedMillis int64
}

// String is what toString gives. It leaves out the identities, which may be the
// subscriber's number.
func (c *Config) String() string {
	c = orZero(c)
	return fmt.Sprintf("Config{FilesDir:%s,StateDir:%s,Driver:%t}", c.FilesDir, c.StateDir, c.Driver != nil)
}

// FileFilter says which files the app wants. The library is locked while it asks,
// so the filter must be quick, and must not call the Client, a Service or a Session.
type FileFilter interface {
	// Wants returns false for a file that should be neither stored nor repaired,
	// unless it shares a group with a wanted one (7.2.6). The file has no ID yet. An
	// exception gives a warning, and the file is taken.
	Wants(serviceID string, file *FileInfo) (bool, error)
}

// URLPolicy says where requests may go. Like a [FileFilter], it must be quick, and
// must not call the Client, a Service or a Session.
type URLPolicy interface {
	// Allows sees every http and https URL before a request goes there, redirects
	// included. An exception gives a warning, and the URL is refused.
	Allows(url string) (bool, error)
}

// forHost leaves out the ways to send and to deliver events.
func (c *Config) forHost(app *callbacks) (host.Config, error) {
	var r reader
	config := host.Config{StateDir: c.StateDir, Cache: host.CacheConfig{
		MaxBytes: r.within("CacheSize", c.CacheSize, math.MaxInt64),
		MaxAge:   r.duration("CacheMaxAgeMillis", c.CacheMaxAgeMillis, time.Millisecond),
	}}
	config.Index = c.Index || config.Cache != host.CacheConfig{}
	if config.Index && c.FilesDir == "" {
		r.refuse("a cache or an index needs FilesDir")
	}
	config.Client = c.forClient(&r, app)
	if r.err != nil || c.FilesDir == "" {
		return config, r.err
	}
	var err error
	config.FilesDir, err = filepath.Abs(c.FilesDir)
	return config, exception(err)
}

func (c *Config) forClient(r *reader, app *callbacks) mbms.Config {
	config := mbms.Config{
		ClientID: c.ClientID, DeviceID: c.DeviceID, MSISDN: c.MSISDN, HostVerifies: c.HostVerifies, HostJoinsTOIs: c.HostJoinsTOIs,
		IgnoreExpiry: c.IgnoreExpiry, IgnoreCloseObject: c.IgnoreCloseObject, RepairByCount: c.RepairByCount,
		SkipExpired: c.SkipExpired,
		Limits: mbms.Limits{
			MaxDocumentSize:  r.count("MaxDocumentSize", c.MaxDocumentSize),
			MaxDepth:         r.count("MaxDepth", c.MaxDepth),
			MaxFileSize:      r.within("MaxFileSize", c.MaxFileSize, math.MaxInt64),
			MaxFiles:         r.count("MaxFiles", c.MaxFiles),
			MaxBacklog:       r.count("MaxBacklog", c.MaxBacklog),
			MaxRequestSize:   r.count("MaxRequestSize", c.MaxRequestSize),
			MaxRedirects:     int(c.MaxRedirects),
			MaxReports:       r.count("MaxReports", c.MaxReports),
			Silence:          r.duration("SilenceMillis", c.SilenceMillis, time.Millisecond),
			BroadcastSilence: r.duration("BroadcastSilenceMillis", c.BroadcastSilenceMillis, time.Millisecond),
			KeepFailed:       r.duration("KeepFailedMillis", c.KeepFailedMillis, time.Millisecond),
		},
	}
	if c.Seed != 0 {
		config.Random = backoff.Seeded(uint64(c.Seed))
	}
	if c.Logger != nil {
		config.Logger = newLogger(c.Logger, app)
	}
	if filter := c.FileFilter; filter != nil {
		config.Want = func(serviceID string, file fdt.File) bool {
			info := newFileInfo(mbms.File{File: file})
			return ask(app, "FileFilter.wants", true, func() (bool, error) { return filter.Wants(serviceID, info) })
		}
	}
	if policy := c.URLPolicy; policy != nil {
		config.Allow = func(target *url.URL) bool {
			return ask(app, "URLPolicy.allows", false, func() (bool, error) { return policy.Allows(target.String()) })
		}
	}
	return config
}

// transport returns one that trusts the extra roots.
func (c *Config) transport() (*http.Transport, error) {
	if c.Driver != nil {
		return nil, badArgument("ExtraRoots has no effect with a Driver")
	}
	roots, err := x509.SystemCertPool()
	if err != nil {
		return nil, exception(fmt.Errorf("the system's roots: %w", err))
	}
	// AppendCertsFromPEM would pass over a broken certificate without a word.
	rest := []byte(c.ExtraRoots)
	for i := range max(1, strings.Count(c.ExtraRoots, "-----BEGIN")) {
		var block *pem.Block
		block, rest = pem.Decode(rest)
		if block == nil {
			return nil, badArgument("ExtraRoots has something that is not a certificate in PEM")
		}
		root, err := x509.ParseCertificate(block.Bytes)
		if err != nil {
			return nil, badArgument("certificate %d of ExtraRoots: %w", i+1, err)
		}
		roots.AddCert(root)
	}
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.TLSClientConfig = &tls.Config{RootCAs: roots}
	return transport, nil
}

func ask(app *callbacks, method string, fallback bool, question func() (bool, error)) (answer bool) {
	err := callApp(method, func() (err error) {
		answer, err = question()
		return err
	})
	if err != nil {
		app.warn(fmt.Errorf("%w; the answer is taken to be %t", err, fallback))
		return fallback
	}
	return answer
}
