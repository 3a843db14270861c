package location

import (
	"errors"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/go-mbms/mbms/consumption"
)

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func TestTheCellIsTheECGIOrElseTheCGI(t *testing.T) {
	var device Device
	if got := device.Cell(); got != "" {
		t.Errorf("with no location, the cell is %q", got)
	}
	for want, cell := range map[string]consumption.Cell{
		"001010000001":  {CGI: "0010100020003", ECGI: "001010000001"},
		"0010100020003": {CGI: "0010100020003"},
	} {
		err := device.Set(epoch, consumption.Location{MBMSCell: cell})
		if got := device.Cell(); got != want || err != nil {
			t.Errorf("got %q and %v, want %q", got, err, want)
		}
	}
}

func TestALocationThatNoReportCanCarryLeavesTheEarlierOne(t *testing.T) {
	device := Device{Latest: &consumption.Location{MBMSCell: consumption.Cell{ECGI: "001010000001"}}}
	err := device.Set(epoch, consumption.Location{MBMSCell: consumption.Cell{ECGI: "\x00"}})
	if !errors.Is(err, consumption.ErrText) || device.Cell() != "001010000001" {
		t.Errorf("got %v, and the cell %q", err, device.Cell())
	}
}

func TestTheHostMayReuseWhatItHasGiven(t *testing.T) {
	build := func() consumption.Location {
		return consumption.Location{
			ServingCells: []consumption.Cell{{ECGI: "001010000001"}},
			SIB15:        &consumption.SIB15{IntraFrequency: []uint32{1}, InterFrequency: [][]uint32{{2}}, Neighbours: []uint32{3}},
		}
	}
	var device Device
	given := build()
	if err := device.Set(epoch, given); err != nil {
		t.Fatal(err)
	}
	clear(given.ServingCells)
	clear(given.SIB15.IntraFrequency)
	clear(given.SIB15.InterFrequency[0])
	clear(given.SIB15.Neighbours)
	if diff := cmp.Diff(build(), *device.Latest); diff != "" {
		t.Error(diff)
	}
}
