package repair_test

import (
	"errors"
	"testing"
	"time"

	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/repair"
)

func expiring(after time.Duration) func(*mbmstest.File) {
	return func(f *mbmstest.File) { f.Cache.Expires = start.Add(after) }
}

func (d *device) at(seconds time.Duration) *device {
	d.now = start.Add(seconds * time.Second)
	return d
}

func (d *device) unicastReturns() {
	d.link.SetUp(d.now, true)
	d.Resume(d.now)
}

func TestABacklogKeepsItsSpacingUpToOnePeriod(t *testing.T) {
	for _, restarts := range []bool{false, true} {
		d := backingOff(t, seconds(0, 0, 0, 20)...)
		d.link.SetUp(d.now, false)
		d.clips("fg")
		d.at(30).clips("h")
		d.at(1000).clips("i")
		d.at(2000).unicastReturns()
		if restarts {
			d.restart()
		}
		d.Poll(d.now)
		d.Poll(d.now.Add(-1)) // a clock that wobbles
		d.Poll(d.now)
		d.repaired(d.files...)
		var times []time.Duration
		for _, at := range d.times() {
			times = append(times, at.Round(time.Second))
		}
		equal(t, "route, and times", []any{d.route(), times}, []any{"af ag ah ai", seconds(2030, 2030, 2060, 2160)})
	}
}

func TestAfterAShortOutageAFileKeepsOutOfItsOldWindow(t *testing.T) {
	d := backingOff(t, seconds(20, 5)...)
	d.link.SetUp(d.now, false)
	files := d.clips("fg")
	d.at(50).unicastReturns()
	d.repaired(files...)
	equal(t, "times", d.times(), seconds(130, 130))
}

// 7.2.13
func TestAfterAnOutageNewFilesGoFirstAndExpiredOnesLast(t *testing.T) {
	d := newDevice(t, a)
	d.link.SetUp(d.now, false)
	d.clips("e", expiring(time.Minute))
	d.clips("f", expiring(101*time.Second))
	d.clips("g", expiring(time.Hour))
	d.clips("h")
	d.at(100).unicastReturns()
	d.at(101).answer(d.take())
	d.clips("n")
	d.repaired(d.files...)
	equal(t, "route", d.route(), "ag an ah af ae")
}

func TestTheFDTsOfABacklogAreFetchedTogether(t *testing.T) {
	d := backingOff(t, seconds(0, 0, 0, 20)...)
	d.link.SetUp(d.now, false)
	d.FetchFDT(d.now, fdtURI)
	d.at(500).clips("f")
	d.FetchFDT(d.at(1000).now, fdtURI)
	d.at(2000).unicastReturns()
	d.repaired(d.files...)
	equal(t, "route, and times", []any{d.route(), d.times()}, []any{"d d af", seconds(2030, 2030, 2130)})
}

func TestAHoldStopsEveryRequestAndBlamesNoServer(t *testing.T) {
	finished := 0
	d := backingOff(t, seconds(0, 90, 20)...).with(func(c *repair.Config) {
		c.Hooks.Finished = func(time.Time, int64) { finished++ }
	})
	files := d.clips("f")
	d.now = d.Poll(d.now)
	request := d.take()
	d.Hold(d.now, true)
	_, cancelled := d.link.Take()
	equal(t, "whether it was cancelled", len(cancelled) == 1 && cancelled[0] == request.ID, true)
	files = append(files, d.clips("g")...)
	d.expect()
	equal(t, "finished, held and pending", []any{finished, d.Held(), d.Pending()}, []any{1, true, true})

	state := d.save()
	d.random.Delays = seconds(0, 20)
	if err := d.at(50).restore(state); err != nil {
		t.Fatal(err)
	}
	d.expect()
	d.at(60).Hold(d.now, false)
	d.repaired(files...)
	equal(t, "route, times and warnings", []any{d.route(), d.times(), len(d.warnings)}, []any{"af ag", seconds(90, 100), 0})
}

func TestDueFollowsTheTimer(t *testing.T) {
	d := backingOff(t, seconds(5, 7)...)
	f := d.receive(few, clip("f"))[0]
	equal(t, "before Add", d.Due(f.File), time.Time{})
	d.add(f)
	equal(t, "as drawn", d.Due(f.File), start.Add(15*time.Second))
	d.update(func(s *repair.Settings) { s.ADPD = offering(time.Minute, time.Minute, a) })
	equal(t, "after an update", d.Due(f.File), start.Add(67*time.Second))
	request := d.at(70).take()
	equal(t, "in flight", d.Due(f.File), start.Add(67*time.Second))
	d.answer(request)
	d.repaired(f)
	equal(t, "when done", d.Due(f.File), time.Time{})
}

