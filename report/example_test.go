package report_test

import (
	"fmt"
	"net/http"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/report"
	"github.com/go-mbms/mbms/unicast"
)

func Example() {
	link := unicast.NewLink(unicast.Config{})
	reporter := report.New(report.Config{
		Link: link, ClientID: "15550100",
		Notify: func(_ time.Time, result report.Result) { fmt.Println("accepted by", result.Server) },
	})

	now := time.Date(2027, 1, 15, 8, 0, 0, 0, time.UTC)
	session := reporter.Open(now, report.Params{
		SessionID: "192.0.2.1:7",
		ADPD: &adpd.Description{ReceptionReport: &adpd.ReceptionReport{
			Type: adpd.RAck, OffsetTime: 30 * time.Second, ServiceURIs: []string{"https://bmsc.example/reports"},
		}},
	})
	session.Acknowledge(now, report.File{URI: "https://cdn.example/news.mp4"})
	session.Release(now)

	// A real host would sleep until the deadline, and send the request.
	now = reporter.Poll(now)
	reporter.Poll(now)
	requests, _ := link.Take()
	for _, request := range requests {
		fmt.Printf("%s %s %s\n%s", now.Format(time.TimeOnly), request.Method, request.URL, request.Body)
		link.Deliver(now, unicast.Piece{ID: request.ID, Outcome: &unicast.Outcome{Status: http.StatusOK}})
	}
	// Output:
	// 08:00:30 POST https://bmsc.example/reports
	// <?xml version="1.0" encoding="UTF-8"?>
	// <receptionReport xmlns="urn:3gpp:metadata:2008:MBMS:receptionreport"><receptionAcknowledgement><fileURI clientId="15550100" sessionId="192.0.2.1:7">https://cdn.example/news.mp4</fileURI></receptionAcknowledgement></receptionReport>
	// accepted by https://bmsc.example/reports
}
