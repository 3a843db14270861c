package consumption_test

import (
	"errors"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/internal/sharedtest"
	"github.com/go-mbms/mbms/unicast"
)

// 9.4A.5 and Annex C.16.
func TestAReportIsAPostOfItsMediaType(t *testing.T) {
	d := newDevice(t, consumption.Config{})
	d.now = start.Add(1250 * time.Millisecond).In(time.FixedZone("", 5*3600))
	d.update(adpd.ConsumptionReport{}, news)
	d.consume(broadcast)
	d.sent("1@1")
	p := d.posts[0]
	same(t, p.request.Method, "POST")
	same(t, p.request.Procedure, unicast.Consumption)
	same(t, p.request.Header, http.Header{"Content-Type": {"application/mbms-consumption-report+xml"}})
	same(t, p.ServiceID, news.ID)
	same(t, p.Time, d.now)
	same(t, p.Version, "1") // 9.5.4
	sharedtest.Validate(t, "consumptionreport.xsd", p.request.Body)
}

// 9.4A.2: clientId is there only if reportClientId says so.
func TestClientIDIsSentOnlyWhenAskedFor(t *testing.T) {
	for _, c := range []struct {
		asked bool
		given string
		want  *string
	}{
		{true, "15550100", new("15550100")},
		{false, "15550100", nil},
		{false, "\x00", nil},
		{true, "", nil},
	} {
		d := watching(t, consumption.Config{ClientID: c.given}, adpd.ConsumptionReport{ReportClientID: c.asked})
		d.sent("1@0")
		same(t, d.posts[0].ClientID, c.want)
	}
}

func TestAwkwardTextComesBackUnchanged(t *testing.T) {
	const awkward = " a&b=<c>\"d\" 'é'\t\r\n]]> "
	d := newDevice(t, consumption.Config{ClientID: awkward})
	d.update(adpd.ConsumptionReport{ReportClientID: true, Location: adpd.CGI}, consumption.Service{ID: awkward})
	d.locate(consumption.Location{MBMSCell: consumption.Cell{CGI: awkward}})
	d.consume(broadcast)
	d.sent("1@0")
	p := d.posts[0]
	same(t, []*string{&p.ServiceID, p.ClientID, p.CGI}, []*string{new(awkward), new(awkward), new(awkward)})
	sharedtest.Validate(t, "consumptionreport.xsd", p.request.Body)
}

func TestTextThatXMLCannotCarryIsRefusedByName(t *testing.T) {
	d := newDevice(t, consumption.Config{ClientID: "1555\x00"})
	d.update(adpd.ConsumptionReport{ReportClientID: true}, consumption.Service{ID: "urn:\xff"})
	d.consume(broadcast)
	d.sent("")
	d.fates(consumption.ErrText)
	if text := d.results[0].Err.Error(); !strings.Contains(text, "serviceId") || !strings.Contains(text, "clientId") {
		t.Errorf("%q does not name both", text)
	}

	d = watching(t, consumption.Config{}, everyMinute)
	d.locate(inCell(1))
	err := d.Locate(d.now, consumption.Location{ServingCells: []consumption.Cell{{ECGI: "\x01"}}})
	if !errors.Is(err, consumption.ErrText) || !strings.Contains(err.Error(), "ECGI") {
		t.Errorf("error %v", err)
	}
	d.until(60).sent("1@0 6@0 5@60")
	same(t, d.posts[2].ECGI, new(inCell(1).MBMSCell.ECGI))
}
