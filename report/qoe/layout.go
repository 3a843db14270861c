package qoe

import (
	"fmt"
	"slices"
)

// track is the state of one media.
type track struct {
	Series level `json:"series,omitempty"`
	Codec  Codec `json:"codec,omitzero"`
	// SizeFromSDP is set while Codec has the configured image size, and none from the
	// player.
	SizeFromSDP bool            `json:"sizeFromSdp,omitempty"`
	Sequence    sequence        `json:"sequence,omitzero"`
	Corruption  corruptionState `json:"corruption,omitzero"`
	Playout     playout         `json:"playout,omitzero"`
	Sync        syncStatus      `json:"sync,omitzero"`
}

// level is the metrics of the session or of one media, in the order of metric.
type level []*series

// get returns nil for a metric that was not asked for.
func (l level) get(k metric) *series {
	for _, s := range l {
		if s.metric == k {
			return s
		}
	}
	return nil
}

// with adds a metric, if one of the specs names it. The SDP's range serves
// where the spec has none (8.3.2.1).
func (l level) with(k metric, specs []Spec, described measureRange) level {
	i := slices.IndexFunc(specs, func(spec Spec) bool { return spec.metrics[k] })
	if i < 0 {
		return l
	}
	spec := specs[i]
	if k.isScalar() {
		spec.measureRange = measureRange{} // it is over before the stream has a position
	} else if spec.measureRange.kind == wholeSession {
		spec.measureRange = described
	}
	return append(l, &series{metric: k, spec: spec, Name: k.String()})
}

// newLayout returns a meter with an empty series for each metric of config. What
// is bad in config is left out, and is for Config.Validate to name.
func newLayout(config Config) *Meter {
	config.Session, config.Media = slices.Clone(config.Session), slices.Clone(config.Media)
	everywhere := slices.Clip(config.Session)
	for i := range config.Media {
		media := &config.Media[i]
		media.Specs = slices.Clone(media.Specs)
		media.Codec, _ = media.Codec.clean()
		everywhere = append(everywhere, media.Specs...)
	}
	m := &Meter{config: config}
	if len(everywhere) == 0 {
		return m
	}
	described, _ := measureRange{}.withAttribute(config.Range)
	for k := metric(0); k.ofSession(); k++ {
		m.Session = m.Session.with(k, everywhere, described)
	}
	if !config.Download {
		m.makeTracks()
		for i, media := range config.Media {
			m.Tracks[i].Series = mediaLevel(media, config.Session, described)
		}
	}
	return m
}

func mediaLevel(media Media, session []Spec, described measureRange) (l level) {
	if !media.measurable() {
		return nil
	}
	described, _ = described.withAttribute(media.Range)
	inherited := slices.Concat(media.Specs, session)
	for k := corruption; k < metricCount; k++ {
		if k == syncLoss && !media.isVideo() {
			l = l.with(k, media.Specs, described) // the pair is reported once, with its video
		} else {
			l = l.with(k, inherited, described)
		}
	}
	return l
}

func newTrack(media Media) track {
	return track{Codec: media.Codec, SizeFromSDP: media.Codec.ImageSize != ""}
}

// makeTracks is put off until a track is needed, since most sessions measure
// no media.
func (m *Meter) makeTracks() {
	for _, media := range m.config.Media[len(m.Tracks):] {
		m.Tracks = append(m.Tracks, newTrack(media))
	}
}

func (m *Meter) track(media int) (*track, error) {
	if media < 0 || media >= len(m.config.Media) {
		return nil, fmt.Errorf("no media %d in a session that has %d", media, len(m.config.Media))
	}
	m.makeTracks()
	return &m.Tracks[media], nil
}

// all yields each series with its track, which is nil for the session's.
func (m *Meter) all(yield func(*track, *series) bool) {
	for _, s := range m.Session {
		if !yield(nil, s) {
			return
		}
	}
	for i := range m.Tracks {
		for _, s := range m.Tracks[i].Series {
			if !yield(&m.Tracks[i], s) {
				return
			}
		}
	}
}
