package report

import (
	"cmp"
	"errors"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/internal/limit"
	"github.com/go-mbms/mbms/internal/post"
	"github.com/go-mbms/mbms/report/qoe"
	"github.com/go-mbms/mbms/unicast"
)

// Config configures a [Reporter]. Only Link is needed.
type Config struct {
	// Link carries the reports.
	Link *unicast.Link
	// Random is the source of every draw. The default is [backoff.NewRandom].
	Random backoff.Random
	// ClientID identifies the receiver, for example by its MSISDN, and DeviceID
	// the device, for example by its IMEI (9.4.6). Each is sent if it is set.
	ClientID, DeviceID string
	// MaxPending limits the reports that wait to be sent. The default is 1,000.
	MaxPending int
	// MaxFiles limits the files in one POST. A session that has gathered so many
	// reports them early, and at most four times as many wait in reports. The
	// default is 100,000.
	MaxFiles int
	// MaxRetries is how often a report that every server failed is tried again,
	// after pauses that double from a minute. The default is 4, and a negative
	// value means never.
	MaxRetries int
	// Notify is told once of the fate of each report, and of anything that had to
	// be left out of one. It must not call the Reporter or its sessions.
	Notify func(now time.Time, result Result)
}

const (
	defaultMaxFiles = 100_000
	// fullReports is how many times MaxFiles may wait in reports.
	fullReports = 4
)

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
	c.MaxFiles = cmp.Or(max(c.MaxFiles, 0), defaultMaxFiles)
	c.MaxRetries = cmp.Or(c.MaxRetries, post.DefaultMaxRetries)
	return c
}

// Params describes a [Session]. The Session keeps no reference to it.
type Params struct {
	// Service is the caller's key for the user service. Sessions of one service
	// have the same.
	Service int64
	// Occurrence is the caller's key for the occurrence of a scheduled session,
	// or zero if there is no schedule.
	Occurrence int64
	// ServiceID is the serviceId of the user service description.
	ServiceID string
	// SessionID is the source address, a colon, and the TSI or the RTP
	// destination port (9.4.6). A media of QoE that has its own keeps it.
	SessionID string
	// Streaming marks an RTP session, as against a FLUTE session.
	Streaming bool
	// AckOnly marks files that are fetched by unicast outside any broadcast
	// session. They can be acknowledged, but there are no statistics.
	AckOnly bool
	// APN is the delivery method's accessPointName (11.2.1.1). The session's reports
	// go through it, unless a management object names another (8.3.2.2).
	APN string
	// ADPD is nil while the session has none.
	ADPD *adpd.Description
	// End is when the session will end, or zero if that is not known. A RAck waits
	// for it, unless it is more than a day away. Only [Session.Complete] ends the
	// session.
	End time.Time
	// QoE is what the session's description asks to be measured.
	QoE qoe.Config
}

// File is one version of a file.
type File struct {
	URI string
	// MD5 is the FDT's Content-MD5, or empty if it has none.
	MD5 string
	// Size is in bytes, and negative if it is not known.
	Size int64
	// Received says that the file was complete after FEC decoding and before any
	// repair. [Session.Acknowledge] reads neither it nor FailedBlocks.
	Received bool
	// FailedBlocks are the source blocks that could not be decoded, in order.
	FailedBlocks []qoe.Block
}

// Result is the fate of the reports of one type that were sent together, or of
// something that was refused.
type Result struct {
	// Services holds [Params.Service], and Sessions [Session.ID], for what the
	// reports covered. Each appears once.
	Services, Sessions []int64
	Type               adpd.ReportType
	// Server is the URL that accepted the reports, or empty if none did.
	Server string
	// Err is nil if they were accepted, and otherwise says why not.
	Err error
}

// The causes that [Result.Err] and the errors of a [Session] wrap.
var (
	// ErrCancelled means that the report was cancelled, or is no longer asked for.
	ErrCancelled = post.ErrCancelled
	// ErrNoServer means that every attempt failed. The last failure is wrapped too.
	ErrNoServer = post.ErrNoServer
	// ErrText means that a valid report cannot carry an identity, a URI or a
	// digest. The message names it, and reports go on without it.
	ErrText = post.ErrText
	// ErrLimit means that a limit was exceeded. The message names it.
	ErrLimit = limit.Err
	// ErrUnwanted refuses a DASH report that no reception report would carry.
	ErrUnwanted = errors.New("no reception report will carry DASH metrics")
)
