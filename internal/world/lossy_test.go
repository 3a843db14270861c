package world

import (
	"bytes"
	"flag"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/unicast"
)

const reportURL = "http://report.example/post"

var lossyWorlds = flag.Int("lossy-worlds", 150, "how many worlds each test of losses and servers tries")

// lossyWorld is a random broadcast, random servers, and a host that can be stopped
// between any two of its steps, even in the middle of an answer.
type lossyWorld struct {
	t      *testing.T
	random *rand.Rand
	config mbms.Config
	client *mbms.Client
	store  mbmstest.Store
	bmsc   mbmstest.BMSC
	now    time.Time

	description *adpd.Description
	files       map[string][]byte
	packets     []mbmstest.Packet
	outcomes    map[string]mbms.Status
	requests    int

	saved  []byte // before the last request left, or later
	killed bool
}

func newLossyWorld(t *testing.T, seed uint64) *lossyWorld {
	w := &lossyWorld{
		t: t, random: rand.New(rand.NewPCG(seed, 0)), now: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC),
		files: make(map[string][]byte), outcomes: make(map[string]mbms.Status),
	}
	n := w.random.IntN
	w.config = mbms.Config{Store: &w.store, Random: backoff.Seeded(seed), RepairByCount: n(4) == 0, Limits: mbms.Limits{MaxRequestSize: 256 << n(4)}}
	w.client = mbms.NewClient(w.config)
	w.description = &adpd.Description{
		FileRepair: &adpd.FileRepair{
			OffsetTime: time.Duration(n(3)) * time.Second, RandomTimePeriod: time.Minute,
			ServiceURIs: []string{"http://a.example/", "http://b.example/", "http://c.example/"},
		},
		ReceptionReport: &adpd.ReceptionReport{
			RandomTimePeriod: time.Minute, ServiceURIs: []string{reportURL}, Type: []adpd.ReportType{adpd.RAck, adpd.StaRAll}[n(2)],
			ForceTimeIndependence: n(2) == 0, ReportInterval: time.Duration(n(2)) * 20 * time.Second,
		},
		ConsumptionReport: &adpd.ConsumptionReport{RandomTimePeriod: time.Minute, ServiceURIs: []string{reportURL}},
	}

	sender := mbmstest.Sender{TSI: 1}
	loss := mbmstest.BurstLoss(seed, []float64{0, 0.05, 0.3, 1}[n(4)], float64(1+n(5)))
	for range 1 + n(3) {
		var files []mbmstest.File
		for range 1 + n(3) {
			files = append(files, w.randomFile())
		}
		instance, err := sender.Send(w.now.Add(time.Duration(1+n(3))*time.Hour), files...)
		if err != nil {
			t.Fatal(err)
		}
		w.bmsc.Serve(instance)
		for range 1 + n(2) {
			w.packets = slices.AppendSeq(w.packets, loss.Apply(instance.Packets()))
		}
	}
	return w
}

func (w *lossyWorld) randomFile() mbmstest.File {
	n := w.random.IntN
	file := mbmstest.File{
		URI: fmt.Sprintf("http://cdn.example/%d.bin", len(w.files)), Data: mbmstest.Noise(w.random.Uint64(), n(3000)),
		Gzip: n(4) == 0, CloseObject: n(3) == 0,
		FEC: mbmstest.FEC{SymbolSize: 16 * (2 + n(12)), BlockLength: 1 + n(30), SymbolsPerPacket: 1 + n(2)},
	}
	if n(2) == 0 {
		file.FEC.Raptor, file.FEC.SubBlocks, file.FEC.Overhead = true, 1+n(3), n(40)
	}
	if n(3) == 0 {
		file.ETag = "v1"
		file.Alternates[n(2)] = []fdt.Alternate{{URL: fmt.Sprintf("http://b.example/%d.bin", len(w.files))}}
	}
	w.files[file.URI] = file.Data
	return file
}

// spoil makes a server misbehave, in another way each time.
func (w *lossyWorld) spoil(server string) {
	faults := []mbmstest.Fault{
		nil, mbmstest.Refuse, mbmstest.Silence, mbmstest.NotHTTP, mbmstest.Corrupt, mbmstest.Empty, mbmstest.CaptivePortal,
		mbmstest.Reverse, mbmstest.WholeFile, mbmstest.MergeRanges, mbmstest.RedirectLoop, mbmstest.RepairSymbols(),
		mbmstest.Short(1), mbmstest.Cut(300), mbmstest.Stall(200), mbmstest.Oversize(5000), mbmstest.Overloaded(time.Second),
		mbmstest.Status(404), mbmstest.Status(416), mbmstest.Status(500), mbmstest.Status(501),
		mbmstest.RepairError(1), mbmstest.RepairError(2), mbmstest.RepairError(3), mbmstest.RepairError(5),
	}
	for range w.random.IntN(20) {
		w.bmsc.Script(server, faults[w.random.IntN(len(faults))])
	}
	w.bmsc.Always(server, faults[w.random.IntN(len(faults))])
}

// play runs the broadcast and all that follows, and calls pause after each step.
func (w *lossyWorld) play(pause func()) {
	service, _ := w.client.Add(w.now, announce.Service{ID: "news", ADPD: w.description})
	service.Join(w.now, announce.Channel{TSI: 1})
	service.Consume(w.now, consumption.Broadcast)
	for _, packet := range w.packets {
		w.now = w.now.Add(100 * time.Millisecond)
		session := w.client.Service("news").Sessions()[0]
		session.Packet(w.now, packet.Datagram())
		if packet.Instance != nil {
			// Sent once more and saved, or a crash would lose the only word of its files.
			for repeat := range packet.Instance.FDTPackets() {
				session.Packet(w.now, repeat.Datagram())
			}
			w.save()
		}
		w.settle(pause)
	}
	w.client.Service("news").Close(w.now)
	w.save()
	for next := w.settle(pause); !next.IsZero(); next = w.settle(pause) {
		w.now = next
	}
}

