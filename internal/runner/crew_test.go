package runner_test

import (
	"errors"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/internal/runner"
	"github.com/go-mbms/mbms/unicast"
)

// slowEvents makes each delivery of events wait for the gate, and keeps no state.
func slowEvents(gate *chan struct{}) func(*rig, *runner.Config) {
	return func(r *rig, config *runner.Config) {
		*gate = make(chan struct{})
		r.noState = true
		config.OnEvents = func(events []mbms.Event) {
			<-*gate
			r.onEvents(events)
		}
	}
}

func TestFilesArePublishedWhileEventsWait(t *testing.T) {
	var gate chan struct{}
	inBubble(t, slowEvents(&gate), func(r *rig) {
		r.start()
		r.give(mbms.Output{Events: events("slow")})
		r.finish("a")
		r.finish("b")
		r.want("publish a", "publish b")
		close(gate)
		r.want("event slow", "event a", "event b")
	})
}

func TestARequestThatIsCancelledWhileEventsWaitIsNotSent(t *testing.T) {
	var gate chan struct{}
	inBubble(t, slowEvents(&gate), func(r *rig) {
		r.start()
		r.give(mbms.Output{Events: events("slow"), Requests: requests(1)})
		r.give(mbms.Output{Requests: requests(2)})
		r.give(mbms.Output{Cancel: []unicast.ID{1, 2}})
		close(gate)
		r.want("event slow")
	})
}

func TestAnAnswerIsReadNoFasterThanItsEventsAreDelivered(t *testing.T) {
	var gate chan struct{}
	inBubble(t, slowEvents(&gate), func(r *rig) {
		r.answer = func(id unicast.ID) []unicast.Piece {
			data := unicast.Piece{ID: id, Content: event("data")}
			return []unicast.Piece{data, data, data, data}
		}
		r.output.Requests = requests(1)
		r.start()
		r.want("send 1", "piece 1", "piece 1")
		close(gate)
	})
}

func TestPacketsAreFedWhileAFileIsPublished(t *testing.T) {
	inBubble(t, nil, func(r *rig) {
		r.publish = func(string, bool) error {
			time.Sleep(time.Millisecond)
			return nil
		}
		r.start()
		r.finish("a")
		r.Feed(func(time.Time) { r.note("packet") })
		r.note("settled", r.Settle(r.t.Context()))
		r.want("packet", "save", "publish a", "event a", "save", "settled <nil>")
	})
}

func TestASaveWaitsBrieflyForFilesThatAreBeingPublished(t *testing.T) {
	for took, want := range map[time.Duration][]string{
		100 * time.Millisecond: {"publish a", "event a", "save"},
		300 * time.Millisecond: {"save", "publish a", "event a"},
	} {
		inBubble(t, nil, func(r *rig) {
			r.publish = func(string, bool) error {
				time.Sleep(took)
				return nil
			}
			r.start()
			r.finish("a")
			time.Sleep(took)
			r.want(want...)
		})
	}
}

func TestPacketsWithNoWorkWakeNothing(t *testing.T) {
	inBubble(t, nil, func(r *rig) {
		r.start()
		for range 2 { // the first is saved at once, and the second has the next save planned
			r.change(func() {})
		}
		r.View(func() { r.polls = 0 })
		for range 100 {
			r.Feed(func(time.Time) {})
			synctest.Wait()
		}
		if r.polls != 100 { // any goroutine that woke would poll too
			r.t.Errorf("%d polls for 100 packets", r.polls)
		}
	})
}

func TestFilesThatMustWaitWarnOnceAndAreTriedAgain(t *testing.T) {
	inBubble(t, func(r *rig, _ *runner.Config) { r.noState = true }, func(r *rig) {
		room := time.Now().Add(time.Minute)
		r.publish = func(string, bool) error {
			if time.Now().Before(room) {
				return errors.New("full")
			}
			return nil
		}
		r.start()
		r.finish("a")
		r.note("settled", r.Settle(r.t.Context()))
		r.want("event full", "settled <nil>")
		time.Sleep(time.Minute)
		r.want("publish a", "event a")
	})
}

func TestAHostWithNoGoroutinePublishesInItsTurn(t *testing.T) {
	inBubble(t, nil, func(r *rig) {
		r.finish("a")
		r.want()
		r.Step()
		r.want("publish a", "event a", "save")
	})
}

func TestAPanicBesideRunReachesItsCaller(t *testing.T) {
	inBubble(t, nil, func(r *rig) {
		r.publish = func(string, bool) error { panic("a bug") }
		r.finish("a")
		defer func() {
			if cause := recover(); cause != "a bug" {
				r.t.Errorf("recovered %v", cause)
			}
		}()
		r.Run(r.t.Context())
	})
}

// frozenClock jumps ahead of the timers, as the real one seems to in a process that was frozen.
type frozenClock struct{ lost atomic.Int64 }

func (c *frozenClock) now() time.Time            { return time.Now().Add(time.Duration(c.lost.Load())) }
func (c *frozenClock) freeze(span time.Duration) { c.lost.Add(int64(span)) }

func TestARequestThatAFreezeBrokeBlamesNoServer(t *testing.T) {
	blamed := func(err error) []string { return []string{"send 1", "outcome 1 " + err.Error()} }
	spared := []string{"send 1", "unicast false", "unicast true"}
	for _, c := range []struct {
		frozen, thenAwake time.Duration
		err               error
		want              []string
	}{
		{0, 30 * time.Second, syscall.ETIMEDOUT, blamed(syscall.ETIMEDOUT)},
		{time.Minute, 0, syscall.ETIMEDOUT, spared},
		{time.Minute, 3 * time.Second, syscall.ECONNRESET, spared},
		{time.Minute, 30 * time.Second, syscall.ETIMEDOUT, blamed(syscall.ETIMEDOUT)},
		{time.Minute, 0, unicast.ErrSilence, blamed(unicast.ErrSilence)},
	} {
		var clock frozenClock
		inBubble(t, func(r *rig, config *runner.Config) { r.noState, config.Now = true, clock.now }, func(r *rig) {
			r.answer = func(id unicast.ID) []unicast.Piece {
				clock.freeze(c.frozen)
				time.Sleep(c.thenAwake)
				return []unicast.Piece{{ID: id, Outcome: &unicast.Outcome{Err: c.err}}}
			}
			r.output.Requests = requests(1)
			r.Finish(r.t.Context())
			r.want(c.want...)
		})
	}
}

func TestAWatchdogLeavesOutAFreeze(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var clock frozenClock
		began, expired := time.Now(), make(chan struct{})
		runner.NewWatchdog(clock.now, 30*time.Second, func() { close(expired) }).Start()
		time.Sleep(29 * time.Second)
		clock.freeze(time.Hour)
		// The tick that the freeze fell in is run again.
		<-expired
		if awake := time.Since(began).Round(time.Millisecond); awake != 33*time.Second {
			t.Errorf("it expired after %v awake", awake)
		}
	})
}

func TestAHostWithNoGoroutineIsToldWhenToPublishAgain(t *testing.T) {
	inBubble(t, func(r *rig, _ *runner.Config) { r.noState = true }, func(r *rig) {
		for _, failure := range []error{errors.New("full"), nil} {
			r.publish = func(string, bool) error { return failure }
			r.finish("a")
			r.Step()
			if wait, due := r.UntilDiskWork(); due != (failure != nil) || (due && wait <= 0) {
				r.t.Errorf("after %v, the next turn is due (%t) in %v", failure, due, wait)
			}
		}
	})
}
