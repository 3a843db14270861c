package clienttest

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/repair"
)

// outOfReach has left its session, and has just failed a file for want of any answer.
func outOfReach(t *testing.T, end func(*rig)) (*rig, mbmstest.File) {
	r, file := newRig(t, mbms.Config{}, procedures()), noiseFile("a", 500)
	r.BMSC.Script(repairURL, mbmstest.Refuse)
	r.Broadcast(r.session, loseESIs(1), file)
	end(r)
	r.Run(10 * time.Second)
	r.wantFailure(file, repair.ErrUnreachable, repairURL)
	return r, file
}

func leave(r *rig) { r.session.Leave(r.Now) }

func TestAFileThatFailedAsAnOutageBeganIsRepairedAfterIt(t *testing.T) {
	closeService := func(r *rig) { r.session.Service().Close(r.Now) }
	for name, c := range map[string]struct{ end, comeBack func(*rig) }{
		"unicast returns":       {leave, func(r *rig) { r.Client.SetUnicast(r.Now, true) }},
		"the service is closed": {closeService, func(r *rig) { r.Client.SetUnicast(r.Now, true) }},
		"the device restarts":   {leave, func(r *rig) { r.restart(2 * time.Hour) }},
	} {
		t.Run(name, func(t *testing.T) {
			r, file := outOfReach(t, c.end)
			r.Client.SetUnicast(r.Now, false)
			r.Run(24 * time.Hour)
			c.comeBack(r)
			returned := r.Now
			r.Finish()
			r.wantFile(file, mbms.Repaired)
			if done := r.Outcome(file.URI); done.RepairBytes != 100 || done.Time.Sub(returned) != 10*time.Second {
				t.Errorf("%d bytes were repaired after %v, want one symbol after the offset", done.RepairBytes, done.Time.Sub(returned))
			}
		})
	}
}

func TestAFileIsRepairedWhenItsServerAnswersALaterRequest(t *testing.T) {
	for wait, want := range map[time.Duration]mbms.Status{50 * time.Minute: mbms.Repaired, 70 * time.Minute: mbms.Failed} {
		r, file := outOfReach(t, leave)
		r.restart(0)
		r.Run(wait)
		r.Client.Services()[0].Fetch(r.Now, "another")
		r.Finish()
		if done := r.Outcome(file.URI); done.Status != want {
			t.Errorf("after %v: %v, want it %s", wait, done, want)
		}
	}
}

func TestKeepFailedDoesNotRunWhileUnicastIsDown(t *testing.T) {
	for rest, want := range map[time.Duration]error{19 * time.Minute: nil, 21 * time.Minute: mbms.ErrNotFound} {
		r, file := newRig(t, mbms.Config{}, procedures()), noiseFile("a", 500)
		r.BMSC.Script(repairURL, mbmstest.Status(500))
		r.Broadcast(r.session, loseESIs(1), file)
		leave(r)
		r.Run(40 * time.Minute)
		r.Client.SetUnicast(r.Now, false)
		r.Run(5 * time.Hour)
		r.Client.SetUnicast(r.Now, true)
		r.Run(rest)
		if err := r.session.Retry(r.Now, r.Outcome(file.URI).File.ID); !errors.Is(err, want) {
			t.Errorf("40 minutes before the outage and %v after it, Retry gave %v", rest, err)
		}
	}
}

func TestAClosedServiceDoesNotWaitForAServer(t *testing.T) {
	r, _ := outOfReach(t, func(r *rig) { r.session.Service().Close(r.Now) })
	r.Finish()
	if r.store.Parts() != 0 || len(r.Client.Services()) != 0 {
		t.Errorf("%d parts and %d services are left", r.store.Parts(), len(r.Client.Services()))
	}
}

func TestAnOutageBlamesNoServerWhileAVerdictIsAwaited(t *testing.T) {
	d := mbmstest.NewDevice(mbms.Config{HostVerifies: true})
	session := d.Join(repairOnly())
	send := func(name string, n uint64) {
		d.Broadcast(session, loseESIs(1), closing(undigested(name, n)))
		d.Run(time.Minute)
	}
	send("unjudged", 1)
	d.BMSC.Script(repairURL, mbmstest.Refuse)
	send("a", 1)
	d.Client.SetUnicast(d.Now, false)
	d.Broadcast(session, nil, undigested("a", 2)) // It takes the place of the file that failed.
	d.Client.SetUnicast(d.Now, true)
	send("b", 1)
	if asked := eventsOf[mbms.VerdictNeeded](d.Events); !strings.HasSuffix(asked[len(asked)-1].File.URI, "/b") {
		t.Errorf("the file after the outage is not repaired:\n%s", timeline(d.Events))
	}
}

func TestWhatAnOutageKeptFromTheDeviceIsFetchedWhenUnicastReturns(t *testing.T) {
	for name, miss := range map[string]func(r *rig){
		"the SDP of a redirect": func(r *rig) {
			r.session.Service().Update(r.Now, announce.Service{ADPD: repairOnly()})
			r.BMSC.Script(repairURL, mbmstest.Redirect("http://b.example/repair.sdp"))
			r.Broadcast(r.session, loseESIs(1), closing(edition(1)))
		},
		"an occurrence's FDT, after its last retry": func(r *rig) {
			sendIn(t, r.Device, hourly(r.Device, r.session.Service())[0], edition(1))
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, mbms.Config{}, nil)
			r.BMSC.Always("", mbmstest.Refuse)
			miss(r)
			r.Run(40 * time.Minute)
			r.restart(0)
			r.Client.SetUnicast(r.Now, false)
			r.BMSC.Always("", nil)
			r.Client.SetUnicast(r.Now, true)
			r.Run(10 * time.Minute)
			r.wantFile(edition(1), mbms.Repaired)
		})
	}
}
