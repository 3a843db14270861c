package clienttest

import (
	"fmt"
	"maps"
	"regexp"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/consumption"
	"github.com/go-mbms/mbms/mbmstest"
)

// bootTime is what a clock reads before the network has set it.
var bootTime = time.Unix(5, 0).UTC()

// excursions are the ways in which a clock is wrong for a minute, and then right again.
var excursions = map[string]func(r *rig){
	"a reboot into 1970":        func(r *rig) { r.reboot(bootTime) },
	"a reboot into 2022":        func(r *rig) { r.reboot(time.Date(2022, 1, 1, 0, 0, 0, 0, time.UTC)) },
	"1970, with no restart":     func(r *rig) { r.wrongFor(time.Minute, bootTime, false) },
	"three days back, unseen":   func(r *rig) { r.wrongFor(time.Minute, r.Now.Add(-3*day), false) },
	"half an hour back, unseen": func(r *rig) { r.wrongFor(time.Minute, r.Now.Add(-30*time.Minute), false) },
	"five hours back, seen":     func(r *rig) { r.wrongFor(time.Minute, r.Now.Add(-5*time.Hour), true) },
	"eight minutes ahead, seen": func(r *rig) { r.wrongFor(time.Minute, r.Now.Add(8*time.Minute), true) },
}

func (r *rig) reboot(reading time.Time) {
	r.restart(0)
	r.wrongFor(time.Minute, reading, false)
}

// wrongFor sets the clock to a reading, and after a span back to the true time.
func (r *rig) wrongFor(span time.Duration, reading time.Time, seen bool) {
	set := func(to time.Time) {
		if seen {
			r.Client.ClockSet(to, to.Sub(r.Now))
		}
		r.Now = to
	}
	right := r.Now.Add(span)
	set(reading)
	r.Run(span)
	set(right)
	r.Run(0)
}

func TestAWrongClockMovesNoRequest(t *testing.T) {
	for name, excursion := range excursions {
		t.Run(name, func(t *testing.T) {
			r := waiting(t, 5*time.Minute)
			due := r.Now.Add(10*time.Second + 5*time.Minute)
			excursion(r)
			r.wantRepairAt(due)
		})
	}
}

func TestAWrongClockRepeatsNoOccurrence(t *testing.T) {
	for name, excursion := range excursions {
		for when, at := range map[string]time.Duration{"between two": 3*day + 4*time.Hour, "during one": 3*day + 90*time.Minute} {
			if name == "a reboot into 2022" && when == "during one" || name == "three days back, unseen" && when == "during one" {
				continue // Such a step ends the period, so the occurrence is reported in two parts.
			}
			t.Run(name+", "+when, func(t *testing.T) {
				r := scheduled(t, statistics(0))
				r.RunUntil(start.Add(at))
				excursion(r)
				r.RunUntil(start.Add(5 * day))
				r.wantFDTs("1", "2", "3", "4", "5")
				if sent := len(r.BMSC.Reports()); sent != 5 {
					t.Errorf("five occurrences gave %d reports", sent)
				}
			})
		}
	}
}

func TestAClockThatIsSetBackForGoodRepeatsNoOccurrence(t *testing.T) {
	r := scheduled(t, statistics(0))
	r.RunUntil(start.Add(2*day + 4*time.Hour))
	r.Now = r.Now.Add(-2 * day)
	r.RunUntil(start.Add(4 * day))
	r.wantFDTs("1", "2", "3", "4")
	if sent := len(r.BMSC.Reports()); sent != 4 {
		t.Errorf("four occurrences gave %d reports", sent)
	}
}

func TestOccurrencesThatWereMissedWhileOffAreFetchedOnceTheClockIsSet(t *testing.T) {
	for _, reading := range []time.Time{bootTime, time.Date(2022, 1, 1, 0, 0, 0, 0, time.UTC)} {
		r := scheduled(t, procedures())
		r.RunUntil(start.Add(4 * time.Hour))
		r.restart(0)
		r.Now = reading
		r.Run(time.Minute)
		r.Now = start.Add(2*day + 4*time.Hour)
		r.Run(time.Hour)
		r.wantFDTs("1", "2", "3")
	}
}

func TestAServiceThatIsAddedBeforeTheClockIsSetGetsOnlyItsLatestOccurrence(t *testing.T) {
	r := joinAt(t, bootTime, mbms.Config{}, announce.Service{ADPD: statistics(0), Schedule: daily()}, announce.Channel{})
	r.Run(time.Minute)
	r.Now = start.Add(4*day + 4*time.Hour)
	set := r.Now
	r.Run(time.Hour)
	r.wantFDTs("5")
	if requests := r.BMSC.Requests(); len(requests) != 1 || !requests[0].Time.Equal(set.Add(10*time.Second)) {
		t.Errorf("want one request, at the offset after the step; there are %d, the first at %v", len(requests), requests[0].Time)
	}
}

