package mbms

import (
	"fmt"
	"strings"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/registration"
	"github.com/go-mbms/mbms/repair"
)

// Event is something that the host may want to know. It is a value of one of the
// types in this package that embed [Origin]. Later releases may add more, so
// ignore those that you do not know.
type Event interface {
	From() Origin
	// String describes the event in one line.
	String() string
	isEvent()
}

// Origin says when and where an event happened.
type Origin struct {
	Time time.Time
	// Service and Session are nil if the event concerns no single one.
	Service *Service
	Session *Session
}

// From returns the origin of the event that embeds it.
func (o Origin) From() Origin { return o }

func (Origin) isEvent() {}

// File is one version of a file.
type File struct {
	// ID is unique within a Client, and lasts through Save and Restore.
	ID int64
	// File has no TOI if it was not announced on the air.
	fdt.File
	// Revision is set only for [Store.Publish]. It places the file among the versions of
	// its URI, and means nothing to anyone but [Restore].
	Revision string `json:",omitzero"`
}

// Status is what became of a file.
type Status string

// The outcomes of a file.
const (
	Received   Status = "received"   // whole, from the broadcast alone
	Repaired   Status = "repaired"   // whole, with the help of repair
	Failed     Status = "failed"     // it may yet be completed by a carousel or a retry
	Superseded Status = "superseded" // a newer version took its place, or the host has this one already
	Cancelled  Status = "cancelled"  // by the schedule (11.2A), or by the host
)

// Whole reports whether the status is Received or Repaired.
func (s Status) Whole() bool { return s == Received || s == Repaired }

// FileStarted says that a wanted file has been announced. A file that
// [Config.Want] turns down gets none, unless it is chosen later.
type FileStarted struct {
	Origin
	File File
}

func (e FileStarted) String() string { return fmt.Sprintf("%q announced", e.File.URI) }

// FileDone gives the outcome of a file. It is the file's last, unless the Status
// is Failed. A whole file belongs to the host from here on, and gets no [Discard].
type FileDone struct {
	Origin
	File   File
	Status Status
	// Err is why the file failed.
	Err error

	// Path is what [Store.Publish] returned. Under package host it is relative to
	// FilesDir. Package mobile and the C library make it absolute in their own events.
	Path string
	// Size is the length of a whole file: as published or, without a Store, as
	// the host holds it.
	Size int64
	// DigestChecked says that the Client checked the file against its Content-MD5.
	DigestChecked bool
	// Decoded tells a host without a Store that repair brought the whole file
	// without its Content-Encoding.
	Decoded bool
	// AirBytes and RepairBytes count the payload that was used, from each source.
	AirBytes, RepairBytes int64
}

func (e FileDone) String() string {
	if e.Err != nil {
		return fmt.Sprintf("%q %s: %v", e.File.URI, e.Status, e.Err)
	}
	return fmt.Sprintf("%q %s", e.File.URI, e.Status)
}

// RepairScheduled says that a file's transmission has ended and left it
// incomplete. An update or an outage may still move the time.
type RepairScheduled struct {
	Origin
	File File
	Due  time.Time
}

func (e RepairScheduled) String() string {
	return fmt.Sprintf("%q is incomplete; repair in %s", e.File.URI, max(e.Due.Sub(e.Time), 0).Round(time.Millisecond))
}

// RepairData hands a host without a [Store] a symbol or a run of bytes to keep.
type RepairData struct {
	Origin
	File File
	repair.Data
}

func (e RepairData) String() string {
	if e.IsSymbol {
		return fmt.Sprintf("%q: symbol %d of block %d repaired", e.File.URI, e.ESI, e.SBN)
	}
	return fmt.Sprintf("%q: %d bytes at %d repaired", e.File.URI, len(e.Bytes), e.Offset)
}

// Discard tells a host without a [Store] to drop all that it holds of a file.
type Discard struct {
	Origin
	File File
}

func (e Discard) String() string { return fmt.Sprintf("%q discarded", e.File.URI) }

// VerdictNeeded asks for [Session.Verdict], under [Config.HostVerifies].
type VerdictNeeded struct {
	Origin
	File File
	// Size and Decoded are as in [FileDone].
	Size    int64
	Decoded bool
}

