package host_test

import (
	"context"
	"errors"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/host"
	"github.com/go-mbms/mbms/mbmstest"
)

// pass moves a bubble's clock on, and waits for all that follows from it.
func pass(span time.Duration) {
	time.Sleep(span)
	synctest.Wait()
}

// 9.3.4: the back-off is the offset and the random time.
func TestARequestLeavesWhenItsBackOffEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const drawn = 7*time.Minute + 250*time.Millisecond
		w, began := &world{t: t}, time.Now()
		h := w.host(host.Config{Client: mbms.Config{Random: &mbmstest.Random{Delays: []time.Duration{drawn}}}})
		running(t, h)
		description, file := repairAfter(time.Hour, serverA), noiseFile("a", 4)
		description.FileRepair.RandomTimePeriod = time.Hour
		w.halfBroadcast(h, description, file)
		pass(3 * time.Hour)

		w.wantFiles(mbms.Repaired, file)
		if requests := w.bmsc.Requests(); len(requests) != 1 || requests[0].Time.Sub(began) != time.Hour+drawn {
			t.Errorf("requests: %v", requests)
		}
	})
}

// hangingOnce lets the first request hang, and counts those that are in flight.
func hangingOnce(w *world, inFlight *atomic.Int32) http.RoundTripper {
	var asked atomic.Bool
	return transportFunc(func(request *http.Request) (*http.Response, error) {
		inFlight.Add(1)
		defer inFlight.Add(-1)
		if !asked.Swap(true) {
			return hang(request)
		}
		return w.bmsc.RoundTrip(request)
	})
}

func TestARequestThatAContextCutsShortIsMadeAgainOfTheSameServer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var inFlight atomic.Int32
		w := &world{t: t}
		h := w.host(host.Config{Transport: hangingOnce(w, &inFlight)})
		file := noiseFile("a", 4)
		session := w.halfBroadcast(h, repairAfter(0, serverA), file)
		stop := running(t, h)
		if pass(time.Second); inFlight.Load() != 1 {
			t.Fatal("no request is in flight")
		}
		if err := stop(); !errors.Is(err, context.Canceled) || inFlight.Load() != 0 {
			t.Errorf("Run returned %v, with %d requests in flight", err, inFlight.Load())
		}

		check(t, h.Finish(patient(t)))
		w.wantFiles(mbms.Repaired, file)
		if counters := stats(t, h, session); counters.Requests != 2 || counters.Failures != 0 {
			t.Errorf("counters: %+v", counters)
		}
	})
}

func TestAnOutageCancelsTheRequestAndOutlastsTheRun(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var inFlight atomic.Int32
		w := &world{t: t}
		h := w.host(host.Config{Transport: hangingOnce(w, &inFlight)})
		setUnicast := func(up bool) {
			check(t, h.Do(func(now time.Time, client *mbms.Client) error {
				client.SetUnicast(now, up)
				return nil
			}))
		}
		file := noiseFile("a", 4)
		w.halfBroadcast(h, repairAfter(0, serverA), file)
		stop := running(t, h)
		pass(time.Second)
		setUnicast(false)
		stop()
		running(t, h)
		if pass(time.Hour); inFlight.Load() != 0 || len(w.bmsc.Requests()) != 0 {
			t.Errorf("in the outage, %d requests are in flight and %d were answered", inFlight.Load(), len(w.bmsc.Requests()))
		}
		setUnicast(true)
		pass(time.Second)
		w.wantFiles(mbms.Repaired, file)
	})
}

func TestReceptionGoesOnWhileABodyStallsAndWhileOnEventWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, release := &world{t: t}, make(chan struct{})
		stalled, other, third := noiseFile("a", 4), noiseFile("b", 1), noiseFile("c", 1)
		h := w.host(host.Config{
			Transport: transportFunc(func(request *http.Request) (*http.Response, error) {
				response, err := w.bmsc.RoundTrip(request)
				response.Body = io.NopCloser(&trickle{request.Context(), response.Body, time.Hour})
				return response, err
			}),
			OnEvent: func(event mbms.Event) {
				if done, ok := event.(mbms.FileDone); ok && done.File.URI == other.URI {
					<-release
				}
			},
		})
		running(t, h)
		w.halfBroadcast(h, repairAfter(0, serverA), stalled)
		pass(time.Second)
		session := joined(t, h, nil, announce.Channel{})
		for _, file := range []mbmstest.File{other, third} {
			do(t, h, func(now time.Time) { w.feed(now, session, file) })
			synctest.Wait()
		}
		if got := stats(t, h, session).SymbolsReceived; got != 2 {
			t.Errorf("%d symbols were received", got)
		}
		close(release)
		synctest.Wait()
		w.wantFiles(mbms.Received, other, third)
		if len(w.bmsc.Requests()) != 1 || w.outcome(stalled).Status != "" {
			t.Errorf("the first file is not waiting for its answer: %v", w.outcome(stalled))
		}
	})
}

