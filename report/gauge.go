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
	// spareTime is how long a meter runs for nobody before it starts afresh.
	spareTime = time.Hour
	// maxHeld is how many objects may wait for a failure to be corrected.
	maxHeld = 256
	// maxEarlier is how many replaced meters may wait for a report.
	maxEarlier = 64
)

// gauge is a procedure's meter.
type gauge struct {
	Config qoe.Config `json:"config,omitzero"`
	Meter  *qoe.Meter `json:"meter"`
	Since  time.Time  `json:"since"`
	// Held has the objects since a failure that may yet be amended. A meter
	// forgets nothing and takes its facts in order, so they are kept back from it.
	Held []object `json:"held,omitempty"`
}

type object struct {
	entry
	At   time.Time `json:"at"`
	Size int64     `json:"size,omitzero"`
}

// measured returns what a session's meter is to measure. The sessionIds are kept
// apart, so that learning one does not start another measurement.
func measured(params Params) (config qoe.Config, sessionID string, mediaIDs []string) {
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

// asked reports whether any metric is configured.
func (g *gauge) asked() bool {
	return len(g.Config.Session) > 0 || slices.ContainsFunc(g.Config.Media, func(m qoe.Media) bool { return len(m.Specs) > 0 })
}

// measure puts a configuration in force.
func (p *procedure) measure(now time.Time, config qoe.Config) {
	s, g := p.session, &p.Gauge
	if g.Meter == nil {
		*g = gauge{Config: config, Meter: qoe.NewMeter(s.Latest, config), Since: s.Latest}
	}
	if !s.Completed && !sameConfig(g.Config, config) {
		p.replaceMeter(s.Latest, config)
		p.limitEarlier(now)
	}
}

// replaceMeter measures afresh from start. What the old meter measured goes into
// the next report, as a statisticalReport of its own.
func (p *procedure) replaceMeter(start time.Time, config qoe.Config) {
	next := p.Gauge.Meter.Successor(start, config)
	if p.wantsStatistics() && p.Gauge.asked() {
		p.Earlier = append(p.Earlier, p.take(start, true)...)
	}
	p.Gauge = gauge{Config: config, Meter: next, Since: start}
}

func (p *procedure) limitEarlier(now time.Time) {
	if len(p.Earlier) >= maxEarlier && p.wantsStatistics() {
		p.cut(now)
	}
}

// forget keeps a meter that nobody reads from growing.
func (p *procedure) forget() {
	s, g := p.session, &p.Gauge
	if !p.wantsStatistics() && g.asked() && s.Latest.Sub(g.Since) > spareTime {
		p.replaceMeter(s.Latest, g.Config)
	}
}

func (p *procedure) observe(now time.Time, observation qoe.Observation) error {
	p.forget()
	p.Gauge.feed(len(p.Gauge.Held))
	// A request may well be dated before the session, and the meter allows for that.
	if request, ok := observation.(qoe.ContentRequested); !ok || request.Ago < 0 {
		now = p.session.Latest
	}
	return p.Gauge.Meter.Observe(now, observation)
}

// count gives the meter an object.
func (p *procedure) count(file File) {
	g := &p.Gauge
	if !g.asked() || p.Closed {
		return
	}
	p.forget()
	next := object{At: p.session.Latest, Size: file.Size}
	if !file.Received {
		next.entry = entry{fileKey{URI: file.URI, MD5: file.MD5, Failed: true}, failedBlocks(file)}
	}
	g.Held = append(g.Held, next)
	ready := max(len(g.Held)-maxHeld, 0)
	for ready < len(g.Held) && !g.Held[ready].Failed {
		ready++
	}
	g.feed(ready)
}

// retract takes back the failure of a file, if the meter has not yet had it.
func (g *gauge) retract(uri, md5 string) bool {
	failure := fileKey{URI: uri, MD5: md5, Failed: true}
	for i := len(g.Held) - 1; i >= 0; i-- {
		if g.Held[i].fileKey == failure {
			g.Held = slices.Delete(g.Held, i, i+1)
			return true
		}
	}
	return false
}

// feed gives the meter the first n objects that are held.
func (g *gauge) feed(n int) {
	for _, held := range g.Held[:n] {
		var observation qoe.Observation = qoe.ObjectReceived{}
		if held.Failed {
			lost := qoe.ObjectLost{Size: held.Size}
			for _, b := range held.Blocks {
				lost.FailedBlocks = append(lost.FailedBlocks, qoe.Block{Received: int(b.Received), Total: int(b.Total)})
			}
			observation = lost
		}
		_ = g.Meter.Observe(held.At, observation) // take tells of a limit that was reached
	}
	clear(g.Held[:n])
	g.Held = g.Held[n:]
}

// take returns the metrics that have been completely gathered, if any (9.4.3).
func (p *procedure) take(now time.Time, stop bool) []qoe.Metrics {
	s, g := p.session, &p.Gauge
	g.feed(len(g.Held))
	if stop {
		g.Meter.Stop(s.Latest)
	}
	metrics, ok := g.Meter.Take(s.Latest)
	if !ok {
		return nil
	}
	if metrics.Truncated {
		p.refuse(now, fmt.Errorf("%w: a metric ends early, at MaxPeriods", ErrLimit))
	}
	return []qoe.Metrics{s.identify(metrics)}
}

// bareMetrics stands in where a report has files but no metric has finished,
// since the sessionId has no other place in it (9.4.6).
func (p *procedure) bareMetrics() qoe.Metrics {
	ntp := func(t time.Time) string {
		const from1900To1970 = 2_208_988_800
		return strconv.FormatUint(uint64(uint32(t.Unix()+from1900To1970)), 10)
	}
	start, stop := p.Gauge.Since, p.session.Latest
	return p.session.identify(qoe.Metrics{
		Start: start, Stop: stop, Media: make([]qoe.MediaMetrics, len(p.Gauge.Config.Media)),
		Attributes: []qoe.Attribute{{Name: "sessionStartTime", Value: ntp(start)}, {Name: "sessionStopTime", Value: ntp(stop)}},
	})
}

// identify gives each media the sessionId that it has of its own.
func (s *session) identify(metrics qoe.Metrics) qoe.Metrics {
	for i, id := range s.MediaIDs {
		if i < len(metrics.Media) && id != "" {
			metrics.Media[i].Attributes = slices.Insert(metrics.Media[i].Attributes, 0, qoe.Attribute{Name: "sessionId", Value: id})
		}
	}
	return metrics
}
