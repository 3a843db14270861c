package report

import (
	"cmp"
	"slices"
	"time"

	"github.com/go-mbms/mbms/report/qoe"
)

// Session is one reporting period of a FLUTE or RTP session: the whole of it, or
// one occurrence in its schedule. One that is nil, cancelled or dropped ignores
// what it is told.
type Session struct{ s *session }

// unreleased is advanced for the events that a released session ignores.
func (h *Session) unreleased(now time.Time) *session {
	if h.ignoresEvents() || h.s.Released {
		return nil
	}
	return h.advanced(now)
}

// advanced brings the session up to now for an event, and returns it. It returns
// nil if the session ignores events.
func (h *Session) advanced(now time.Time) *session {
	if h.ignoresEvents() {
		return nil
	}
	h.s.reporter.noteEvent(now)
	h.s.advance(now)
	return h.s
}

// ignoresEvents reports whether the session is nil, cancelled or dropped.
func (h *Session) ignoresEvents() bool {
	return h == nil || h.s == nil || h.s.Cancelled || h.s.finished()
}

// ID returns the key for [Reporter.Session]. It is positive, outlives a restart,
// and is never used again.
func (h *Session) ID() int64 {
	if h == nil || h.s == nil {
		return 0
	}
	return h.s.ID
}

// Update applies the descriptions as they now stand. A new back-off window or
// end resets the running timers (9.3.4.4), and a new report interval counts from
// now. Without a postReceptionReport, the reports that wait are cancelled.
func (h *Session) Update(now time.Time, params Params) {
	if s := h.advanced(now); s != nil {
		s.configure(now, params)
		s.reporter.dropFinished()
	}
}

// Tally says how an object stood after FEC decoding and before any repair
// (9.4.1), when it completed or its transmission ended. That goes into the file
// lists of statistical reports, and into the metrics of objects.
func (h *Session) Tally(now time.Time, file File) {
	s := h.unreleased(now)
	if s == nil {
		return
	}
	listed, listable := s.entry(now, file, false)
	for p := range s.procedures {
		p.countObject(file)
		if listable {
			p.tally(now, listed)
		}
	}
}

// Amend says how a file that was tallied as failed stands now that more of it has
// come from the air. It reports whether the failure was corrected in time. If not,
// a file that is Received is tallied again. The metrics of objects are corrected
// too, unless an observation or 256 more objects have been counted since.
func (h *Session) Amend(now time.Time, file File) (corrected bool) {
	s := h.unreleased(now)
	if s == nil {
		return false
	}
	listed, listable := s.entry(now, file, false)
	for p := range s.procedures {
		retracted := p.Measurement.retractFailure(file.URI, file.MD5)
		if retracted || file.Received {
			p.countObject(file)
		}
		corrected = (listable && p.amend(now, listed)) || retracted || corrected
	}
	return corrected
}

// Withdraw takes back the failure of a file that has been superseded (9.3.2), as
// far as [Session.Amend] could correct it.
func (h *Session) Withdraw(now time.Time, file File) {
	s := h.unreleased(now)
	if s == nil {
		return
	}
	file.Received = false
	failure, _, _ := newEntry(file)
	for p := range s.procedures {
		p.Measurement.retractFailure(file.URI, file.MD5)
		for files := range p.unposted {
			files.withdraw(failure.fileKey)
		}
	}
}

// Acknowledge says that a file is complete, from the air or by repair (9.4.1).
// That goes into a RAck.
func (h *Session) Acknowledge(now time.Time, file File) {
	s := h.unreleased(now)
	if s == nil {
		return
	}
	file.Received = true
	if listed, listable := s.entry(now, file, true); listable {
		s.Own.acknowledge(now, listed)
	}
}

// Observe gives the session's meters a fact from the host. The errors are those
// of [qoe.Meter.Observe], with [qoe.ErrStopped] once the session is complete.
func (h *Session) Observe(now time.Time, observation qoe.Observation) (err error) {
	s := h.unreleased(now)
	if s == nil || (s.Completed && now.After(s.Latest)) {
		return qoe.ErrStopped
	}
	for p := range s.procedures {
		err = cmp.Or(err, p.observe(now, observation))
	}
	return err
}

