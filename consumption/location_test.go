package consumption_test

import (
	"slices"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/internal/sharedtest"
)

var bySAI = adpd.ConsumptionReport{Location: adpd.SAI, ReportInterval: time.Minute}

func located(t *testing.T, description adpd.ConsumptionReport, service consumption.Service, location consumption.Location) *device {
	d := newDevice(t, consumption.Config{})
	d.update(description, service)
	d.locate(location)
	d.consume(broadcast)
	return d
}

// 9.4A.2: the MBMS cell on broadcast, the serving cell on unicast, and only the
// kind that is asked for.
func TestTheCellFollowsTheBearer(t *testing.T) {
	here := inCell(1)
	here.SIB15 = inAreas(5).SIB15
	for kind, want := range map[adpd.LocationType][2][2]*string{
		adpd.NoLocation: {},
		adpd.CGI:        {{new("0010100010B01"), nil}, {new("0010100010101"), nil}},
		adpd.ECGI:       {{nil, new("001010000B01")}, {nil, new("001010000101")}},
	} {
		t.Run(kind.String(), func(t *testing.T) {
			d := located(t, adpd.ConsumptionReport{Location: kind}, news, here)
			for _, bearer := range []consumption.Bearer{onUnicast, none, onUnicast, broadcast, none} {
				d.consume(bearer)
			}
			d.sent("1@0 4@0 8@0 7@0 2@0 3@0")
			for i, on := range []int{0, 1, 1, 1, 0, 0} {
				same(t, [2]*string{d.posts[i].CGI, d.posts[i].ECGI}, want[on])
				same(t, d.posts[i].SAI, nil)
			}
			sharedtest.Validate(t, "consumptionreport.xsd", d.posts[0].request.Body)
		})
	}
}

// 9.4A.2: a move is a change in the kind of location that is asked for.
func TestWhatCountsAsAChangeOfCell(t *testing.T) {
	for _, c := range []struct {
		name   string
		kind   adpd.LocationType
		bearer consumption.Bearer
		change func(*consumption.Location)
		want   string
	}{
		{"the CGI", adpd.CGI, broadcast, func(l *consumption.Location) { l.MBMSCell.CGI += "0" }, "6@0"},
		{"the ECGI, for CGI", adpd.CGI, broadcast, func(l *consumption.Location) { l.MBMSCell.ECGI += "0" }, ""},
		{"the CGI, for ECGI", adpd.ECGI, broadcast, func(l *consumption.Location) { l.MBMSCell.CGI += "0" }, ""},
		{"the primary cell on broadcast", adpd.ECGI, broadcast, func(l *consumption.Location) { slices.Reverse(l.ServingCells) }, ""},
		{"the primary cell on unicast", adpd.ECGI, onUnicast, func(l *consumption.Location) { slices.Reverse(l.ServingCells) }, "10@0"},
		{"a secondary cell", adpd.ECGI, onUnicast, func(l *consumption.Location) { l.ServingCells = l.ServingCells[:1] }, ""},
		{"the MBMS cell on unicast", adpd.ECGI, onUnicast, func(l *consumption.Location) { l.MBMSCell.ECGI += "0" }, ""},
		{"none asked for", adpd.NoLocation, broadcast, func(l *consumption.Location) { *l = inCell(2) }, ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			here := inCell(1)
			d := located(t, adpd.ConsumptionReport{Location: c.kind}, news, here)
			d.consume(c.bearer)
			d.until(0).posts = nil
			c.change(&here)
			d.locate(here)
			d.sent(c.want)
		})
	}
}

func TestAnUnknownCellIsLeftOutAndIsNoMove(t *testing.T) {
	d := located(t, everyMinute, news, inCell(1))
	d.until(10).locate(consumption.Location{})
	d.until(70).locate(inCell(1))
	d.until(80).locate(consumption.Location{})
	d.until(90).locate(inCell(2))
	// The cell is news to the server of a new start.
	d.until(100).locate(consumption.Location{})
	d.consume(none)
	d.consume(broadcast)
	d.until(110).locate(inCell(2))
	d.sent("1@0 5@60 6@90 3@100 1@100 6@110")
	same(t, d.posts[1].ECGI, nil)
}

func TestAReportGivesTheLocationAtItsEvent(t *testing.T) {
	d := located(t, adpd.ConsumptionReport{Location: adpd.ECGI, OffsetTime: time.Minute}, news, inCell(1))
	d.until(10).locate(inCell(2))
	d.until(70).sent("1@60(0) 6@70(10)")
	same(t, []*string{d.posts[0].ECGI, d.posts[1].ECGI}, []*string{new("001010000B01"), new("001010000B02")})
}

func numbers(first, last uint32) (list []uint32) {
	for n := first; n <= last; n++ {
		list = append(list, n)
	}
	return list
}

