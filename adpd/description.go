package adpd

import "time"

// MediaType is the Content-Type of an ADPD (Annex C.7).
const MediaType = "application/mbms-associated-procedure-description+xml"

// Description is an Associated Delivery Procedure Description (9.5.1). A nil
// procedure is one that the network does not ask for.
type Description struct {
	FileRepair        *FileRepair
	BroadcastRepair   *BroadcastRepair
	ReceptionReport   *ReceptionReport
	ConsumptionReport *ConsumptionReport
	DASHQoE           *DASHQoE
	// SchemaVersion is zero for a document that has none, as in Release 6.
	SchemaVersion int
}

// FileRepair is the postFileRepair element (9.3).
type FileRepair struct {
	OffsetTime       time.Duration
	RandomTimePeriod time.Duration
	ServiceURIs      []string
}

// BroadcastRepair is the bmFileRepair element (9.3.7.3).
type BroadcastRepair struct {
	SessionDescriptionURI string
}

// ReceptionReport is the postReceptionReport element (9.4).
type ReceptionReport struct {
	OffsetTime       time.Duration
	RandomTimePeriod time.Duration
	ServiceURIs      []string
	Type             ReportType
	// SamplePercentage does not apply to RAck (9.4.3).
	SamplePercentage      Percentage
	ForceTimeIndependence bool
	// ReportInterval is zero if reports are not periodic.
	ReportInterval time.Duration
}

// ConsumptionReport is the r12:consumptionReport element (9.4A).
type ConsumptionReport struct {
	OffsetTime       time.Duration
	RandomTimePeriod time.Duration
	ServiceURIs      []string
	Location         LocationType
	SamplePercentage Percentage
	// ReportInterval is zero if ongoing consumption is not reported.
	ReportInterval time.Duration
	ReportClientID bool
}

// DASHQoE is the r13:DASHQoEProcedure element (9.4.8).
type DASHQoE struct {
	Metrics          []string
	SamplePercentage Percentage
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
