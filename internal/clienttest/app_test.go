package clienttest

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/internal/journal/journaltest"
	"github.com/go-mbms/mbms/mbmstest"
)

// app is a rig whose host chooses and cancels files.
type app struct {
	*rig
	service  *mbms.Service
	restarts bool
	follower journaltest.Follower
}

// eachApp runs a test both ways in, and again with a restart after every call of the app's.
func eachApp(t *testing.T, config mbms.Config, test func(*app)) {
	for _, way := range []string{"datagrams", "events"} {
		for _, restarts := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s,restarts=%t", way, restarts), func(t *testing.T) {
				r := &rig{t: t}
				if config.Store = nil; way == "datagrams" {
					r.store = new(mbmstest.Store)
					config.Store = r.store
				}
				r.Device = mbmstest.NewDevice(config)
				r.session = r.Join(procedures())
				a := &app{rig: r, service: r.session.Service(), restarts: restarts}
				test(a)
				if r.warned(nil, "internal fault") {
					t.Errorf("events: %v", r.Events)
				}
			})
		}
	}
}

func wantsNothing() mbms.Config {
	return mbms.Config{Want: func(string, fdt.File) bool { return false }}
}

// call makes one of the calls that name a file, which must succeed.
func (a *app) call(method func(*mbms.Service, time.Time, string) error, uri string) {
	a.t.Helper()
	err := journaltest.Check(&a.follower, a.Client)
	err = errors.Join(err, method(a.service, a.Now, uri))
	a.Run(0)
	err = errors.Join(err, journaltest.Check(&a.follower, a.Client))
	if a.restarts {
		err = errors.Join(err, a.Restart(0))
		a.service = a.Client.Services()[0]
		if sessions := a.service.Sessions(); len(sessions) > 0 {
			a.session = sessions[0]
		}
	}
	if err != nil {
		a.t.Fatal(err)
	}
}

var choose, cancel, forget = (*mbms.Service).Choose, (*mbms.Service).Cancel, (*mbms.Service).Forget

// wantList takes each file as its name and state, with a star if it is wanted.
func (a *app) wantList(want string) {
	a.t.Helper()
	var got []string
	for _, file := range a.service.Files() {
		text := strings.TrimPrefix(file.File.URI, "http://cdn.example/") + ":" + string(file.State)
		if file.Wanted {
			text += "*"
		}
		got = append(got, text)
	}
	if strings.Join(got, " ") != want {
		a.t.Fatalf("the files are %q, want %s", got, want)
	}
}

// wantOutcomes checks every outcome of a file so far.
func (a *app) wantOutcomes(file mbmstest.File, want string) {
	a.t.Helper()
	var got []string
	last := make(map[int64]mbms.Status)
	for _, done := range eventsOf[mbms.FileDone](a.Events) {
		if done.File.URI != file.URI {
			continue
		}
		if before, ok := last[done.File.ID]; ok && before != mbms.Failed {
			a.t.Errorf("ID %d has another outcome after %s", done.File.ID, before)
		}
		last[done.File.ID] = done.Status
		got = append(got, string(done.Status))
	}
	if strings.Join(got, " ") != want {
		a.t.Fatalf("%s has the outcomes %q, want %q", file.URI, got, want)
	}
	if a.store != nil && a.Outcome(file.URI).Status.Whole() {
		a.wantFile(file, a.Outcome(file.URI).Status)
	}
}

func (a *app) wantRepairs(count int) []mbmstest.Request {
	a.t.Helper()
	requests := a.requests(mbmstest.ForSymbols)
	if len(requests) != count {
		a.t.Fatalf("%d repair requests, want %d: %v", len(requests), count, requests)
	}
	return requests
}

func (a *app) wantNoParts() {
	a.t.Helper()
	if a.store != nil && a.store.Parts() > 0 {
		a.t.Fatalf("%d parts are left", a.store.Parts())
	}
}

func (a *app) delete(file mbmstest.File) {
	if a.store != nil {
		a.store.Delete(file.URI)
	}
}

func closing(file mbmstest.File) mbmstest.File {
	file.CloseObject = true
	return file
}

