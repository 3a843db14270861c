package clienttest

import (
	"bytes"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/mbmstest"
)

// wantAcknowledged checks how many reports there have been, and that the last has one file.
func (r *rig) wantAcknowledged(count int, file mbmstest.File) {
	r.t.Helper()
	reports := r.BMSC.Reports()
	if len(reports) != count || bytes.Count(reports[count-1].Body, []byte("</fileURI>")) != 1 || !bytes.Contains(reports[count-1].Body, []byte(file.URI)) {
		r.t.Fatalf("want %d reports, the last of %s alone: %s", count, file.URI, reports)
	}
}

func TestReportsGoWhileRepairIsHeldAndItsReleaseDrawsANewBackOff(t *testing.T) {
	for name, holdsAfter := range map[string]time.Duration{"before the session": -1, "during the back-off": 9 * time.Second} {
		t.Run(name, func(t *testing.T) {
			d := mbmstest.NewDevice(mbms.Config{})
			d.Client.HoldRepair(d.Now, holdsAfter < 0)
			r := &rig{Device: d, t: t, session: d.Join(procedures())}
			whole, damaged := noiseFile("whole", 100), noiseFile("damaged", 300)
			r.Broadcast(r.session, loseESIs(1), whole, damaged)
			r.session.Leave(r.Now)
			r.Run(max(holdsAfter, 0))
			r.Client.HoldRepair(r.Now, true)
			r.Finish()
			r.wantAcknowledged(1, whole)

			r.restart(time.Hour)
			r.Run(time.Hour)
			if !r.Client.RepairHeld() || len(r.requests(mbmstest.ForSymbols)) > 0 {
				t.Fatalf("held is %t, with requests %v", r.Client.RepairHeld(), r.requests(mbmstest.ForSymbols))
			}
			released := r.Now
			r.Client.HoldRepair(released, false)
			r.Finish()
			if done := r.Outcome(damaged.URI); done.Status != mbms.Repaired || done.Time.Sub(released) != 10*time.Second {
				t.Errorf("%s, %s after the release", done, done.Time.Sub(released))
			}
			r.wantAcknowledged(2, damaged)
		})
	}
}

func TestAHoldCancelsTheRequestInFlightAndFreesTheReport(t *testing.T) {
	r := newRig(t, mbms.Config{}, procedures())
	whole, damaged := noiseFile("whole", 100), noiseFile("damaged", 300)
	r.Broadcast(r.session, loseESIs(1), whole, damaged)
	r.session.Leave(r.Now)
	r.Run(9 * time.Second)
	r.Now = r.Now.Add(time.Second)
	sent := r.Client.Poll(r.Now).Requests
	r.Client.HoldRepair(r.Now, true)
	out := r.Client.Poll(r.Now)
	if len(sent) != 1 || len(out.Cancel) != 1 || out.Cancel[0] != sent[0].ID {
		t.Fatalf("sent %v, and cancelled %v", sent, out.Cancel)
	}
	for _, request := range out.Requests {
		for piece := range r.BMSC.Answer(r.Now, request) {
			r.Client.Deliver(r.Now, piece)
		}
	}
	r.Finish()
	r.wantAcknowledged(1, whole)
	r.Client.HoldRepair(r.Now, false)
	r.Finish()
	if r.wantFile(damaged, mbms.Repaired); r.session.Stats().Failures != 0 {
		t.Error("the server was blamed")
	}
}

func TestFragmentsThatTheHostHasParsedCanBeLookedUp(t *testing.T) {
	d := mbmstest.NewDevice(mbms.Config{})
	d.Client.AddFragments(d.Now, []announce.Fragment{{URI: "http://tv.example/live.mpd", Data: []byte("<MPD/>")}})
	if fragment, _ := d.Client.Fragment(d.Now, "http://tv.example/live.mpd"); string(fragment.Data) != "<MPD/>" {
		t.Errorf("found %q", fragment.Data)
	}
}
