package mobile

import (
	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/internal/face"
)

// The values of [Event.Type], each with the fields that it sets. Later releases may
// add more, so ignore those that you do not know.
const (
	// EventFileStarted says that a wanted file has been announced: File.
	EventFileStarted = "file-started"
	// EventProgress says that more of an unfinished file has come: File, AirBytes and
	// RepairBytes. It needs Config.ProgressMillis.
	EventProgress = "progress"
	// EventFileDone gives the outcome of a file: File, Status, Err, Path, Size,
	// DigestChecked, Decoded, AirBytes and RepairBytes. Only after StatusFailed can
	// another follow.
	EventFileDone = "file-done"
	// EventCacheControlChanged says that a whole file has a new caching directive: File.
	EventCacheControlChanged = "cache-control-changed"
	// EventFileEvicted says that the cache has deleted a file: File, Path and Size.
	EventFileEvicted = "file-evicted"
	// EventRepairScheduled says that a file's transmission has ended and left it
	// incomplete: File and DueMillis.
	EventRepairScheduled = "repair-scheduled"
	// EventRepairData hands an app without FilesDir a symbol or a run of bytes to keep:
	// File, Bytes, IsSymbol, and either SBN and ESI or Offset.
	EventRepairData = "repair-data"
	// EventDiscard tells such an app to drop all that it holds of a file: File.
	EventDiscard = "discard"
	// EventVerdictNeeded asks for Session.Verdict: File, Size and Decoded.
	EventVerdictNeeded = "verdict-needed"
	// EventRepairOffered says that repair data will be broadcast (9.3.7.3): Channel.
	// Answer with Session.JoinRepair or Session.DeclineRepair.
	EventRepairOffered = "repair-offered"
	// EventSessionEnded says that a session, or one occurrence of it, is complete
	// (9.4.2): Left. A session that stays joined may start again.
	EventSessionEnded = "session-ended"
	// EventServiceUpdated says that the service's description has changed (9.2).
	EventServiceUpdated = "service-updated"
	// EventServiceWithdrawn says that the service is no longer announced (L.2.4): Err.
	EventServiceWithdrawn = "service-withdrawn"
	// EventReceptionReported gives the fate of a reception report: Sessions,
	// ReportType, Server and Err.
	EventReceptionReported = "reception-reported"
	// EventConsumptionReported gives the fate of a consumption report:
	// ConsumptionType, Server and Err.
	EventConsumptionReported = "consumption-reported"
	// EventDASHMetricsWanted tells the player what to measure for
	// Session.AddDASHReport (9.4.8): Metrics. An empty list withdraws an earlier one.
	EventDASHMetricsWanted = "dash-metrics-wanted"
	// EventRegistrationDone ends Service.Register or Service.Deregister: Deregister
	// and Err.
	EventRegistrationDone = "registration-done"
	// EventSetFetched ends Service.FetchGroup or Service.FetchInstance: Group or
	// Instance, and Err.
	EventSetFetched = "set-fetched"
	// EventWarning names something that was dropped or refused: Err.
	EventWarning = "warning"
)

// The values of [Event.Status].
const (
	StatusReceived   = "received"   // whole, from the broadcast alone
	StatusRepaired   = "repaired"   // whole, with the help of repair
	StatusFailed     = "failed"     // it may yet be completed by a carousel or a retry
	StatusSuperseded = "superseded" // a newer version took its place
	StatusCancelled  = "cancelled"  // by the schedule (11.2A), or by the app
)

// Event is something that the app may want to know. Its Type says which of the
// fields after Session are set.
type Event struct {
	// Type is one such as [EventFileDone].
	Type       string
	TimeMillis int64
	// Text describes the event in one line, for people to read.
	Text string
	// Service and Session are null if the event concerns no single one.
	Service *Service
	Session *Session

	// Err is null unless something went wrong. See [HasCause].
	Err error

	File *FileInfo
	// Status is one such as [StatusRepaired].
	Status string
	// Path is absolute, and is set for a whole file in [Config.FilesDir].
	Path string
	// Size is the length of a whole file: as published, or as the app holds it.
	Size int64
	// DigestChecked says that the library found the file true to its Content-MD5.
	DigestChecked bool
	// Decoded tells an app without FilesDir that repair brought the whole file
	// without its Content-Encoding.
	Decoded bool
	// AirBytes and RepairBytes count the payload that was used, from each source.
	AirBytes, RepairBytes int64
	// DueMillis is when repair will begin. An update or an outage may still move it.
	DueMillis int64

	// IsSymbol says that SBN and ESI place the Bytes, and not Offset.
	IsSymbol bool
	SBN, ESI int32
	Offset   int64
	Bytes    []byte

	// Channel is where repair data will be broadcast.
	Channel *Channel
	// Left says that the session is no longer joined, so the app can leave its bearer.
	Left bool
	// Sessions are those that a reception report covered.
	Sessions *SessionList
	// ReportType is "RAck", "StaR", "StaR-all" or "StaR-only".
	ReportType string
	// ConsumptionType is from 1 to 10, as in 9.4A.5.
	ConsumptionType int32
	// Server is the URL that accepted a report.
	Server string
	// Metrics has one to a line.
	Metrics string
	// Group or, if that is empty, Instance names a set of files.
	Group    string
	Instance int32
	// Deregister says that it was Service.Deregister that ended.
	Deregister bool
}

// String returns Text.
func (e *Event) String() string { return orZero(e).Text }

// event needs sole use of the mbms.Client.
func (c *Client) event(event mbms.Event) *Event {
	from := face.Flatten(event, c.filesDir)
	e := &Event{
		Type: from.Type, TimeMillis: millis(from.Time), Text: from.Text, Err: exception(from.Err),
		Service: c.service(from.Service), Session: c.session(from.Session),
		Status: string(from.Status), Path: from.Path, Size: from.Size, DigestChecked: from.DigestChecked, Decoded: from.Decoded,
		AirBytes: from.AirBytes, RepairBytes: from.RepairBytes, DueMillis: millis(from.Due),
		IsSymbol: from.Data.IsSymbol, SBN: int32(from.Data.SBN), ESI: int32(from.Data.ESI), Offset: from.Data.Offset, Bytes: from.Data.Bytes,
		Left: from.Left, ReportType: from.ReportType, ConsumptionType: int32(from.ConsumptionType), Server: from.Server,
		Metrics: joinLines(from.Metrics), Group: from.Set.Group, Instance: int32(from.Set.Instance), Deregister: from.Deregister,
	}
	if from.File != nil {
		e.File = newFileInfo(*from.File)
	}
	if from.Channel != nil {
		e.Channel = newChannel(*from.Channel)
	}
	if e.Type == EventReceptionReported {
		e.Sessions = c.sessionList(from.Sessions)
	}
	return e
}
