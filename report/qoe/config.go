package qoe

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/go-mbms/mbms/internal/xmldoc"
)

const (
	// defaultMaxPeriods is more than eleven days at a resolution of ten seconds.
	defaultMaxPeriods = 100_000
	// highestMaxPeriods keeps a vector within reach of a 32-bit device.
	highestMaxPeriods = 10_000_000
)

// Config says what to measure in one session.
//
// A metric may be named at either level. A session metric named for a media is
// the session's, and a media metric named for the session applies to each media
// that does not name it. Otherwise the first Spec to name a metric rules it.
type Config struct {
	Session []Spec  `json:"session,omitempty"`
	Media   []Media `json:"media,omitempty"`
	// Range is the value of the SDP's a=range attribute at session level, such as
	// "npt=0-83.66". It serves each Spec that has no range of its own (8.3.2.1).
	Range string `json:"range,omitempty"`
	// Download marks a FLUTE session. Its objects are counted from the start,
	// so that none is reported as zero, and it has no media metrics (9.4.6).
	Download bool `json:"download,omitempty"`
	// MaxPeriods is how many periods of one metric may wait to be taken. The
	// default is 100,000, and the most is 10,000,000.
	MaxPeriods int `json:"maxPeriods,omitempty"`
}

// Media is one media of a streaming session. A download session needs none, and
// may have one with only the SessionID.
type Media struct {
	// SessionID is the sessionId attribute of the report (9.4.6).
	SessionID string `json:"sessionId,omitempty"`
	// Type is as in the SDP's m= line. One that is given and is not "audio",
	// "speech", "video" or "text" has no media metrics (8.4.2).
	Type  string `json:"type,omitempty"`
	Specs []Spec `json:"specs,omitempty"`
	// Range is the media's own a=range, which comes before [Config.Range].
	Range string `json:"range,omitempty"`
	// Codec is the codec at the start, as far as it is known.
	Codec Codec `json:"codec,omitzero"`
}

// Codec describes a media's coding (8.4.2.10). White space is removed.
type Codec struct {
	Info         string `json:"info,omitempty"`         // as in a=rtpmap: "H263-2000/90000"
	ProfileLevel string `json:"profileLevel,omitempty"` // "profile=0;level=45"
	ImageSize    string `json:"imageSize,omitempty"`    // as decoded: "176x144"
}

// Validate names any text in the configuration that a report cannot carry, and
// any Range that cannot be read. [NewMeter] treats such a Codec or Range as
// not given.
func (c Config) Validate() error {
	var errs []error
	if _, err := (measureRange{}).withAttribute(c.Range); err != nil {
		errs = append(errs, fmt.Errorf("qoe: %w", err))
	}
	for i, media := range c.Media {
		_, codecErr := media.Codec.clean()
		_, rangeErr := measureRange{}.withAttribute(media.Range)
		if err := errors.Join(xmldoc.CheckText("sessionId", media.SessionID), codecErr, rangeErr); err != nil {
			errs = append(errs, fmt.Errorf("qoe: media %d: %w", i, err))
		}
	}
	return errors.Join(errs...)
}

func (c Config) maxPeriods() int64 {
	if c.MaxPeriods <= 0 {
		return defaultMaxPeriods
	}
	return int64(min(c.MaxPeriods, highestMaxPeriods))
}

func (m Media) isAudio() bool {
	return strings.EqualFold(m.Type, "audio") || strings.EqualFold(m.Type, "speech")
}

func (m Media) isVideo() bool { return strings.EqualFold(m.Type, "video") }
func (m Media) isText() bool  { return strings.EqualFold(m.Type, "text") }

func (m Media) measurable() bool { return m.Type == "" || m.isAudio() || m.isVideo() || m.isText() }

// clean makes each field fit to be one entry of a vector.
func (c Codec) clean() (Codec, error) {
	if c == (Codec{}) {
		return c, nil
	}
	for i, field := range []*string{&c.Info, &c.ProfileLevel, &c.ImageSize} {
		name := (codecInfo + metric(i)).String()
		*field = withoutSpace(*field)
		if *field == repeat {
			return Codec{}, fmt.Errorf("%s %q would be read as a repeat", name, *field)
		}
		if err := xmldoc.CheckText(name, *field); err != nil {
			return Codec{}, err
		}
	}
	return c, nil
}

// or fills the empty fields of c from old.
func (c Codec) or(old Codec) Codec {
	return Codec{
		Info:         cmp.Or(c.Info, old.Info),
		ProfileLevel: cmp.Or(c.ProfileLevel, old.ProfileLevel),
		ImageSize:    cmp.Or(c.ImageSize, old.ImageSize),
	}
}

func withoutSpace(s string) string { return strings.Join(strings.Fields(s), "") }
