package qoe

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-mbms/mbms/internal/xmldoc"
)

// Spec is one measure-spec of 8.3.2.1: some metrics, and how to measure them.
// It comes from [ParseSpecs]. The zero Spec asks for nothing.
type Spec struct {
	text         string
	metrics      [metricCount]bool
	periodic     bool
	resolution   time.Duration // zero for a single period
	measureRange measureRange

	recovery        time.Duration // N, or negative
	frameRate       float64       // FR, or negative
	jitterTolerance time.Duration // JT
	syncTolerance   time.Duration // ST
	underrun        histogram     // T, B, S, Y and Z
}

// defaultTolerance is the default of JT and of ST.
const defaultTolerance = 100 * time.Millisecond

// ParseSpecs reads the value of an a=3GPP-QoE-Metrics attribute, or of a
// Metrics leaf of the management object. The attribute's name may come first,
// and several attributes or leaves may be given one to a line.
//
// Unknown metrics and parameters are ignored, and an unknown rate means End.
// The error names each measure-spec that is bad; the others are still returned.
func ParseSpecs(value string) ([]Spec, error) {
	var specs []Spec
	var errs []error
	for _, text := range splitSpecs(value) {
		spec, err := parseSpec(text)
		if err != nil {
			errs = append(errs, fmt.Errorf("qoe: measure-spec %.200q: %w", text, err))
			continue
		}
		specs = append(specs, spec)
	}
	return specs, errors.Join(errs...)
}

// Metrics returns the names of the known metrics that s asks for, as 8.4.2
// spells them, so that a host can leave out observations that nobody wants.
func (s Spec) Metrics() []string {
	var names []string
	for k := range metricCount {
		if s.metrics[k] {
			names = append(names, k.String())
		}
	}
	return names
}

// Periodic reports whether the rate is Periodic rather than End.
func (s Spec) Periodic() bool { return s.periodic }

// Equal reports whether two specs ask for the same.
func (s Spec) Equal(other Spec) bool {
	s.text = other.text
	return s == other
}

// String returns the measure-spec as it was written, less white space.
func (s Spec) String() string { return s.text }

// MarshalText returns the text of [Spec.String].
func (s Spec) MarshalText() ([]byte, error) { return []byte(s.text), nil }

// UnmarshalText reads what MarshalText wrote.
func (s *Spec) UnmarshalText(text []byte) error {
	specs, err := ParseSpecs(string(text))
	switch {
	case err != nil:
		return err
	case len(specs) > 1:
		return fmt.Errorf("qoe: %.200q is more than one measure-spec", text)
	case len(specs) == 1:
		*s = specs[0]
	default:
		*s = Spec{}
	}
	return nil
}

// splitSpecs cuts at commas, and at line breaks other than those that fold a
// long spec, as in the example of 8.4.3.
func splitSpecs(value string) []string {
	var specs [][]string
	for line := range strings.FieldsFuncSeq(value, func(r rune) bool { return r == '\r' || r == '\n' }) {
		for i, part := range strings.Split(line, ",") {
			part = trimAttributeName(withoutSpace(strings.ToValidUTF8(part, "?")))
			_, begins := cutPrefixFold(part, "metrics=")
			if i > 0 || begins || specs == nil {
				specs = append(specs, nil)
			}
			specs[len(specs)-1] = append(specs[len(specs)-1], part)
		}
	}
	var texts []string
	for _, parts := range specs {
		if text := trimAttributeName(strings.Join(parts, "")); text != "" {
			texts = append(texts, text)
		}
	}
	return texts
}

func trimAttributeName(s string) string {
	for {
		s = strings.Trim(s, "\ufeff\x00\"")
		name, _ := cutPrefixFold(s, "a=")
		rest, ok := cutPrefixFold(name, "3GPP-QoE-Metrics:")
		if !ok {
			return s
		}
		s = rest
	}
}

func cutPrefixFold(s, prefix string) (rest string, found bool) {
	if len(s) >= len(prefix) && strings.EqualFold(s[:len(prefix)], prefix) {
		return s[len(prefix):], true
	}
	return s, false
}

