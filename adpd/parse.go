package adpd

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/beevik/etree"

	"github.com/go-mbms/mbms/internal/spelling"
	"github.com/go-mbms/mbms/internal/xmldoc"
)

const rootName = "associatedProcedureDescription"

// Limits bound a document. A zero field has its default.
type Limits struct {
	MaxBytes int // 16 MiB
	MaxDepth int // 64; more than 10,000 counts as that
}

// Parse reads an ADPD within the default limits. The error for a bad or missing
// value wraps a [*ValueError].
func Parse(data []byte) (*Description, error) { return Limits{}.Parse(data) }

// Parse is like the function [Parse], within these limits.
func (l Limits) Parse(data []byte) (*Description, error) {
	root, err := xmldoc.Parse(data, rootName, xmldoc.Limits(l))
	if err != nil {
		return nil, fmt.Errorf("ADPD: %w", err)
	}
	var r reader
	d := &Description{
		FileRepair:        r.fileRepair(r.Only(root, "postFileRepair")),
		BroadcastRepair:   r.broadcastRepair(r.Only(root, "bmFileRepair")),
		ReceptionReport:   r.receptionReport(r.Only(root, "postReceptionReport")),
		ConsumptionReport: r.consumptionReport(r.Only(root, "consumptionReport")),
		DASHQoE:           r.dashQoE(r.Only(root, "DASHQoEProcedure")),
		SchemaVersion:     int(min(r.Child(root, "schemaVersion").Uint(math.MaxUint32), math.MaxInt32)),
	}
	if r.Fault != nil {
		return nil, fmt.Errorf("ADPD: %w", (*ValueError)(r.Fault))
	}
	return d, nil
}

type reader struct{ xmldoc.Reader }

func (r *reader) fileRepair(e *etree.Element) *FileRepair {
	if e == nil {
		return nil
	}
	p := &FileRepair{ServiceURIs: r.servers(e)}
	p.OffsetTime, p.RandomTimePeriod = r.window(e)
	return p
}

func (r *reader) broadcastRepair(e *etree.Element) *BroadcastRepair {
	if e == nil {
		return nil
	}
	uri := r.Attr(e, "sessionDescriptionURI")
	uri.Text = uri.URI()
	return &BroadcastRepair{SessionDescriptionURI: uri.Required().Text}
}

func (r *reader) receptionReport(e *etree.Element) *ReceptionReport {
	if e == nil {
		return nil
	}
	p := &ReceptionReport{
		ServiceURIs:           r.requiredServers(e),
		Type:                  ReportType(lookUp(r.Attr(e, "reportType").Text, reportTypes())),
		SamplePercentage:      xmldoc.Convert(r.Attr(e, "samplePercentage"), parsePercentage),
		ForceTimeIndependence: r.Attr(e, "forceTimeIndependence").Bool(),
		ReportInterval:        r.Attr(e, "reportInterval").Duration(),
	}
	p.OffsetTime, p.RandomTimePeriod = r.window(e)
	return p
}

func (r *reader) consumptionReport(e *etree.Element) *ConsumptionReport {
	if e == nil {
		return nil
	}
	p := &ConsumptionReport{
		ServiceURIs:      r.requiredServers(e),
		Location:         LocationType(lookUp(r.Child(e, "location").Text, locationTypes())),
		SamplePercentage: xmldoc.Convert(r.Attr(e, "samplePercentage"), parsePercentage),
		ReportInterval:   r.Attr(e, "reportInterval").Duration(),
		ReportClientID:   r.Attr(e, "reportClientId").Bool(),
	}
	p.OffsetTime, p.RandomTimePeriod = r.window(e)
	return p
}

func (r *reader) dashQoE(e *etree.Element) *DASHQoE {
	if e == nil {
		return nil
	}
	metrics := r.Child(e, "DASHQoEMetrics")
	if metrics.Text == "" {
		metrics = r.Child(e, "DASHMetrics") // as 9.4.8.2 calls it
	}
	return &DASHQoE{
		Metrics:          splitMetrics(metrics.Text),
		SamplePercentage: xmldoc.Convert(r.Child(e, "DASHQoESamplePercentage"), parsePercentage),
	}
}

// window reads the back-off window. It requires randomTimePeriod, since a default
// of zero would make every device send at once.
func (r *reader) window(e *etree.Element) (offset, period time.Duration) {
	return xmldoc.Convert(r.Attr(e, "offsetTime"), parseSeconds),
		xmldoc.Convert(r.Attr(e, "randomTimePeriod").Required(), parseSeconds)
}

// servers reads the serviceURI elements, and serverURI, which was their name
// early in Release 6.
func (r *reader) servers(e *etree.Element) (uris []string) {
	for _, value := range append(r.Children(e, "serviceURI"), r.Children(e, "serverURI")...) {
		if uri := value.URI(); uri != "" {
			uris = append(uris, uri)
		}
	}
	return uris
}

func (r *reader) requiredServers(e *etree.Element) []string {
	uris := r.servers(e)
	if len(uris) == 0 {
		r.Attr(e, "serviceURI").Fail(errors.New("required"))
	}
	return uris
}

// lookUp finds a name whatever its case, spaces and hyphens. An unknown one counts
// as the first, which is the default (9.4.3, 9.4A.2).
func lookUp(text string, names []string) int {
	return max(0, slices.IndexFunc(names, func(name string) bool { return spelling.Equal(text, name) }))
}

var decimal = regexp.MustCompile(`^\+?(\d+\.?\d*|\.\d+)$`)

func parseSeconds(text string) (time.Duration, error) {
	m := decimal.FindStringSubmatch(text)
	if m == nil {
		return 0, errors.New("not a number of seconds, zero or more")
	}
	return xmldoc.ParseDuration("PT" + m[1] + "S")
}

func parsePercentage(text string) (Percentage, error) {
	value, err := strconv.ParseFloat(text, 64)
	if err != nil || !decimal.MatchString(text) || value > 100 {
		return Percentage{}, errors.New("not a decimal number from 0 to 100")
	}
	return Percent(value), nil
}

// splitMetrics splits at commas (9.4.8.2), except those between a metric's
// parameters, as in "HttpList(100,MPD)".
func splitMetrics(text string) (metrics []string) {
	depth := 0
	separates := func(r byte) bool {
		switch r {
		case '(':
			depth++
		case ')':
			depth = max(depth-1, 0)
		}
		return r == ',' && depth == 0
	}
	for start, i := 0, 0; i <= len(text); i++ {
		if i == len(text) || separates(text[i]) {
			if metric := strings.TrimSpace(text[start:i]); metric != "" {
				metrics = append(metrics, metric)
			}
			start = i + 1
		}
	}
	return metrics
}
