package clienttest

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/report/qoe"
)

func spread(period time.Duration) *adpd.Description {
	description := procedures()
	description.FileRepair.RandomTimePeriod = period
	return description
}

// waiting returns a device whose repair is due 10 s and the first draw from now.
func waiting(t *testing.T, draws ...time.Duration) *rig {
	r := newRig(t, mbms.Config{Random: &mbmstest.Random{Delays: draws}}, spread(time.Hour))
	r.Broadcast(r.session, loseESIs(1, 2), noiseFile("a", 500))
	r.session.Leave(r.Now)
	r.Run(0)
	return r
}

func (r *rig) wantRepairAt(at time.Time) {
	r.t.Helper()
	r.Finish()
	r.wantFile(noiseFile("a", 500), mbms.Repaired)
	if requests := r.requests(mbmstest.ForSymbols); len(requests) != 1 || !requests[0].Time.Equal(at) || len(requests[0].Symbols) != 2 {
		r.t.Errorf("%d requests, the first at %s for %v; want one at %s", len(requests), requests[0].Time, requests[0].Symbols, at)
	}
}

func TestATimerIsRestoredAsItWasDrawn(t *testing.T) {
	r := waiting(t, 30*time.Minute, time.Second)
	due := r.Now.Add(30*time.Minute + 10*time.Second)
	r.restart(20 * time.Minute)
	r.wantRepairAt(due)
}

func TestATimerThatRanOutWhileOffIsDrawnAfresh(t *testing.T) {
	r := waiting(t, 30*time.Minute, 7*time.Minute)
	r.restart(30*time.Minute + 10*time.Second + 6*time.Second)
	r.wantRepairAt(r.Now.Add(7*time.Minute + 10*time.Second))
}

func TestAnExpiryWhileOffStartsNoRush(t *testing.T) {
	r := newRig(t, mbms.Config{Random: &mbmstest.Random{Delays: []time.Duration{time.Second, 7 * time.Minute}}}, spread(time.Hour))
	r.Broadcast(r.session, loseESIs(1, 2), noiseFile("a", 500))
	r.restart(24 * time.Hour)
	r.wantRepairAt(r.Now.Add(7*time.Minute + 10*time.Second))
}

func TestAHostThatWakesOnTimeKeepsItsDraw(t *testing.T) {
	r := waiting(t, 30*time.Minute, 7*time.Minute)
	r.restart(30*time.Minute + 10*time.Second + 5*time.Second)
	r.wantRepairAt(r.Now)
}

// Android may kill the process during every back-off, and wake it just after.
func TestAHostThatIsKilledWheneverItSleepsGetsToSend(t *testing.T) {
	r := waiting(t)
	for wakes := 0; len(r.requests(mbmstest.ForSymbols)) == 0; wakes++ {
		if wakes == 2 {
			t.Fatal("no request after two wakes")
		}
		r.restart(r.Client.Poll(r.Now).Next.Sub(r.Now) + time.Minute)
		r.Run(0)
	}
}

func TestAClockThatStepsLosesNoTimer(t *testing.T) {
	const year = 365 * 24 * time.Hour
	r := waiting(t, 30*time.Minute)
	r.Now = r.Now.Add(-year)
	r.wantRepairAt(r.Now.Add(30*time.Minute + 10*time.Second))

	r = waiting(t, 30*time.Minute, 7*time.Minute)
	r.Now = r.Now.Add(year)
	r.wantRepairAt(r.Now.Add(7*time.Minute + 10*time.Second))
}

func TestRepairSymbolsOutliveARestart(t *testing.T) {
	r, file := newRig(t, mbms.Config{}, procedures()), noiseFile("a", 10_000)
	file.FEC = mbmstest.FEC{Raptor: true, SymbolSize: 100, Overhead: 10}
	r.Broadcast(r.session, func(p mbmstest.Packet) bool { return p.TOI != 0 && p.ESI < 30 }, file)
	r.restart(time.Second)
	r.leaveAndFinish()
	r.wantFile(file, mbms.Repaired)
	if asked := len(r.requests(mbmstest.ForSymbols)[0].Symbols); asked < 20 || asked > 23 {
		t.Errorf("asked for %d symbols, having lost 30 and received 10 repair symbols", asked)
	}
}

func TestAnOldSnapshotIsSquaredWithTheStore(t *testing.T) {
	r, kept, lost := newRig(t, mbms.Config{}, procedures()), noiseFile("kept", 500), noiseFile("lost", 600)
	instance := r.Broadcast(r.session, loseESIs(1), kept, lost)
	snapshot, _ := r.Client.Save()
	r.Receive(r.session, instance.Objects[0].Packets())
	r.store.Remove(2)

	var err error
	if r.Client, err = mbms.Restore(mbms.Config{Store: r.store, Random: backoff.Seeded(1)}, snapshot); err != nil {
		t.Fatal(err)
	}
	r.Events, r.session = nil, r.Client.Services()[0].Sessions()[0]
	r.leaveAndFinish()
	r.wantFile(kept, mbms.Received)
	r.wantFile(lost, mbms.Repaired)
	if requests := r.requests(mbmstest.ForSymbols); len(requests) != 1 || requests[0].Symbols != nil {
		t.Errorf("%d requests, want one for the whole of the file whose part is gone", len(requests))
	}
}

func TestADamagedOrNewerSnapshotIsRefusedWithItsCause(t *testing.T) {
	r := waiting(t)
	good, _ := r.Client.Save()
	flipped := slices.Clone(good)
	flipped[len(flipped)/2] ^= 1
	for cause, snapshots := range map[string][][]byte{
		"checksum":  {flipped, good[:len(good)-1], append(slices.Clone(good), 0)},
		"header":    {nil, []byte("{}"), good[1:], make([]byte, len(good))},
		"version 3": {bytes.Replace(good, []byte("snapshot 2"), []byte("snapshot 3"), 1), []byte("mbms snapshot 3, of another shape")},
	} {
		for _, snapshot := range snapshots {
			before := slices.Clone(snapshot)
			if _, err := mbms.Restore(mbms.Config{Store: r.store}, snapshot); !names(err, mbms.ErrSnapshot, cause) {
				t.Errorf("got %v, want the %s named", err, cause)
			}
			if !bytes.Equal(snapshot, before) || r.store.Parts() != 1 {
				t.Errorf("the snapshot or the store was changed")
			}
		}
	}
	if _, err := mbms.Restore(mbms.Config{}, good); !names(err, mbms.ErrSnapshot, "Config.Store") {
		t.Errorf("without its store: %v", err)
	}
}

func TestTimeSpentOffIsNoStall(t *testing.T) {
	device, description := mbmstest.NewDevice(mbms.Config{}), procedures()
	description.ReceptionReport.Type = adpd.StaR
	service, _ := device.Client.Add(device.Now, announce.Service{ID: "news", ADPD: description})
	session, _ := service.Join(device.Now, announce.Channel{Streaming: true, QoE: []string{"metrics={Rebuffering_Duration};rate=End"}})
	session.Observe(device.Now, qoe.Playing{})
	session.Observe(device.Now, qoe.Stalled{})
	device.Run(2 * time.Second)
	device.Restart(48 * time.Hour)
	device.Client.Service("news").Close(device.Now)
	device.Finish()
	if reports := device.BMSC.Reports(); len(reports) != 1 || !bytes.Contains(reports[0].Body, []byte(`totalRebufferingDuration="2"`)) {
		t.Errorf("the reports are %s", reports)
	}
}
