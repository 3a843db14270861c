package runner_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/internal/runner"
	"github.com/go-mbms/mbms/unicast"
)

func TestEventsComeBeforeTheSaveAndRequestsAfterIt(t *testing.T) {
	inBubble(t, nil, func(r *rig) {
		r.start()
		r.give(mbms.Output{Events: events("a"), Requests: requests(1)})
		r.want("event a", "save", "send 1")
		r.give(mbms.Output{Requests: requests(2)})
		r.want("save", "send 2")
	})
}

func TestChangesAreSavedTogetherWithinASecond(t *testing.T) {
	inBubble(t, nil, func(r *rig) {
		r.start()
		r.change(func() {})
		r.want("save")
		for range 9 {
			time.Sleep(100 * time.Millisecond)
			r.change(func() {})
		}
		r.want()
		time.Sleep(100 * time.Millisecond)
		r.want("save")
		r.View(func() {})
		time.Sleep(time.Hour)
		r.want()
	})
}

func TestOneSlowSaveDelaysNoOtherAndASlowDiskGetsRest(t *testing.T) {
	inBubble(t, func(r *rig, _ *runner.Config) { r.saveTakes = time.Second }, func(r *rig) {
		r.start()
		r.change(func() {})
		r.want("save")
		for _, pause := range []time.Duration{time.Second, 10 * time.Second} {
			r.change(func() {})
			time.Sleep(r.saveTakes + pause - time.Millisecond)
			r.want()
			time.Sleep(time.Millisecond)
			r.want("save")
		}
		time.Sleep(time.Minute) // Close waits on a mutex, during which this clock stands still.
	})
}

func TestAFailedSaveWarnsOnceAndStopsNothing(t *testing.T) {
	inBubble(t, nil, func(r *rig) {
		r.failSaves(errors.New("full"))
		r.start()
		r.give(mbms.Output{Requests: requests(1)})
		r.want("save", "event the state is not saved: full", "send 1")
		time.Sleep(time.Second)
		r.want("save")
		r.failSaves(nil)
		time.Sleep(time.Hour)
		r.want("save")
	})
}

func TestADeadlineIsPolledAtItsTime(t *testing.T) {
	inBubble(t, func(r *rig, _ *runner.Config) { r.noState = true }, func(r *rig) {
		r.due = time.Now().Add(100 * time.Second)
		r.output.Events = events("due")
		r.start()
		time.Sleep(100*time.Second - 1)
		r.want()
		time.Sleep(time.Nanosecond)
		r.want("event due")
	})
}

func TestACancelledRequestIsStopped(t *testing.T) {
	inBubble(t, nil, func(r *rig) {
		stop := r.start()
		r.give(mbms.Output{Requests: requests(1)})
		r.give(mbms.Output{Cancel: []unicast.ID{1}})
		stop()
		r.want("save", "send 1", "stop 1")
	})
}

func TestRequestsThatOutliveRunEndAsInAnOutage(t *testing.T) {
	inBubble(t, nil, func(r *rig) {
		stop := r.start()
		r.give(mbms.Output{Requests: requests(1)})
		if err := stop(); !errors.Is(err, context.Canceled) {
			r.t.Errorf("Run returned %v", err)
		}
		r.want("save", "send 1", "stop 1", "unicast false", "unicast true")
	})
}

func TestAPanicInSendingIsTheOutcome(t *testing.T) {
	inBubble(t, nil, func(r *rig) {
		r.answer = func(unicast.ID) []unicast.Piece { panic("a bug") }
		r.output.Requests = requests(1)
		r.Finish(r.t.Context())
		r.want("save", "send 1", "outcome 1 panic: a bug")
	})
}

func TestSettleWaitsForAnswersAndThenSaves(t *testing.T) {
	inBubble(t, nil, func(r *rig) {
		r.answer = func(id unicast.ID) []unicast.Piece {
			time.Sleep(time.Millisecond)
			return []unicast.Piece{{ID: id}, outcome(id)}
		}
		r.start()
		r.give(mbms.Output{Requests: requests(1)})
		r.note("settled", r.Settle(r.t.Context()))
		r.want("save", "send 1", "piece 1", "outcome 1 <nil>", "save", "settled <nil>")
	})
}

func TestCloseLeavesRequestsInTheState(t *testing.T) {
	inBubble(t, nil, func(r *rig) {
		stop := r.start()
		r.give(mbms.Output{Requests: requests(1)})
		r.View(func() { r.output = mbms.Output{Events: events("last"), Requests: requests(2)} })
		r.Close()
		r.want("save", "send 1", "stop 1", "event last", "save", "close")
		if err := stop(); !errors.Is(err, runner.ErrClosed) {
			r.t.Errorf("Run returned %v", err)
		}
	})
}

func TestCloseSeesWorkThroughOnlyIfThereIsNoState(t *testing.T) {
	for noState, want := range map[bool]int{false: 8, true: 0} {
		inBubble(t, func(r *rig, _ *runner.Config) { r.noState = noState }, func(r *rig) {
			r.busyFor = 10
			r.Close()
			if r.busyFor != want {
				r.t.Errorf("noState = %v: %d polls are left, want %d", noState, r.busyFor, want)
			}
		})
	}
}

func TestAHostMayTakeEachTurnItself(t *testing.T) {
	inBubble(t, nil, func(r *rig) {
		r.give(mbms.Output{Events: events("a"), Requests: requests(1)})
		turn, err := r.Begin()
		if err != nil || len(turn.Events) != 1 || len(turn.Requests) != 1 || !r.InFlight(1) {
			r.t.Fatalf("Begin = %+v, %v", turn, err)
		}
		r.want()
		r.Commit(turn)
		r.want("save")
		r.Deliver(outcome(1))
		if at, due := r.SaveDue(); r.InFlight(1) || !due || time.Until(at) != time.Second {
			r.t.Errorf("in flight: %v; SaveDue = %v, %v", r.InFlight(1), at, due)
		}
	})
}
