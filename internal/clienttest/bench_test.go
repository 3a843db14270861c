package clienttest

import (
	"crypto/md5"
	"fmt"
	"runtime"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/mbmstest"
)

const benchSymbolSize = 1400

// BenchmarkMD5 is the yardstick for the others in the same run.
func BenchmarkMD5(b *testing.B) {
	data := mbmstest.Noise(1, 1<<20)
	b.SetBytes(int64(len(data)))
	for b.Loop() {
		md5.Sum(data)
	}
}

func datagramsOf(instance *mbmstest.Instance) (datagrams [][]byte) {
	for packet := range instance.Packets() {
		datagrams = append(datagrams, packet.Datagram())
	}
	return datagrams
}

// BenchmarkReceive takes No-Code packets to a verified file in memory, and polls
// after each.
func BenchmarkReceive(b *testing.B) {
	data := mbmstest.Noise(1, 64<<20)
	for _, blockLength := range []int{64, 8192} {
		b.Run(fmt.Sprint("block=", blockLength), func(b *testing.B) {
			r := newRig(b, mbms.Config{}, nil)
			file := mbmstest.File{URI: "large", Data: data, FEC: mbmstest.FEC{SymbolSize: benchSymbolSize, BlockLength: blockLength}}
			datagrams := datagramsOf(r.send(file))
			b.SetBytes(int64(len(data)))
			b.ReportAllocs()
			receive := func() {
				r.store.Delete(file.URI)
				r.session, r.Events = r.Join(nil), nil
				for _, datagram := range datagrams {
					r.Now = r.Now.Add(time.Microsecond)
					r.session.Packet(r.Now, datagram)
					r.Events = append(r.Events, r.Client.Poll(r.Now).Events...)
				}
				r.session.Service().Close(r.Now)
				if r.Run(0); !r.Outcome(file.URI).DigestChecked {
					b.Fatal(r.Events)
				}
			}
			receive() // so that the store has its memory from the system
			for b.Loop() {
				receive()
			}
		})
	}
}

// describeLarge describes a file of 8192-symbol blocks, to a Client without a store.
func describeLarge(symbols int64) (*mbmstest.Device, *mbms.Session) {
	device := mbmstest.NewDevice(mbms.Config{Limits: mbms.Limits{MaxFileSize: 1 << 40}})
	session := device.Join(procedures())
	session.FDT(device.Now, 1, &fdt.Instance{Expires: device.Now.Add(time.Hour), Files: []fdt.File{{
		TOI: 1, URI: "large", ContentLength: symbols * benchSymbolSize, FEC: fdt.FEC{SymbolSize: benchSymbolSize, MaxBlockLength: 8192},
	}}})
	device.Run(0)
	return device, session
}

// BenchmarkSymbol records a new symbol and polls, with nothing due. Its bytes are
// those of the symbol, so its speed compares with that of MD5.
func BenchmarkSymbol(b *testing.B) {
	const symbols = 1 << 24
	device, session := describeLarge(symbols)
	b.SetBytes(benchSymbolSize)
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		if i == symbols-1 {
			device, session = describeLarge(symbols)
			i = 0
		}
		now := device.Now.Add(time.Duration(i) * time.Microsecond)
		session.Symbol(now, 1, i/8192, i%8192)
		device.Client.Poll(now)
	}
}

func liveHeap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // what a sync.Pool holds goes in the second
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestASymbolTakesAboutABitAndNoAllocation(t *testing.T) {
	const symbols = 1 << 21
	device, session := describeLarge(symbols + 8192)
	before, i := liveHeap(), 0
	allocations := testing.AllocsPerRun(symbols-1, func() {
		session.Symbol(device.Now, 1, i/8192, i%8192)
		device.Client.Poll(device.Now)
		i++
	})
	bits := float64(liveHeap()-before) * 8 / symbols
	if t.Logf("%.2f bits for a symbol", bits); allocations != 0 || bits > 1.5 || session.Stats().SymbolsReceived != symbols {
		t.Errorf("%v allocations for each of %d symbols", allocations, session.Stats().SymbolsReceived)
	}
}

// nullStore leaves the Client's own allocations to be counted.
type nullStore struct{ mbmstest.Store }

func (*nullStore) WriteAt(int64, []byte, int64) error { return nil }

func TestAPacketTakesNoAllocation(t *testing.T) {
	device := mbmstest.NewDevice(mbms.Config{Store: new(nullStore)})
	session := device.Join(procedures())
	instance, _ := device.Sender.Send(device.Now.Add(time.Hour), noiseFile("a", 200_000))
	datagrams := datagramsOf(instance)
	feed := func() {
		for _, datagram := range datagrams[:500] {
			session.Packet(device.Now, datagram)
			device.Client.Poll(device.Now)
		}
		datagrams = datagrams[500:]
	}
	if allocations := testing.AllocsPerRun(2, feed); allocations != 0 || session.Stats().SymbolsReceived < 1400 {
		t.Errorf("%v allocations for 500 packets; %+v", allocations, session.Stats())
	}
}

