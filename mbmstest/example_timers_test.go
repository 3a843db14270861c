package mbmstest_test

import (
	"fmt"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/repair"
	"github.com/go-mbms/mbms/report"
)

var servers = []string{"http://bmsc.example/"}

// A repair request waits for the offset, and then for a random part of the period
// (9.3.4). These three devices draw the least, a time between, and the most.
func ExampleDriver_backOffWindow() {
	window := &adpd.FileRepair{OffsetTime: 5 * time.Second, RandomTimePeriod: time.Minute, ServiceURIs: servers}
	for _, delay := range []time.Duration{0, 20 * time.Second, time.Minute} {
		d := mbmstest.NewDriver()
		procedure := repair.New(repair.Config{Link: d.Link, Random: &mbmstest.Random{Delays: []time.Duration{delay}}})
		procedure.Update(d.Now, repair.Settings{ADPD: &adpd.Description{FileRepair: window}})
		procedure.Add(d.Now, &repair.File{Description: &fdt.File{URI: "news.txt", ContentLength: -1}})
		d.Run(procedure, time.Hour)
		fmt.Println(d.BMSC.Requests()[0].Time.Format(time.TimeOnly))
	}
	// Output:
	// 00:00:05
	// 00:00:25
	// 00:01:05
}

// A device sends statistics only if it draws less than samplePercentage (9.4.3).
func ExampleDriver_reportSampling() {
	tenth := &adpd.ReceptionReport{Type: adpd.StaR, SamplePercentage: adpd.Percent(10), ServiceURIs: servers}
	for _, sample := range []float64{9.9, 10} {
		d := mbmstest.NewDriver()
		reporter := report.New(report.Config{Link: d.Link, Random: &mbmstest.Random{Samples: []float64{sample}}})
		session := reporter.Open(d.Now, report.Params{SessionID: "192.0.2.1:7", ADPD: &adpd.Description{ReceptionReport: tenth}})
		session.Complete(d.Now)
		session.Release(d.Now)
		d.Finish(reporter)
		fmt.Println("sample", sample, "reports", len(d.BMSC.Reports()))
	}
	// Output:
	// sample 9.9 reports 1
	// sample 10 reports 0
}

// A viewer reports its start, and then once in each reportInterval (9.4A.2).
func ExampleDriver_consumptionInterval() {
	d := mbmstest.NewDriver()
	reporter := consumption.New(consumption.Config{Link: d.Link})
	reporter.Update(d.Now, &adpd.ConsumptionReport{ReportInterval: time.Minute, ServiceURIs: servers}, consumption.Service{ID: "news"})
	reporter.Consume(d.Now, consumption.Broadcast)
	d.Run(reporter, 150*time.Second)
	for _, sent := range d.BMSC.Reports() {
		fmt.Println(sent.Time.Format(time.TimeOnly))
	}
	// Output:
	// 00:00:00
	// 00:01:00
	// 00:02:00
}
