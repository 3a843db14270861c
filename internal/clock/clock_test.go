package clock

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/internal/deadline"
)

var (
	epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	// boot is what a phone's clock reads before the network sets it.
	boot = time.Unix(0, 0).UTC()
)

// rig is a Clock with the Timers that it drives, which write down what they are told.
type rig struct {
	t     *testing.T
	clock Clock
	// announced and chores are deadlines that a step leaves alone. Chores are housekeeping.
	announced, chores []time.Time
	// request is when a back-off runs out. A step moves it.
	request time.Time
	log     []string
}

// newRig returns one that has been polled at the epoch, with a request due after a wait.
func newRig(t *testing.T, wait time.Duration, announced ...time.Duration) *rig {
	r := &rig{t: t}
	if wait != 0 {
		r.request = epoch.Add(wait)
	}
	for _, after := range announced {
		r.announced = append(r.announced, epoch.Add(after))
	}
	r.clock.Changed()
	r.poll(epoch)
	return r
}

func (r *rig) note(format string, args ...any) { r.log = append(r.log, fmt.Sprintf(format, args...)) }

func (r *rig) Set(_ time.Time, step time.Duration) {
	r.note("step %v", step)
	if !r.request.IsZero() {
		r.request = r.request.Add(step)
	}
}

func (r *rig) Moved(move Move) {
	if move.WasOff {
		r.note("off for %v", move.To.Sub(move.From).Round(time.Millisecond))
	}
}

func (r *rig) Deadline(housekeeping bool) (first time.Time) {
	all := r.announced
	if housekeeping {
		all = slices.Concat(all, r.chores)
	}
	for _, at := range all {
		first = deadline.Earliest(first, at)
	}
	return first
}

func (r *rig) Expire(at time.Time) {
	r.note("expire at %v", at.Sub(epoch))
	due := func(d time.Time) bool { return !d.After(at) }
	r.announced, r.chores = slices.DeleteFunc(r.announced, due), slices.DeleteFunc(r.chores, due)
}

func (r *rig) Redraw(now time.Time) {
	r.note("redraw")
	if deadline.Due(r.request, now) {
		r.request = now.Add(time.Minute)
	}
}

// poll does what a Client's Poll does, and returns when the host is to come back.
func (r *rig) poll(host time.Time) time.Time {
	if !r.clock.TryAdvance(host) {
		r.clock.Advance(host, r)
	}
	r.clock.Polling()
	if deadline.Due(r.request, r.clock.Now()) {
		r.note("send")
		r.request = time.Time{}
		r.clock.Sent()
	}
	return r.clock.Polled(r.request, r)
}

func (r *rig) restart() {
	r.t.Helper()
	var saved Saved
	data, err := json.Marshal(r.clock.Save())
	if err != nil || json.Unmarshal(data, &saved) != nil {
		r.t.Fatalf("saving %s: %v", data, err)
	}
	r.clock = Restore(saved)
}

// expect checks what the timers have been told since it was last called.
func (r *rig) expect(want string) {
	r.t.Helper()
	if got := strings.Join(r.log, "; "); got != want {
		r.t.Errorf("the timers were told %q, want %q", got, want)
	}
	r.log = nil
}

func (r *rig) expectTime(what string, got, want time.Time) {
	r.t.Helper()
	if !got.Equal(want) {
		r.t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func TestDeadlinesActInOrderAtTheirOwnTimes(t *testing.T) {
	for _, every := range []time.Duration{time.Second, 7 * time.Second, time.Minute} {
		r := newRig(t, 0, 30*time.Second, 10*time.Second, 20*time.Second)
		for after := every; after <= time.Minute; after += every {
			r.poll(epoch.Add(after))
		}
		r.expect("expire at 10s; expire at 20s; expire at 30s")
	}
}

func TestHousekeepingWakesNoHostAndActsAtTheNextCall(t *testing.T) {
	r := newRig(t, 0, time.Hour)
	r.chores = []time.Time{epoch.Add(time.Minute)}
	r.clock.Changed()
	r.expectTime("the next poll", r.poll(epoch), epoch.Add(time.Hour))
	r.poll(epoch.Add(2 * time.Minute))
	r.expect("expire at 1m0s")
}

func TestTheClockCoastsOnlyWhileNothingCanBeDue(t *testing.T) {
	for after, want := range map[time.Duration]bool{
		0: true, 9 * time.Second: true, 10 * time.Second: false, time.Hour: false, -time.Second: false,
	} {
		r := newRig(t, 10*time.Second)
		if r.clock.TryAdvance(epoch.Add(after)) != want {
			t.Errorf("coasting for %v: want %t", after, want)
		}
	}
	r := newRig(t, 0)
	if r.clock.PollDue() || r.clock.TryAdvance(epoch.Add(10*year)) {
		t.Error("an idle clock wants a poll, or coasts over what may be a step")
	}
	r.clock.Changed()
	if !r.clock.PollDue() || r.clock.TryAdvance(epoch) {
		t.Error("a change has gone unnoticed")
	}
}

func TestAChangeDuringAPollAsksForAnotherAtOnce(t *testing.T) {
	r := newRig(t, time.Hour)
	r.clock.Polling()
	r.clock.Changed()
	r.expectTime("the next poll", r.clock.Polled(r.request, r), epoch)
}

func TestWhichMovesAreTakenForSteps(t *testing.T) {
	for name, c := range map[string]struct {
		wait, move time.Duration
		want       string
	}{
		"back within the jitter":        {time.Hour, -time.Minute, ""},
		"back beyond it":                {time.Hour, -61 * time.Second, "step -1m1s"},
		"a year's idleness":             {0, year, ""},
		"ten years forward":             {time.Hour, 10 * year, "step 87600h0m0s"},
		"ten years, as it was told to":  {10 * year, 10 * year, "send"},
		"years back, but not into 1970": {time.Hour, -2 * year, "step -17520h0m0s"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, c.wait)
			r.poll(epoch.Add(c.move))
			r.expect(c.want)
		})
	}
}