func TestNoStepIsInASessionsDuration(t *testing.T) {
	steps := maps.Clone(excursions)
	steps["set forward by ten years"] = func(r *rig) {
		r.Run(time.Minute)
		r.Now = r.Now.AddDate(10, 0, 0)
	}
	for name, step := range steps {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, mbms.Config{}, statistics(0))
			r.Run(time.Minute)
			step(r)
			r.Run(time.Minute)
			r.leaveAndFinish()
			var from, until int64
			times := regexp.MustCompile(`sessionStartTime="(\d+)" sessionStopTime="(\d+)"`).FindSubmatch(r.BMSC.Reports()[0].Body)
			fmt.Sscan(string(times[1])+" "+string(times[2]), &from, &until)
			if until-from != 180 {
				t.Errorf("three minutes are reported as %d seconds", until-from)
			}
		})
	}
}

func TestAFleetStaysSpreadWhenItsClocksJump(t *testing.T) {
	for name, jump := range map[string]func(r *rig){
		"a power cut of two hours": func(r *rig) {
			r.reboot(bootTime)
			r.Now = r.Now.Add(2 * time.Hour)
		},
		"a step of a day that no host sees": func(r *rig) { r.Now = r.Now.Add(day) },
	} {
		t.Run(name, func(t *testing.T) {
			const devices = 120
			var busiest int
			perMinute := make(map[int64]int)
			for seed := range uint64(devices) {
				r := newRig(t, mbms.Config{Random: backoff.Seeded(seed)}, spread(time.Hour))
				r.Broadcast(r.session, loseESIs(1), closing(undigested("a", 1)))
				r.Run(time.Second)
				jump(r)
				r.Finish()
				at := r.requests(mbmstest.ForSymbols)[0].Time.Unix() / 60
				perMinute[at]++
				busiest = max(busiest, perMinute[at])
			}
			// Two a minute are expected. Ten or more in any of 60 has a chance of 0.3%.
			if busiest >= 10 {
				t.Errorf("%d of %d devices asked in one minute", busiest, devices)
			}
		})
	}
}

func TestALateHostDrawsOnceAndThenSendsHoweverLateItIs(t *testing.T) {
	r := waiting(t, 30*time.Minute, 7*time.Minute)
	r.restart(day)
	if next := r.Client.Poll(r.Now).Next; !next.Equal(r.Now.Add(7*time.Minute + 10*time.Second)) {
		t.Fatalf("after the first late wake, the next is in %v", next.Sub(r.Now))
	}
	r.restart(day)
	r.wantRepairAt(r.Now)
}

func TestAStepPastAnOccurrenceAndBackHidesNoVersionOfIt(t *testing.T) {
	r := newRig(t, mbms.Config{}, nil)
	occurrences := hourly(r.Device, r.session.Service())
	r.RunUntil(occurrences[0].Start.Add(time.Minute))
	r.Receive(r.session, sendIn(t, r.Device, occurrences[0], edition(1)).Packets())
	sendIn(t, r.Device, occurrences[0], edition(2))
	for _, ahead := range []time.Duration{30 * time.Second, 90 * time.Minute} {
		r.Client.ClockSet(r.Now.Add(ahead), ahead)
		r.Client.ClockSet(r.Now, -ahead)
	}
	r.Run(time.Minute)
	r.wantFile(edition(2), mbms.Repaired)
}

func TestAnOccurrenceThatEndedOnAFastClockHidesNoVersionOfIt(t *testing.T) {
	r := newRig(t, mbms.Config{}, nil)
	occurrence := hourly(r.Device, r.session.Service())[1]
	r.RunUntil(occurrence.Start.Add(-10 * time.Minute))
	r.Client.SetUnicast(r.Now, false)
	ahead := occurrence.Stop.Sub(r.Now) - time.Minute
	r.wrongFor(2*time.Minute, r.Now.Add(ahead), true)
	r.RunUntil(occurrence.Start.Add(time.Minute))
	r.Receive(r.session, sendIn(t, r.Device, occurrence, edition(1)).Packets())
	sendIn(t, r.Device, occurrence, edition(2))
	r.RunUntil(occurrence.Stop)
	r.Client.SetUnicast(r.Now, true)
	r.Run(10 * time.Minute)
	r.wantFile(edition(2), mbms.Repaired)
}

func TestASleepIsNotTakenForAStepIfTheHostReportsItsSteps(t *testing.T) {
	r := waiting(t, 20*time.Minute)
	r.Now = r.Now.Add(-30 * time.Minute)
	r.Client.ClockSet(r.Now, -30*time.Minute)
	r.Run(0)
	r.Now = r.Now.Add(30 * time.Minute)
	r.wantRepairAt(r.Now)
}

func TestALateHostWithAReportIntervalSendsAtItsSecondWake(t *testing.T) {
	r := newRig(t, mbms.Config{}, &adpd.Description{ConsumptionReport: &adpd.ConsumptionReport{
		OffsetTime: time.Second, RandomTimePeriod: 10 * time.Second, ReportInterval: time.Minute, ServiceURIs: []string{reportURL},
	}})
	r.session.Service().Consume(r.Now, consumption.Broadcast)
	out := r.Client.Poll(r.Now)
	for range 2 {
		r.restart(out.Next.Add(16 * time.Minute).Sub(r.Now))
		out = r.Client.Poll(r.Now)
	}
	if len(out.Requests) != 1 {
		t.Errorf("%d requests leave", len(out.Requests))
	}
}
