package report

import (
	"slices"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/internal/post"
	"github.com/go-mbms/mbms/report/qoe"
)

// rules is what a description or a management object asks for. It is never
// changed once made.
type rules struct {
	Type        adpd.ReportType `json:"type,omitzero"`
	Servers     []string        `json:"servers,omitempty"`
	Offset      time.Duration   `json:"offset,omitzero"`
	Period      time.Duration   `json:"period,omitzero"`
	Percentage  adpd.Percentage `json:"percentage"`
	Independent bool            `json:"independent,omitzero"`
	Interval    time.Duration   `json:"interval,omitzero"`
	DASH        *dashRules      `json:"dash,omitempty"`
	APN         string          `json:"apn,omitempty"`
	Gzip        bool            `json:"gzip,omitzero"`
}

type dashRules struct {
	Metrics    []string        `json:"metrics,omitempty"`
	Percentage adpd.Percentage `json:"percentage"`
}

// describedRules returns nil if the session is to send no reports of its own.
func describedRules(params Params) *rules {
	if params.ADPD == nil || params.ADPD.ReceptionReport == nil {
		return nil
	}
	d := params.ADPD.ReceptionReport
	r := &rules{
		Servers: slices.Clone(d.ServiceURIs), Offset: d.OffsetTime, Period: d.RandomTimePeriod,
		Independent: d.ForceTimeIndependence,
	}
	// A RAck is neither sampled nor periodic, and stands for any unknown type (9.4.3).
	if statistical(d.Type) {
		if params.AckOnly {
			return nil
		}
		r.Type, r.Percentage, r.Interval = d.Type, d.SamplePercentage, d.ReportInterval
	}
	if dash := params.ADPD.DASHQoE; dash != nil {
		r.DASH = &dashRules{Metrics: slices.Clone(dash.Metrics), Percentage: dash.SamplePercentage}
	}
	return r
}

// managedRules returns nil if the object is not enabled.
func managedRules(object qoe.ManagementObject) (*rules, error) {
	if !object.Enabled {
		return nil, nil
	}
	parsed, err := object.ParseRules()
	if err != nil {
		return nil, err
	}
	if _, err := object.Config(qoe.Config{}); err != nil {
		return nil, err
	}
	r := &rules{
		Type: adpd.StaR, Servers: parsed.Servers, Offset: parsed.OffsetTime, Period: parsed.RandomTimePeriod,
		Percentage: adpd.Percent(parsed.SamplePercentage), Independent: parsed.ForceTimeIndependence,
		Interval: parsed.ReportInterval, APN: object.APN, Gzip: parsed.Gzip,
	}
	switch parsed.ReportType {
	case "StaR-all":
		r.Type = adpd.StaRAll
	case "StaR-only":
		r.Type = adpd.StaROnly
	}
	return r, nil
}

func (r *rules) window() backoff.Window { return backoff.Window{Offset: r.Offset, Period: r.Period} }

func statistical(t adpd.ReportType) bool {
	return t == adpd.StaR || t == adpd.StaRAll || t == adpd.StaROnly
}

// makeDraw draws the number of 9.4.3 the first time that a percentage calls for one.
// It then persists for the session (9.4.4).
func makeDraw(draw *post.Draw, share adpd.Percentage, random backoff.Random) {
	if needsDraw(*draw, share) {
		*draw = post.Draw{Made: true, Number: random.Sample()}
	}
}

func needsDraw(draw post.Draw, share adpd.Percentage) bool { return !draw.Made && share.Value() < 100 }