func (e VerdictNeeded) String() string { return fmt.Sprintf("%q awaits its verdict", e.File.URI) }

// RepairOffered says that repair data will be broadcast (9.3.7.3). Answer with
// [Session.JoinRepair] or [Session.DeclineRepair]. Unicast repair waits meanwhile,
// for at most [Limits.BroadcastSilence].
type RepairOffered struct {
	Origin
	Channel announce.Channel
}

func (e RepairOffered) String() string {
	return fmt.Sprintf("broadcast repair offered on %s, TSI %d", e.Channel.Group, e.Channel.TSI)
}

// SessionEnded says that a session, or one occurrence of it, is complete (9.4.2).
// A session that stays joined may start again, and so end several times.
type SessionEnded struct {
	Origin
	// Left says that the session is no longer joined, so the host can leave the bearer.
	Left bool
	// Reason is for people to read.
	Reason string
}

func (e SessionEnded) String() string { return "session complete: " + e.Reason }

// ServiceUpdated says that [Service.Description] has changed (9.2), or that a new
// version of its MPD or of one of its AppServices has arrived; see [Client.Fragment].
type ServiceUpdated struct{ Origin }

func (e ServiceUpdated) String() string { return "service description updated" }

// ServiceWithdrawn says that a service is no longer announced (L.2.4). It has no
// Channels, and its schedule fetches nothing more. If the network withdrew it before
// its time, its sessions are left too, and its repairs and reports are given up.
//
// The Service stays until [Service.Close], and a later announcement may bring it back.
type ServiceWithdrawn struct {
	Origin
	// Cause wraps [announce.ErrExpired] for a validUntil that has passed, and
	// [announce.ErrMissing] for a USD that leaves the service out.
	Cause error
}

func (e ServiceWithdrawn) String() string { return fmt.Sprintf("service withdrawn: %v", e.Cause) }

// ReceptionReported gives the fate of a reception report.
type ReceptionReported struct {
	Origin
	// Sessions are those that the report covered. An aggregated report has several.
	Sessions []*Session
	Type     adpd.ReportType
	// Server is the one that accepted the report. Err is set if the report, or a part
	// of it, was given up.
	Server string
	Err    error
}

func (e ReceptionReported) String() string {
	return describeReport(fmt.Sprintf("reception report (%v)", e.Type), e.Server, e.Err)
}

// ConsumptionReported gives the fate of a consumption report. If a newer report of
// ongoing consumption has replaced it, the error is [consumption.ErrSuperseded].
type ConsumptionReported struct {
	Origin
	Type consumption.Type
	// Server is the one that accepted the report. Err is set if it was given up.
	Server string
	Err    error
}

func (e ConsumptionReported) String() string {
	return describeReport(fmt.Sprintf("consumption report (%v)", e.Type), e.Server, e.Err)
}

func describeReport(what, server string, err error) string {
	if err != nil {
		return fmt.Sprintf("%s given up: %v", what, err)
	}
	return fmt.Sprintf("%s accepted by %s", what, server)
}

// DASHMetricsWanted tells the host's player what to measure for
// [Session.AddDASHReport] (9.4.8). An empty list withdraws an earlier one.
type DASHMetricsWanted struct {
	Origin
	Metrics []string
}

func (e DASHMetricsWanted) String() string {
	return fmt.Sprintf("DASH metrics wanted: [%s]", strings.Join(e.Metrics, " "))
}

// RegistrationDone ends [Service.Register] or [Service.Deregister].
type RegistrationDone struct {
	Origin
	// Deregister says which of the two it was.
	Deregister bool
	Err        error
}

func (e RegistrationDone) String() string {
	return describeResult(registration.Action(e.Deregister), e.Err)
}

// SetFetched ends [Service.FetchSet]. Each of its files has events of its own.
type SetFetched struct {
	Origin
	Set repair.Set
	Err error
}

func (e SetFetched) String() string { return describeResult("fetch "+e.Set.String(), e.Err) }

func describeResult(what string, err error) string {
	if err != nil {
		return fmt.Sprintf("%s: %v", what, err)
	}
	return what + ": done"
}

// Warning names something that was dropped or refused, and that no other event
// or error tells of.
type Warning struct {
	Origin
	Err error
}

func (e Warning) String() string { return e.Err.Error() }
