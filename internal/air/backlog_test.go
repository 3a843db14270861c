package air

import (
	"testing"
	"time"
)

func TestBacklogDropsTheOldest(t *testing.T) {
	var b backlog
	dropped := 0
	for i := range 5 {
		dropped += b.Add(waiting{toi: uint64(i % 2), arrived: epoch.Add(time.Duration(i) * time.Minute), entry: []byte{byte(i)}}, 4*(1+waitingCost))
	}
	// Packet 0 has made way. Packet 1 is now just too old, and packet 2 not.
	dropped += b.Expire(epoch.Add(backlogAge + 2*time.Minute))
	if even, odd := entries(b.Take(0)), entries(b.Take(1)); dropped != 2 || string(even) != "\x02\x04" || string(odd) != "\x03" || b.size != 0 {
		t.Errorf("%d dropped, leaving %v and %v", dropped, even, odd)
	}
}

func entries(packets []*waiting) (joined []byte) {
	for _, packet := range packets {
		joined = append(joined, packet.entry...)
	}
	return joined
}