// schedule gives files a window of a minute, which starts after a span. The BM-SC has them.
func (a *app) schedule(after time.Duration, files ...mbmstest.File) announce.Window {
	a.t.Helper()
	window := announce.Window{Start: a.Now.Add(after), End: a.Now.Add(after + time.Minute)}
	description := a.service.Description()
	description.Schedule = new(announce.Schedule)
	for _, file := range files {
		description.Schedule.Files = append(description.Schedule.Files, announce.ScheduledFile{URI: file.URI, Windows: []announce.Window{window}})
	}
	a.send(files...)
	if err := a.service.Update(a.Now, description); err != nil {
		a.t.Fatal(err)
	}
	return window
}

func TestTheListHasEveryAnnouncedFileAndWhenItsRepairIsDue(t *testing.T) {
	config := mbms.Config{Want: func(_ string, file fdt.File) bool { return !strings.HasSuffix(file.URI, "no") }}
	config.Limits.MaxFileSize = 1000
	eachApp(t, config, func(a *app) {
		window := a.schedule(time.Hour, noiseFile("f", 1), noiseFile("fno", 1))
		ended := closing(noiseFile("c", 300))
		a.Broadcast(a.session, loseESIs(1), noiseFile("a", 100), noiseFile("b", 300), ended, noiseFile("dno", 1), noiseFile("e", 1001))
		due := a.Now.Add(10 * time.Second)
		a.Run(5 * time.Second)
		a.wantList("a:whole* b:receiving* c:repairing* dno:unwanted e:failed* f:scheduled* fno:unwanted")
		files := a.service.Files()
		if c := files[2]; !c.RepairDue.Equal(due) || c.AirBytes != 200 || c.Session != a.session || !files[1].RepairDue.IsZero() {
			a.t.Errorf("%+v, want repair at %s", c, due)
		}
		if f := files[5]; f.Window != window || f.Session != nil {
			a.t.Errorf("%+v", f)
		}
		a.Client.HoldRepair(a.Now, true)
		a.service.Close(a.Now)
		if c, _ := a.Client.File(ended.URI); c.State != mbms.FileRepairing || !c.RepairDue.IsZero() {
			a.t.Errorf("held, in a closed service: %+v", c)
		}
	})
}

func TestAChosenFileComesFromTheCarouselAndOnlyTheRestByRepair(t *testing.T) {
	eachApp(t, wantsNothing(), func(a *app) {
		file := noiseFile("a", 500)
		carousel := a.Broadcast(a.session, nil, file, noiseFile("b", 100))
		a.call(choose, file.URI)
		a.wantList("a:receiving* b:unwanted")
		a.Receive(a.session, loseESIs(3).Apply(carousel.Packets()))
		a.leaveAndFinish()
		a.wantOutcomes(file, "repaired")
		if symbols := a.wantRepairs(1)[0].Symbols; len(symbols) != 1 || symbols[0].ESI != 3 {
			a.t.Errorf("asked for %v", symbols)
		}
	})
}

func TestAChoiceHoldsForLaterVersionsAndBringsTheGroup(t *testing.T) {
	eachApp(t, wantsNothing(), func(a *app) {
		page, picture := noiseFile("page", 100), noiseFile("picture", 100)
		page.Groups, picture.Groups = []string{"site"}, []string{"site"}
		a.Broadcast(a.session, nil, page, picture, noiseFile("z", 1))
		a.call(choose, page.URI)
		a.wantList("page:receiving* picture:receiving* z:unwanted")
		a.call(cancel, page.URI)
		a.wantList("page:cancelled picture:cancelled z:unwanted")
		a.call(choose, page.URI)
		a.call(cancel, picture.URI)
		a.wantList("page:receiving* picture:cancelled z:unwanted")
		page = noiseFile("page", 200)
		a.Broadcast(a.session, nil, page)
		a.wantOutcomes(page, "cancelled superseded received")
	})
}

func TestAFileThatIsChosenAfterItsTransmissionIsFetched(t *testing.T) {
	eachApp(t, wantsNothing(), func(a *app) {
		closed, lapsed, missed := closing(noiseFile("closed", 100)), noiseFile("lapsed", 200), noiseFile("missed", 300)
		a.schedule(0, missed)
		a.Broadcast(a.session, nil, closed, lapsed)
		a.call(choose, closed.URI)
		a.Run(2 * time.Hour)
		a.wantRepairs(1)
		a.call(choose, lapsed.URI)
		a.call(choose, missed.URI)
		a.Finish()
		for _, file := range []mbmstest.File{closed, lapsed, missed} {
			a.call(choose, file.URI) // It is whole, so this changes nothing.
			a.Finish()
			a.wantOutcomes(file, "repaired")
		}
		a.wantRepairs(3)
	})
}

