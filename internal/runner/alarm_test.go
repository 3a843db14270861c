package runner_test

import (
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/internal/runner"
	"github.com/go-mbms/mbms/unicast"
)

// withAlarm logs each alarm as the time since the test began.
func withAlarm(r *rig, config *runner.Config) {
	began := time.Now()
	config.SetAlarm = func(at time.Time) {
		if at.IsZero() {
			r.note("no alarm")
		} else {
			r.note("alarm", at.Sub(began))
		}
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
