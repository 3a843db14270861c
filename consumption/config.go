package consumption

import (
	"cmp"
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
	// MaxRetries is how often a report that failed is tried again, after waits
	// that double from a minute. The default is 4, and a negative value means never.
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
	c.MaxRetries = cmp.Or(c.MaxRetries, post.DefaultMaxRetries)
	return c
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
	// ErrText means that XML cannot carry an identity. The message names it.
	ErrText = post.ErrText
	// ErrLimit means that [Config.MaxPending] reports were waiting already.
	ErrLimit = limit.Err
)
