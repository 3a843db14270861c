package host_test

import (
	"bytes"
	"errors"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/host"
	"github.com/go-mbms/mbms/mbmstest"
	"github.com/google/go-cmp/cmp"
)

func snapshotIn(stateDir string) string { return filepath.Join(stateDir, "snapshot") }

// savedClient reads the snapshot alone, without the parts that it speaks of.
func savedClient(t *testing.T, stateDir string) *mbms.Client {
	t.Helper()
	snapshot, err := os.ReadFile(snapshotIn(stateDir))
	check(t, err)
	client, err := mbms.Restore(mbms.Config{Store: new(mbmstest.Store)}, snapshot)
	check(t, err)
	return client
}

func savedSession(t *testing.T, stateDir string) *mbms.Session {
	t.Helper()
	for _, service := range savedClient(t, stateDir).Services() {
		for _, session := range service.Sessions() {
			return session
		}
	}
	t.Fatal("the snapshot has no session")
	return nil
}

// tree returns the content of every file below a directory.
func tree(t *testing.T, directory string) map[string]string {
	t.Helper()
	files := make(map[string]string)
	check(t, filepath.WalkDir(directory, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			var content []byte
			content, err = os.ReadFile(path)
			files[path] = string(content)
		}
		return err
	}))
	return files
}

// The clock stands still between these requests, so no periodic save can help.
func TestTheStateIsSavedBeforeEachRequestLeaves(t *testing.T) {
	for _, kind := range []string{"Host", "Replay"} {
		synctest.Test(t, func(t *testing.T) {
			w, state := &world{t: t}, t.TempDir()
			var saved []int64
			config := host.Config{StateDir: state, Transport: transportFunc(func(request *http.Request) (*http.Response, error) {
				saved = append(saved, savedSession(t, state).Stats().Requests)
				return w.bmsc.RoundTrip(request)
			})}
			description, files := repairAfter(0, serverA), []mbmstest.File{noiseFile("a", 4), noiseFile("b", 4), noiseFile("c", 4)}
			if kind == "Host" {
				h := w.host(config)
				w.halfBroadcast(h, description, files...)
				check(t, h.Finish(t.Context()))
			} else {
				r := w.replay(config)
				w.halfReplay(r, description, files...)
				check(t, r.Finish(t.Context()))
			}
			if !cmp.Equal(saved, []int64{1, 2, 3}) {
				t.Errorf("%s: as each request left, the snapshot knew of %v", kind, saved)
			}
		})
	}
}

func TestAChangeIsSavedWithinASecondAndAViewIsNot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, state := &world{t: t}, t.TempDir()
		h := w.host(host.Config{StateDir: state})
		running(t, h)
		session := joined(t, h, nil, announce.Channel{})
		synctest.Wait()
		do(t, h, func(now time.Time) { w.feed(now, session, noiseFile("a", 6)) })
		if pass(time.Second); savedSession(t, state).Stats().SymbolsReceived != 3 {
			t.Errorf("the snapshot has %+v", savedSession(t, state).Stats())
		}

		before := tree(t, state)
		stats(t, h, session)
		if pass(10 * time.Minute); !cmp.Equal(tree(t, state), before) {
			t.Error("a snapshot was written, though nothing had changed")
		}
	})
}

func TestAnEventIsDeliveredBeforeTheSnapshotThatKnowsOfIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, state := &world{t: t}, t.TempDir()
		h := w.host(host.Config{StateDir: state, OnEvent: func(event mbms.Event) {
			if _, done := event.(mbms.FileDone); done && savedSession(t, state).Stats().FilesReceived > 0 {
				t.Error("a crash now would lose the event")
			}
		}})
		running(t, h)
		session := joined(t, h, nil, announce.Channel{})
		pass(time.Minute) // so that the next change is saved at once
		file := noiseFile("a", 1)
		do(t, h, func(now time.Time) { w.feed(now, session, file) })
		synctest.Wait()
		if w.wantFiles(mbms.Received, file); savedSession(t, state).Stats().FilesReceived != 1 {
			t.Error("the file was not saved with its event")
		}
	})
}

