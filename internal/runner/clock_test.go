package runner_test

import (
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-mbms/mbms/internal/runner"
)

// machine has a wall clock that can be set, and can be suspended.
type machine struct{ set, suspended atomic.Int64 }

func (m *machine) prepare(r *rig, config *runner.Config) {
	r.noState = true
	boot := time.Now()
	config.Uptime = func() time.Duration { return time.Since(boot) + time.Duration(m.suspended.Load()) }
	config.Now = func() time.Time { return time.Now().Add(time.Duration(m.set.Load() + m.suspended.Load())) }
}

func TestTheClientIsToldOfAStepBeforeAnyOtherCallAndNotOfASuspension(t *testing.T) {
	var m machine
	inBubble(t, m.prepare, func(r *rig) {
		call := func() { r.change(func() { r.note("call") }) }
		call()
		m.suspended.Add(int64(time.Hour))
		call()
		r.want("call", "call")

		m.suspended.Add(int64(time.Hour))
		m.set.Add(int64(-10 * time.Second))
		call()
		call()
		r.want("clock set -10s", "call", "call")

		for range 2 {
			m.set.Add(int64(60 * time.Millisecond))
			call()
		}
		r.want("call", "clock set 120ms", "call")
	})
}

func TestATimerKeepsWhatItHadLeftAcrossAStep(t *testing.T) {
	for _, step := range []time.Duration{-time.Hour, time.Hour} {
		var m machine
		inBubble(t, m.prepare, func(r *rig) {
			r.due = time.Now().Add(20 * time.Second)
			r.output.Events = events("due")
			r.start()
			m.set.Add(int64(step))
			r.change(func() {})
			time.Sleep(20*time.Second - 1)
			r.want("clock set " + step.String())
			time.Sleep(time.Nanosecond)
			r.want("event due")
		})
	}
}

// On the real clock, the system's uptime must not be mistaken for a step.
func TestAClockThatIsNotSetGivesNoStep(t *testing.T) {
	r := &rig{t: t, noState: true}
	r.Runner = runner.New(runner.Config{Client: (*client)(r), Storage: (*storage)(r)})
	for range 1000 {
		r.Step()
	}
	if len(r.log) > 0 {
		t.Errorf("calls: %q", r.log)
	}
}