// lossyRun makes a broadcast, and returns a function that receives, repairs and
// acknowledges it. Each file leaves the store once it is whole.
func lossyRun(b *testing.B, loss float64, files ...mbmstest.File) func() {
	r := newRig(b, mbms.Config{}, nil)
	r.BMSC.Observe = func(mbmstest.Request) {}
	r.Observe = func(event mbms.Event) {
		if done, ok := event.(mbms.FileDone); ok {
			r.store.Delete(done.File.URI)
		}
	}
	var datagrams [][]byte
	for packet := range mbmstest.RandomLoss(1, loss).Apply(r.send(files...).Packets()) {
		datagrams = append(datagrams, packet.Datagram())
	}
	start := r.Now
	receive := func() {
		r.Client, r.Now = mbms.NewClient(mbms.Config{Store: r.store, Random: backoff.Seeded(1)}), start
		r.session = r.Join(procedures())
		for _, datagram := range datagrams {
			r.session.Packet(r.Now, datagram)
			r.Run(0)
		}
		r.leaveAndFinish()
		if stats := r.session.Stats(); stats.FilesReceived+stats.FilesRepaired != int64(len(files)) {
			b.Fatalf("%+v", stats)
		}
	}
	receive() // so that the store has its memory from the system
	return receive
}

// compare reports how many times as long large takes as small. They take turns, so
// that a machine whose speed drifts slows both alike.
func compare(b *testing.B, small, large func()) {
	const smallRuns = 10
	var inSmall time.Duration
	for b.Loop() {
		began := b.Elapsed()
		for range smallRuns {
			small()
		}
		inSmall += b.Elapsed() - began
		large()
	}
	b.ReportMetric(smallRuns*float64(b.Elapsed()-inSmall)/float64(inSmall), "times")
}

// BenchmarkFiles compares 10,000 files with 1,000.
func BenchmarkFiles(b *testing.B) {
	files := make([]mbmstest.File, 10_000)
	for i := range files {
		files[i] = mbmstest.File{URI: fmt.Sprintf("http://cdn.example/%05d", i), Data: mbmstest.Noise(uint64(i), 10<<10)}
	}
	compare(b, lossyRun(b, 0.05, files[:1_000]...), lossyRun(b, 0.05, files...))
}

// BenchmarkLoss compares a loss of 20% with one of 2%.
func BenchmarkLoss(b *testing.B) {
	file := mbmstest.File{URI: "large", Data: mbmstest.Noise(1, 32<<20), FEC: mbmstest.FEC{SymbolSize: 256}}
	compare(b, lossyRun(b, 0.02, file), lossyRun(b, 0.2, file))
}

// liveService is a segment every second, some of them damaged, with a report every minute.
type liveService struct {
	*rig
	loss     mbmstest.Loss
	segments int
	reports  int
}

func newLiveService(tb testing.TB) *liveService {
	description := spread(5 * time.Second)
	description.ReceptionReport.Type, description.ReceptionReport.ReportInterval = adpd.StaRAll, time.Minute
	l := &liveService{rig: newRig(tb, mbms.Config{}, description), loss: mbmstest.RandomLoss(1, 0.01)}
	l.Observe = func(event mbms.Event) {
		switch e := event.(type) {
		case mbms.FileDone:
			l.store.Delete(e.File.URI)
		case mbms.ReceptionReported:
			l.reports++
		}
	}
	return l
}

// run uses a new BM-SC every hour, so that only the device's memory can grow. The
// repairs that it then knows nothing of fail, which covers that path too.
func (l *liveService) run(span time.Duration) {
	data := mbmstest.Noise(1, 400)
	for end := l.Now.Add(span); l.Now.Before(end); l.Run(time.Second) {
		if l.segments++; l.segments%3600 == 1 {
			l.BMSC = &mbmstest.BMSC{Observe: func(mbmstest.Request) {}}
		}
		file := mbmstest.File{URI: fmt.Sprintf("http://cdn.example/live/%07d.m4s", l.segments), Data: data, FEC: mbmstest.FEC{SymbolSize: 100}}
		instance, _ := l.Sender.Send(l.Now.Add(5*time.Second), file)
		l.BMSC.Serve(instance)
		l.Receive(l.session, l.loss.Apply(instance.Packets()))
	}
	l.BMSC = new(mbmstest.BMSC)
}

func BenchmarkMonth(b *testing.B) {
	const day = 24 * time.Hour
	for b.Loop() {
		l := newLiveService(b)
		l.run(day)
		first := liveHeap()
		l.run(29 * day)
		b.ReportMetric(float64(liveHeap())/float64(first), "heap-ratio")
		b.ReportMetric(float64(first), "day-1-heap-B")
		b.ReportMetric(float64(l.reports), "reports")
	}
}

func TestALiveServiceKeepsOnlyItsRecentFiles(t *testing.T) {
	l := newLiveService(t)
	l.run(20 * time.Minute)
	early, _ := l.Client.Save()
	l.run(20 * time.Minute)
	late, _ := l.Client.Save()
	// The catalog has its 1,024 segments both times, against 1,200 and 2,400 in all.
	if len(late) > len(early)*103/100 || l.reports < 38 || l.session.Stats().FilesRepaired == 0 {
		t.Errorf("the state grew from %d to %d bytes, with %d reports; %+v", len(early), len(late), l.reports, l.session.Stats())
	}
}
