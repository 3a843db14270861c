package runner_test

import (
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/internal/runner"
	"github.com/go-mbms/mbms/unicast"
)

// withAlarm logs each alarm as the time since the test began.
func withAlarm(r *rig, config *runner.Config) {
	began := time.Now()
	config.SetAlarm = func(at time.Time) error {
		if at.IsZero() {
			r.note("no alarm")
		} else {
			r.note("alarm", at.Sub(began))
		}
		return nil
	}
}

func TestAnAlarmMovesSoonerAtOnceAndLaterWithTheNextSave(t *testing.T) {
	inBubble(t, withAlarm, func(r *rig) {
		r.start()
		r.want("save", "no alarm")
		r.change(func() { r.due = time.Now().Add(time.Hour) })
		r.want("save", "alarm 1h0m0s")
		r.change(func() { r.due = time.Now().Add(2 * time.Hour) })
		r.want()
		time.Sleep(time.Second)
		r.want("save", "alarm 2h0m0s")
	})
}

func TestAHostWithAnAlarmIsNotPolledUntilItSettles(t *testing.T) {
	inBubble(t, withAlarm, func(r *rig) {
		r.due = time.Now().Add(time.Minute)
		r.output.Events = events("due")
		r.start()
		time.Sleep(time.Hour)
		r.want("save", "alarm 1m0s")
		r.Settle(r.t.Context())
		r.want("event due", "save", "no alarm")
	})
}

func TestAnAlarmGuardsTheWorkUnderWay(t *testing.T) {
	inBubble(t, withAlarm, func(r *rig) {
		r.answer = func(id unicast.ID) []unicast.Piece {
			time.Sleep(time.Millisecond)
			return []unicast.Piece{outcome(id)}
		}
		r.output = mbms.Output{Requests: requests(1)}
		r.start()
		r.want("save", "alarm 1m0s", "send 1")
		time.Sleep(time.Millisecond)
		r.want("outcome 1 <nil>", "save", "no alarm")
	})
}

// segments has the deadline retreat once a second, as the packets of a live service do.
func segments(r *rig, count int, ahead time.Duration) {
	for range count {
		r.change(func() { r.due = time.Now().Add(ahead) })
		time.Sleep(time.Second)
	}
	synctest.Wait()
}

func (r *rig) takeAlarms() []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	alarms := slices.DeleteFunc(r.log, func(line string) bool { return !strings.Contains(line, "alarm") })
	r.log = nil
	return alarms
}

func TestADeadlineThatKeepsRetreatingSetsAnAlarmAMinute(t *testing.T) {
	for _, ahead := range []time.Duration{3 * time.Second, time.Minute, time.Hour} {
		inBubble(t, withAlarm, func(r *rig) {
			r.start()
			segments(r, 10, ahead)
			r.takeAlarms()
			segments(r, 600, ahead)
			if alarms := r.takeAlarms(); len(alarms) > 11 {
				r.t.Errorf("%d alarms in ten minutes, for deadlines %v ahead", len(alarms), ahead)
			}
		})
	}
}

func TestADeadlineThatTheAlarmIsLateForIsKeptByRun(t *testing.T) {
	inBubble(t, withAlarm, func(r *rig) {
		r.start()
		segments(r, 10, 3*time.Second)
		r.change(func() { r.output.Events = events("due") })
		time.Sleep(2*time.Second - time.Nanosecond)
		r.takeAlarms()
		r.want()
		time.Sleep(time.Nanosecond)
		synctest.Wait()
		if !slices.Contains(r.log, "event due") {
			r.t.Errorf("at the deadline: %q", r.log)
		}
	})
}

func TestTheAlarmIsExactAgainOnceSomethingIsOwedOrTheHostCloses(t *testing.T) {
	for name, end := range map[string]func(*rig){
		"a repair is scheduled": func(r *rig) { r.change(func() { r.Emit(mbms.RepairScheduled{}) }) },
		"the host closes":       func(r *rig) { r.Close() },
	} {
		quiet := func(r *rig, config *runner.Config) {
			withAlarm(r, config)
			config.OnEvents = nil
		}
		inBubble(t, quiet, func(r *rig) {
			r.start()
			segments(r, 10, 3*time.Second) // the last was at 9 s
			r.takeAlarms()
			end(r)
			if alarms := r.takeAlarms(); !slices.Equal(alarms, []string{"alarm 12s"}) {
				r.t.Errorf("when %s: %q", name, alarms)
			}
		})
	}
}
