package adpd

import (
	"encoding/json"
	"fmt"
	"time"
)

// MediaType is the Content-Type of an ADPD (Annex C.7).
const MediaType = "application/mbms-associated-procedure-description+xml"

// Description is an Associated Delivery Procedure Description (9.5.1). A nil
// procedure is one that the network does not ask for.
type Description struct {
	FileRepair        *FileRepair        `json:"fileRepair,omitzero"`
	BroadcastRepair   *BroadcastRepair   `json:"broadcastRepair,omitzero"`
	ReceptionReport   *ReceptionReport   `json:"receptionReport,omitzero"`
	ConsumptionReport *ConsumptionReport `json:"consumptionReport,omitzero"`
	DASHQoE           *DASHQoE           `json:"dashQoE,omitzero"`
	// SchemaVersion is zero for a document that has none, as in Release 6.
	SchemaVersion int `json:"schemaVersion,omitzero"`
}

// FileRepair is the postFileRepair element (9.3). With no ServiceURIs, it only
// times requests to the byte-range servers that an FDT names.
type FileRepair struct {
	OffsetTime       time.Duration `json:"offsetTime,omitzero"`
	RandomTimePeriod time.Duration `json:"randomTimePeriod,omitzero"`
	ServiceURIs      []string      `json:"serviceURIs,omitzero"`
}

// BroadcastRepair is the bmFileRepair element (9.3.7.3).
type BroadcastRepair struct {
	SessionDescriptionURI string `json:"sessionDescriptionURI,omitzero"`
}

// ReceptionReport is the postReceptionReport element (9.4).
type ReceptionReport struct {
	OffsetTime       time.Duration `json:"offsetTime,omitzero"`
	RandomTimePeriod time.Duration `json:"randomTimePeriod,omitzero"`
	ServiceURIs      []string      `json:"serviceURIs,omitzero"`
	Type             ReportType    `json:"type,omitzero"`
	// SamplePercentage does not apply to RAck (9.4.3).
	SamplePercentage      Percentage `json:"samplePercentage,omitzero"`
	ForceTimeIndependence bool       `json:"forceTimeIndependence,omitzero"`
	// ReportInterval is zero if reports are not periodic.
	ReportInterval time.Duration `json:"reportInterval,omitzero"`
}

// ConsumptionReport is the r12:consumptionReport element (9.4A).
type ConsumptionReport struct {
	OffsetTime       time.Duration `json:"offsetTime,omitzero"`
	RandomTimePeriod time.Duration `json:"randomTimePeriod,omitzero"`
	ServiceURIs      []string      `json:"serviceURIs,omitzero"`
	Location         LocationType  `json:"location,omitzero"`
	SamplePercentage Percentage    `json:"samplePercentage,omitzero"`
	// ReportInterval is zero if ongoing consumption is not reported.
	ReportInterval time.Duration `json:"reportInterval,omitzero"`
	ReportClientID bool          `json:"reportClientId,omitzero"`
}

// DASHQoE is the r13:DASHQoEProcedure element (9.4.8).
type DASHQoE struct {
	Metrics          []string   `json:"metrics,omitzero"`
	SamplePercentage Percentage `json:"samplePercentage,omitzero"`
}

// ReportType says what a reception report holds (9.4.3).
type ReportType int

// The report types.
const (
	RAck     ReportType = iota // the files that are complete, after repair
	StaR                       // the files that arrived without repair, and QoE
	StaRAll                    // as StaR, and the files that did not
	StaROnly                   // QoE alone
)

// LocationType says how a consumption report gives the location (9.4A.2).
type LocationType int

// The location types.
const (
	NoLocation LocationType = iota
	CGI
	ECGI
	SAI
)

// The names of the two enumerations, as the schema spells them.
func reportTypes() []string   { return []string{"RAck", "StaR", "StaR-all", "StaR-only"} }
func locationTypes() []string { return []string{"none", "CGI", "ECGI", "MBMS SAI"} }

// String returns the value of the reportType attribute.
func (t ReportType) String() string { return nameOf(t, reportTypes()) }

// String returns the text of the location element, or "none".
func (t LocationType) String() string { return nameOf(t, locationTypes()) }

// UnmarshalJSON refuses a number that is no report type.
func (t *ReportType) UnmarshalJSON(data []byte) error { return restore(t, data, reportTypes()) }

// UnmarshalJSON refuses a number that is no location type.
func (t *LocationType) UnmarshalJSON(data []byte) error { return restore(t, data, locationTypes()) }

func known[T ~int](value T, names []string) bool { return value >= 0 && int(value) < len(names) }

func nameOf[T ~int](value T, names []string) string {
	if !known(value, names) {
		return fmt.Sprintf("%T(%d)", value, int(value))
	}
	return names[value]
}

func restore[T ~int](value *T, data []byte, names []string) error {
	n := int(*value)
	if err := json.Unmarshal(data, &n); err != nil {
		return err
	}
	if !known(n, names) {
		return fmt.Errorf("%d is no %T", n, *value)
	}
	*value = T(n)
	return nil
}
