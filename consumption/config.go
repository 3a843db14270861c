package consumption

import (
	"cmp"
	"errors"
	"time"

	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/internal/limit"
	"github.com/go-mbms/mbms/internal/post"
	"github.com/go-mbms/mbms/unicast"
)

// Config configures a [Reporter]. Only Link is needed.
type Config struct {
	// Link carries the reports.
	Link *unicast.Link
	// Random is the source of every draw. The default is [backoff.NewRandom].
	Random backoff.Random
	// ClientID identifies the receiver, for example by its MSISDN. It is sent
	// only if the description asks for it.
	ClientID string
	// MaxPending limits the reports that wait to be sent. The default is 1,000.
	MaxPending int
	// MaxRetries is how often a report that failed is tried again, and a negative
	// value means never. By default a report that the server rejects is tried four
	// more times, and one that meets an outage waits for its end. In any case, tries
	// end two hours after consumption has stopped, or a day after the reported event.
	MaxRetries int
	// Notify is told once of the fate of each report. It must not call the Reporter.
	Notify func(now time.Time, result Result)
}

func (c Config) withDefaults() Config {
	if c.Link == nil {
		c.Link = unicast.NewLink(unicast.Config{})
	}
	if c.Random == nil {
		c.Random = backoff.NewRandom()
	}
	if c.Notify == nil {
		c.Notify = func(time.Time, Result) {}
	}
	c.MaxPending = cmp.Or(c.MaxPending, post.DefaultMaxPending)
	return c
}

// allowsRetry reports whether a report is tried again after so many retries, of which
// the last had this outcome.
func (c Config) allowsRetry(retries int, failure post.Outcome) bool {
	if c.MaxRetries == 0 {
		return !failure.Rejected() || retries < post.DefaultMaxRetries
	}
	return retries < c.MaxRetries
}

// Service is what the user service description says about the service.
type Service struct {
	// ID is the serviceId.
	ID string
	// Areas are the SAIs in availabilityInfo.infoBinding.serviceArea.
	Areas []uint32
	// MooD says that r12:mooDConfiguration is present, so that consumption over
	// unicast is not reported.
	MooD bool
	// APN is the accessPointName that the reports go through (11.2.1.1), or empty for
	// the default access point.
	APN string
}

// Result is the fate of one report.
type Result struct {
	ServiceID string
	Type      Type
	// Time is when the reported event happened.
	Time time.Time
	// Server is the URL that accepted the report, or empty if it was given up.
	Server string
	// Err says why the report was given up.
	Err error
}

// The causes that [Result.Err] wraps.
var (
	// ErrCancelled means that the description no longer asks for reports.
	ErrCancelled = post.ErrCancelled
	// ErrNoServer means that every attempt failed. The last failure is wrapped too.
	ErrNoServer = post.ErrNoServer
	// ErrSuperseded means that a report of ongoing consumption could not leave in
	// time, and a newer one has taken its place.
	ErrSuperseded = errors.New("a newer report of ongoing consumption has taken its place")
	// ErrText means that XML cannot carry an identity. The message names it.
	ErrText = post.ErrText
	// ErrLimit means that [Config.MaxPending] reports were waiting already.
	ErrLimit = limit.Err
)
