package clienttest

import (
	"slices"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/mbmstest"
)

// These cases each need a history: a crash, a restart of the sender, or a schedule
// beside the air.

// edition returns one of several contents of a URI, all of one length.
func edition(n int) mbmstest.File {
	file := noiseFile("a", 500)
	file.Data = mbmstest.Noise(uint64(n), 500)
	return file
}

// crashTo goes back to a snapshot. The store stays as it is.
func (r *rig) crashTo(snapshot []byte) {
	r.t.Helper()
	var err error
	if r.Client, err = mbms.Restore(mbms.Config{Store: r.store}, snapshot); err != nil {
		r.t.Fatal(err)
	}
	r.session = r.Client.Services()[0].Sessions()[0]
}

// hourly gives a device's service an occurrence of ten minutes in each of two hours.
func hourly(d *mbmstest.Device, service *mbms.Service) (occurrences []announce.Occurrence) {
	schedule := &announce.Schedule{Sessions: []announce.ScheduledSession{{
		Start: d.Now, Stop: d.Now.Add(10 * time.Minute), Every: time.Hour, Count: 2, HasIndex: true, FDTInstanceURI: "http://fdt.example/",
	}}}
	service.Update(d.Now, announce.Service{ADPD: procedures(), Schedule: schedule})
	return slices.Collect(schedule.Occurrences(d.Now))
}

// sendIn has the servers hold a file, and the FDT of an occurrence that lists it.
func sendIn(t *testing.T, d *mbmstest.Device, o announce.Occurrence, file mbmstest.File) *mbmstest.Instance {
	instance, err := d.Sender.Send(o.Stop, file)
	if err != nil {
		t.Fatal(err)
	}
	d.BMSC.Serve(instance)
	d.BMSC.ServeDocument(o.FDTInstanceURI, fdt.MediaType, instance.XML)
	return instance
}

// list has the schedule name a file by its digest, in a window that then passes unheard.
func (r *rig) list(instance *mbmstest.Instance) {
	file, window := instance.Objects[0].File, announce.Window{Start: r.Now, End: r.Now.Add(time.Minute)}
	schedule := &announce.Schedule{Files: []announce.ScheduledFile{{URI: file.URI, MD5: file.MD5, Windows: []announce.Window{window}}}}
	r.session.Service().Update(r.Now, announce.Service{ADPD: procedures(), Schedule: schedule})
	r.RunUntil(window.End)
}

func (r *rig) joinSecondChannel() *mbms.Session {
	session, err := r.session.Service().Join(r.Now, announce.Channel{TSI: 2, HasTSI: true})
	if err != nil {
		r.t.Fatal(err)
	}
	r.Sender = &mbmstest.Sender{TSI: 2}
	return session
}

func TestAfterACrashAnotherDigestIsNoRepeat(t *testing.T) {
	r := newRig(t, mbms.Config{}, procedures())
	snapshot, _ := r.Client.Save()
	r.Broadcast(r.session, nil, edition(1))
	r.crashTo(snapshot)
	r.Sender = new(mbmstest.Sender) // It uses the same instance ID and TOI again.
	r.Broadcast(r.session, loseESIs(1), edition(2))
	r.Finish()
	r.wantFile(edition(2), mbms.Repaired)
}

func TestAfterACrashAPublishedFileIsAsNewAsItsBroadcast(t *testing.T) {
	r := newRig(t, mbms.Config{}, nil)
	occurrences := hourly(r.Device, r.session.Service())
	r.Run(0)
	snapshot, _ := r.Client.Save()
	sendIn(t, r.Device, occurrences[0], edition(1))
	r.RunUntil(occurrences[1].Start.Add(time.Minute))
	r.Receive(r.session, sendIn(t, r.Device, occurrences[1], edition(2)).Packets())
	r.crashTo(snapshot)
	r.Run(time.Minute) // The first occurrence's FDT is fetched again.
	r.wantFile(edition(2), mbms.Received)
}