// 9.4A.5 builds the lists, and the schema of 9.5.4 allows from 1 to 64 SAIs in each.
func TestTheListsOfSAIs(t *testing.T) {
	type list = []uint32
	for _, c := range []struct {
		name  string
		areas list
		sib15 consumption.SIB15
		want  saiLists
	}{
		{"all three", list{9, 7, 5},
			consumption.SIB15{IntraFrequency: list{5, 1, 5}, InterFrequency: [][]uint32{{2, 9}, {}, {3, 5, 4294967295}}},
			saiLists{sais{list{1, 5}}, []sais{{list{2, 9}}, {list{3, 5, 4294967295}}}, sais{list{5, 9}}}},
		{"only on another frequency", list{7}, consumption.SIB15{InterFrequency: [][]uint32{{7}}},
			saiLists{Inter: []sais{{list{7}}}, Intersection: sais{list{7}}}},
		{"neighbours stay out of the intersection", list{5, 7}, consumption.SIB15{IntraFrequency: list{5, 7}, Neighbours: list{7}},
			saiLists{Intra: sais{list{5, 7}}, Intersection: sais{list{5}}}},
		{"only a neighbour matches", list{7}, consumption.SIB15{IntraFrequency: list{5, 7}, Neighbours: list{7}},
			saiLists{Intra: sais{list{5, 7}}}},
		{"64 fit", list{64}, consumption.SIB15{IntraFrequency: numbers(1, 64)},
			saiLists{Intra: sais{numbers(1, 64)}, Intersection: sais{list{64}}}},
		{"of 65, those that match come first", list{65, 165},
			consumption.SIB15{IntraFrequency: numbers(1, 65), InterFrequency: [][]uint32{numbers(101, 165)}},
			saiLists{sais{append(list{65}, numbers(1, 63)...)}, []sais{{append(list{165}, numbers(101, 163)...)}}, sais{list{65, 165}}}},
		{"65 match", numbers(1, 65), consumption.SIB15{IntraFrequency: numbers(1, 40), InterFrequency: [][]uint32{numbers(41, 65)}},
			saiLists{sais{numbers(1, 40)}, []sais{{numbers(41, 65)}}, sais{numbers(1, 64)}}},
	} {
		t.Run(c.name, func(t *testing.T) {
			here := inCell(1)
			here.SIB15 = &c.sib15
			d := located(t, bySAI, consumption.Service{ID: news.ID, Areas: c.areas}, here)
			d.sent("1@0")
			same(t, d.posts[0].SAI, &c.want)
			sharedtest.Validate(t, "consumptionreport.xsd", d.posts[0].request.Body)
		})
	}
}

// 9.4A.2: with SAIs asked for, nothing at all is reported without SIB 15 or a match.
func TestNoReportWithoutSIB15OrAMatchingSAI(t *testing.T) {
	for name, outside := range map[string]consumption.Location{"no SIB 15": inCell(1), "no SAI": inAreas(), "no match": inAreas(1, 6)} {
		t.Run(name, func(t *testing.T) {
			d := located(t, bySAI, news, outside)
			d.until(70).consume(onUnicast)
			d.until(80).locate(inAreas(5))
			d.until(150).locate(outside)
			d.until(210).consume(none)
			d.sent("10@80 9@140")
		})
	}
}

// 9.4A.2: some SAI of the lists has changed, and some SAI matches.
func TestWhatCountsAsAChangeOfSAIs(t *testing.T) {
	for _, c := range []struct {
		name   string
		change func(*consumption.SIB15)
		want   string
	}{
		{"the order", func(s *consumption.SIB15) { slices.Reverse(s.IntraFrequency); slices.Reverse(s.InterFrequency) }, "1@0"},
		{"an empty list", func(s *consumption.SIB15) { s.InterFrequency = append(s.InterFrequency, nil) }, "1@0"},
		{"an SAI of the service", func(s *consumption.SIB15) { s.IntraFrequency[1] = 7 }, "1@0 6@0"},
		{"another SAI", func(s *consumption.SIB15) { s.IntraFrequency[0] = 4 }, "1@0 6@0"},
		{"an inter-frequency SAI", func(s *consumption.SIB15) { s.InterFrequency[0][0] = 4 }, "1@0 6@0"},
		{"the intersection alone", func(s *consumption.SIB15) { s.Neighbours = []uint32{5} }, "1@0 6@0"},
		{"the only match", func(s *consumption.SIB15) { s.IntraFrequency[1] = 4 }, "1@0"},
	} {
		t.Run(c.name, func(t *testing.T) {
			sib15 := &consumption.SIB15{IntraFrequency: []uint32{1, 5}, InterFrequency: [][]uint32{{2}, {3}}}
			d := located(t, bySAI, news, consumption.Location{SIB15: sib15})
			c.change(sib15) // in place, as a host may
			d.locate(consumption.Location{SIB15: sib15, MBMSCell: inCell(2).MBMSCell})
			d.sent(c.want)
		})
	}
}
