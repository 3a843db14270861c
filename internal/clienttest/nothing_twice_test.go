package clienttest

import (
	"bytes"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/mbmstest"
)

func statuses(events []mbms.Event) (all []mbms.Status) {
	for _, done := range eventsOf[mbms.FileDone](events) {
		all = append(all, done.Status)
	}
	return all
}

func TestARepeatOfADeliveredFileIsNeitherRepairedNorAFailure(t *testing.T) {
	tagged := undigested("a", 1)
	tagged.ETag = "v1"
	for name, file := range map[string]mbmstest.File{"by its digest": edition(1), "by its entity tag": tagged} {
		t.Run(name, func(t *testing.T) {
			description := procedures()
			description.ReceptionReport.Type = adpd.StaRAll
			r := newRig(t, mbms.Config{}, description)
			for _, lost := range []mbmstest.Loss{nil, loseESIs(1), nil} {
				r.Broadcast(r.session, lost, file)
				r.Run(2 * time.Hour)
				r.restart(0)
			}
			r.leaveAndFinish()
			r.wantAsked()
			if got := statuses(r.Events); !slices.Equal(got, []mbms.Status{mbms.Received, mbms.Superseded, mbms.Received}) {
				t.Errorf("the outcomes are %v", got)
			}
			if report := r.BMSC.Reports()[0].Body; bytes.Contains(report, []byte(`"false"`)) {
				t.Errorf("a failure is reported:\n%s", report)
			}
		})
	}
}

func TestAVersionThatWasReplacedIsRepairedWhenItReturns(t *testing.T) {
	r, first := newRig(t, mbms.Config{}, procedures()), edition(1)
	r.Broadcast(r.session, nil, first)
	r.Broadcast(r.session, nil, edition(2))
	r.Broadcast(r.session, loseESIs(1), first)
	r.leaveAndFinish()
	r.wantFile(first, mbms.Repaired)
}

func TestSymbolsOfOneVersionAddUpAcrossTOIs(t *testing.T) {
	for name, c := range map[string]struct {
		config     mbms.Config
		symbolSize int
		asked      string
	}{
		"with a store":             {mbms.Config{Store: new(mbmstest.Store)}, 100, "[{0 4}]"},
		"with a host that can":     {mbms.Config{HostJoinsTOIs: true}, 100, "[{0 4}]"},
		"not with one that cannot": {mbms.Config{}, 100, "[{0 0} {0 1} {0 2} {0 4}]"},
		"not under another layout": {mbms.Config{Store: new(mbmstest.Store)}, 125, "[{0 0} {0 1} {0 2}]"},
	} {
		t.Run(name, func(t *testing.T) {
			device, file := mbmstest.NewDevice(c.config), edition(1)
			r := &rig{Device: device, t: t, session: device.Join(procedures())}
			first := r.Broadcast(r.session, loseESIs(2, 3, 4), file)
			file.FEC.SymbolSize = c.symbolSize
			r.Broadcast(r.session, loseESIs(0, 1, 2, 4), file)
			r.restart(0)
			r.hear(loseESIs(3, 4).Apply(first.Objects[0].Packets())) // The earlier TOI still counts.
			r.leaveAndFinish()
			r.wantAsked(c.asked)
		})
	}
}

func TestFetchAsksOnlyForWhatIsMissing(t *testing.T) {
	for name, before := range map[string]func(r *rig){
		"while it is on the air": func(*rig) {},
		"after it has failed": func(r *rig) {
			r.BMSC.Script(repairURL, mbmstest.Status(404))
			r.Run(61 * time.Minute)
		},
	} {
		t.Run(name, func(t *testing.T) {
			r, file := newRig(t, mbms.Config{}, procedures()), undigested("a", 1)
			r.Broadcast(r.session, loseESIs(4), file)
			before(r)
			if err := r.session.Service().Fetch(r.Now, file.URI); err != nil {
				t.Fatal(err)
			}
			r.Run(10 * time.Second)
			r.wantFile(file, mbms.Repaired)
			if done := r.Outcome(file.URI); done.RepairBytes != 100 {
				t.Errorf("%d bytes were fetched for one symbol", done.RepairBytes)
			}
		})
	}
}

func TestAGroupIsAskedForOnlyIfTheDeviceHasNoneOfIt(t *testing.T) {
	member := func(name string) mbmstest.File {
		file := withDigest(undigested(name, 1))
		file.Groups = []string{"g"}
		return file
	}
	for hadOne, requests := range map[bool]int{false: 1, true: 2} {
		device := mbmstest.NewDevice(mbms.Config{})
		device.Sender.ServiceID = "news"
		r := &rig{Device: device, t: t, session: device.Join(repairOnly())}
		if hadOne {
			r.Broadcast(r.session, nil, member("had"))
			r.rejoin()
		}
		r.Broadcast(r.session, loseESIs(0, 1, 2, 3, 4), member("b"))
		r.Broadcast(r.session, loseESIs(0, 1, 2, 3, 4), member("c"))
		r.leaveAndFinish()
		if got := len(r.BMSC.Requests()); got != requests {
			t.Errorf("having had a member is %t, and there are %d requests, want %d", hadOne, got, requests)
		}
	}
}