func (w *lossyWorld) save() {
	var err error
	if w.saved, err = w.client.Save(); err != nil {
		w.t.Fatal(err)
	}
}

// kill starts again from the last snapshot. The store is as the dead process left it.
func (w *lossyWorld) kill(off time.Duration) {
	if w.saved == nil {
		return
	}
	var err error
	if w.client, err = mbms.Restore(w.config, w.saved); err != nil {
		w.t.Fatal(err)
	}
	w.now, w.killed = w.now.Add(off), true
}

func (w *lossyWorld) settle(pause func()) (next time.Time) {
	var queue []*unicast.Request
	poll := func() {
		out := w.client.Poll(w.now)
		w.check(out.Events)
		if queue, next = append(queue, out.Requests...), out.Next; len(out.Requests) > 0 {
			w.save()
		}
		if pause(); w.killed {
			queue, next = nil, w.now
		}
	}
	for again := true; again; again = len(queue) > 0 || next.Equal(w.now) {
		w.killed = false
		if poll(); len(queue) == 0 {
			continue
		}
		if w.requests++; w.requests > 5000 {
			w.t.Fatal("the procedure does not end")
		}
		request := queue[0]
		queue = queue[1:]
		for piece := range w.bmsc.Answer(w.now, request) {
			w.client.Deliver(w.now, piece)
			if poll(); w.killed {
				break
			}
		}
	}
	return next
}

func (w *lossyWorld) check(events []mbms.Event) {
	for _, event := range events {
		done, ok := event.(mbms.FileDone)
		if !ok {
			continue
		}
		uri := done.File.URI
		w.outcomes[uri] = done.Status
		if data, published := w.store.File(uri); published != done.Status.Whole() || (published && !bytes.Equal(data, w.files[uri])) {
			w.t.Fatalf("%v, but published is %t, or its bytes are wrong", done, published)
		}
	}
}

func (w *lossyWorld) wantAllWhole() {
	w.t.Helper()
	for uri := range w.files {
		if !w.outcomes[uri].Whole() {
			w.t.Errorf("%s is %q", uri, w.outcomes[uri])
		}
	}
}

func (w *lossyWorld) wantAllReported() {
	w.t.Helper()
	var sent []byte
	for _, report := range w.bmsc.Reports() {
		sent = append(sent, report.Body...)
	}
	for uri := range w.files {
		if !bytes.Contains(sent, []byte(">"+uri+"<")) {
			w.t.Errorf("no report lists %s", uri)
		}
	}
	if !regexp.MustCompile(`(?s)consumptionType="1".*consumptionType="3"`).Match(sent) {
		w.t.Error("no start and stop of consumption were reported")
	}
}

func eachLossyWorld(t *testing.T, check func(t *testing.T, w *lossyWorld)) {
	count := uint64(*lossyWorlds)
	if testing.Short() {
		count /= 10
	}
	for seed := range count {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { check(t, newLossyWorld(t, seed)) })
	}
}

func TestWithOneGoodServerEveryFileIsCompleted(t *testing.T) {
	eachLossyWorld(t, func(t *testing.T, w *lossyWorld) {
		w.spoil("http://a.example")
		w.spoil("http://b.example")
		w.play(func() {})
		w.wantAllWhole()
		if w.wantAllReported(); w.store.Parts() != 0 {
			t.Errorf("%d parts are left", w.store.Parts())
		}
	})
}

func TestWithNoGoodServerEveryFileStillEnds(t *testing.T) {
	eachLossyWorld(t, func(t *testing.T, w *lossyWorld) {
		for _, server := range w.description.FileRepair.ServiceURIs {
			w.spoil(server)
		}
		w.play(func() {})
		if len(w.outcomes) != len(w.files) || w.store.Parts() != 0 {
			t.Errorf("%d of %d files have an outcome, and %d parts are left", len(w.outcomes), len(w.files), w.store.Parts())
		}
	})
}

func TestRestartsAtRandomPointsLoseNoFileAndNoReport(t *testing.T) {
	eachLossyWorld(t, func(t *testing.T, w *lossyWorld) {
		w.spoil("http://a.example")
		w.play(func() {
			switch w.random.IntN(25) {
			case 0:
				w.save()
			case 1:
				w.kill(time.Duration(w.random.IntN(20_000)) * time.Millisecond)
			}
		})
		w.wantAllWhole()
		w.wantAllReported()
	})
}

func TestTheSameSeedAndEventsGiveTheSameRequestsAndSnapshots(t *testing.T) {
	for seed := range uint64(10) {
		var traces [2]bytes.Buffer
		for i := range traces {
			w := newLossyWorld(t, seed)
			w.play(func() {
				snapshot, _ := w.client.Save()
				traces[i].Write(snapshot)
			})
			for _, request := range w.bmsc.Requests() {
				fmt.Fprintln(&traces[i], request.Time, request.URL, request.Header, request.Body)
			}
		}
		if traces[0].Len() == 0 || !bytes.Equal(traces[0].Bytes(), traces[1].Bytes()) {
			t.Errorf("seed %d: two runs differ", seed)
		}
	}
}