func parseSpec(text string) (Spec, error) {
	s := Spec{
		text:            text,
		recovery:        -1,
		frameRate:       -1,
		jitterTolerance: defaultTolerance,
		syncTolerance:   defaultTolerance,
		underrun:        histogram{bottom: -10, width: 1, maxSize: math.MaxInt64}, // 8.4.2.12
	}
	var seen []string
	for field := range strings.SplitSeq(text, ";") {
		// The grammar has "range:" and RTSP's own habit is "range=".
		cut := strings.IndexAny(field, "=:")
		if cut < 0 {
			continue
		}
		name, value := strings.ToLower(field[:cut]), field[cut+1:]
		if name == "metrics" || name == "range" {
			if slices.Contains(seen, name) {
				return Spec{}, fmt.Errorf("more than one %s field", name)
			}
			seen = append(seen, name)
		}
		if err := s.set(name, value); err != nil {
			return Spec{}, fmt.Errorf("%s %.80q: %w", field[:cut], value, err)
		}
	}
	switch h := s.underrun; {
	case !slices.Contains(seen, "metrics"):
		return Spec{}, errors.New("no metrics field")
	case s.metrics[symbolUnderrun] && h.bottom > h.top:
		return Spec{}, fmt.Errorf("bottom B=%d is above top T=%d", h.bottom, h.top)
	case s.metrics[symbolUnderrun] && h.minSize > h.maxSize:
		return Spec{}, fmt.Errorf("minimum Y=%d is above maximum Z=%d", h.minSize, h.maxSize)
	}
	return s, nil
}

func (s *Spec) set(name, value string) (err error) {
	switch name {
	case "metrics":
		err = s.setMetrics(value)
	case "rate":
		s.periodic = strings.EqualFold(value, "Periodic")
	case "range":
		s.measureRange, err = parseRange(value)
	case "resolution":
		s.resolution, err = parseTime(value, time.Second)
	case "n":
		s.recovery, err = parseTime(value, time.Millisecond)
	case "jt":
		s.jitterTolerance, err = parseTime(value, time.Millisecond)
	case "st":
		s.syncTolerance, err = parseTime(value, time.Millisecond)
	case "fr":
		s.frameRate, err = parseDecimal(value)
	case "t":
		// 8.4.2.1 has a T of its own, which is the client's to set.
		if !strings.EqualFold(value, "On") && !strings.EqualFold(value, "Off") {
			s.underrun.top, err = parseSigned(value)
		}
	case "b":
		s.underrun.bottom, err = parseSigned(value)
	case "s":
		s.underrun.width, err = parseCount(value)
		if err == nil && s.underrun.width == 0 {
			err = errors.New("a bin cannot be empty")
		}
	case "y":
		s.underrun.minSize, err = parseCount(value)
	case "z":
		s.underrun.maxSize, err = parseCount(value)
	}
	return err
}

func (s *Spec) setMetrics(value string) error {
	list, opens := strings.CutPrefix(value, "{")
	list, closes := strings.CutSuffix(list, "}")
	if opens != closes || strings.ContainsAny(list, "{}") {
		return errors.New("braces do not match")
	}
	for name := range strings.SplitSeq(list, "|") {
		if k, ok := metricNamed(name); ok {
			s.metrics[k] = true
		}
	}
	return nil
}

// parseCount reads 1*DIGIT, saturating.
func parseCount(value string) (int64, error) {
	n, err := xmldoc.ParseUint(value)
	if err != nil {
		return 0, errors.New("not a whole number of zero or more")
	}
	return int64(min(n, math.MaxInt64)), nil
}

func parseTime(value string, unit time.Duration) (time.Duration, error) {
	n, err := parseCount(value)
	return min(xmldoc.Times(uint64(n), unit), maxElapsed), err
}

// parseSigned saturates at 32 bits, far beyond the symbols in any block.
func parseSigned(value string) (int64, error) {
	n, err := strconv.ParseInt(value, 10, 32)
	if err != nil && !errors.Is(err, strconv.ErrRange) {
		return 0, errors.New("not a whole number")
	}
	return n, nil
}

// parseDecimal reads digits with an optional point: no sign, exponent or NaN.
func parseDecimal(value string) (float64, error) {
	f, err := strconv.ParseFloat(value, 64)
	if err != nil || strings.Trim(value, "0123456789.") != "" {
		return 0, errors.New("not a decimal number of zero or more")
	}
	return f, nil
}
