// Package location keeps where the device is, for consumption reports (9.4A.2) and for the
// Network_Resource metric (8.4.2). It holds only a location that a report can carry, and shares
// no memory with the host.
package location

import (
	"cmp"
	"slices"
	"time"

	"github.com/go-mbms/mbms/consumption"
)

// Device is where one device is.
type Device struct {
	// Checker configures the reporter that checks a location. With a Link and a Random, it
	// need not make its own each time.
	Checker consumption.Config
	// Latest is nil until a location is set. It is the saved state.
	Latest *consumption.Location
}

// Set takes a location. If a report could not carry it, the earlier one stays.
func (d *Device) Set(now time.Time, location consumption.Location) error {
	// A reporter with no service checks a location as any other would, and sends nothing.
	checker := consumption.New(d.Checker)
	if err := checker.Locate(now, location); err != nil {
		return err
	}
	location.ServingCells = slices.Clone(location.ServingCells)
	if lists := location.SIB15; lists != nil {
		location.SIB15 = &consumption.SIB15{
			IntraFrequency: slices.Clone(lists.IntraFrequency), Neighbours: slices.Clone(lists.Neighbours),
		}
		for _, list := range lists.InterFrequency {
			location.SIB15.InterFrequency = append(location.SIB15.InterFrequency, slices.Clone(list))
		}
	}
	d.Latest = &location
	return nil
}

// Cell returns the identity of the cell that the broadcast comes from, or "" if that is unknown.
func (d *Device) Cell() string {
	if d.Latest == nil {
		return ""
	}
	return cmp.Or(d.Latest.MBMSCell.ECGI, d.Latest.MBMSCell.CGI)
}
