package backoff_test

import (
	"encoding/json"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms/backoff"
)

var (
	start      = time.Date(2030, 1, 31, 18, 0, 0, 0, time.UTC)
	sessionEnd = start.Add(time.Hour)
	window     = backoff.Window{Offset: 10 * time.Second, Period: time.Minute}
)

func after(seconds time.Duration) time.Time { return start.Add(seconds * time.Second) }

// started returns a timer that runs out 30 seconds after start.
func started() *backoff.Timer {
	timer := new(backoff.Timer)
	timer.Start(start, window, sessionEnd, &script{delay: 20 * time.Second})
	return timer
}

func checkDeadline(t *testing.T, timer *backoff.Timer, want time.Time) {
	t.Helper()
	if got := timer.Deadline(); !got.Equal(want) {
		t.Errorf("deadline = %v, want %v", got, want)
	}
}

// 9.3.4.3: back-off time = offset time + random time.
func TestDrawAddsTheOffsetAndSaturates(t *testing.T) {
	for _, c := range []struct {
		window       backoff.Window
		random, want time.Duration
	}{
		{backoff.Window{}, 0, 0},
		{backoff.Window{Offset: 5, Period: 10}, 7, 12},
		{backoff.Window{Offset: -5, Period: 10}, 7, 7},
		{backoff.Window{Offset: 5, Period: -10}, 0, 5},
		{backoff.Window{Offset: 5, Period: 10}, -3, 5},
		{backoff.Window{Offset: math.MaxInt64 - 1, Period: 10}, 7, math.MaxInt64},
		{backoff.Window{Offset: math.MaxInt64, Period: math.MaxInt64}, math.MaxInt64, math.MaxInt64},
	} {
		random := &script{delay: c.random}
		if got := c.window.Draw(random); got != c.want {
			t.Errorf("%+v with a random time of %d: %d, want %d", c.window, c.random, got, c.want)
		}
		if !slices.Equal(random.periods, []time.Duration{max(c.window.Period, 0)}) {
			t.Errorf("%+v drew over %v", c.window, random.periods)
		}
	}
}

// 9.3.4.3: no request before the back-off time has elapsed.
func TestTimerRunsOutAtItsDeadlineAndNoSooner(t *testing.T) {
	timer := started()
	checkDeadline(t, timer, after(30))
	if timer.Expired(after(30).Add(-1)) || !timer.Expired(after(30)) || !timer.Expired(after(31)) || !timer.Running() {
		t.Error("the timer does not run out at exactly 30 s, or stops by itself")
	}
}

func TestTheLongestBackOffStaysInTheFuture(t *testing.T) {
	var timer backoff.Timer
	timer.Start(start, backoff.Window{Offset: math.MaxInt64, Period: math.MaxInt64}, time.Time{}, backoff.Seeded(1))
	if timer.Expired(start.AddDate(290, 0, 0)) {
		t.Errorf("deadline = %v", timer.Deadline())
	}
}

func TestAStoppedTimerStaysStopped(t *testing.T) {
	stopped := started()
	stopped.Stop()
	for _, timer := range []*backoff.Timer{{}, stopped} {
		random := new(script)
		updated := timer.Update(start, backoff.Window{Period: 1}, start, random)
		timer.Resume(after(100), random)
		timer.Rewind(after(-100))
		if updated || timer.Running() || timer.Expired(after(100)) || !timer.Deadline().IsZero() || random.periods != nil {
			t.Errorf("updated = %v, timer = %+v, draws = %v", updated, timer, random.periods)
		}
	}
}

// 9.3.4.4: an update resets a running timer, unless offset time, random time
// period and session end are all as they were.
func TestAnUpdateResetsTheTimerUnlessNothingChanged(t *testing.T) {
	for name, c := range map[string]struct {
		window backoff.Window
		end    time.Time
		reset  bool
	}{
		"nothing":                 {window, sessionEnd, false},
		"the end's time zone":     {window, sessionEnd.In(time.FixedZone("", 3600)), false},
		"offset":                  {backoff.Window{Offset: time.Second, Period: window.Period}, sessionEnd, true},
		"period":                  {backoff.Window{Offset: window.Offset, Period: time.Hour}, sessionEnd, true},
		"both, with the same sum": {backoff.Window{Offset: window.Period, Period: window.Offset}, sessionEnd, true},
		"a later end":             {window, sessionEnd.Add(time.Second), true},
		"an unknown end":          {window, time.Time{}, true},
	} {
		t.Run(name, func(t *testing.T) {
			timer, random := started(), &script{delay: 3 * time.Second}
			want, wantDraws := after(30), []time.Duration(nil)
			if c.reset {
				want, wantDraws = after(25+3).Add(c.window.Offset), []time.Duration{c.window.Period}
			}
			if reset := timer.Update(after(25), c.window, c.end, random); reset != c.reset {
				t.Errorf("Update = %v", reset)
			}
			if timer.Update(after(26), c.window, c.end, random) {
				t.Error("a repeat of the update reset the timer")
			}
			checkDeadline(t, timer, want)
			if !slices.Equal(random.periods, wantDraws) {
				t.Errorf("drew over %v, want %v", random.periods, wantDraws)
			}
		})
	}
}