func TestFinishSeesThroughWhatOnEventStarts(t *testing.T) {
	w := &world{t: t}
	w.bmsc.Script(serverA, mbmstest.Refuse)
	var h *host.Host
	h = w.host(host.Config{OnEvent: func(event mbms.Event) {
		if done, ok := event.(mbms.FileDone); ok && done.Status == mbms.Failed {
			check(t, h.Do(func(now time.Time, _ *mbms.Client) error { return done.Session.Retry(now, done.File.ID) }))
		}
	}})
	file := noiseFile("a", 4)
	w.halfBroadcast(h, repairAfter(0, serverA), file)
	check(t, h.Finish(patient(t)))
	if w.wantFiles(mbms.Repaired, file); len(eventsOf[mbms.FileDone](&w.journal)) != 2 {
		t.Errorf("outcomes: %v", eventsOf[mbms.FileDone](&w.journal))
	}
}

func TestSettleWaitsForRequestsAndNotForTimers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const latency = 3 * time.Second
		w, began := &world{t: t}, time.Now()
		h := w.host(host.Config{StateDir: t.TempDir(), Transport: transportFunc(func(request *http.Request) (*http.Response, error) {
			time.Sleep(latency)
			return w.bmsc.RoundTrip(request)
		})})
		running(t, h)
		file := w.closedObject(h, withLaterRAck(repairAfter(0, serverA), time.Hour))

		short, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if err := h.Settle(short); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("with a request in flight, Settle returned %v", err)
		}
		check(t, h.Settle(t.Context()))
		w.wantFiles(mbms.Repaired, file)
		if waited := time.Since(began); waited != latency {
			t.Errorf("Settle returned after %v", waited)
		}
		if counters := savedSession(t, w.config.StateDir).Stats(); counters.FilesRepaired != 1 {
			t.Errorf("the snapshot has %+v", counters)
		}
	})
}

func TestCloseEndsEveryCall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := &world{t: t}
		h := w.host(host.Config{Transport: transportFunc(hang)})
		session := w.halfBroadcast(h, repairAfter(0, serverA), noiseFile("a", 4))
		stop, settled := running(t, h), make(chan error)
		go func() { settled <- h.Settle(t.Context()) }()
		synctest.Wait()
		if err := h.Run(t.Context()); err == nil || !strings.Contains(err.Error(), "running already") {
			t.Errorf("a second Run returned %v", err)
		}

		check(t, h.Close())
		for call, err := range map[string]error{
			"the Run under way": stop(), "the Settle under way": <-settled,
			"Run": h.Run(t.Context()), "Finish": h.Finish(t.Context()), "Settle": h.Settle(t.Context()),
			"Do":   h.Do(func(time.Time, *mbms.Client) error { return nil }),
			"View": h.View(func(*mbms.Client) { t.Error("View was given the Client") }), "Receive": h.Receive(session, ""),
		} {
			if !errors.Is(err, host.ErrClosed) {
				t.Errorf("%s returned %v", call, err)
			}
		}
		check(t, h.Close())
	})
}

func TestCloseWithNoStateVerifiesWhatHasArrivedAndRemovesTheRest(t *testing.T) {
	w := &world{t: t}
	h := w.host(host.Config{})
	// Last symbol first, so that all the hashing is left for several polls.
	whole, half := noiseFile("whole", 12<<10), noiseFile("half", 4)
	session := joined(t, h, nil, announce.Channel{})
	do(t, h, func(now time.Time) {
		for _, packet := range slices.Backward(slices.Collect(w.offer(now, whole).Packets())) {
			session.Packet(now, packet.Datagram())
		}
		w.feed(now, session, half)
	})
	check(t, h.Close())
	if w.wantFiles(mbms.Received, whole); len(tree(t, w.config.FilesDir)) != 1 {
		t.Errorf("%d files are left", len(tree(t, w.config.FilesDir)))
	}
}

func TestTheZeroConfigIsForACallerThatFeedsEvents(t *testing.T) {
	h, err := host.New(host.Config{})
	check(t, err)
	defer h.Close()
	session := joined(t, h, nil, announce.Channel{})
	instance := (&world{t: t}).offer(time.Now(), noiseFile("a", 1))
	check(t, h.Do(func(now time.Time, _ *mbms.Client) error {
		defer session.Leave(now)
		return errors.Join(session.FDT(now, instance.ID, instance.FDT), session.Symbol(now, instance.Objects[0].File.TOI, 0, 0))
	}))
	if check(t, h.Finish(patient(t))); stats(t, h, session).FilesReceived != 1 {
		t.Errorf("counters: %+v", stats(t, h, session))
	}
	if err := h.Do(func(time.Time, *mbms.Client) error { return io.ErrNoProgress }); err != io.ErrNoProgress {
		t.Errorf("Do returned %v, and not the error of its function", err)
	}
}