func TestAFetchDuringAnOccurrenceDoesNotHideALaterVersion(t *testing.T) {
	for _, crashes := range []bool{false, true} {
		r := newRig(t, mbms.Config{}, nil)
		occurrences := hourly(r.Device, r.session.Service())
		r.send(edition(1))
		r.RunUntil(occurrences[0].Start.Add(time.Second))
		snapshot := r.save()
		r.session.Service().Fetch(r.Now, edition(1).URI)
		r.Run(time.Minute)
		r.wantFile(edition(1), mbms.Repaired)
		if crashes {
			r.crashTo(snapshot)
		}
		sendIn(t, r.Device, occurrences[0], edition(2))
		r.Finish()
		r.wantFile(edition(2), mbms.Repaired)
	}
}

func TestALateVerdictDoesNotMakeAFileNewer(t *testing.T) {
	d := mbmstest.NewDevice(mbms.Config{HostVerifies: true})
	session := d.Join(nil)
	occurrences := hourly(d, session.Service())
	first, second := edition(1), edition(2)
	first.NoMD5, second.NoMD5 = true, true
	d.Receive(session, sendIn(t, d, occurrences[0], first).Packets())
	sendIn(t, d, occurrences[1], second)
	d.RunUntil(occurrences[1].Start.Add(time.Minute))
	session.Verdict(d.Now, eventsOf[mbms.VerdictNeeded](d.Events)[0].File.ID, nil)
	d.Run(time.Hour)
	if asked := eventsOf[mbms.VerdictNeeded](d.Events); len(asked) != 2 {
		t.Errorf("the second occurrence's file is not fetched:\n%s", timeline(d.Events))
	}
}

func TestAListedVersionEndsAnOlderOneOnAnotherChannel(t *testing.T) {
	r := newRig(t, mbms.Config{}, procedures())
	second := r.joinSecondChannel()
	r.Broadcast(second, loseESIs(1), edition(1))
	r.list(r.send(edition(2)))
	if done := r.Outcome(edition(1).URI); done.Status != mbms.Superseded {
		t.Errorf("the older version may still be repaired, with the bytes of the newer:\n%s", timeline(r.Events))
	}
	r.Finish()
	r.wantFile(edition(2), mbms.Repaired)
}

func TestAListedFileThatComesOnAnotherChannelIsNotFetchedWhole(t *testing.T) {
	r := newRig(t, mbms.Config{}, procedures())
	r.list(r.send(edition(1)))
	r.Broadcast(r.joinSecondChannel(), loseESIs(1), edition(1))
	r.Finish()
	r.wantFile(edition(1), mbms.Repaired)
	if requests := r.requests(mbmstest.ForSymbols); len(requests) != 1 || len(requests[0].Symbols) != 1 {
		t.Errorf("one symbol was missing:\n%s", timeline(r.Events))
	}
}

// The device never heard the first run's instance 1, so the ID itself shows no restart.
func TestTwoInstancesInForceThatDisputeATOIAreOfTwoRuns(t *testing.T) {
	r := newRig(t, mbms.Config{}, procedures())
	first, second := edition(1), edition(2)
	first.NoMD5, first.ETag = true, "1"
	second.NoMD5, second.ETag = true, "2"
	r.Sender.Describe(r.Now)
	r.Broadcast(r.session, loseESIs(1), first)
	r.Sender = new(mbmstest.Sender)
	r.Broadcast(r.session, nil, second)
	r.wantFile(second, mbms.Received)
}

func TestAFileIsRetriedAfterAnOutageWhileAnotherAwaitsItsVerdict(t *testing.T) {
	d := mbmstest.NewDevice(mbms.Config{HostVerifies: true})
	session := d.Join(procedures())
	d.BMSC.Script(repairURL, nil, mbmstest.Refuse)
	d.Broadcast(session, loseESIs(1), noiseFile("a", 500), noiseFile("b", 600))
	session.CloseSession(d.Now)
	d.Run(10 * time.Second)
	d.Client.SetUnicast(d.Now, false)
	d.Run(time.Minute)
	d.Client.SetUnicast(d.Now, true)
	d.Run(time.Minute)
	if asked := eventsOf[mbms.VerdictNeeded](d.Events); len(asked) != 2 {
		t.Errorf("not both files are repaired:\n%s", timeline(d.Events))
	}
}

func TestAWindowDoesNotEndAgainWhenTheClockIsSetBack(t *testing.T) {
	r := newRig(t, mbms.Config{}, procedures())
	r.list(r.send(edition(1)))
	r.Broadcast(r.session, nil, edition(2))
	r.Now = r.Now.Add(-time.Hour)
	r.Client.ClockSet(r.Now, -time.Hour)
	r.Finish()
	r.wantFile(edition(2), mbms.Received)
}

