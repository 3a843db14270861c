package qoe

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"time"
)

// measureRange is the part of the stream that is measured (8.3.2.1), from its
// start up to but not including its end. The zero value is all of it.
type measureRange struct {
	kind     rangeKind
	from, to time.Duration // NPT, or the time since 1970
}

type rangeKind int

const (
	wholeSession rangeKind = iota
	byNPT
	byClock
)

// never is a time that does not come.
const never = time.Duration(math.MaxInt64)

// parseRange reads a ranges-specifier (RFC 2326, 3.5 to 3.7).
func parseRange(value string) (measureRange, error) {
	unit, span, _ := strings.Cut(strings.ToLower(value), "=")
	s := measureRange{kind: byNPT, to: never}
	var parse func(string) (time.Duration, error)
	switch unit {
	case "npt":
		parse = parseNPT
	case "smpte", "smpte-30-drop":
		parse = func(code string) (time.Duration, error) { return parseSMPTE(code, 30) }
	case "smpte-25":
		parse = func(code string) (time.Duration, error) { return parseSMPTE(code, 25) }
	case "clock":
		s.kind, parse = byClock, parseClock
	default:
		return measureRange{}, errors.New("not an npt, smpte or clock range")
	}
	from, to, ok := strings.Cut(span, "-")
	if !ok || from == "" && to == "" {
		return measureRange{}, errors.New("not of the form start-end")
	}
	var err error
	if from != "" && from != "now" {
		if s.from, err = parse(from); err != nil {
			return measureRange{}, err
		}
	}
	if to != "" {
		if s.to, err = parse(to); err != nil {
			return measureRange{}, err
		}
	}
	if s.to <= s.from {
		return measureRange{}, errors.New("it does not end after it starts")
	}
	return s, nil
}

// withAttribute returns the range of an SDP's a=range value, or s if that is
// empty or bad.
func (s measureRange) withAttribute(value string) (measureRange, error) {
	if value == "" {
		return s, nil
	}
	specifier, _, _ := strings.Cut(withoutSpace(value), ";")
	given, err := parseRange(specifier)
	if err != nil {
		return s, fmt.Errorf("range %.80q: %w", value, err)
	}
	return given, nil
}

// parseNPT reads seconds, or hours:minutes:seconds.
func parseNPT(text string) (time.Duration, error) {
	parts := strings.Split(text, ":")
	var seconds float64
	for _, part := range parts {
		n, err := parseDecimal(part)
		if err != nil || len(parts) != 1 && len(parts) != 3 {
			return 0, fmt.Errorf("%.40q is not a play time", text)
		}
		seconds = seconds*60 + n
	}
	return fromSeconds(seconds), nil
}

// parseSMPTE reads hours:minutes:seconds[:frames[.subframes]]. Dropping frame
// numbers is what keeps a code at 29.97 Hz in step with real time, so the first
// three fields are read as they stand.
func parseSMPTE(code string, rate float64) (time.Duration, error) {
	whole, frames := code, "0"
	if strings.Count(code, ":") == 3 {
		cut := strings.LastIndexByte(code, ':')
		whole, frames = code[:cut], code[cut+1:]
	}
	t, err := parseNPT(whole)
	n, framesErr := parseDecimal(frames)
	if err != nil || framesErr != nil || !strings.Contains(whole, ":") {
		return 0, fmt.Errorf("%.40q is not a time code", code)
	}
	return t + fromSeconds(n/rate), nil
}

func parseClock(text string) (time.Duration, error) {
	t, err := time.Parse("20060102t150405z", text)
	if err != nil {
		return 0, fmt.Errorf("%.40q is not a UTC time", text)
	}
	return sinceEpoch(t), nil
}

func fromSeconds(seconds float64) time.Duration {
	return time.Duration(math.Round(min(seconds, maxElapsed.Seconds()) * float64(time.Second)))
}

func sinceEpoch(t time.Time) time.Duration { return max(t.Sub(time.Unix(0, 0)), 0) }

// contains reports whether a frame is within the range, as far as its NPT tells.
func (s measureRange) contains(npt time.Duration) bool {
	return s.kind != byNPT || s.from <= npt && npt < s.to
}

// clip returns the NPT nearest to npt within the range.
func (s measureRange) clip(npt time.Duration) time.Duration {
	if s.kind != byNPT {
		return npt
	}
	return min(max(npt, s.from), s.to)
}