func TestAMoveThatUndoesALongStepBackIsAStep(t *testing.T) {
	r := newRig(t, time.Hour)
	r.poll(epoch.Add(-30 * day))
	r.expectTime("the next poll", r.poll(epoch), epoch.Add(time.Hour))
	r.expect("step -720h0m0s; step 720h0m0s")
}

func TestAStepThatTheHostSawIsNotTimeThatPassed(t *testing.T) {
	r := newRig(t, 10*time.Minute, time.Minute, time.Hour, 90*time.Minute)
	// Two minutes pass, and then the clock gains three hours.
	now := epoch.Add(3*time.Hour + 2*time.Minute)
	r.clock.Set(now, 3*time.Hour, r)
	r.expectTime("the next poll", r.poll(now), now.Add(8*time.Minute))
	r.expect("expire at 1m0s; step 3h0m0s; expire at 3h2m0s")
}

func TestALateHostGetsOneNewDrawAndThenSends(t *testing.T) {
	r := newRig(t, time.Minute)
	r.poll(epoch.Add(time.Hour))
	r.expect("send")

	r = newRig(t, time.Minute)
	r.poll(epoch.Add(2 * time.Hour))
	r.expect("redraw")
	r.restart()
	r.poll(epoch.Add(9 * time.Hour))
	r.expect("off for 7h0m0s; send")

	r.request = epoch.Add(10 * time.Hour)
	r.poll(epoch.Add(9 * time.Hour))
	r.poll(epoch.Add(20 * time.Hour))
	r.expect("redraw")
}

func TestARestartRedrawsUnlessTheHostComesOnTime(t *testing.T) {
	for after, want := range map[time.Duration]string{
		time.Second:      "redraw", // for the requests that were in flight
		62 * time.Second: "off for 1m2s; send",
		70 * time.Second: "off for 1m10s; redraw",
	} {
		r := newRig(t, time.Minute)
		r.restart()
		r.poll(epoch.Add(after))
		r.expect(want)
	}
}

func TestAnUnsetClockCountsOnFromTheLastGoodTime(t *testing.T) {
	r := newRig(t, 10*time.Minute, 20*time.Second)
	r.restart()
	r.expectTime("the next poll, by the host's clock", r.poll(boot), boot.Add(20*time.Second))
	r.expect("off for 0s; redraw")
	r.poll(boot.Add(30 * time.Second))
	r.expectTime("the time", r.clock.Now(), epoch.Add(30*time.Second))
	r.expect("expire at 20s")

	// A second reboot starts the host's clock afresh, and takes no time back.
	r.poll(boot.Add(5 * time.Minute))
	r.restart()
	r.poll(boot)
	r.expectTime("the time", r.clock.Now(), epoch.Add(5*time.Minute))
	r.expect("off for 0s; redraw")

	// The true time shows that the request is overdue, as it is for a whole fleet.
	now := epoch.Add(15 * time.Minute)
	r.expectTime("the next poll", r.poll(now), now.Add(time.Minute))
	r.expect("off for 10m0s; redraw")
}

func TestATimerThatStartedIn1970KeepsWhatItHadLeft(t *testing.T) {
	r := &rig{t: t, request: boot.Add(time.Minute)}
	r.poll(boot)
	r.poll(boot.Add(20 * time.Second))
	r.expectTime("the next poll", r.poll(epoch), epoch.Add(40*time.Second))
}
