package clienttest

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/mbmstest"
)

// bootUnset restarts the device after a time off, with an unset clock. It returns the
// function that sets the clock, which the host may see or not.
func (r *rig) bootUnset(off time.Duration) (setClock func(seen bool)) {
	r.restart(off)
	behind := r.Now.Sub(bootTime)
	r.Now = bootTime
	return func(seen bool) {
		r.Now = r.Now.Add(behind)
		if seen {
			r.Client.ClockSet(r.Now, behind)
		}
		r.Run(0)
	}
}

func TestWhatBeginsOnAnUnsetClockIsNotChargedTheTimeOff(t *testing.T) {
	const offset, off = 10 * time.Minute, 7 * time.Minute
	description := &adpd.Description{
		FileRepair:        &adpd.FileRepair{OffsetTime: offset, ServiceURIs: []string{repairURL}},
		ReceptionReport:   &adpd.ReceptionReport{Type: adpd.StaRAll, OffsetTime: offset, ServiceURIs: []string{reportURL}},
		ConsumptionReport: &adpd.ConsumptionReport{OffsetTime: offset, ServiceURIs: []string{"http://audience.example/"}},
	}
	for name, begin := range map[string]func(r *rig){
		"repair":      func(r *rig) { r.Broadcast(r.session, loseESIs(1), closing(undigested("a", 1))) },
		"a report":    func(r *rig) { r.session.Leave(r.Now) },
		"consumption": func(r *rig) { r.session.Service().Consume(r.Now, consumption.Broadcast) },
	} {
		for _, seen := range []bool{false, true} {
			r := newRig(t, mbms.Config{}, description)
			r.Run(time.Minute)
			began := r.Now.Add(off)
			setClock := r.bootUnset(off)
			begin(r)
			r.Run(time.Minute)
			setClock(seen)
			r.Run(offset)
			if requests := r.BMSC.Requests(); len(requests) != 1 || requests[0].Time.Sub(began).Round(time.Millisecond) != offset {
				t.Errorf("%s, seen %t: want one request, %v after %v; got %v", name, seen, offset, began, timeline(r.Events))
			}
		}
	}
}

func TestATimerFromBeforeTheBootHasHadTheTimeOff(t *testing.T) {
	r := waiting(t, 30*time.Minute)
	due := r.Now.Add(30*time.Minute + 10*time.Second)
	setClock := r.bootUnset(7 * time.Minute)
	r.Run(time.Minute)
	setClock(true)
	r.wantRepairAt(due)
}

func TestASessionThatBeginsOnAnUnsetClockIsReportedWithItsTrueTimes(t *testing.T) {
	r := newRig(t, mbms.Config{}, nil)
	r.Run(time.Minute)
	began := r.Now.Add(time.Hour)
	setClock := r.bootUnset(time.Hour)
	r.session = r.Join(statistics(0))
	r.Run(time.Minute)
	setClock(true)
	r.Run(time.Minute)
	r.leaveAndFinish()
	want := fmt.Sprintf(`sessionStartTime="%d" sessionStopTime="%d"`, began.Unix()+ntpEpoch, began.Unix()+ntpEpoch+120)
	if body := string(r.BMSC.Reports()[0].Body); !strings.Contains(body, want) {
		t.Errorf("want %s in %s", want, body)
	}
}

func TestAVersionHeardOnAnUnsetClockIsNewerThanTheOccurrenceMissedWhileOff(t *testing.T) {
	r := newRig(t, mbms.Config{}, nil)
	occurrences := hourly(r.Device, r.session.Service())
	sendIn(t, r.Device, occurrences[0], edition(1))
	newer := sendIn(t, r.Device, occurrences[1], edition(2))
	r.Run(0)
	setClock := r.bootUnset(occurrences[1].Start.Sub(r.Now))
	r.Receive(r.session, newer.Packets())
	setClock(true)
	r.Run(time.Minute)
	r.wantFile(edition(2), mbms.Received)
}

func TestAfterACrashAnUnsetClockCountsOnFromTheLastPublication(t *testing.T) {
	r := newRig(t, mbms.Config{}, nil)
	r.Run(0)
	snapshot := r.save()
	r.Run(time.Hour)
	r.Broadcast(r.session, nil, edition(1))
	published := r.Now
	r.crashTo(snapshot)
	r.Now = bootTime
	r.session.Leave(r.Now)
	r.Run(0)
	if ended := eventsOf[mbms.SessionEnded](r.Events)[0].Time; ended.Sub(published).Abs() > time.Millisecond {
		t.Errorf("the first call is dated %v, want %v", ended, published)
	}
}

func TestAFragmentExpiresWhileTheClockIsUnset(t *testing.T) {
	r := newRig(t, mbms.Config{}, nil)
	r.Client.AddFragments(r.Now, []announce.Fragment{{URI: "mpd", Version: 1, ValidUntil: r.Now.Add(time.Minute), Data: []byte("<MPD/>")}})
	r.bootUnset(0)
	for _, valid := range []bool{true, false} {
		r.Run(40 * time.Second)
		if _, ok := r.Client.Fragment(r.Now, "mpd"); ok != valid || (len(r.Client.FragmentURIs(r.Now)) == 1) != valid {
			t.Errorf("%v after the boot, valid is %t", r.Now.Sub(bootTime), ok)
		}
	}
}

