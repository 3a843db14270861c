package clienttest

import (
	"slices"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/mbmstest"
)

func (r *rig) save() []byte {
	r.t.Helper()
	snapshot, err := r.Client.Save()
	if err != nil {
		r.t.Fatal(err)
	}
	return snapshot
}

func TestAnOldInstanceBringsNoOldVersionBack(t *testing.T) {
	for name, forget := range map[string]func(r *rig, early []byte){
		"the newer one's FDT has expired":   func(r *rig, _ []byte) { r.Run(2 * time.Minute) },
		"the device has left and joined":    func(r *rig, _ []byte) { r.rejoin() },
		"it has left, joined and restarted": func(r *rig, _ []byte) { r.rejoin(); r.restart(time.Minute) },
		"it has crashed to before both":     func(r *rig, early []byte) { r.crashTo(early) },
	} {
		t.Run(name, func(t *testing.T) {
			r, newer := newRig(t, mbms.Config{}, procedures()), undigested("a", 2)
			early := r.save()
			old := r.send(undigested("a", 1))
			r.hear(r.sendFor(time.Minute, newer).Packets())
			forget(r, early)
			r.hear(old.Packets())
			r.leaveAndFinish()
			r.wantBytes(newer)
			if !r.warned(nil, "passed over") {
				t.Error("no warning tells of the old version")
			}
		})
	}
}

func TestACrashAfterPublishingRepairsNoOlderVersion(t *testing.T) {
	r, newer := newRig(t, mbms.Config{}, procedures()), edition(2)
	r.Broadcast(r.session, loseESIs(1), edition(1))
	snapshot := r.save()
	r.Broadcast(r.session, nil, newer)
	r.crashTo(snapshot)
	r.Events = nil
	r.leaveAndFinish()
	r.wantAsked()
	r.wantFile(newer, mbms.Received)
}

func TestALateVerdictDeliversNoOlderVersion(t *testing.T) {
	d := mbmstest.NewDevice(mbms.Config{HostVerifies: true})
	session := d.Join(nil)
	d.Broadcast(session, nil, undigested("a", 1))
	d.Broadcast(session, nil, undigested("a", 2))
	d.Broadcast(session, loseESIs(0), undigested("a", 3))
	asked := eventsOf[mbms.VerdictNeeded](d.Events)
	d.Events = nil
	for _, needed := range slices.Backward(asked) {
		if err := session.Verdict(d.Now, needed.File.ID, nil); err != nil {
			t.Fatal(err)
		}
	}
	d.Run(0)
	done := eventsOf[mbms.FileDone](d.Events)
	if len(done) != 2 || done[0].File.TOI != 2 || done[0].Status != mbms.Received || done[1].Status != mbms.Superseded {
		t.Errorf("want the second version received and the first superseded, got %v", done)
	}
}

// playlist sends versions of one file two seconds apart, and returns the last.
func (r *rig) playlist(seed uint64, versions int) (last mbmstest.File) {
	for n := range uint64(versions) {
		last = undigested("live.m3u8", seed+n)
		r.hear(r.sendFor(time.Minute, last).Packets())
		r.Run(2 * time.Second)
	}
	return last
}

func TestASenderThatRestartsIsBelieved(t *testing.T) {
	skip := func(r *rig, instances int) {
		for range instances {
			r.send(undigested("live.m3u8", 0))
		}
	}
	for name, c := range map[string]struct {
		// The device misses so many instances of the first run, and then of the second.
		missedBefore, missedAfter int
		between                   func(r *rig)
		versions                  int
	}{
		"after the A flag":                  {400, 0, (*rig).hearClose, 1},
		"by an ID that was heard":           {0, 0, func(*rig) {}, 1},
		"by an ID that was heard long ago":  {0, 100, func(*rig) {}, 1},
		"across a restart of the device":    {0, 0, func(r *rig) { r.restart(time.Minute) }, 1},
		"across Leave and Join":             {0, 0, func(r *rig) { r.rejoin() }, 1},
		"by three newly made instances":     {400, 0, func(*rig) {}, 3},
		"by one instance after a long time": {400, 0, func(r *rig) { r.Run(13 * time.Hour) }, 1},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, mbms.Config{}, nil)
			skip(r, c.missedBefore)
			r.playlist(1000, 300)
			c.between(r)
			r.restartSender()
			skip(r, c.missedAfter)
			r.wantBytes(r.playlist(2000, c.versions))
		})
	}
}

func TestOfTwoVersionsInAnInstanceTheOneThatFollowsIsNewer(t *testing.T) {
	for name, c := range map[string]struct {
		older, newer uint64
		heardOlder   bool
	}{
		"TOIs rise":                      {5, 6, false},
		"TOIs wrap":                      {65535, 1, false},
		"only the later instance has it": {900, 3, true},
	} {
		t.Run(name, func(t *testing.T) {
			r, newer := newRig(t, mbms.Config{}, nil), onTOI(c.newer, undigested("a", 2))
			first := r.send(onTOI(c.older, undigested("a", 1)))
			if c.heardOlder {
				r.hear(first.Packets())
			}
			second := r.send(newer)
			for range 2 {
				r.hear(r.Sender.Describe(r.Now.Add(time.Hour), second.Objects[0], first.Objects[0]).Packets())
				r.wantBytes(newer)
			}
		})
	}
}

func TestASenderMayGoBackToAnEarlierTOI(t *testing.T) {
	r, old := newRig(t, mbms.Config{}, nil), undigested("a", 1)
	first := r.Broadcast(r.session, nil, old)
	r.Broadcast(r.session, nil, undigested("a", 2))
	r.hear(r.Sender.Describe(r.Now.Add(time.Hour), first.Objects...).Packets())
	r.wantBytes(old)
}