// Complete says that the session is complete by one of the rules of 9.4.2. The
// back-off counts from at, which may have passed. Files that are told of before
// the last report leaves still go into it. Only the first call has an effect.
func (h *Session) Complete(at time.Time) {
	if !h.ignoresEvents() {
		h.s.complete(at)
		h.s.startBackOff(at)
	}
}

// AwaitRepair says that a repair of the session's files is scheduled. The RAck
// at the end of the session waits for it, so call this before [Session.Complete].
func (h *Session) AwaitRepair(now time.Time) {
	if s := h.unreleased(now); s != nil {
		s.setRepair(max(s.Repair, repairAwaited))
		s.startBackOff(now)
	}
}

// RepairStarted says that the repair's timer has run out. The session's reports
// that are not time-independent now wait for it to finish (9.4.4).
func (h *Session) RepairStarted(now time.Time) {
	if s := h.unreleased(now); s != nil {
		s.setRepair(repairRunning)
		s.startBackOff(now)
	}
}

// RepairFinished says that the repair is over. Reports that are not
// time-independent leave at the next Poll, on its connection (9.4.4): the session's,
// and any others for the same access point. If the connection is zero the repair
// ended without a request, and they keep to their back-off.
//
// If more repair is scheduled, the RAck of a complete session goes on waiting.
func (h *Session) RepairFinished(now time.Time, connection int64, more bool) {
	s := h.unreleased(now)
	if s == nil {
		return
	}
	if more {
		s.setRepair(repairAwaited)
	} else {
		s.setRepair(noRepair)
	}
	s.startBackOff(now)
	if connection == 0 {
		return
	}
	for waiting := range s.reporter.state.Queue.all {
		if waiting.follows(s) {
			waiting.Due = true
			if waiting.apn() == s.APN {
				waiting.connection = connection
			}
			s.reporter.indexTimer(waiting)
		}
	}
}

// Release says that the session will be told of no more files, repairs or
// observations. It is completed if it was not, and is dropped once its reports
// are gone. Until then [Session.Update] and [Session.AddDASHReport] still apply.
func (h *Session) Release(now time.Time) {
	if h == nil || h.s == nil || h.s.Released {
		return
	}
	s := h.s
	s.complete(now)
	s.setRepair(noRepair)
	s.startBackOff(now)
	if s.Own.open == nil {
		s.Own.dropDASH(now, "the session ended with no reception report to carry them")
	}
	s.Released = true
	s.reporter.toDrop = append(s.reporter.toDrop, s)
	s.reporter.dropFinished()
}

// Done reports whether the session has nothing left to send: it is complete or
// cancelled, awaits no repair, and has no report waiting or in flight.
func (h *Session) Done() bool {
	return h == nil || h.s == nil || (h.s.Completed && h.s.Repair == noRepair && !h.s.hasReports())
}

// DASHMetrics returns the metrics that the DASH player should measure (9.4.8.2).
// It is nil if none are asked for, or if this device is not in the sample.
func (h *Session) DASHMetrics() []string {
	if h.ignoresEvents() || !h.s.Own.wantsDASH() {
		return nil
	}
	return append([]string{}, h.s.Own.Rules.DASH.Metrics...)
}

// AddDASHReport copies a QoE report of the DASH player (TS 26.247), to be sent
// with the reception report for the current period (9.4.8). A report interval then
// brings a statistical report even if nothing else has finished in it.
//
// The error wraps [ErrUnwanted], or [ErrLimit] if more than 16 MiB of them would
// wait, or says why the document is not XML.
func (h *Session) AddDASHReport(now time.Time, document []byte) error {
	s := h.advanced(now)
	if s == nil || !s.Own.wantsDASH() {
		return ErrUnwanted
	}
	if err := s.Own.checkDASH(document); err != nil {
		return err
	}
	s.Own.DASH = append(s.Own.DASH, slices.Clone(document))
	return nil
}