func TestOnAnUnsetClockATOIFromBeforeTheBootWaitsForItsInstance(t *testing.T) {
	old := onTOI(1, undigested("a", 1))
	for name, after := range map[string]func(r *rig, earlier *mbmstest.Instance) mbmstest.File{
		"another file's packets come": func(r *rig, _ *mbmstest.Instance) mbmstest.File {
			other, _ := r.Sender.Send(start.Add(3*time.Hour), onTOI(1, undigested("b", 2)))
			r.hear(other.Objects[0].Packets())
			return old
		},
		"a version of the same length is described": func(r *rig, _ *mbmstest.Instance) mbmstest.File {
			next := onTOI(1, undigested("a", 2))
			instance, _ := r.Sender.Send(start.Add(3*time.Hour), next)
			r.hear(instance.Packets())
			return next
		},
		"its instance is repeated": func(r *rig, earlier *mbmstest.Instance) mbmstest.File {
			r.BMSC.Always("", mbmstest.Refuse)
			r.hear(earlier.Packets())
			return old
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, mbms.Config{}, repairOnly())
			earlier := r.send(old)
			r.hear(loseESIs(0).Apply(earlier.Packets()))
			setClock := r.bootUnset(2 * time.Hour)
			want := after(r, earlier)
			setClock(true)
			r.Run(time.Hour)
			r.wantBytes(want)
		})
	}
}

func TestAnInstanceHeardOnAnUnsetClockSparesNoFetch(t *testing.T) {
	r := scheduled(t, repairOnly())
	r.RunUntil(start.Add(61 * time.Minute))
	setClock := r.bootUnset(day)
	r.Sender.Complete, r.Sender.Full = true, true
	secondDays, _ := r.Sender.Send(start.Add(day+2*time.Hour), edition(2))
	r.hear(secondDays.Packets())
	setClock(true)
	r.RunUntil(start.Add(day + 4*time.Hour))
	r.wantFDTs("1", "2")
}

func TestAServiceThatIsAddedAfterAnUnsetBootGetsOnlyItsLatestOccurrence(t *testing.T) {
	for _, c := range []struct {
		off    time.Duration
		seen   bool
		latest string
	}{{4 * day, false, "5"}, {4 * day, true, "5"}, {2 * time.Second, false, "1"}} {
		r := newRig(t, mbms.Config{}, nil)
		r.Run(3 * time.Hour) // The last good time is after the first occurrence.
		setClock := r.bootUnset(c.off)
		service, _ := r.Client.Add(r.Now, announce.Service{ID: "new", ADPD: statistics(0), Schedule: daily()})
		service.Join(r.Now, announce.Channel{TSI: 5})
		r.Run(time.Minute)
		setClock(c.seen)
		r.Run(time.Hour)
		r.wantFDTs(c.latest)
		if reports := r.BMSC.Reports(); len(reports) > 0 {
			t.Errorf("%d reports are of occurrences before the service was added", len(reports))
		}
	}
}

func TestARetryAfterFromBeforeTheBootHasHadTheTimeOff(t *testing.T) {
	r, later := newRig(t, mbms.Config{}, repairOnly()), closing(undigested("b", 1))
	r.BMSC.Script(repairURL, mbmstest.Overloaded(time.Hour))
	r.Broadcast(r.session, loseESIs(1), closing(undigested("a", 1)))
	r.Run(time.Minute)
	r.bootUnset(2 * time.Hour)(true)
	r.Broadcast(r.session, loseESIs(1), later)
	r.Run(time.Minute)
	r.wantFile(later, mbms.Repaired)
}

func TestConsumptionTriesFromBeforeTheBootEndTwoHoursAfterTheStop(t *testing.T) {
	r := newRig(t, mbms.Config{}, &adpd.Description{ConsumptionReport: &adpd.ConsumptionReport{ServiceURIs: []string{reportURL}}})
	r.BMSC.Always("", mbmstest.Status(503))
	r.session.Service().Consume(r.Now, consumption.Broadcast)
	r.Run(time.Minute)
	r.session.Service().Consume(r.Now, consumption.None)
	end := r.Now.Add(2 * time.Hour)
	r.bootUnset(time.Hour)(true)
	r.Finish()
	requests := r.BMSC.Requests()
	if last := requests[len(requests)-1].Time; last.After(end) || last.Before(end.Add(-time.Hour)) {
		t.Errorf("the last try is at %v, want it in the hour before %v", last, end)
	}
}

func TestARepairBroadcastThatIsOfferedOnAnUnsetClockIsHeard(t *testing.T) {
	const off = 2 * day
	begins := start.Add(off).Unix() + ntpEpoch
	for _, times := range [][2]int64{{0, 0}, {begins, begins + 3600}} {
		r, file := newRig(t, mbms.Config{}, repairOnly()), closing(edition(1))
		setClock := r.bootUnset(off)
		sdp := fmt.Appendf(nil, "v=0\nt=%d %d\na=flute-tsi:2\nm=application 4000 FLUTE/UDP 0\nc=IN IP4 233.252.0.1\n", times[0], times[1])
		r.BMSC.Always(repairURL, mbmstest.RedirectToBroadcast("http://repair.example/r.sdp", sdp))
		instance, _ := r.Sender.Send(start.Add(off+time.Hour), file)
		r.hear(loseESIs(1).Apply(instance.Packets()))
		r.Run(30 * time.Second)
		carrier, err := r.session.JoinRepair(r.Now)
		if err != nil {
			t.Fatal(err)
		}
		setClock(true)
		r.Run(2 * time.Minute)
		repair, _ := (&mbmstest.Sender{TSI: 2}).Send(r.Now.Add(time.Minute), file)
		r.Receive(carrier, repair.Packets())
		r.wantFile(file, mbms.Repaired)
	}
}
