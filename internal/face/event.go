// Package face has what the faces for other languages share. Neither Java nor C can
// switch on a Go type, unwrap an error, or hand over an io.Reader.
package face

import (
	"path/filepath"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/repair"
)

// Event has the fields of every type of [mbms.Event], under the same names. Those that
// its own type lacks are zero.
type Event struct {
	mbms.Origin
	// Type is the name of the Go type, such as "file-done" for FileDone. It is empty
	// for one that is not known here.
	Type string
	Text string
	Err  error

	File   *mbms.File
	Status mbms.Status
	// Path is absolute.
	Path                   string
	Size                   int64
	DigestChecked, Decoded bool
	AirBytes, RepairBytes  int64
	Due                    time.Time
	Data                   repair.Data

	Channel         *announce.Channel
	Left            bool
	Sessions        []*mbms.Session
	ReportType      string
	ConsumptionType consumption.Type
	Server          string
	Metrics         []string
	Set             repair.Set
	Deregister      bool
}

// Flatten converts an event of a Client whose files are in an absolute directory.
func Flatten(event mbms.Event, filesDir string) Event {
	var e Event
	switch from := event.(type) {
	case mbms.FileStarted:
		e = Event{Type: "file-started", File: &from.File}
	case mbms.FileDone:
		e = Event{
			Type: "file-done", File: &from.File, Status: from.Status, Err: from.Err, Path: from.Path, Size: from.Size,
			DigestChecked: from.DigestChecked, Decoded: from.Decoded, AirBytes: from.AirBytes, RepairBytes: from.RepairBytes,
		}
	case mbms.CacheControlChanged:
		e = Event{Type: "cache-control-changed", File: &from.File}
	case mbms.FileEvicted:
		e = Event{Type: "file-evicted", File: &mbms.File{File: fdt.File{URI: from.URI, ContentLength: from.Size}}, Path: from.Path, Size: from.Size}
	case mbms.RepairScheduled:
		e = Event{Type: "repair-scheduled", File: &from.File, Due: from.Due}
	case mbms.RepairData:
		e = Event{Type: "repair-data", File: &from.File, Data: from.Data}
	case mbms.Discard:
		e = Event{Type: "discard", File: &from.File}
	case mbms.VerdictNeeded:
		e = Event{Type: "verdict-needed", File: &from.File, Size: from.Size, Decoded: from.Decoded}
	case mbms.RepairOffered:
		e = Event{Type: "repair-offered", Channel: &from.Channel}
	case mbms.SessionEnded:
		e = Event{Type: "session-ended", Left: from.Left}
	case mbms.ServiceUpdated:
		e = Event{Type: "service-updated"}
	case mbms.ServiceWithdrawn:
		e = Event{Type: "service-withdrawn", Err: from.Cause}
	case mbms.ReceptionReported:
		e = Event{Type: "reception-reported", Sessions: from.Sessions, ReportType: from.Type.String(), Server: from.Server, Err: from.Err}
	case mbms.ConsumptionReported:
		e = Event{Type: "consumption-reported", ConsumptionType: from.Type, Server: from.Server, Err: from.Err}
	case mbms.DASHMetricsWanted:
		e = Event{Type: "dash-metrics-wanted", Metrics: from.Metrics}
	case mbms.RegistrationDone:
		e = Event{Type: "registration-done", Deregister: from.Deregister, Err: from.Err}
	case mbms.SetFetched:
		e = Event{Type: "set-fetched", Set: from.Set, Err: from.Err}
	case mbms.Warning:
		e = Event{Type: "warning", Err: from.Err}
	}
	e.Origin = event.From()
	e.Text = event.String()
	if e.Path != "" {
		e.Path = filepath.Join(filesDir, e.Path)
	}
	return e
}
