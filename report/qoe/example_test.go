package qoe_test

import (
	"fmt"
	"log"
	"time"

	"github.com/go-mbms/mbms/report/qoe"
)

// A player tells the meter what happens, and the meter works out the metrics
// that the SDP asks for.
func Example() {
	specs, err := qoe.ParseSpecs("metrics={Rebuffering_Duration|Successive_Loss};rate=End;resolution=10")
	if err != nil {
		log.Fatal(err)
	}
	start := time.Date(2030, time.January, 1, 0, 0, 0, 0, time.UTC)
	meter := qoe.NewMeter(start, qoe.Config{
		Session: specs,
		Media:   []qoe.Media{{SessionID: "192.0.2.1:5050", Type: "video"}},
	})
	observe := func(second time.Duration, o qoe.Observation) {
		if err := meter.Observe(start.Add(second*time.Second), o); err != nil {
			log.Fatal(err)
		}
	}
	observe(0, qoe.RTPPacket{Sequence: 65534})
	observe(1, qoe.RTPPacket{Sequence: 1}) // 65535 and 0 were lost
	observe(2, qoe.Playing{})
	observe(8, qoe.Stalled{})
	observe(13, qoe.Playing{})

	end := start.Add(25 * time.Second)
	meter.Stop(end)
	metrics, _ := meter.Take(end)
	for _, a := range append(metrics.Attributes, metrics.Media[0].Attributes...) {
		fmt.Printf("%s=%q\n", a.Name, a.Value)
	}
	// Output:
	// sessionStartTime="4102444800"
	// sessionStopTime="4102444825"
	// totalRebufferingDuration="2 3 0"
	// numberOfRebufferingEvents="1 0 0"
	// sessionId="192.0.2.1:5050"
	// totalNumberofSuccessivePacketLoss="2 0 0"
	// numberOfSuccessiveLossEvents="1 0 0"
	// numberOfReceivedPackets="2 0 0"
}