func TestChoicesAmongScheduledFilesDecideWhatIsFetched(t *testing.T) {
	config := mbms.Config{Want: func(_ string, file fdt.File) bool { return strings.HasSuffix(file.URI, "b") }}
	eachApp(t, config, func(a *app) {
		chosen, cancelled := noiseFile("a", 100), noiseFile("b", 100)
		a.schedule(time.Hour, chosen, cancelled)
		a.call(choose, chosen.URI)
		a.call(cancel, cancelled.URI)
		a.wantList("a:scheduled* b:cancelled")
		a.Run(time.Hour)
		a.wantRepairs(0)
		a.Finish()
		a.wantRepairs(1)
		a.wantList("a:whole* b:cancelled")

		a.call(forget, chosen.URI)
		a.Finish()
		a.wantOutcomes(chosen, "repaired repaired")

		// The first version to be described is the one that was cancelled.
		a.Broadcast(a.session, nil, cancelled)
		a.wantOutcomes(cancelled, "")
		cancelled = noiseFile("b", 200)
		a.Broadcast(a.session, nil, cancelled)
		a.wantOutcomes(cancelled, "received")
	})
}

func TestACancelledFileStaysCancelledUntilAnotherVersion(t *testing.T) {
	eachApp(t, mbms.Config{}, func(a *app) {
		file := noiseFile("a", 300)
		first := a.Broadcast(a.session, loseESIs(1), file)
		a.call(cancel, file.URI)
		a.wantNoParts()
		if a.store == nil && len(eventsOf[mbms.Discard](a.Events)) != 1 {
			a.t.Errorf("the host was not told to drop its bytes: %v", a.Events)
		}
		a.Receive(a.session, a.Sender.Describe(a.Now.Add(time.Hour), first.Objects...).Packets())
		a.Run(2 * time.Hour)
		a.Broadcast(a.session, loseESIs(1), file) // on another TOI
		a.wantList("a:cancelled")
		a.Run(2 * time.Hour)
		a.wantRepairs(0)
		file = noiseFile("a", 400)
		a.Broadcast(a.session, nil, file)
		a.wantOutcomes(file, "cancelled received")
	})
}

func TestCancelStopsTheRequestAndFetchTakesItBack(t *testing.T) {
	eachApp(t, mbms.Config{}, func(a *app) {
		file := closing(noiseFile("a", 300))
		a.Broadcast(a.session, loseESIs(1), file)
		a.Run(9 * time.Second)
		a.Now = a.Now.Add(time.Second)
		sent := a.Client.Poll(a.Now).Requests
		err := a.service.Cancel(a.Now, file.URI)
		out := a.Client.Poll(a.Now)
		done := eventsOf[mbms.FileDone](out.Events)
		if err != nil || len(sent) != 1 || len(out.Cancel) != 1 || out.Cancel[0] != sent[0].ID || len(done) != 1 || done[0].Status != mbms.Cancelled {
			a.t.Fatalf("sent %v, and then %+v, %v", sent, out, err)
		}
		a.wantNoParts()
		a.call((*mbms.Service).Fetch, file.URI)
		a.Finish()
		a.wantOutcomes(file, "repaired")
	})
}

func TestAFailedFileCanBeCancelledOrChosenAgain(t *testing.T) {
	eachApp(t, mbms.Config{}, func(a *app) {
		dropped, kept := closing(noiseFile("a", 300)), closing(noiseFile("b", 300))
		a.BMSC.Always(repairURL, mbmstest.RepairError(1))
		a.Broadcast(a.session, loseESIs(1), dropped, kept)
		a.Run(time.Minute)
		a.BMSC.Always(repairURL, nil)
		a.call(cancel, dropped.URI)
		a.call(choose, kept.URI)
		a.Finish()
		a.wantOutcomes(dropped, "failed cancelled")
		a.wantOutcomes(kept, "failed repaired")
		a.wantNoParts()
	})
}

func TestAForgottenFileIsReceivedOrRepairedAgain(t *testing.T) {
	eachApp(t, mbms.Config{}, func(a *app) {
		file := noiseFile("a", 300)
		carousel := a.Broadcast(a.session, nil, file)
		a.delete(file)
		a.call(forget, file.URI)
		a.Receive(a.session, carousel.Packets())
		a.wantOutcomes(file, "received received")

		a.delete(file)
		a.call(forget, file.URI)
		a.Receive(a.session, loseESIs(1).Apply(carousel.Packets()))
		a.Run(2 * time.Hour)
		a.wantOutcomes(file, "received received repaired")

		// No FDT instance is in force now. A damaged repeat is repaired only if it was forgotten.
		a.delete(file)
		a.call(forget, file.URI)
		for range 2 {
			a.Broadcast(a.session, loseESIs(1), file)
			a.Run(2 * time.Hour)
		}
		a.wantOutcomes(file, "received received repaired repaired superseded")
		a.wantRepairs(2)
	})
}

