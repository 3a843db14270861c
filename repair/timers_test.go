package repair_test

import (
	"errors"
	"testing"
	"time"

	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/repair"
)

// backingOff waits 10 s and then these random times, out of 100 s.
func backingOff(t tester, delays ...time.Duration) *device {
	d := newDevice(t, a, b)
	d.update(func(s *repair.Settings) { s.ADPD = offering(10*time.Second, 100*time.Second, a, b) })
	d.random.Delays = delays
	return d
}

func (d *device) times() (since []time.Duration) {
	for _, r := range d.bmsc.Requests() {
		since = append(since, r.Time.Sub(start))
	}
	return since
}

func seconds(values ...float64) (durations []time.Duration) {
	for _, value := range values {
		durations = append(durations, time.Duration(value*float64(time.Second)))
	}
	return durations
}

// 9.3.4.1 to 9.3.4.3
func TestNoRequestLeavesBeforeOffsetPlusRandomTime(t *testing.T) {
	d := backingOff(t, 2500*time.Millisecond)
	f := d.receive(few, clip("f"))[0]
	due := start.Add(12500 * time.Millisecond)
	equal(t, "due", d.add(f), due)
	equal(t, "next poll", d.Poll(start), due)
	d.now = due.Add(-1)
	equal(t, "a request left early", d.take() != nil, false)
	d.repaired(f)
	equal(t, "times", d.times(), seconds(12.5))
}

func TestFilesThatEndTogetherShareADrawAndLaterOnesHaveTheirOwn(t *testing.T) {
	d := backingOff(t, seconds(50, 20)...)
	d.random.Servers = []int{1, 0}
	files := d.clips("fg")
	d.now = start.Add(5 * time.Second)
	d.repaired(append(files, d.clips("h")...)...)
	equal(t, "times", d.times(), seconds(35, 60, 60))
	equal(t, "route, and connections", []any{d.route(), d.connections()}, []any{"bh af ag", 2})
}

// 9.3.4.4
func TestAnUpdateResetsATimerUnlessItsParametersAreUnchanged(t *testing.T) {
	window := func(offset, period time.Duration, server string) func(*repair.Settings) {
		return func(s *repair.Settings) { s.ADPD = offering(offset*time.Second, period*time.Second, server) }
	}
	for name, c := range map[string]struct {
		change func(*repair.Settings)
		time   float64
		route  string
	}{
		"nothing":            {window(10, 100, a), 60, "af"},
		"the servers":        {window(10, 100, b), 60, "bf"},
		"offset-time":        {window(11, 100, a), 30 + 11 + 7, "af"},
		"random-time-period": {window(10, 99, a), 30 + 10 + 7, "af"},
		"the session's end":  {func(s *repair.Settings) { s.SessionEnd = start }, 30 + 10 + 7, "af"},
	} {
		d := backingOff(t, seconds(50, 7)...)
		files := d.clips("f")
		d.now = start.Add(30 * time.Second)
		d.update(c.change)
		d.repaired(files...)
		equal(t, "a change of "+name, []any{d.times(), d.route()}, []any{seconds(c.time), c.route})
	}
}

// 9.3.4.4
func TestAnUpdateDrawsEachRunningTimerAgainInOrder(t *testing.T) {
	d := backingOff(t, seconds(90, 90, 90, 3, 1, 2)...)
	for _, name := range []string{"f", "g", "h"} {
		d.clips(name)
		d.now = d.now.Add(time.Second)
	}
	d.restart()
	d.update(func(s *repair.Settings) { s.ADPD = offering(0, time.Minute, a) })
	d.repaired(d.files...)
	equal(t, "times and route", []any{d.times(), d.route()}, []any{seconds(4, 5, 6), "ag ah af"})
}

// 9.3.2, note 2
func TestRemoveStopsATimerAndCancelsARequest(t *testing.T) {
	d := backingOff(t, seconds(1, 2)...)
	f := d.clips("f")[0]
	d.Remove(f.File)
	equal(t, "next poll", d.Poll(d.now), time.Time{})
	d.now = d.add(f)
	request := d.take()
	d.Remove(f.File)
	_, cancelled := d.link.Take()
	equal(t, "cancelled", len(cancelled), 1)
	d.answer(request)
	d.run()
	d.idle()
	equal(t, "complete, done or failed", f.Symbols.Complete() || f.done || f.failure != nil, false)
}

