package adpd

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/beevik/etree"

	"github.com/go-mbms/mbms/internal/xmldoc"
)

const (
	namespace            = "urn:3gpp:metadata:2005:MBMS:associatedProcedure"
	versionNamespace     = "urn:3gpp:metadata:2009:MBMS:schemaVersion"
	currentSchemaVersion = 2
)

// Marshal writes a document that is valid against the schema of 9.5.1. A
// SchemaVersion of zero is written as 2, since the schema demands one.
//
// What the schema cannot hold, such as a back-off time with a fraction of a
// second, is an error that wraps a [*ValueError].
func (d *Description) Marshal() ([]byte, error) {
	if d == nil {
		d = &Description{}
	}
	document := etree.NewDocument()
	document.CreateProcInst("xml", `version="1.0" encoding="UTF-8"`)
	w := writer{root: document.CreateElement(rootName)}
	w.root.CreateAttr("xmlns", namespace)
	w.root.CreateAttr("xmlns:sv", versionNamespace)

	if p := d.FileRepair; p != nil {
		uris := p.ServiceURIs
		if len(uris) == 0 {
			uris = []string{""} // the schema demands the element, and lets it be empty
		}
		w.procedure("postFileRepair", "serviceURI", p.OffsetTime, p.RandomTimePeriod, uris)
	}
	if p := d.BroadcastRepair; p != nil {
		e := w.root.CreateElement("bmFileRepair")
		w.require(e, "sessionDescriptionURI", p.SessionDescriptionURI != "")
		e.CreateAttr("sessionDescriptionURI", w.uri(e, "sessionDescriptionURI", p.SessionDescriptionURI))
	}
	if d.ReceptionReport != nil {
		w.receptionReport(d.ReceptionReport)
	}
	if d.ConsumptionReport != nil {
		w.consumptionReport(d.ConsumptionReport)
	}
	version := strconv.Itoa(cmp.Or(d.SchemaVersion, currentSchemaVersion))
	if d.SchemaVersion < 0 || int64(d.SchemaVersion) > math.MaxUint32 {
		w.fail(w.root, "schemaVersion", version, errors.New("not an unsigned 32-bit number"))
	}
	w.root.CreateElement("sv:schemaVersion").SetText(version)
	if d.DASHQoE != nil {
		w.dashQoE(d.DASHQoE)
	}
	w.root.CreateElement("sv:delimiter").SetText("0")

	if w.err != nil {
		return nil, fmt.Errorf("ADPD: %w", w.err)
	}
	document.WriteSettings = etree.WriteSettings{CanonicalText: true, CanonicalAttrVal: true}
	document.Indent(2)
	return document.WriteToBytes()
}

// writer adds elements to the root, and keeps the first error.
type writer struct {
	root *etree.Element
	err  *ValueError
}

func (w *writer) fail(e *etree.Element, name, value string, err error) {
	if w.err == nil && err != nil {
		w.err = &ValueError{Element: e.Tag, Name: name, Value: value, Err: err}
	}
}

func (w *writer) require(e *etree.Element, name string, present bool) {
	if !present {
		w.fail(e, name, "", errors.New("required"))
	}
}

// extension declares a release's namespace, and returns a name in it.
func (w *writer) extension(release, name string) string {
	w.root.CreateAttr("xmlns:r"+release, namespace+"-rel-"+release+"-extension")
	return "r" + release + ":" + name
}

func (w *writer) procedure(name, uriName string, offset, period time.Duration, uris []string) *etree.Element {
	e := w.root.CreateElement(name)
	if offset != 0 {
		w.seconds(e, "offsetTime", offset)
	}
	w.seconds(e, "randomTimePeriod", period)
	for _, uri := range uris {
		e.CreateElement(uriName).SetText(w.uri(e, "serviceURI", uri))
	}
	return e
}

func (w *writer) receptionReport(p *ReceptionReport) {
	e := w.procedure("postReceptionReport", "serviceURI", p.OffsetTime, p.RandomTimePeriod, p.ServiceURIs)
	w.reporting(e, p.ServiceURIs, p.SamplePercentage)
	if !known(p.Type, reportTypes()) {
		w.fail(e, "reportType", p.Type.String(), errors.New("not a report type"))
	}
	e.CreateAttr("reportType", p.Type.String())
	if p.ForceTimeIndependence {
		e.CreateAttr("forceTimeIndependence", "true")
	}
	if p.ReportInterval != 0 {
		e.CreateAttr(w.extension("14", "reportInterval"), w.interval(e, p.ReportInterval))
	}
}

func (w *writer) consumptionReport(p *ConsumptionReport) {
	e := w.procedure(w.extension("12", "consumptionReport"), "r12:serviceURI", p.OffsetTime, p.RandomTimePeriod, p.ServiceURIs)
	w.reporting(e, p.ServiceURIs, p.SamplePercentage)
	if !known(p.Location, locationTypes()) {
		w.fail(e, "location", p.Location.String(), errors.New("not a location type"))
	}
	if p.Location != NoLocation {
		e.CreateElement("r12:location").SetText(p.Location.String())
	}
	if p.ReportInterval != 0 {
		e.CreateAttr("reportInterval", w.interval(e, p.ReportInterval))
	}
	if p.ReportClientID {
		e.CreateAttr("reportClientId", "true")
	}
}

func (w *writer) reporting(e *etree.Element, uris []string, share Percentage) {
	w.require(e, "serviceURI", slices.ContainsFunc(uris, func(uri string) bool { return uri != "" }))
	if share.partial {
		e.CreateAttr("samplePercentage", formatPercentage(share))
	}
}

func (w *writer) dashQoE(p *DASHQoE) {
	e := w.root.CreateElement(w.extension("13", "DASHQoEProcedure"))
	list := strings.Join(p.Metrics, ",")
	w.fail(e, "DASHQoEMetrics", list, xmldoc.CheckText("it", list))
	if !slices.Equal(splitMetrics(list), p.Metrics) {
		w.fail(e, "DASHQoEMetrics", list, errors.New("would be read as other metrics"))
	}
	e.CreateElement("r13:DASHQoEMetrics").SetText(list)
	if p.SamplePercentage.partial {
		e.CreateElement("r13:DASHQoESamplePercentage").SetText(formatPercentage(p.SamplePercentage))
	}
}

func (w *writer) uri(e *etree.Element, name, uri string) string {
	w.fail(e, name, uri, xmldoc.CheckText("it", uri))
	if _, err := url.Parse(uri); err != nil {
		w.fail(e, name, uri, errors.Unwrap(err))
	}
	if (xmldoc.Value{Text: strings.TrimSpace(uri)}).URI() != uri {
		w.fail(e, name, uri, errors.New("has space or quotes around it"))
	}
	return uri
}

func (w *writer) seconds(e *etree.Element, name string, d time.Duration) {
	count := int64(d / time.Second)
	if d == math.MaxInt64 {
		count++ // it saturated when it was read, and will again
	} else if d < 0 || d%time.Second != 0 {
		w.fail(e, name, d.String(), errors.New("not a whole number of seconds, zero or more"))
	}
	e.CreateAttr(name, strconv.FormatInt(count, 10))
}

func (w *writer) interval(e *etree.Element, d time.Duration) string {
	if d < 0 {
		w.fail(e, "reportInterval", d.String(), errors.New("negative"))
	}
	seconds := fmt.Sprintf("%d.%09d", d/time.Second, d%time.Second)
	return "PT" + strings.TrimSuffix(strings.TrimRight(seconds, "0"), ".") + "S"
}

func formatPercentage(p Percentage) string { return strconv.FormatFloat(p.Value(), 'f', -1, 64) }
