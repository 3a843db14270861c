package host_test

import (
	"context"
	"errors"
	"net/http"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/host"
	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/unicast"
	"github.com/google/go-cmp/cmp"
)

var captured = time.Date(2027, 1, 15, 8, 0, 0, 0, time.UTC)

func (w *world) replay(config host.Config) *host.Replay {
	w.t.Helper()
	r, err := host.NewReplay(w.complete(config))
	check(w.t, err)
	w.t.Cleanup(func() { r.Close() })
	return r
}

// halfReplay is halfBroadcast at the start of a capture.
func (w *world) halfReplay(r *host.Replay, description *adpd.Description, files ...mbmstest.File) *mbms.Session {
	w.t.Helper()
	check(w.t, r.Advance(w.t.Context(), captured))
	session, err := join(r.Now(), r.Client(), description, announce.Channel{})
	check(w.t, err)
	w.feed(r.Now(), session, files...)
	session.Leave(r.Now())
	return session
}

// timeline notes each request, and how far into the capture it left.
type timeline []string

func (l *timeline) note(now time.Time, request *unicast.Request) {
	*l = append(*l, now.Sub(captured).String()+" "+string(request.Procedure))
}

func (l *timeline) want(t *testing.T, requests ...string) {
	t.Helper()
	if !cmp.Equal([]string(*l), requests) {
		t.Errorf("requests: %q, want %q", *l, requests)
	}
}

func TestReplayFiresTimersAtTheirOwnTimes(t *testing.T) {
	var requests timeline
	w := &world{t: t}
	r := w.replay(host.Config{OnRequest: requests.note})
	a, b := noiseFile("a", 4), noiseFile("b", 4)
	w.halfReplay(r, withLaterRAck(repairAfter(10*time.Second, serverA), 5*time.Hour), a, b)

	check(t, r.Advance(t.Context(), captured.Add(10*time.Second-1)))
	requests.want(t)
	check(t, r.Advance(t.Context(), captured.Add(time.Minute)))
	requests.want(t, "10s repair", "10s repair")
	if w.wantFiles(mbms.Repaired, a, b); !r.Now().Equal(captured.Add(time.Minute)) {
		t.Errorf("the clock is at %v", r.Now())
	}
	check(t, r.Finish(t.Context()))
	requests.want(t, "10s repair", "10s repair", "5h0m10s reception") // its timer starts after repair (9.4.4)
}

func TestReplayFiresATimerThatIsDueAtTheVeryTime(t *testing.T) {
	var requests timeline
	w := &world{t: t}
	r := w.replay(host.Config{OnRequest: requests.note})
	w.halfReplay(r, repairAfter(10*time.Second, serverA), noiseFile("a", 4))
	check(t, r.Advance(t.Context(), captured.Add(10*time.Second)))
	requests.want(t, "10s repair")
}

func TestReplayLosesNoTimerWhenTheClockStepsBack(t *testing.T) {
	w := &world{t: t}
	r := w.replay(host.Config{})
	file, earlier := noiseFile("a", 4), captured.Add(-time.Hour)
	w.halfReplay(r, repairAfter(10*time.Second, serverA), file)
	if check(t, r.Advance(t.Context(), earlier)); !r.Now().Equal(earlier) || len(w.bmsc.Requests()) > 0 {
		t.Errorf("the clock is at %v, after %d requests", r.Now(), len(w.bmsc.Requests()))
	}
	check(t, r.Finish(t.Context()))
	w.wantFiles(mbms.Repaired, file)
}

func TestReplayGoesOnFromItsSnapshot(t *testing.T) {
	const drawn, redrawn = 20 * time.Minute, 5 * time.Minute
	for off, want := range map[time.Duration]string{0: "20m0s repair", 2 * time.Hour: "2h5m0s repair"} {
		var requests timeline
		w := &world{t: t}
		random := &mbmstest.Random{Delays: []time.Duration{drawn, redrawn}}
		r := w.replay(host.Config{StateDir: t.TempDir(), OnRequest: requests.note, Client: mbms.Config{Random: random}})
		description, file := repairAfter(0, serverA), noiseFile("a", 4)
		description.FileRepair.RandomTimePeriod = time.Hour
		w.halfReplay(r, description, file)
		check(t, r.Close())
		if err := errors.Join(r.Close(), r.Finish(t.Context())); !errors.Is(err, host.ErrClosed) {
			t.Errorf("after Close: %v", err)
		}

		if r = w.replay(w.config); !r.Now().Equal(captured) {
			t.Errorf("the clock starts at %v", r.Now())
		}
		if off > 0 {
			check(t, r.Advance(t.Context(), captured.Add(off)))
		}
		check(t, r.Finish(t.Context()))
		requests.want(t, want)
		w.wantFiles(mbms.Repaired, file)
	}
}

func TestReplayStopsWithItsContextAndBlamesNoServer(t *testing.T) {
	w := &world{t: t}
	ctx, cancel := context.WithCancel(t.Context())
	r := w.replay(host.Config{Transport: transportFunc(func(request *http.Request) (*http.Response, error) {
		if ctx.Err() == nil {
			cancel()
			return hang(request)
		}
		return w.bmsc.RoundTrip(request)
	})})
	file := noiseFile("a", 4)
	session := w.halfReplay(r, repairAfter(0, serverA), file)
	if err := r.Finish(ctx); !errors.Is(err, context.Canceled) || w.outcome(file).Status != "" {
		t.Errorf("Finish returned %v, with the outcome %v", err, w.outcome(file))
	}
	check(t, r.Finish(t.Context()))
	if w.wantFiles(mbms.Repaired, file); session.Stats().Failures != 0 {
		t.Errorf("counters: %+v", session.Stats())
	}
}

func TestReplayStopsReadingAnEndlessAnswer(t *testing.T) {
	w := &world{t: t}
	w.bmsc.Always(serverA, mbmstest.Endless)
	r := w.replay(host.Config{})
	file := noiseFile("a", 4)
	w.halfReplay(r, repairAfter(0, serverA, serverB), file)
	check(t, r.Finish(patient(t)))
	w.wantFiles(mbms.Repaired, file)
}
