package host_test

import (
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/host"
	"github.com/go-mbms/mbms/mbmstest"
)

const (
	segmentTime = 2 * time.Second
	segmentSize = 20 * 200
)

// channel is a live service at 2% loss, with a cache of ten minutes, a state, a report
// each minute, and a player that is ten seconds behind.
type channel struct {
	tb      testing.TB
	config  host.Config
	replay  *host.Replay
	session *mbms.Session
	sender  mbmstest.Sender
	loss    mbmstest.Loss
	// servers[0] has the recent segments, and servers[1] is being filled to take its place.
	// So only the device's memory can grow.
	servers          [2]*mbmstest.BMSC
	segments, missed int
}

// footprint is the most that a channel has taken in some span, in bytes.
type footprint struct{ disk, state, heap int64 }

func newChannel(tb testing.TB) *channel {
	c := &channel{tb: tb, loss: mbmstest.RandomLoss(1, 0.02)}
	c.rotateServers()
	c.config = host.Config{
		Client: mbms.Config{Random: backoff.Seeded(1)}, FilesDir: tb.TempDir(), StateDir: tb.TempDir(),
		Cache:     host.CacheConfig{MaxBytes: 300 * segmentSize},
		Transport: transportFunc(func(request *http.Request) (*http.Response, error) { return c.servers[0].RoundTrip(request) }),
	}
	var err error
	c.replay, err = host.NewReplay(c.config)
	c.must(err)
	tb.Cleanup(func() { c.replay.Close() })
	c.must(c.replay.Advance(tb.Context(), captured))
	c.session, err = join(captured, c.replay.Client(), &adpd.Description{
		FileRepair:      &adpd.FileRepair{RandomTimePeriod: 3 * time.Second, ServiceURIs: []string{serverA}},
		ReceptionReport: &adpd.ReceptionReport{Type: adpd.StaRAll, ReportInterval: time.Minute, ServiceURIs: []string{reportServer}},
	}, announce.Channel{})
	c.must(err)
	return c
}

func (c *channel) must(err error) {
	if err != nil {
		c.tb.Fatal(err)
	}
}

func (c *channel) rotateServers() {
	c.servers = [2]*mbmstest.BMSC{c.servers[1], {Observe: func(mbmstest.Request) {}}}
}

// segmentURI has a directory for each hour.
func segmentURI(number int) string {
	return fmt.Sprintf("http://tv.example/%03d/%06d.m4s", number/1800, number)
}

func (c *channel) sendSegment() {
	if c.segments%30 == 0 {
		c.rotateServers()
	}
	now := c.replay.Now()
	instance, err := c.sender.Send(now.Add(2*segmentTime), mbmstest.File{
		URI: segmentURI(c.segments), Data: mbmstest.Noise(uint64(c.segments), segmentSize), FEC: mbmstest.FEC{SymbolSize: 200},
	})
	c.must(err)
	for _, server := range c.servers {
		server.Serve(instance)
	}
	for packet := range c.loss.Apply(instance.Packets()) {
		c.session.Packet(now, packet.Datagram())
	}
	c.must(c.replay.Advance(c.tb.Context(), now.Add(segmentTime)))
	c.segments++
	if played := c.segments - 5; played >= 0 {
		if _, found := c.replay.Lookup(segmentURI(played)); !found {
			c.missed++
		}
	}
}

// run measures the directories every minute, and the heap every ten.
func (c *channel) run(span time.Duration) (most footprint) {
	for minute := range int(span / time.Minute) {
		for range time.Minute / segmentTime {
			c.sendSegment()
		}
		most.disk = max(most.disk, c.sizeOf(c.config.FilesDir))
		most.state = max(most.state, c.sizeOf(c.config.StateDir))
		if minute%10 == 9 {
			var memory runtime.MemStats
			runtime.GC()
			runtime.GC() // The second empties the pools.
			runtime.ReadMemStats(&memory)
			most.heap = max(most.heap, int64(memory.HeapAlloc))
		}
	}
	return most
}

// sizeOf counts a directory as one block, so that empty ones show.
func (c *channel) sizeOf(directory string) (size int64) {
	c.must(filepath.WalkDir(directory, func(path string, entry fs.DirEntry, _ error) error {
		if info, err := os.Lstat(path); err == nil && info.IsDir() {
			size += 4096
		} else if err == nil {
			size += info.Size()
		}
		return nil
	}))
	return size
}

// BenchmarkWeek compares the peaks of the second hour with those of all the rest.
func BenchmarkWeek(b *testing.B) {
	for b.Loop() {
		c := newChannel(b)
		c.run(time.Hour)
		second, rest := c.run(time.Hour), c.run(166*time.Hour)
		for name, peaks := range map[string][2]int64{
			"disk": {second.disk, rest.disk}, "state": {second.state, rest.state}, "heap": {second.heap, rest.heap},
		} {
			b.ReportMetric(float64(peaks[0]), name+"-hour-2-B")
			b.ReportMetric(float64(peaks[1])/float64(peaks[0]), name+"-ratio")
		}
		b.ReportMetric(float64(c.session.Stats().FilesRepaired), "repaired")
		b.ReportMetric(float64(c.missed), "missed")
	}
}

func TestAPlayerMissesNoSegmentAndTheDiskKeepsToTheCache(t *testing.T) {
	c := newChannel(t)
	const index = 400_000 // At most 2 × 300 + 256 records.
	most := c.run(15 * time.Minute)
	if stats := c.session.Stats(); c.missed > 0 || stats.FilesRepaired < 100 || most.disk > c.config.Cache.MaxBytes+index {
		t.Errorf("%d segments were missed, with %d bytes on disk; %+v", c.missed, most.disk, stats)
	}
}
