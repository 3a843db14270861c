//go:build unix

package main

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/mbmstest"
	"github.com/gopacket/gopacket/layers"
)

const frameGap = 100 * time.Millisecond

// ordeal is a broadcast to a receiver that is killed again and again.
type ordeal struct {
	*network
	random *rand.Rand
	files  []mbmstest.File
	frames [][]byte
	// heard is how many frames have gone by. A receiver that was killed has lost
	// those that it had not saved, and the next one goes on from there.
	heard int
	// lastFDT is where the capture's closing FDT begins, which is never missed.
	lastFDT int

	mu       sync.Mutex
	victim   *os.Process
	requests int // that it may still make
}

func newOrdeal(t *testing.T, seed uint64) *ordeal {
	o := &ordeal{network: newNetwork(t), random: rand.New(rand.NewPCG(seed, 0))}
	for i := range 8 {
		file := mbmstest.File{URI: fmt.Sprint("http://cdn.example/", i, ".bin"), Data: mbmstest.Noise(seed<<8|uint64(i), 1+o.random.IntN(80<<10))}
		// With no digest, a symbol that was recorded and not stored would go unnoticed.
		file.NoMD5, file.Gzip, file.CloseObject = i%2 == 0, i == 3, o.random.IntN(2) == 0
		file.FEC.BlockLength = 32
		if i%3 == 0 {
			file.FEC.Raptor, file.FEC.Overhead = true, 10
		}
		o.files = append(o.files, file)
	}
	instance := o.offer(captured, o.files...)
	for _, object := range instance.Objects {
		o.frames = slices.AppendSeq(o.frames, frames(t, instance.FDTPackets()))
		o.frames = slices.AppendSeq(o.frames, frames(t, mbmstest.RandomLoss(o.random.Uint64(), 0.15).Apply(object.Packets())))
	}
	o.lastFDT = len(o.frames)
	o.frames = slices.AppendSeq(o.frames, frames(t, instance.FDTPackets()))
	o.bmsc.Always("", o.ambush)
	return o
}

// ambush kills the receiver with a request in flight. That request is not accepted.
func (o *ordeal) ambush(request mbmstest.Request) (*http.Response, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.requests--
	if o.requests == 0 && o.victim != nil {
		o.victim.Kill()
		return mbmstest.Silence(request)
	}
	return request.Answer()
}

// live runs the command once. A mortal one is killed after some of its packets, some
// of its events or some of its requests, wherever it has got to by then.
func (o *ordeal) live(t *testing.T, mortal, withCapture bool, documents []string) result {
	const never = 1 << 30
	packets, events, requests := never, never, never
	if mortal {
		switch o.random.IntN(3) {
		case 0:
			packets = o.random.IntN(len(o.frames) / 2)
			events = 20
		case 1:
			events = 1 + o.random.IntN(8)
		default:
			requests = 1 + o.random.IntN(3)
		}
	}
	args := []string{"-state", o.path("state"), "-seed", fmt.Sprint(o.random.Uint64())}
	var capture bytes.Buffer
	if withCapture {
		args = append(append(args, "-pcap", "/dev/stdin"), documents...)
		first := min(o.heard, o.lastFDT)
		writePcap(t, &capture, layers.LinkTypeEthernet, captured.Add(time.Duration(first)*frameGap), frameGap,
			slices.Values(o.frames[first:min(first+packets, len(o.frames))]))
	}

	o.mu.Lock()
	p := o.start(t, args...)
	o.victim, o.requests = p.Process, requests
	o.mu.Unlock()
	var feeder sync.WaitGroup
	defer feeder.Wait()
	feeder.Go(func() {
		defer p.stdin.Close()
		p.stdin.Write(capture.Bytes())
		if withCapture && packets != never {
			p.Process.Kill()
		}
	})
	for event, ok := p.next(); ok; event, ok = p.next() {
		at, err := time.Parse(time.RFC3339, event.Time)
		check(t, err)
		o.heard = max(o.heard, int(at.Sub(captured)/frameGap))
		events--
		if events == 0 {
			p.Process.Kill()
		}
	}
	return p.wait()
}

// wantNoWrongFile holds at any moment: a file that can be seen is whole.
func (o *ordeal) wantNoWrongFile() {
	for _, file := range o.files {
		if _, err := os.Stat(o.path("out/" + strings.TrimPrefix(file.URI, "http://"))); err == nil {
			o.wantFiles(file)
		}
	}
}

func TestAReceiverThatIsKilledAtRandomEndsWithEveryFileAndReport(t *testing.T) {
	seeds, kills := uint64(6), 0
	if testing.Short() {
		seeds = 2
	}
	for seed := range seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			o := newOrdeal(t, seed)
			description := o.procedures(time.Second)
			description.FileRepair.RandomTimePeriod, description.ReceptionReport.RandomTimePeriod = 30*time.Second, time.Minute
			description.ConsumptionReport = &adpd.ConsumptionReport{OffsetTime: 2 * time.Minute, ServiceURIs: []string{o.server.URL}}
			documents := []string{"-adpd", o.adpd(description), "-service-id", "urn:news"}

			// A request after the end of the capture shows that the end has been saved.
			ended, end := false, captured.Add(time.Duration(len(o.frames))*frameGap)
			var history strings.Builder
			r := result{status: -1}
			for life := 0; r.status == -1 && life <= 20; life++ {
				r = o.live(t, life < 20, !ended, documents)
				fmt.Fprintf(&history, "life %d ended with %d:\n%s%s", life, r.status, r.stdout, r.stderr)
				for _, request := range r.events(t, "request") {
					at, _ := time.Parse(time.RFC3339, request.Time)
					ended = ended || at.After(end)
				}
				o.wantNoWrongFile()
				if r.status == -1 {
					kills++
				}
			}

			r.want(t, 0, "")
			o.wantFiles(o.files...)
			// 9.4A.5: type 1 starts consumption on the MBMS bearer, and type 3 stops it.
			owed := []string{`consumptionType="1"`, `consumptionType="3"`}
			for _, file := range o.files {
				owed = append(owed, file.URI)
			}
			for _, text := range owed {
				if !o.reported(text) {
					t.Errorf("no report has %s", text)
				}
			}
			if t.Failed() {
				t.Log(history.String())
			}
		})
	}
	t.Log(kills, "kills")
	if kills == 0 {
		t.Error("no run was killed")
	}
}