// retrying asks for every file that fails to be retried, and counts the retries.
func retrying(t tester) (d *device, retries *int) {
	d, retries = newDevice(t, a), new(int)
	d.settings.ADPD = offering(time.Minute, 0, a)
	fail := d.config.Hooks.Fail
	return d.with(func(c *repair.Config) {
		c.Hooks.Fail = func(now time.Time, f *repair.File, cause error) {
			fail(now, f, cause)
			if d.RetryWhenReachable(f) && !errors.Is(cause, repair.ErrUnreachable) {
				t.Errorf("it waits for a server after %v", cause)
			}
		}
		c.Hooks.Retry = func(now time.Time, f *repair.File, due time.Time) {
			equal(t, "back-off", due.Sub(now), time.Minute)
			f.Value.(*file).failure = nil
			*retries++
		}
	}), retries
}

func TestAFileWhoseServerWasUnreachableIsRepairedAgain(t *testing.T) {
	faults := map[string]mbmstest.Fault{
		"refused": mbmstest.Refuse, "silent": mbmstest.Silence, "stalled": mbmstest.Stall(3), "cut": mbmstest.Cut(3),
	}
	for event, happen := range map[string]func(*device){
		"unicast returns":            func(d *device) { d.link.SetUp(d.now, false); d.unicastReturns() },
		"a restart in the outage":    func(d *device) { d.link.SetUp(d.now, false); d.restart() },
		"a report is answered":       func(d *device) { d.report("http://a/report", 200, "") },
		"an answer, then a restart":  func(d *device) { d.report("http://a/report", 200, ""); d.restart() },
		"a restart, then an answer":  func(d *device) { d.restart(); d.report("http://a/report", 200, "") },
		"a later file gets repaired": func(d *device) { d.clips("h") },
	} {
		for name, fault := range faults {
			t.Run(name+", "+event, func(t *testing.T) {
				d, retries := retrying(t)
				d.bmsc.Always(a, fault)
				files := d.clips("fg")
				d.failed(files[1], repair.ErrNoServer, repair.ErrUnreachable)
				d.bmsc.Always(a, nil)
				d.report("http://b/report", 200, "")
				d.report("http://a/report", 500, "")
				d.restart()
				d.run()
				equal(t, "retries before", *retries, 0)
				happen(d)
				d.repaired(files...)
				equal(t, "retries after", *retries, 2)
			})
		}
	}
}

func TestAFileThatAServerRefusedIsNotRepairedAgain(t *testing.T) {
	for _, fault := range []mbmstest.Fault{mbmstest.RepairError(1), mbmstest.Status(500), mbmstest.Status(503), mbmstest.Empty} {
		d, retries := retrying(t)
		d.bmsc.Script(a, fault)
		f := d.clips("f")[0]
		d.failed(f, repair.ErrNoServer)
		d.repaired(d.clips("g")...)
		equal(t, "retries, and the cause", []any{*retries, errors.Is(f.failure, repair.ErrUnreachable)}, []any{0, false})
	}
}

func TestRetriesEndAfterEightOrWithRemove(t *testing.T) {
	d, retries := retrying(t)
	d.bmsc.Always(a, mbmstest.Refuse)
	files := d.clips("fg")
	d.run()
	d.Remove(files[1].File)
	for range 20 {
		d.report("http://a/report", 200, "")
		d.restart()
		d.run()
	}
	equal(t, "retries, and requests", []int{*retries, len(d.trace())}, []int{8, 9})
}

func TestAnOutageExcusesTheServerThatFailedJustBeforeIt(t *testing.T) {
	d := newDevice(t, a, b)
	d.bmsc.Script(a, mbmstest.Refuse)
	d.bmsc.Always(b, mbmstest.RepairError(1))
	files := d.clips("f")
	d.answer(d.take())
	d.take()
	d.link.SetUp(d.now, false)
	d.unicastReturns()
	d.repaired(files...)
	equal(t, "route", d.route(), "af bf af")
}

func TestABacklogKeepsToTheQuietTimeBetweenWindows(t *testing.T) {
	d := backingOff(t, 0, 0, 0)
	d.link.SetUp(d.now, false)
	d.clips("f")
	d.at(1000).clips("g")
	d.at(2000).clips("h")
	d.random.Delays = seconds(0, 20, 5)
	d.at(2090).unicastReturns() // The window of h is open until 2110, and h takes the next.
	d.answer(d.at(2110).take())
	d.answer(d.at(2230).take())
	d.Poll(d.now)
	d.restart()
	d.at(2300).clips("i") // Its window, from 2310 to 2410, would have had g in it.
	d.repaired(d.files...)
	equal(t, "route, and times", []any{d.route(), d.times()}, []any{"ah af ai ag", seconds(2110, 2230, 2315, 2430)})
}

func TestALiveServiceDoesNotKeepItsBacklogWaiting(t *testing.T) {
	d := backingOff(t, make([]time.Duration, 20)...)
	d.link.SetUp(d.now, false)
	d.clips("f")
	d.at(950).clips("g")
	d.at(1000).clips("h")
	d.at(1005).unicastReturns()
	equal(t, "when the oldest is due", d.Due(d.files[0].File), start.Add(1015*time.Second))
	d.clips("i")
	equal(t, "and after another file", d.Due(d.files[0].File), start.Add(1015*time.Second))
}