func TestAPublicationIsRecalledThoughTheClockWasSetBack(t *testing.T) {
	r := newRig(t, mbms.Config{}, procedures())
	r.Broadcast(r.session, loseESIs(1), edition(1))
	snapshot, _ := r.Client.Save()
	r.Now = r.Now.Add(-30 * time.Second)
	r.Client.ClockSet(r.Now, -30*time.Second)
	r.Broadcast(r.session, nil, edition(2))
	r.crashTo(snapshot)
	r.Finish()
	r.wantFile(edition(2), mbms.Received)
}

func TestAnEarlierClientsPublicationsAreNotRecalled(t *testing.T) {
	r := newRig(t, mbms.Config{}, procedures())
	r.Broadcast(r.session, nil, edition(1))
	r.Client, r.Now = mbms.NewClient(mbms.Config{Store: r.store}), r.Now.Add(-time.Hour)
	r.Join(procedures())
	r.Events = nil
	r.restart(0)
	r.Run(0)
	if len(r.Events) > 0 {
		t.Errorf("the new Client has received nothing:\n%s", timeline(r.Events))
	}
}

func TestAnOccurrenceStaysPastWhenTheClockIsSetBack(t *testing.T) {
	r := newRig(t, mbms.Config{}, nil)
	occurrences := hourly(r.Device, r.session.Service())
	sendIn(t, r.Device, occurrences[0], edition(1))
	r.Client.SetUnicast(r.Now, false) // The first occurrence's FDT has to wait.
	r.RunUntil(occurrences[1].Start.Add(time.Minute))
	r.Receive(r.session, sendIn(t, r.Device, occurrences[1], edition(2)).Packets())
	r.Now = r.Now.Add(-2 * time.Hour)
	r.Client.ClockSet(r.Now, -2*time.Hour)
	r.Client.SetUnicast(r.Now, true)
	r.Run(time.Minute)
	r.wantFile(edition(2), mbms.Received)
}

func TestTimeOffDoesNotShortenALaterRetryAfter(t *testing.T) {
	r := newRig(t, mbms.Config{}, procedures())
	trueTime := r.Now.Add(time.Hour)
	r.restart(0)
	r.Now = bootTime
	r.BMSC.Script(repairURL, mbmstest.Overloaded(10*time.Minute))
	r.send(edition(1))
	r.session.Service().Fetch(r.Now, edition(1).URI)
	r.Run(time.Minute)
	r.Now = trueTime
	r.session.Service().Fetch(r.Now, edition(1).URI)
	r.Run(5 * time.Minute)
	if requests := r.requests(mbmstest.ForSymbols); len(requests) != 1 {
		t.Errorf("%d requests within the ten minutes:\n%s", len(requests), timeline(r.Events))
	}
}

func TestARepeatThatHasHadItsOutcomeDoesNotStartAgain(t *testing.T) {
	r := newRig(t, mbms.Config{}, procedures())
	r.Broadcast(r.session, nil, edition(1))
	repeat := r.Broadcast(r.session, loseESIs(1), edition(1))
	r.list(repeat)
	r.Receive(r.session, r.Sender.Describe(r.Now.Add(time.Hour), repeat.Objects...).FDTPackets())
	if started := eventsOf[mbms.FileStarted](r.Events); len(started) != 2 {
		t.Errorf("two objects have started %d times:\n%s", len(started), timeline(r.Events))
	}
}

func TestAFileThatAwaitsItsVerdictTakesNoTOIBackInARestart(t *testing.T) {
	d := mbmstest.NewDevice(mbms.Config{HostVerifies: true})
	session := d.Join(procedures())
	first := d.Broadcast(session, nil, edition(1))
	d.Broadcast(session, nil, edition(2))
	d.Receive(session, d.Sender.Describe(d.Now.Add(time.Hour), first.Objects...).Packets())
	session.CloseSession(d.Now)
	d.Run(time.Minute)
	d.Sender = new(mbmstest.Sender)
	d.Broadcast(session, loseESIs(1), edition(3))
	if err := d.Restart(0); err != nil {
		t.Fatal(err)
	}
	d.Finish()
	if requests := d.BMSC.Requests(); !slices.ContainsFunc(requests, func(r mbmstest.Request) bool { return len(r.Symbols) == 1 }) {
		t.Errorf("the new run's file is not repaired:\n%s", timeline(d.Events))
	}
}

