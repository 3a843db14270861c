package report_test

import (
	"fmt"
	"runtime"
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

// scaling gives the time for 20,000 of something as a ratio to that for 2,000, which
// is about 10 if the cost is linear. It times the two in turns.
func scaling(b *testing.B, run func(n int)) {
	var spent [2]time.Duration
	for b.Loop() {
		for i, n := range []int{2_000, 20_000} {
			runtime.GC()
			began := time.Now()
			run(n)
			spent[i] += time.Since(began)
		}
	}
	b.ReportMetric(float64(spent[1])/float64(spent[0]), "20k/2k")
}

// BenchmarkWithdraw has every file fail, and then be superseded.
func BenchmarkWithdraw(b *testing.B) {
	scaling(b, func(n int) {
		s := newDevice(b, report.Config{}).Open(epoch, params(adpd.StaRAll))
		for i := range n {
			s.Tally(epoch, report.File{URI: segment(i)})
		}
		for i := range n {
			s.Withdraw(epoch, report.File{URI: segment(i)})
		}
	})
}

// BenchmarkServices opens, updates and releases a session of each service, with a
// poll after every call, and sends their reports.
func BenchmarkServices(b *testing.B) {
	p := params(adpd.StaR)
	rules := p.ADPD.ReceptionReport
	rules.OffsetTime, rules.ReportInterval, rules.SamplePercentage = time.Minute, time.Hour, adpd.Percent(50)
	scaling(b, func(n int) {
		d := newDevice(b, report.Config{MaxPending: n})
		sessions := make([]*report.Session, n)
		for i := range sessions {
			p.Service = int64(i)
			sessions[i] = d.Open(epoch, p)
			d.Poll(epoch)
		}
		for i, s := range sessions {
			p.Service = int64(i)
			s.Update(epoch, p)
			s.Release(epoch)
			d.Poll(epoch)
		}
		d.drain(epoch)
	})
}

// BenchmarkDrain sends time-independent reports, one to a POST.
func BenchmarkDrain(b *testing.B) {
	p := params(adpd.StaR)
	p.ADPD.ReceptionReport.ForceTimeIndependence = true
	for _, outage := range []bool{false, true} {
		b.Run(fmt.Sprint("outage=", outage), func(b *testing.B) {
			scaling(b, func(n int) {
				d := newDevice(b, report.Config{MaxPending: n})
				for range n {
					d.Open(epoch, p).Release(epoch)
				}
				if outage {
					d.Resume(at(100))
				}
				d.drain(at(100))
			})
		})
	}
}
