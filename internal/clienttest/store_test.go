package clienttest

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/mbmstest"
)

// strictStore refuses a read that is large, or of bytes that were never written.
type strictStore struct {
	mbmstest.Store
	written map[int64][]bool
	writes  int
}

func (s *strictStore) WriteAt(part int64, p []byte, offset int64) error {
	if s.written[part] == nil {
		s.written[part] = make([]bool, 5<<20)
	}
	s.writes++
	for i := range p {
		s.written[part][int(offset)+i] = true
	}
	return s.Store.WriteAt(part, p, offset)
}

func (s *strictStore) ReadAt(part int64, p []byte, offset int64) error {
	if len(p) > 2<<20 || slices.Contains(s.written[part][offset:][:len(p)], false) {
		return fmt.Errorf("a read of %d bytes at %d", len(p), offset)
	}
	return s.Store.ReadAt(part, p, offset)
}

func TestALargeRaptorBlockIsDecodedAPieceAtATime(t *testing.T) {
	const k, symbolSize = 1000, 4000
	for _, c := range []struct{ subBlocks, inLastSymbol, lostESI int }{{1, 1, 0}, {1, 3000, k - 1}, {2, 10, k - 1}, {2, 3999, k - 2}, {7, 2000, k - 1}} {
		store := &strictStore{written: make(map[int64][]bool)}
		device := mbmstest.NewDevice(mbms.Config{Store: store})
		file := noiseFile("a", (k-1)*symbolSize+c.inLastSymbol)
		file.FEC = mbmstest.FEC{Raptor: true, SymbolSize: symbolSize, BlockLength: k, SubBlocks: c.subBlocks, Overhead: 2}
		device.Broadcast(device.Join(nil), loseESIs(c.lostESI, 700, 701, 702), file)
		device.Run(0)
		if data, _ := store.File(file.URI); !bytes.Equal(data, file.Data) {
			t.Errorf("%+v: %v", c, device.Outcome(file.URI))
		}
		// Each sub-symbol is written once, decoded or not, and so is each of 20 repair symbols.
		if store.writes > k*c.subBlocks+20 {
			t.Errorf("%+v: %d writes", c, store.writes)
		}
	}
}

func TestACarouselBringsAFileThatAFullStoreFailed(t *testing.T) {
	r, file := newRig(t, mbms.Config{}, nil), noiseFile("a", 900)
	r.store.Capacity = 200
	instance := r.Broadcast(r.session, nil, file)
	for range 59 {
		r.Run(time.Second)
		r.Receive(r.session, instance.Packets())
	}
	if failures := r.session.Stats().FilesFailed; failures != 1 {
		t.Errorf("%d failures within a minute", failures)
	}
	r.store.Capacity = 0
	r.Run(time.Second)
	r.Receive(r.session, instance.Packets())
	r.wantFile(file, mbms.Received)
}

// slowStore publishes nothing until it is ready.
type slowStore struct {
	mbmstest.Store
	ready        bool
	asked, reads int
}

func (s *slowStore) ReadAt(part int64, p []byte, offset int64) error {
	s.reads++
	return s.Store.ReadAt(part, p, offset)
}

func (s *slowStore) Publish(part, size int64, file mbms.File) (string, error) {
	s.asked++
	if !s.ready {
		return "", fmt.Errorf("syncing: %w", mbms.ErrPending)
	}
	return s.Store.Publish(part, size, file)
}

func TestAFileThatIsPendingWaitsVerifiedForItsStore(t *testing.T) {
	for _, restart := range []bool{false, true} {
		store := new(slowStore)
		device := mbmstest.NewDevice(mbms.Config{Store: store})
		file := noiseFile("a", 5000)
		device.Broadcast(device.Join(nil), nil, file)
		device.Run(time.Hour)
		if outcome := device.Outcome(file.URI); outcome.Status != "" || store.asked != 1 {
			t.Fatalf("%v, after %d calls of Publish", outcome, store.asked)
		}

		store.ready, store.reads = true, 0
		if !restart {
			device.Client.StoreReady(device.Now)
		} else if err := device.Restart(0); err != nil {
			t.Fatal(err)
		}
		device.Run(0)
		data, _ := store.File(file.URI)
		if outcome := device.Outcome(file.URI); outcome.Status != mbms.Received || !bytes.Equal(data, file.Data) {
			t.Errorf("restart = %v: %v", restart, outcome)
		}
		if !restart && store.reads > 0 {
			t.Error("the file was verified again")
		}
	}
}
