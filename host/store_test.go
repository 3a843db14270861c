package host_test

import (
	"bytes"
	"errors"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/host"
	"github.com/go-mbms/mbms/internal/sharedtest/namespace"
	"github.com/go-mbms/mbms/mbmstest"
)

// cachedStore is a disk with a write cache. Only what it held at its last Sync
// outlasts a power cut.
type cachedStore struct {
	mbmstest.Store
	changes []func(*mbmstest.Store)
	durable int
	// These are called as a Sync begins, and as it ends.
	beforeSync, afterSync func()
}

func (s *cachedStore) Create() (int64, error) {
	s.changes = append(s.changes, func(disk *mbmstest.Store) { disk.Create() })
	return s.Store.Create()
}

func (s *cachedStore) WriteAt(part int64, p []byte, offset int64) error {
	p = bytes.Clone(p)
	s.changes = append(s.changes, func(disk *mbmstest.Store) { disk.WriteAt(part, p, offset) })
	return s.Store.WriteAt(part, p, offset)
}

func (s *cachedStore) Sync() error {
	s.beforeSync()
	s.durable = len(s.changes)
	s.afterSync()
	return nil
}

func (s *cachedStore) afterPowerCut() *mbmstest.Store {
	disk := new(mbmstest.Store)
	for _, change := range s.changes[:s.durable] {
		change(disk)
	}
	return disk
}

// The file has no digest, so a symbol that is recorded and lost would spoil it.
func TestNoSnapshotRecordsASymbolThatIsNotOnDisk(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const symbols = 9
		w, state, store := &world{t: t}, t.TempDir(), new(cachedStore)
		file := noiseFile("a", symbols)
		file.NoMD5 = true
		h := w.host(host.Config{StateDir: state, Client: mbms.Config{Store: store}})
		session := joined(t, h, repairAfter(0, serverA), announce.Channel{})
		packets := slices.Collect(w.offer(time.Now(), file).Packets())
		receiveOne := func() {
			if len(packets) > 1 {
				do(t, h, func(now time.Time) { session.Packet(now, packets[0].Datagram()) })
				packets = packets[1:]
			}
		}
		var cuts []host.Config
		cutPower := func() {
			if snapshot, err := os.ReadFile(snapshotIn(state)); err == nil {
				cut := host.Config{StateDir: t.TempDir(), Client: mbms.Config{Store: store.afterPowerCut()}}
				check(t, os.WriteFile(snapshotIn(cut.StateDir), snapshot, 0o600))
				cuts = append(cuts, cut)
			}
		}
		// A packet arrives during each save, too late for its Sync.
		store.beforeSync, store.afterSync = cutPower, receiveOne
		receiveOne()
		stop := running(t, h)
		pass(time.Minute)
		stop()
		cutPower()
		store.beforeSync, store.afterSync = func() {}, func() {}

		var kept []int64
		for i, cut := range cuts {
			restarted := w.host(cut)
			check(t, restarted.Do(func(now time.Time, client *mbms.Client) error {
				client.Services()[0].Close(now)
				return nil
			}))
			check(t, restarted.Finish(t.Context()))
			if data, _ := cut.Client.Store.(*mbmstest.Store).File(file.URI); !bytes.Equal(data, file.Data) {
				t.Errorf("after power cut %d the file is wrong: %v", i, w.outcome(file))
			}
			kept = append(kept, w.outcome(file).AirBytes/symbolSize)
		}
		if want := []int64{0, 1, 2, 3, 4, 5, 6, 7, 8}; !slices.Equal(kept, want) {
			t.Errorf("the snapshots kept %v symbols, want %v", kept, want)
		}
	})
}

// overflow sends three files, of which the second does not fit in 256 KiB.
func overflow(t *testing.T, config host.Config, cause error) (w *world, spared []mbmstest.File) {
	w = &world{t: t}
	h := w.host(config)
	before, large, after := noiseFile("before", 8), noiseFile("large", 1024), noiseFile("after", 8)
	w.halfBroadcast(h, repairAfter(0, serverA), before, large, after)
	check(t, h.Finish(patient(t)))
	done := w.outcome(large)
	if done.Status != mbms.Failed || !errors.Is(done.Err, mbms.ErrStore) || !errors.Is(done.Err, cause) || !strings.Contains(done.String(), large.URI) {
		t.Errorf("outcome: %v", done)
	}
	return w, []mbmstest.File{before, after}
}

func TestAFailedWriteNamesItsFileAndSparesTheOthers(t *testing.T) {
	store := &mbmstest.Store{Capacity: 256 << 10}
	w, spared := overflow(t, host.Config{Client: mbms.Config{Store: store}}, mbmstest.ErrFull)
	for _, file := range spared {
		if data, _ := store.File(file.URI); !bytes.Equal(data, file.Data) {
			t.Errorf("%s is not whole: %v", file.URI, w.outcome(file))
		}
	}
}

func TestAFullDiskNamesItsFileAndSparesTheOthers(t *testing.T) {
	namespace.Run(t, func() {
		small := namespace.Mount(t, "size=256k")
		w, spared := overflow(t, host.Config{FilesDir: small, StateDir: small + "/state"}, syscall.ENOSPC)
		w.wantFiles(mbms.Repaired, spared...)
	})
}
