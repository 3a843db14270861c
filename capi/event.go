package main

// #include "glue.h"
import "C"

import (
	"fmt"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/internal/face"
	"github.com/go-mbms/mbms/repair"
	"github.com/go-mbms/mbms/unicast"
)

// eventTypes has the type for each that [face.Flatten] gives.
var eventTypes = map[string]C.mbms_event_type{
	"warning":               C.MBMS_EVENT_WARNING,
	"file-started":          C.MBMS_EVENT_FILE_STARTED,
	"file-done":             C.MBMS_EVENT_FILE_DONE,
	"repair-scheduled":      C.MBMS_EVENT_REPAIR_SCHEDULED,
	"repair-offered":        C.MBMS_EVENT_REPAIR_OFFERED,
	"set-fetched":           C.MBMS_EVENT_SET_FETCHED,
	"repair-data":           C.MBMS_EVENT_REPAIR_DATA,
	"discard":               C.MBMS_EVENT_DISCARD,
	"verdict-needed":        C.MBMS_EVENT_VERDICT_NEEDED,
	"session-ended":         C.MBMS_EVENT_SESSION_ENDED,
	"service-updated":       C.MBMS_EVENT_SERVICE_UPDATED,
	"service-withdrawn":     C.MBMS_EVENT_SERVICE_WITHDRAWN,
	"registration-done":     C.MBMS_EVENT_REGISTRATION_DONE,
	"reception-reported":    C.MBMS_EVENT_RECEPTION_REPORTED,
	"consumption-reported":  C.MBMS_EVENT_CONSUMPTION_REPORTED,
	"dash-metrics-wanted":   C.MBMS_EVENT_DASH_METRICS_WANTED,
	"file-evicted":          C.MBMS_EVENT_FILE_EVICTED,
	"cache-control-changed": C.MBMS_EVENT_CACHE_CONTROL_CHANGED,
}

var statuses = map[mbms.Status]C.mbms_status{
	mbms.Received:   C.MBMS_STATUS_RECEIVED,
	mbms.Repaired:   C.MBMS_STATUS_REPAIRED,
	mbms.Failed:     C.MBMS_STATUS_FAILED,
	mbms.Superseded: C.MBMS_STATUS_SUPERSEDED,
	mbms.Cancelled:  C.MBMS_STATUS_CANCELLED,
}

var procedures = map[unicast.Procedure]C.mbms_procedure{
	unicast.Repair:       C.MBMS_PROCEDURE_REPAIR,
	unicast.Reception:    C.MBMS_PROCEDURE_RECEPTION,
	unicast.Consumption:  C.MBMS_PROCEDURE_CONSUMPTION,
	unicast.Registration: C.MBMS_PROCEDURE_REGISTRATION,
}

func (c *client) event(out *output, event mbms.Event) *C.mbms_event {
	return c.flatEvent(out, face.Flatten(event, c.filesDir))
}

func (c *client) flatEvent(out *output, from face.Event) *C.mbms_event {
	var serviceID string
	if from.Service != nil {
		serviceID = from.Service.ID()
	}
	to := newStruct[C.mbms_event](out)
	*to = C.mbms_event{
		_type:      eventTypes[from.Type],
		time_ms:    millis(from.Time),
		text:       out.text(from.Text),
		error:      codeOf(from.Err),
		service_id: out.text(serviceID),
		service:    c.serviceHandle(from.Service),
		session:    c.sessionHandle(from.Session),

		file:           out.file(from.File),
		status:         statuses[from.Status],
		path:           out.text(from.Path),
		size:           C.int64_t(from.Size),
		digest_checked: C.bool(from.DigestChecked),
		decoded:        C.bool(from.Decoded),
		air_bytes:      C.int64_t(from.AirBytes),
		repair_bytes:   C.int64_t(from.RepairBytes),
		due_ms:         millis(from.Due),
		data:           out.repairData(from.Data),
		group:          out.text(from.Set.Group),
		instance_id:    C.uint32_t(from.Set.Instance),

		left:             C.bool(from.Left),
		deregister:       C.bool(from.Deregister),
		sessions:         newList(out, from.Sessions, c.sessionHandle),
		report_type:      out.text(from.ReportType),
		consumption_type: C.int(from.ConsumptionType),
		server:           out.text(from.Server),
		metrics:          out.texts(from.Metrics),
	}
	if from.Channel != nil {
		to.channel = out.channel(*from.Channel)
	}
	return to
}

func (c *client) answerEvent(out *output, kind C.mbms_event_type, verb string, a *answer) *C.mbms_event {
	line := fmt.Sprintf("%s %s request %d", verb, a.request.Procedure, a.request.ID)
	to := c.flatEvent(out, face.Event{Origin: mbms.Origin{Time: c.core.Time()}, Text: line})
	to._type = kind
	to.answer = toC[*C.mbms_answer](c.handleOf(a))
	return to
}

func (c *client) cancelEvent(out *output, a *answer) *C.mbms_event {
	return c.answerEvent(out, C.MBMS_EVENT_CANCEL, "cancel", a)
}

func (c *client) sendEvent(out *output, a *answer) *C.mbms_event {
	to := c.answerEvent(out, C.MBMS_EVENT_SEND, "send", a)
	from := a.request
	to.request = newStruct[C.mbms_request](out)
	*to.request = C.mbms_request{
		procedure:  procedures[from.Procedure],
		method:     out.text(from.Method),
		url:        out.text(from.URL),
		headers:    out.texts(face.HeaderLines(from)),
		body:       out.bytes(from.Body),
		silence_ms: C.int64_t(from.Silence.Milliseconds()),
		apn:        out.text(from.APN),
		connection: C.int64_t(from.Connection),
	}
	return to
}

func (out *output) repairData(from repair.Data) *C.mbms_repair_data {
	if from.Bytes == nil {
		return nil
	}
	to := newStruct[C.mbms_repair_data](out)
	*to = C.mbms_repair_data{
		is_symbol: C.bool(from.IsSymbol),
		sbn:       C.uint16_t(from.SBN),
		esi:       C.uint16_t(from.ESI),
		offset:    C.int64_t(from.Offset),
		bytes:     out.bytes(from.Bytes),
	}
	return to
}
