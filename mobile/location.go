package mobile

import "github.com/go-mbms/mbms/consumption"

// Location is where the device is. What the app does not know stays empty.
//
// A CGI is the MCC, the MNC, and the LAC and CI as four hex digits each. An ECGI is
// the MCC, the MNC, and the ECI as seven hex digits (8.4.2.8).
type Location struct {
	// BroadcastCGI and BroadcastECGI name the cell whose broadcast is received.
	BroadcastCGI, BroadcastECGI string
	// ServingCGI and ServingECGI name the primary serving cell, which is the one that
	// is reported on unicast.
	ServingCGI, ServingECGI string

	// IntraFrequencySAIs is mbms-SAI-IntraFreq-r11 of SIB 15, such as "1,2".
	IntraFrequencySAIs string
	// InterFrequencySAIs has a list for each entry of mbms-SAI-InterFreqList-r11, such
	// as "3,4;5".
	InterFrequencySAIs string
	// NeighbourSAIs marks those that belong only to intra-frequency neighbour cells.
	// They stay out of the intersection with the service's areas (9.4A.5).
	NeighbourSAIs string
}

func (l *Location) read() (consumption.Location, error) {
	if l == nil {
		return consumption.Location{}, missing("the location")
	}
	location := consumption.Location{
		MBMSCell:     consumption.Cell{CGI: l.BroadcastCGI, ECGI: l.BroadcastECGI},
		ServingCells: []consumption.Cell{{CGI: l.ServingCGI, ECGI: l.ServingECGI}},
	}
	var r reader
	lists := consumption.SIB15{
		IntraFrequency: readNumbers[uint32](&r, "IntraFrequencySAIs", l.IntraFrequencySAIs),
		InterFrequency: r.numberLists("InterFrequencySAIs", l.InterFrequencySAIs),
		Neighbours:     readNumbers[uint32](&r, "NeighbourSAIs", l.NeighbourSAIs),
	}
	if lists.IntraFrequency != nil || lists.InterFrequency != nil {
		location.SIB15 = &lists
	}
	return location, r.err
}