func TestAGroupIsNotAskedForIfAMemberComesDuringTheBackOff(t *testing.T) {
	member := func(name string) mbmstest.File {
		file := withDigest(undigested(name, 1))
		file.Groups = []string{"g"}
		return file
	}
	device := mbmstest.NewDevice(mbms.Config{})
	device.Sender.ServiceID = "news"
	r := &rig{Device: device, t: t, session: device.Join(repairOnly())}
	r.Broadcast(r.session, loseESIs(0, 1, 2, 3, 4), member("b"))
	r.Broadcast(r.session, loseESIs(0, 1, 2, 3, 4), member("c"))
	r.rejoin()
	r.Broadcast(r.session, nil, member("late"))
	r.Finish()
	requests := r.BMSC.Requests()
	if len(requests) != 2 || len(requests[0].Set) > 0 {
		t.Errorf("want a request for each of two files, got %d, the first for %s", len(requests), requests[0].URL)
	}
}

func TestABadRepeatOfAFileThatHasSinceBeenDeliveredIsNotFetched(t *testing.T) {
	d := mbmstest.NewDevice(mbms.Config{HostVerifies: true})
	session := d.Join(repairOnly())
	d.Broadcast(session, nil, closing(edition(1)))
	d.Broadcast(session, loseESIs(1), closing(edition(1)))
	d.Run(time.Minute)
	asked := eventsOf[mbms.VerdictNeeded](d.Events)
	session.Verdict(d.Now, asked[0].File.ID, nil)
	session.Verdict(d.Now, asked[1].File.ID, errors.New("the digest is wrong"))
	d.Finish()
	if status := d.Outcome(edition(1).URI).Status; status != mbms.Superseded || len(d.BMSC.Requests()) != 1 {
		t.Errorf("the repeat is %s:\n%s", status, timeline(d.Events))
	}
}

func TestAReportWaitsForTheVerdictOnAFileThatACarouselHasCompleted(t *testing.T) {
	d := mbmstest.NewDevice(mbms.Config{HostVerifies: true})
	r := &rig{Device: d, t: t, session: d.Join(statistics(0))}
	first := r.sendFor(time.Minute, edition(1))
	r.Receive(r.session, loseESIs(1).Apply(first.Packets()))
	r.Run(time.Minute + time.Second)
	again := r.Sender.Describe(r.Now.Add(time.Minute), first.Objects...)
	r.Receive(r.session, again.FDTPackets())
	r.Run(time.Second)
	r.Receive(r.session, again.Packets())
	r.session.Leave(r.Now)
	r.Run(time.Hour)
	r.session.Verdict(r.Now, eventsOf[mbms.VerdictNeeded](r.Events)[0].File.ID, nil)
	r.Finish()
	if reports := r.BMSC.Reports(); len(reports) != 1 || bytes.Contains(reports[0].Body, []byte(`receptionSuccess="false"`)) {
		t.Errorf("want one report, of a success; got %d:\n%s", len(reports), timeline(r.Events))
	}
}

func TestAGroupIsNotAskedForWhileAnotherSessionHasPartOfIt(t *testing.T) {
	member := func(name string) mbmstest.File {
		file := noiseFile(name, 500)
		file.Groups = []string{"g"}
		return file
	}
	device := mbmstest.NewDevice(mbms.Config{})
	device.Sender.ServiceID = "news"
	r := &rig{Device: device, t: t, session: device.Join(repairOnly())}
	r.Broadcast(r.session, loseESIs(1), member("a"))
	r.session = r.joinSecondChannel()
	r.hear(r.send(member("b")).FDTPackets())
	r.hear(r.send(member("c")).FDTPackets())
	r.session.Leave(r.Now)
	r.Run(time.Minute)
	r.wantAsked("[]", "[]")
}

func TestABroadcastOfAFileThatFetchHasBroughtIsNotRepaired(t *testing.T) {
	r := newRig(t, mbms.Config{}, repairOnly())
	instance := r.send(edition(1))
	r.session.Service().Fetch(r.Now, edition(1).URI)
	r.Run(time.Minute)
	r.hear(instance.FDTPackets())
	r.leaveAndFinish()
	r.wantAsked("[]")
	r.wantBytes(edition(1))
}
