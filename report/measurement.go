package report

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/go-mbms/mbms/report/qoe"
)

const (
	// maxUnwantedTime is how long measurements are kept while no report is asked
	// for, in case an update asks for one.
	maxUnwantedTime = time.Hour
	// maxDeferred is how many objects may wait for a failure to be corrected.
	maxDeferred = 256
	// maxReplaced is how many replaced meters may wait for a report.
	maxReplaced = 64
)

// measurement is a procedure's QoE meter, with what it measures and since when.
type measurement struct {
	Config qoe.Config `json:"config,omitzero"`
	Meter  *qoe.Meter `json:"meter"`
	Since  time.Time  `json:"since"`
	// Deferred has the objects that the meter has not been given yet, oldest first.
	// A failure may still be amended, and a meter cannot take one back. So a failure
	// waits here, and so do the objects after it, to keep their order.
	Deferred []object `json:"held,omitempty"`
}

// object is a file as the meter will count it. Its entry is set only if it failed.
type object struct {
	entry
	At   time.Time `json:"at"`
	Size int64     `json:"size,omitzero"`
}

// meterConfig returns what a session's meter is to measure. The sessionIds are kept
// apart, so that learning one does not start another measurement.
func meterConfig(params Params) (config qoe.Config, sessionID string, mediaIDs []string) {
	config = qoe.Config{Session: slices.Clone(params.QoE.Session), Download: !params.Streaming}
	config.Range, config.MaxPeriods = params.QoE.Range, params.QoE.MaxPeriods
	sessionID = params.SessionID
	for _, media := range params.QoE.Media {
		sessionID = cmp.Or(sessionID, media.SessionID)
		if config.Download {
			config.Session = append(config.Session, media.Specs...)
			continue
		}
		mediaIDs = append(mediaIDs, media.SessionID)
		media.SessionID, media.Specs = "", slices.Clone(media.Specs)
		config.Media = append(config.Media, media)
	}
	return config, sessionID, mediaIDs
}

func sameConfig(a, b qoe.Config) bool {
	return a.Download == b.Download && a.MaxPeriods == b.MaxPeriods && a.Range == b.Range &&
		slices.EqualFunc(a.Session, b.Session, qoe.Spec.Equal) &&
		slices.EqualFunc(a.Media, b.Media, func(a, b qoe.Media) bool {
			return a.Type == b.Type && a.Codec == b.Codec && a.Range == b.Range && slices.EqualFunc(a.Specs, b.Specs, qoe.Spec.Equal)
		})
}

// hasMetrics reports whether any metric is configured.
func (m *measurement) hasMetrics() bool {
	return len(m.Config.Session) > 0 || slices.ContainsFunc(m.Config.Media, func(media qoe.Media) bool { return len(media.Specs) > 0 })
}

// configureMeter puts a configuration in force.
func (p *procedure) configureMeter(now time.Time, config qoe.Config) {
	s, m := p.session, &p.Measurement
	if m.Meter == nil {
		*m = measurement{Config: config, Meter: qoe.NewMeter(s.Latest, config), Since: s.Latest}
	}
	if !s.Completed && !sameConfig(m.Config, config) {
		p.replaceMeter(s.Latest, config)
		p.limitReplaced(now)
	}
}

// replaceMeter measures afresh from start. What the old meter measured goes into
// the next report, as a statisticalReport of its own.
func (p *procedure) replaceMeter(start time.Time, config qoe.Config) {
	next := p.Measurement.Meter.Successor(start, config)
	if p.wantsStatistics() && p.Measurement.hasMetrics() {
		p.Replaced = append(p.Replaced, p.takeMetrics(start, true)...)
	}
	p.Measurement = measurement{Config: config, Meter: next, Since: start}
}

// limitReplaced reports early if too many replaced meters wait.
func (p *procedure) limitReplaced(now time.Time) {
	if len(p.Replaced) >= maxReplaced && p.wantsStatistics() {
		p.reportNow(now)
	}
}

// discardUnwanted starts the meter afresh if no report has wanted its periods for
// a long time, so that they do not pile up.
func (p *procedure) discardUnwanted() {
	s, m := p.session, &p.Measurement
	if !p.wantsStatistics() && m.hasMetrics() && s.Latest.Sub(m.Since) > maxUnwantedTime {
		p.replaceMeter(s.Latest, m.Config)
	}
}

