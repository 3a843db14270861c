package clienttest

import (
	"fmt"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/mbmstest"
)

// 9.3.7.3
func TestARepairBroadcastIsHeardUntilItsStopTime(t *testing.T) {
	for name, c := range map[string]struct {
		stop, waits  time.Duration
		joins, hears bool
	}{
		"silent to its end":        {stop: time.Hour, joins: true, waits: time.Hour},
		"other files, then ours":   {stop: time.Hour, joins: true, hears: true, waits: 30 * time.Minute},
		"the host does not answer": {stop: time.Hour, waits: 10 * time.Minute},
		"it stops in a year":       {stop: 365 * 24 * time.Hour, joins: true, waits: 10 * time.Minute},
	} {
		t.Run(name, func(t *testing.T) {
			r, file := newRig(t, mbms.Config{}, procedures()), noiseFile("a", 500)
			r.Broadcast(r.session, loseESIs(1), file)
			r.session.Leave(r.Now)
			offered := r.Now.Add(10 * time.Second)
			sdp := fmt.Sprintf("v=0\r\nt=0 %d\r\na=flute-tsi:9\r\nm=application 4000 FLUTE/UDP 0\r\nc=IN IP4 233.252.0.9\r\n", offered.Add(c.stop).Unix()+ntpEpoch)
			r.BMSC.Script(repairURL, mbmstest.RedirectToBroadcast("http://repair.example/9.sdp", []byte(sdp)))
			r.RunUntil(offered)

			var carrier *mbms.Session
			if c.joins {
				carrier, _ = r.session.JoinRepair(r.Now)
			}
			want := c.waits + 10*time.Second // Unicast follows after the offset.
			if c.hears {
				sender := mbmstest.Sender{TSI: 9}
				other, _ := sender.Send(r.Now.Add(time.Minute), noiseFile("b", 100))
				r.Receive(carrier, other.Packets())
				r.Run(c.waits)
				ours, _ := sender.Send(r.Now.Add(time.Minute), file)
				r.Receive(carrier, ours.Packets())
				want = c.waits
			}
			r.Finish()
			r.wantFile(file, mbms.Repaired)
			if got := r.Outcome(file.URI).Time.Sub(offered); got != want || (c.joins && carrier.Joined()) {
				t.Errorf("it was repaired %v after the offer, want %v and the channel left", got, want)
			}
		})
	}
}