func TestResumeRedrawsOnlyATimerThatRanOut(t *testing.T) {
	timer, random := started(), &script{delay: 7 * time.Second}
	timer.Resume(after(29), random)
	checkDeadline(t, timer, after(30))
	timer.Resume(after(500), random)
	checkDeadline(t, timer, after(500+10+7))
	if timer.Update(after(501), window, sessionEnd, random) {
		t.Error("Resume lost the window or the session's end")
	}
}

func TestAClockThatStepsBackLosesNoTimer(t *testing.T) {
	timer := started()
	timer.Rewind(after(5))
	checkDeadline(t, timer, after(30))
	timer.Rewind(after(-86400))
	checkDeadline(t, timer, after(-86400+30))
}

const savedTimer = `{"running":true,"started":"2030-01-31T18:00:00Z","delay":30000000000,` +
	`"window":{"offset":10000000000,"period":60000000000},"sessionEnd":"2030-01-31T19:00:00Z"}`

func TestATimerIsSavedAsDrawn(t *testing.T) {
	// By value, as a field of a snapshot is.
	if saved, err := json.Marshal(*started()); string(saved) != savedTimer {
		t.Errorf("saved as %s, %v", saved, err)
	}
	var timer backoff.Timer
	if err := json.Unmarshal([]byte(savedTimer), &timer); err != nil {
		t.Fatal(err)
	}
	checkDeadline(t, &timer, after(30))
	if timer.Update(after(1), window, sessionEnd, new(script)) {
		t.Error("after a restart, an unchanged description reset the timer")
	}
}

func TestRestoringReplacesTheWholeTimer(t *testing.T) {
	saved, _ := json.Marshal(backoff.Timer{})
	timer := started()
	if err := json.Unmarshal(saved, timer); err != nil || timer.Running() {
		t.Errorf("restored %s as %+v, %v", saved, timer, err)
	}
}

func TestADamagedTimerIsRefusedAndChangesNothing(t *testing.T) {
	for _, c := range []struct{ old, damaged, cause string }{
		{`"delay":30000000000`, `"delay":-1`, "delay"},
		{`"delay":30000000000`, `"delay":9999999999`, "delay"},
		{`"delay":30000000000`, `"delay":"soon"`, "delay"},
		{`2030-01-31T18:00:00Z`, `yesterday`, "yesterday"},
	} {
		var timer backoff.Timer
		err := json.Unmarshal([]byte(strings.Replace(savedTimer, c.old, c.damaged, 1)), &timer)
		if err == nil || !strings.Contains(err.Error(), c.cause) || timer != (backoff.Timer{}) {
			t.Errorf("%s: timer = %+v, error = %v", c.damaged, timer, err)
		}
	}
}

func TestShiftKeepsTheTimeThatIsLeft(t *testing.T) {
	began := time.Date(2030, 1, 31, 18, 0, 0, 0, time.UTC)
	for _, step := range []time.Duration{time.Hour, -60 * 365 * 24 * time.Hour} {
		var timer, stopped backoff.Timer
		timer.Start(began, backoff.Window{Offset: time.Minute}, time.Time{}, backoff.Seeded(1))
		timer.Shift(step)
		stopped.Shift(step)
		if left := timer.Deadline().Sub(began.Add(step)); left != time.Minute || stopped != (backoff.Timer{}) {
			t.Errorf("after a step of %v, %v is left, and a stopped timer is %v", step, left, stopped)
		}
	}
}

// An outage covers the middle of a window. Those who missed their turn must not add to
// the load of those whose turn is still to come.
func TestResumeDoesNotRaiseAFleetsPeak(t *testing.T) {
	const devices, bin = 60_000, 5 * time.Second
	for _, outage := range [][2]time.Duration{{20, 30}, {10, 45}, {40, 65}, {0, 200}} {
		down, up := after(outage[0]), after(outage[1])
		random, load := backoff.Seeded(1), make(map[time.Duration]float64)
		for range devices {
			var timer backoff.Timer
			timer.Start(start, window, time.Time{}, random)
			if timer.Expired(up) && !timer.Expired(down) {
				timer.Resume(up, random)
				if wait := timer.Deadline().Sub(up); wait < window.Offset || wait > window.Offset+window.Period {
					t.Fatalf("a timer resumed with a wait of %v", wait)
				}
			}
			load[timer.Deadline().Sub(start).Truncate(bin)]++
		}
		even := float64(devices * bin / window.Period)
		for at, requests := range load {
			if requests > even+5*math.Sqrt(even) {
				t.Errorf("down from %d to %d s: %.0f requests at %v, and %.0f with no outage", outage[0], outage[1], requests, at, even)
			}
		}
	}
}
