package report_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/report"
)

// BenchmarkDevice is the whole life of a device that reports on one file.
func BenchmarkDevice(b *testing.B) {
	for _, kind := range []adpd.ReportType{adpd.RAck, adpd.StaRAll} {
		b.Run(typeNames[kind], func(b *testing.B) {
			p := params(kind)
			b.ReportAllocs()
			for b.Loop() {
				d := newDevice(b, report.Config{ClientID: "15550100"})
				s := d.Open(epoch, p)
				receive(s, epoch, "http://cdn.example/news/clip.mp4", digest)
				s.Release(epoch)
				d.only(epoch)
			}
		})
	}
}

// BenchmarkFiles takes the longest way: each file fails, is amended and is
// acknowledged.
func BenchmarkFiles(b *testing.B) {
	for _, kind := range []adpd.ReportType{adpd.RAck, adpd.StaRAll} {
		for _, count := range []int{1000, 10_000} {
			b.Run(fmt.Sprint(typeNames[kind], "/", count), func(b *testing.B) {
				p := params(kind)
				p.QoE.Session = specs(b, "metrics={Object_Loss};rate=End")
				for b.Loop() {
					d := newDevice(b, report.Config{})
					s := d.Open(epoch, p)
					for i := range count {
						s.Tally(epoch, report.File{URI: segment(i), MD5: digest})
					}
					for i := range count {
						file := report.File{URI: segment(i), MD5: digest}
						file.Received = true
						s.Amend(epoch, file)
						s.Acknowledge(epoch, file)
					}
					s.Release(epoch)
					d.only(epoch)
				}
			})
		}
	}
}

func BenchmarkIdlePoll(b *testing.B) {
	d, p := newDevice(b, report.Config{}), params(adpd.StaR)
	p.ADPD.ReceptionReport.ReportInterval = time.Hour
	d.Open(epoch, p)
	b.ReportAllocs()
	for b.Loop() {
		d.Poll(epoch)
	}
}

// BenchmarkMonth gives the heap after 30 days of live segments, as a share of
// that after the first.
func BenchmarkMonth(b *testing.B) {
	for name, p := range liveServices() {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				first, last := live(b, p, 24*time.Hour, 30)
				b.ReportMetric(float64(last)/float64(first), "last/first")
			}
		})
	}
}