func (p *procedure) observe(now time.Time, observation qoe.Observation) error {
	p.discardUnwanted()
	p.Measurement.observeDeferred(len(p.Measurement.Deferred))
	// A request may well be dated before the session, and the meter allows for that.
	if request, ok := observation.(qoe.ContentRequested); !ok || request.Ago < 0 {
		now = p.session.Latest
	}
	return p.Measurement.Meter.Observe(now, observation)
}

// countObject adds a file to the metrics of objects (8.4.2.11, 8.4.2.12).
func (p *procedure) countObject(file File) {
	m := &p.Measurement
	if !m.hasMetrics() || p.Closed {
		return
	}
	p.discardUnwanted()
	next := object{At: p.session.Latest, Size: file.Size}
	if !file.Received {
		next.entry = entry{fileKey: fileKey{URI: file.URI, MD5: file.MD5, Failed: true}, Blocks: failedBlocks(file)}
	}
	m.Deferred = append(m.Deferred, next)
	final := max(len(m.Deferred)-maxDeferred, 0)
	for final < len(m.Deferred) && !m.Deferred[final].Failed {
		final++
	}
	m.observeDeferred(final)
}

// retractFailure takes back the failure of a file, if the meter has not yet had it.
func (m *measurement) retractFailure(uri, md5 string) bool {
	failure := fileKey{URI: uri, MD5: md5, Failed: true}
	for i := len(m.Deferred) - 1; i >= 0; i-- {
		if m.Deferred[i].fileKey == failure {
			m.Deferred = slices.Delete(m.Deferred, i, i+1)
			return true
		}
	}
	return false
}

// observeDeferred gives the meter the first n objects that were deferred.
func (m *measurement) observeDeferred(n int) {
	for _, deferred := range m.Deferred[:n] {
		var observation qoe.Observation = qoe.ObjectReceived{}
		if deferred.Failed {
			lost := qoe.ObjectLost{Size: deferred.Size}
			for _, b := range deferred.Blocks {
				lost.FailedBlocks = append(lost.FailedBlocks, qoe.Block{Received: int(b.Received), Total: int(b.Total)})
			}
			observation = lost
		}
		_ = m.Meter.Observe(deferred.At, observation) // takeMetrics tells of a limit that was reached
	}
	clear(m.Deferred[:n])
	m.Deferred = m.Deferred[n:]
}

// takeMetrics returns the metrics that have been completely gathered, if any (9.4.3).
func (p *procedure) takeMetrics(now time.Time, stop bool) []qoe.Metrics {
	s, m := p.session, &p.Measurement
	m.observeDeferred(len(m.Deferred))
	if stop {
		m.Meter.Stop(s.Latest)
	}
	metrics, ok := m.Meter.Take(s.Latest)
	if !ok {
		return nil
	}
	if metrics.Truncated {
		p.notifyOmission(now, fmt.Errorf("%w: a metric ends early, at MaxPeriods", ErrLimit))
	}
	return []qoe.Metrics{s.withMediaIDs(metrics)}
}

// timesOnly returns metrics with only the start and stop times. A report in which no
// metric has finished needs them, since its sessionId has no other place (9.4.6).
func (p *procedure) timesOnly() qoe.Metrics {
	ntp := func(t time.Time) string {
		const from1900To1970 = 2_208_988_800
		return strconv.FormatUint(uint64(uint32(t.Unix()+from1900To1970)), 10)
	}
	start, stop := p.Measurement.Since, p.session.Latest
	return p.session.withMediaIDs(qoe.Metrics{
		Start: start, Stop: stop, Media: make([]qoe.MediaMetrics, len(p.Measurement.Config.Media)),
		Attributes: []qoe.Attribute{{Name: "sessionStartTime", Value: ntp(start)}, {Name: "sessionStopTime", Value: ntp(stop)}},
	})
}

// withMediaIDs gives each media the sessionId that it has of its own.
func (s *session) withMediaIDs(metrics qoe.Metrics) qoe.Metrics {
	for i, id := range s.MediaIDs {
		if i < len(metrics.Media) && id != "" {
			metrics.Media[i].Attributes = slices.Insert(metrics.Media[i].Attributes, 0, qoe.Attribute{Name: "sessionId", Value: id})
		}
	}
	return metrics
}