// Annex L.2.7
func TestAnADPDWithoutRepairEndsEveryRepair(t *testing.T) {
	var complete *repair.File
	d := backingOff(t, 0, time.Minute).with(func(c *repair.Config) {
		c.Hooks.Complete = func(_ time.Time, f *repair.File, _ repair.Result) { complete = f }
	})
	files := d.clips("fgh")
	d.now = d.Poll(d.now)
	files = append(files, d.clips("i")...)
	d.answer(d.take())
	d.take()
	d.update(func(s *repair.Settings) { s.ADPD = new(adpd.Description) })
	equal(t, "in flight", d.link.InFlight(), 0)
	d.Reject(d.now, complete, errDigest)
	for _, f := range files {
		d.failed(f, repair.ErrNotOffered)
	}
	if _, err := d.Add(d.now, d.receive(few, clip("j", at(webX)))[0].File); !errors.Is(err, repair.ErrNotOffered) {
		t.Errorf("Add gave %v", err)
	}
}

func TestAClockThatStepsBackDoesNotPutRepairOff(t *testing.T) {
	d := backingOff(t, 5*time.Second)
	d.clips("f")
	d.Poll(start)
	earlier := start.AddDate(-1, 0, 0)
	equal(t, "next poll", d.Poll(earlier), earlier.Add(15*time.Second))
}

func TestWhileUnicastIsDownRequestsWaitAndNoServerIsBlamed(t *testing.T) {
	d := backingOff(t, seconds(0, 90, 20, 30)...)
	files := d.clips("fg")
	d.now = start.Add(time.Second)
	later := d.clips("h")
	d.now = d.Poll(d.now)
	request := d.take()
	d.link.SetUp(d.now, false)
	d.answer(request)
	d.run()
	equal(t, "pending", d.Pending(), true)

	// The timer of h is still running, and stays as it was drawn.
	d.now = start.Add(50 * time.Second)
	d.link.SetUp(d.now, true)
	d.Resume(d.now)
	d.repaired(append(files, later...)...)
	equal(t, "times", d.times(), seconds(10, 80, 80, 101))
	equal(t, "route, and warnings", []any{d.route(), len(d.warnings)}, []any{"af af ag ah", 0})
}

func TestATimerThatRanOutWhileUnicastWasDownIsDrawnAfresh(t *testing.T) {
	d := backingOff(t, seconds(1, 20)...)
	d.link.SetUp(d.now, false)
	files := d.missSet()
	d.add(files...)
	d.now = start.Add(time.Hour)
	d.expect()
	d.link.SetUp(d.now, true)
	d.Resume(d.now)
	d.repaired(files...)
	d.expect("a fdtInstanceId=1 200")
	equal(t, "times", d.times(), seconds(3630))
}

func TestOutagesDoNotWearOutAServer(t *testing.T) {
	d := newDevice(t, a)
	f := d.miss(everything, clip("f", large))
	f.forgetLayout()
	for range 40 {
		for piece := range d.bmsc.Answer(d.now, d.take()) {
			if d.link.Deliver(d.now, piece); len(f.stored) > 0 {
				break
			}
		}
		d.link.SetUp(d.now, false)
		equal(t, "part of a copy is left", f.Replacing() || len(f.stored) > 0, false)
		d.link.SetUp(d.now, true)
		d.Resume(d.now)
	}
	d.repaired(f)
}

func TestAnInterruptedRepairSessionRemembersItsServers(t *testing.T) {
	for _, pollsMeanwhile := range []bool{true, false} {
		d := backingOff(t)
		d.bmsc.Script(a, mbmstest.Refuse)
		files := d.clips("fg")
		d.now = d.Poll(d.now)
		d.answer(d.take())
		d.take()
		if d.link.SetUp(d.now, false); pollsMeanwhile {
			d.run()
		}
		d.link.SetUp(d.now, true)
		d.Resume(d.now)
		d.repaired(files...)
		equal(t, "route", d.route(), "af bf bg")
	}
}

func TestAfterShiftTimersHaveTheTimeThatTheyHadLeft(t *testing.T) {
	for _, step := range []time.Duration{1000 * time.Hour, -1000 * time.Hour} {
		d := backingOff(t, 5*time.Second)
		d.clips("f")
		d.Poll(start.Add(4 * time.Second))
		d.Shift(step)
		d.now = start.Add(4*time.Second + step)
		equal(t, "time left", d.Poll(d.now).Sub(d.now), 11*time.Second)
	}
}