func TestAStepForwardThatIsUndoneMovesNoOccurrence(t *testing.T) {
	r := newRig(t, mbms.Config{}, nil)
	occurrences := hourly(r.Device, r.session.Service())
	r.Receive(r.session, sendIn(t, r.Device, occurrences[0], edition(1)).Packets())
	sendIn(t, r.Device, occurrences[0], edition(2))
	r.Client.SetUnicast(r.Now, false)
	for _, step := range []time.Duration{30 * time.Minute, -30 * time.Minute} {
		r.Now = r.Now.Add(step)
		r.Client.ClockSet(r.Now, step)
	}
	r.RunUntil(occurrences[0].Stop)
	r.Client.SetUnicast(r.Now, true)
	r.Run(time.Minute)
	r.wantFile(edition(2), mbms.Repaired)
}

func TestAfterACrashAnOldInstanceDoesNotReplaceWhatTheScheduleFetched(t *testing.T) {
	r := newRig(t, mbms.Config{}, procedures())
	snapshot := r.save()
	old := r.send(edition(1))
	r.hear(old.Packets())

	service, window := r.session.Service(), announce.Window{Start: r.Now, End: r.Now.Add(time.Minute)}
	listed := r.send(edition(2)).Objects[0].File
	description := service.Description()
	description.Schedule = &announce.Schedule{Files: []announce.ScheduledFile{{URI: listed.URI, MD5: listed.MD5, Windows: []announce.Window{window}}}}
	if err := service.Update(r.Now, description); err != nil {
		t.Fatal(err)
	}
	r.Run(2 * time.Minute)
	r.wantFile(edition(2), mbms.Repaired)

	r.crashTo(snapshot)
	r.hear(old.Packets())
	r.Finish()
	r.wantBytes(edition(2))
}

func TestAfterARestartATOIStandsForTheObjectThatHadItLast(t *testing.T) {
	d := mbmstest.NewDevice(mbms.Config{HostVerifies: true})
	r := &rig{Device: d, t: t, session: d.Join(procedures())}
	r.send(undigested("unheard", 1))
	r.Receive(r.session, r.send(onTOI(1, edition(1))).Packets()) // It awaits its verdict.
	r.rejoin()
	r.restartSender()
	r.Receive(r.session, loseESIs(1).Apply(r.send(onTOI(1, edition(2))).Packets()))
	r.restart(0)
	r.Run(2 * time.Hour)
	if len(r.requests(mbmstest.ForSymbols)) != 1 {
		t.Errorf("the later file is not repaired:\n%s", timeline(r.Events))
	}
}

func TestAfterACrashASenderThatRestartsIsBelieved(t *testing.T) {
	r := newRig(t, mbms.Config{}, procedures())
	snapshot := r.save()
	r.Broadcast(r.session, nil, edition(1))
	r.send(edition(2))
	r.session.Service().Fetch(r.Now, edition(2).URI)
	r.Run(time.Minute)
	r.wantFile(edition(2), mbms.Repaired)
	r.crashTo(snapshot)
	r.restartSender() // It uses the same instance ID and TOI again.
	r.Broadcast(r.session, nil, edition(3))
	r.wantFile(edition(3), mbms.Received)
}

func TestARetryDoesNotMakeAFileNewer(t *testing.T) {
	r := newRig(t, mbms.Config{}, nil)
	occurrences := hourly(r.Device, r.session.Service())
	first, second := undigested("a", 1), undigested("a", 2)
	r.BMSC.Script(repairURL, mbmstest.Status(404))
	r.RunUntil(occurrences[0].Start)
	r.Receive(r.session, loseESIs(1).Apply(sendIn(t, r.Device, occurrences[0], first).Packets()))
	r.RunUntil(occurrences[1].Stop.Add(-time.Second))
	sendIn(t, r.Device, occurrences[1], second)
	if err := r.session.Retry(r.Now, r.Outcome(first.URI).File.ID); err != nil {
		t.Fatal(err)
	}
	r.Run(time.Hour)
	r.wantBytes(second)
}