func TestAFileThatIsReceivedAgainIsNeverRepaired(t *testing.T) {
	for _, closes := range []bool{false, true} {
		eachApp(t, mbms.Config{}, func(a *app) {
			again := (*mbms.Service).ReceiveAgain
			file := noiseFile("a", 300)
			file.NoMD5, file.CloseObject = true, closes
			carousel := a.Broadcast(a.session, nil, file)
			if err := again(a.service, a.Now, file.URI); !errors.Is(err, mbms.ErrNotFound) {
				a.t.Fatalf("with no repeat heard: %v", err)
			}
			a.Receive(a.session, carousel.Packets())
			a.delete(file)
			a.call(again, file.URI)
			a.Receive(a.session, carousel.Packets())
			a.wantOutcomes(file, "received received")

			a.Receive(a.session, carousel.Packets())
			a.call(again, file.URI)
			a.Receive(a.session, loseESIs(1).Apply(carousel.Packets()))
			a.leaveAndFinish()
			a.wantOutcomes(file, "received received superseded")
			a.wantRepairs(0)
		})
	}
}

func TestAbortSendsTheReportsAndNoRepair(t *testing.T) {
	for _, closesFirst := range []bool{false, true} {
		eachApp(t, mbms.Config{}, func(a *app) {
			whole, ended, onAir := noiseFile("a", 100), closing(noiseFile("b", 300)), noiseFile("c", 300)
			a.Broadcast(a.session, loseESIs(1), whole, ended, onAir)
			a.call((*mbms.Service).Fetch, "http://cdn.example/d")
			if closesFirst {
				a.service.Close(a.Now)
			}
			a.service.Abort(a.Now)
			a.Run(0)
			if a.restarts && a.Restart(0) != nil {
				a.t.Fatal("it is not restored")
			}
			a.Finish()
			a.wantOutcomes(ended, "cancelled")
			a.wantOutcomes(onAir, "cancelled")
			a.wantRepairs(0)
			a.wantNoParts()
			a.wantAcknowledged(1, whole)
		})
	}
}

func TestAfterAbortAFileThatProvesWrongIsNotRepaired(t *testing.T) {
	r := newRig(t, mbms.Config{}, procedures())
	good, bad := noiseFile("good", 100), noiseFile("bad", 101)
	for packet := range r.send(good, bad).Packets() {
		datagram := packet.Datagram()
		if packet.TOI != 0 && !bytes.HasSuffix(datagram, good.Data) {
			datagram[len(datagram)-1]++
		}
		r.session.Packet(r.Now, datagram)
	}
	r.session.Service().Abort(r.Now)
	if err := r.Restart(0); err != nil {
		t.Fatal(err)
	}
	r.Finish()
	r.wantFile(good, mbms.Received)
	if r.Outcome(bad.URI).Status != mbms.Failed || len(r.requests(mbmstest.ForSymbols)) > 0 {
		t.Errorf("%s, with requests %v", r.Outcome(bad.URI), r.BMSC.Requests())
	}
}

func TestTheCallsNameAFileThatTheyCannotActOn(t *testing.T) {
	r := newRig(t, mbms.Config{}, procedures())
	service, whole, partial := r.session.Service(), noiseFile("a", 100), noiseFile("b", 300)
	r.Broadcast(r.session, loseESIs(1), whole, partial)
	for name, err := range map[string]error{
		"x": service.Choose(r.Now, "x"), "y": service.Cancel(r.Now, "y"),
		whole.URI: service.Cancel(r.Now, whole.URI), partial.URI: service.Forget(r.Now, partial.URI),
	} {
		if !names(err, mbms.ErrNotFound, name) {
			t.Errorf("%s: %v", name, err)
		}
	}
	service.Close(r.Now)
	if err := service.Choose(r.Now, partial.URI); !errors.Is(err, mbms.ErrEnded) || service.Cancel(r.Now, partial.URI) != nil {
		t.Errorf("a closed service cannot cancel its repair, or can choose: %v", err)
	}
}
