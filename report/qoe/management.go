package qoe

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/beevik/etree"

	"github.com/go-mbms/mbms/internal/xmldoc"
)

// ManagementObject holds the leaves of urn:oma:mo:ext-3gpp-mbmsqoe:1.0
// (8.3.2.2) as the host's OMA-DM client has them. What it asks for is measured
// and reported apart from what a session's own description asks for.
type ManagementObject struct {
	Enabled bool `json:"enabled,omitempty"`
	// APN is the access point for the reports, or empty for the usual one.
	APN string `json:"apn,omitempty"`
	// Format is "XML", the default, or "GZIPXML".
	Format string `json:"format,omitempty"`
	// Rules is an Associated Delivery Procedure Description, or its
	// postReceptionReport element alone. It also names the servers.
	Rules string `json:"rules,omitempty"`

	// The Metrics leaves of the four nodes, as for [ParseSpecs]. Where a node
	// has several, join them with commas.
	Session string `json:"session,omitempty"`
	Speech  string `json:"speech,omitempty"`
	Video   string `json:"video,omitempty"`
	Text    string `json:"text,omitempty"`
}

// Rules says whether, when, where and how a [ManagementObject] has its reports
// sent. The fields are those of postReceptionReport (9.5.1).
type Rules struct {
	Servers          []string
	OffsetTime       time.Duration
	RandomTimePeriod time.Duration
	// ReportType is "StaR", "StaR-all" or "StaR-only". Any other, or none, is
	// read as "StaR", since a RAck has no room for metrics.
	ReportType string
	// SamplePercentage is from 0 to 100.
	SamplePercentage      float64
	ForceTimeIndependence bool
	// ReportInterval is zero if reports are not periodic.
	ReportInterval time.Duration
	// Gzip is set by the format GZIPXML.
	Gzip bool
}

// Config returns session with the object's metrics in place of its own, or
// with none if the object is not enabled. The error names each measure-spec
// that is bad; the result holds the others.
func (o ManagementObject) Config(session Config) (Config, error) {
	var errs []error
	parse := func(node, leaf string) []Spec {
		if !o.Enabled {
			return nil
		}
		specs, err := ParseSpecs(leaf)
		if err != nil {
			errs = append(errs, fmt.Errorf("%s/Metrics: %w", node, err))
		}
		return specs
	}
	session.Session = parse("Session", o.Session)
	speech, video, text := parse("Speech", o.Speech), parse("Video", o.Video), parse("Text", o.Text)
	session.Media = slices.Clone(session.Media)
	for i := range session.Media {
		switch media := &session.Media[i]; {
		case media.isAudio():
			media.Specs = speech
		case media.isVideo():
			media.Specs = video
		case media.isText():
			media.Specs = text
		default:
			media.Specs = nil
		}
	}
	return session, errors.Join(errs...)
}

// ParseRules reads the Rules and Format leaves.
func (o ManagementObject) ParseRules() (Rules, error) {
	rules, err := parseRules(o.Rules)
	if err != nil {
		return Rules{}, fmt.Errorf("qoe: Rules: %w", err)
	}
	switch strings.ToUpper(withoutSpace(o.Format)) {
	case "", "XML":
	case "GZIPXML":
		rules.Gzip = true
	default:
		return Rules{}, fmt.Errorf("qoe: Format %.40q is neither XML nor GZIPXML", o.Format)
	}
	return rules, nil
}

func parseRules(document string) (Rules, error) {
	const procedure = "postReceptionReport"
	element, err := xmldoc.Parse([]byte(document), "", xmldoc.Limits{})
	if err != nil {
		return Rules{}, err
	}
	if element.Tag != procedure {
		element = xmldoc.Child(element, procedure)
		if element == nil {
			return Rules{}, errors.New("no " + procedure)
		}
	}
	r := Rules{ReportType: "StaR", SamplePercentage: 100}
	for _, child := range element.ChildElements() {
		// Release 6 says serverURI, and its example has stray quotes.
		uri := strings.Trim(xmldoc.Text(child), "\"“” \t\r\n")
		if (child.Tag == "serviceURI" || child.Tag == "serverURI") && uri != "" {
			r.Servers = append(r.Servers, uri)
		}
	}
	if r.Servers == nil {
		return Rules{}, errors.New(procedure + " has no serviceURI")
	}
	given, _ := xmldoc.Attr(element, "reportType")
	for _, known := range []string{"StaR-all", "StaR-only"} {
		if strings.EqualFold(given, known) {
			r.ReportType = known
		}
	}
	inSeconds := func(value string) (time.Duration, error) { return parseTime(value, time.Second) }
	err = errors.Join(
		readAttr(element, "offsetTime", &r.OffsetTime, inSeconds),
		readAttr(element, "randomTimePeriod", &r.RandomTimePeriod, inSeconds),
		readAttr(element, "samplePercentage", &r.SamplePercentage, parsePercentage),
		readAttr(element, "forceTimeIndependence", &r.ForceTimeIndependence, xmldoc.ParseBool),
		readAttr(element, "reportInterval", &r.ReportInterval, parseInterval),
	)
	return r, err
}

// readAttr leaves the field as it is if the attribute is absent.
func readAttr[T any](e *etree.Element, name string, field *T, parse func(string) (T, error)) (err error) {
	if value, ok := xmldoc.Attr(e, name); ok {
		if *field, err = parse(value); err != nil {
			return fmt.Errorf("%s %.40q: %w", name, value, err)
		}
	}
	return nil
}

func parsePercentage(value string) (float64, error) {
	share, err := parseDecimal(strings.TrimPrefix(value, "+"))
	if err == nil && share > 100 {
		err = errors.New("more than 100")
	}
	return share, err
}

// parseInterval takes an xs:duration, or seconds like the other times.
func parseInterval(value string) (time.Duration, error) {
	if interval, err := parseTime(value, time.Second); err == nil {
		return interval, nil
	}
	return xmldoc.ParseDuration(value)
}