func TestARestartKeepsSymbolsAndTimers(t *testing.T) {
	const drawn, redrawn = 20 * time.Minute, 5 * time.Minute
	for name, c := range map[string]struct{ off, want time.Duration }{
		"back in time":         {off: time.Minute, want: drawn},
		"back after the timer": {off: 2 * time.Hour, want: 2*time.Hour + redrawn},
	} {
		synctest.Test(t, func(t *testing.T) {
			w, began := &world{t: t}, time.Now()
			random := &mbmstest.Random{Delays: []time.Duration{drawn}}
			h := w.host(host.Config{StateDir: t.TempDir(), Client: mbms.Config{Random: random}})
			description, file := withRAck(repairAfter(0, serverA), reportServer), noiseFile("a", 4)
			description.FileRepair.RandomTimePeriod = time.Hour
			w.halfBroadcast(h, description, file)
			check(t, h.Close())

			pass(c.off)
			random.Delays = []time.Duration{redrawn}
			check(t, w.host(w.config).Finish(t.Context()))
			w.wantFiles(mbms.Repaired, file)
			requests := w.bmsc.Requests()
			if len(requests) != 2 || len(w.bmsc.Reports()) != 1 {
				t.Fatalf("%s: requests: %v", name, requests)
			}
			if at := requests[0].Time.Sub(began); at != c.want || !cmp.Equal(requests[0].Symbols, []mbmstest.Symbol{{ESI: 1}, {ESI: 3}}) {
				t.Errorf("%s: %v was asked for after %v, want the odd symbols after %v", name, requests[0].Symbols, at, c.want)
			}
		})
	}
}

func TestAReportInFlightAtCloseIsSentAfterTheRestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := &world{t: t}
		h := w.host(host.Config{StateDir: t.TempDir(), Transport: transportFunc(hang)})
		file := noiseFile("a", 1)
		w.halfBroadcast(h, withRAck(repairAfter(0, serverA), reportServer), file)
		running(t, h)
		pass(time.Second)
		check(t, h.Close())

		w.config.Transport = nil
		check(t, w.host(w.config).Finish(t.Context()))
		if reports := w.bmsc.Reports(); len(reports) != 1 || !bytes.Contains(reports[0].Body, []byte(file.URI)) {
			t.Errorf("reports: %s", reports)
		}
	})
}

func TestAnUnusableSnapshotIsRefusedAndLeftUntouched(t *testing.T) {
	w, outer := &world{t: t}, t.TempDir()
	h := w.host(host.Config{FilesDir: outer, StateDir: filepath.Join(outer, "state")})
	file := noiseFile("a", 4)
	w.halfBroadcast(h, repairAfter(0, serverA), file)
	check(t, h.Close())
	path := snapshotIn(w.config.StateDir)
	good, err := os.ReadFile(path)
	check(t, err)

	for _, c := range []struct {
		cause    string
		snapshot []byte
	}{
		{"header", nil},
		{"cut short", good[:len(good)-10]},
		{"damaged", bytes.Replace(good, []byte("cdn.example"), []byte("cdm.example"), 1)},
		{"version 3", bytes.Replace(good, []byte("snapshot 2"), []byte("snapshot 3"), 1)},
	} {
		check(t, os.WriteFile(path, c.snapshot, 0o600))
		before := tree(t, outer)
		_, ofHost := host.New(w.config)
		_, ofReplay := host.NewReplay(w.config)
		for _, err := range []error{ofHost, ofReplay} {
			if !errors.Is(err, mbms.ErrSnapshot) || !strings.Contains(err.Error(), path) || !strings.Contains(err.Error(), c.cause) {
				t.Errorf("error = %v, want the path and %q", err, c.cause)
			}
		}
		if !cmp.Equal(before, tree(t, outer)) {
			t.Errorf("%s: the directories have changed", c.cause)
		}
	}

	check(t, os.WriteFile(path, good, 0o600))
	check(t, w.host(w.config).Finish(patient(t)))
	if w.wantFiles(mbms.Repaired, file); w.outcome(file).AirBytes != 2*symbolSize {
		t.Errorf("the good snapshot no longer has its symbols: %v", w.outcome(file))
	}
}

func TestASnapshotThatCannotBeWrittenWarnsOnceAndStopsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, state := &world{t: t}, t.TempDir()
		h := w.host(host.Config{StateDir: state})
		obstacle := snapshotIn(state) + ".new"
		check(t, os.Mkdir(obstacle, 0o777))
		running(t, h)
		file := w.closedObject(h, repairAfter(0, serverA))
		pass(time.Minute)

		w.wantFiles(mbms.Repaired, file)
		if err := h.Settle(t.Context()); !errors.Is(err, host.ErrNotSaved) || !strings.Contains(err.Error(), obstacle) {
			t.Errorf("Settle returned %v", err)
		}
		if warnings := eventsOf[mbms.Warning](&w.journal); len(warnings) != 1 || !errors.Is(warnings[0].Err, host.ErrNotSaved) {
			t.Errorf("warnings: %v", warnings)
		}

		check(t, os.Remove(obstacle))
		if pass(time.Second); savedSession(t, state).Stats().FilesRepaired != 1 {
			t.Errorf("the snapshot has %+v", savedSession(t, state).Stats())
		}
		check(t, os.Mkdir(obstacle, 0o777))
		if err := h.Close(); !errors.Is(err, host.ErrNotSaved) {
			t.Errorf("Close returned %v", err)
		}
	})
}