func TestAfterARestartOrAStepALatePacketIsStillOfTheLapsedObject(t *testing.T) {
	for _, interrupt := range []func(r *rig){
		func(r *rig) { r.restart(time.Second) },
		func(r *rig) {
			r.Now = r.Now.Add(time.Hour)
			r.Client.ClockSet(r.Now, time.Hour)
		},
	} {
		r := newRig(t, mbms.Config{}, procedures())
		old, reuse := onTOI(1, undigested("a", 1)), onTOI(1, undigested("b", 2))
		lapsing := r.sendFor(time.Minute, old)
		r.Receive(r.session, lapsing.Packets())
		r.Run(time.Minute)
		interrupt(r)
		r.Receive(r.session, lapsing.Objects[0].Packets())
		r.Run(4 * time.Second)
		r.Receive(r.session, r.send(reuse).Packets())
		r.wantFile(reuse, mbms.Received)
	}
}

func TestASessionThatLearntItsTSIKnowsItsSenderAfterARestart(t *testing.T) {
	r := newRig(t, mbms.Config{}, nil)
	r.session, _ = r.session.Service().Join(r.Now, announce.Channel{})
	for n := range 3 {
		r.Sender = &mbmstest.Sender{TSI: 7} // Each restart uses the same instance ID.
		r.Broadcast(r.session, nil, edition(n+1))
		r.wantFile(edition(n+1), mbms.Received)
		if n == 1 {
			r.restart(0)
			r.session = r.Client.Services()[0].Sessions()[1]
		}
	}
}

func TestAServiceThatWasRenamedKeepsItsCatalogThroughARestart(t *testing.T) {
	r := newRig(t, mbms.Config{}, nil)
	first := r.session.Service()
	first.Update(r.Now, announce.Service{ID: "old", ADPD: procedures()})
	r.Broadcast(r.session, loseESIs(1), undigested("owed", 1))
	first.Close(r.Now)
	second, _ := r.Client.Add(r.Now, announce.Service{ID: "old", ADPD: procedures()})
	r.session, _ = second.Join(r.Now, announce.Channel{HasTSI: true})
	r.Broadcast(r.session, nil, edition(1))
	second.Update(r.Now, announce.Service{ID: "new", ADPD: procedures()})
	r.restart(0)
	r.Broadcast(r.session, loseESIs(1), closing(edition(1)))
	r.Run(time.Minute)
	r.wantAsked("[{0 1}]") // That is the closed service's.
}

func TestAnIndexThatALaterScheduleUsesAgainIsFetchedAgain(t *testing.T) {
	r := newRig(t, mbms.Config{}, nil)
	for range 2 {
		r.Run(2 * time.Hour)
		past := announce.ScheduledSession{Start: r.Now.Add(-time.Hour), Stop: r.Now.Add(-time.Minute), HasIndex: true, Index: 1, FDTInstanceURI: fdtURL}
		r.session.Service().Update(r.Now, announce.Service{ADPD: procedures(), Schedule: &announce.Schedule{Sessions: []announce.ScheduledSession{past}}})
	}
	r.Run(time.Minute)
	r.wantFDTs("1", "1")
}

func TestAfterACrashOldInstancesAreNoRestartOfTheSender(t *testing.T) {
	r := newRig(t, mbms.Config{}, procedures())
	r.Broadcast(r.session, nil, noiseFile("other", 300))
	r.Run(day)
	snapshot := r.save()
	old := r.Broadcast(r.session, nil, edition(1))
	r.Broadcast(r.session, nil, edition(2))
	r.crashTo(snapshot)
	r.hear(old.Packets())
	r.wantBytes(edition(2))
}

func TestARepeatOfAnInstanceThatWasLeftToAnotherChannelBringsNothingBack(t *testing.T) {
	r := newRig(t, mbms.Config{}, nil)
	first, firstSender := r.session, r.Sender
	old := r.Broadcast(first, nil, undigested("a", 1))
	r.Broadcast(first, nil, undigested("a", 3))
	second := r.joinSecondChannel()
	r.Broadcast(second, nil, undigested("a", 1))
	again := firstSender.Describe(r.Now.Add(time.Hour), old.Objects...)
	r.Receive(first, again.Packets())
	r.Broadcast(second, nil, undigested("a", 2))
	second.Leave(r.Now)
	r.restart(0)
	r.Receive(r.session, again.Packets())
	r.wantBytes(undigested("a", 2))
}
