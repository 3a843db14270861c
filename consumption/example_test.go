package consumption_test

import (
	"fmt"
	"log"
	"net/http"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/unicast"
)

// A device watches a broadcast for 90 seconds.
func Example() {
	link := unicast.NewLink(unicast.Config{})
	reporter := consumption.New(consumption.Config{
		Link: link,
		Notify: func(now time.Time, result consumption.Result) {
			fmt.Println(now.Format(time.TimeOnly), result.Type, "to", result.Server)
		},
	})

	now := time.Date(2030, time.January, 1, 18, 0, 0, 0, time.UTC)
	runFor := func(d time.Duration) {
		end := now.Add(d)
		for {
			next := reporter.Poll(now)
			requests, _ := link.Take()
			for _, request := range requests {
				// A real host passes transport.RoundTrip(request.HTTP(ctx)).
				for piece := range request.Answer(&http.Response{StatusCode: http.StatusOK}, nil) {
					link.Deliver(now, piece)
				}
			}
			switch {
			case len(requests) > 0: // poll again after an answer
			case next.IsZero() || next.After(end):
				now = end
				return
			default:
				now = next
			}
		}
	}

	reporter.Update(now, &adpd.ConsumptionReport{
		ServiceURIs:    []string{"https://bmsc.example/consumption"},
		OffsetTime:     5 * time.Second,
		ReportInterval: time.Minute,
		Location:       adpd.ECGI,
	}, consumption.Service{ID: "urn:example:news"})
	if err := reporter.Locate(now, consumption.Location{MBMSCell: consumption.Cell{ECGI: "00101000001A"}}); err != nil {
		log.Fatal(err)
	}
	reporter.Consume(now, consumption.Broadcast)
	runFor(90 * time.Second)
	reporter.Consume(now, consumption.None)
	runFor(time.Hour)
	// Output:
	// 18:00:05 start on broadcast to https://bmsc.example/consumption
	// 18:01:05 ongoing on broadcast to https://bmsc.example/consumption
	// 18:01:35 stop on broadcast to https://bmsc.example/consumption
}
