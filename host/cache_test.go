package host_test

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"maps"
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
)

// tuneIn joins a session at the start of a capture. Its files are repaired after a minute.
func (w *world) tuneIn(r *host.Replay) (session *mbms.Session) {
	w.t.Helper()
	check(w.t, r.Advance(w.t.Context(), captured))
	check(w.t, r.Do(func(now time.Time, client *mbms.Client) (err error) {
		session, err = join(now, client, repairAfter(time.Minute, serverA), announce.Channel{})
		return err
	}))
	return session
}

// hear feeds a session what is not lost of an instance, and has the Replay act on it.
func (w *world) hear(r *host.Replay, session *mbms.Session, instance *mbmstest.Instance, lost mbmstest.Loss) {
	w.t.Helper()
	check(w.t, r.Do(func(now time.Time, _ *mbms.Client) error {
		for packet := range lost.Apply(instance.Packets()) {
			session.Packet(now, packet.Datagram())
		}
		return nil
	}))
	check(w.t, r.Advance(w.t.Context(), r.Now()))
}

func (w *world) hearWhole(r *host.Replay, session *mbms.Session, files ...mbmstest.File) {
	w.t.Helper()
	for _, file := range files {
		w.hear(r, session, w.offer(r.Now(), file), nil)
	}
}

func (w *world) wantEvictions(want string) {
	w.t.Helper()
	var got []string
	for _, e := range eventsOf[mbms.FileEvicted](&w.journal) {
		got = append(got, fmt.Sprintf("%s:%s", strings.TrimPrefix(e.Path, "cdn.example/"), e.Reason))
		if _, err := os.Stat(filepath.Join(w.config.FilesDir, e.Path)); err == nil {
			w.t.Errorf("%s is still there", e.Path)
		}
	}
	if strings.Join(got, ", ") != want {
		w.t.Errorf("evictions %q, want %q", got, want)
	}
}

// contents returns the bytes of every file in a directory.
func contents(t *testing.T, directory string) map[string]string {
	found := make(map[string]string)
	check(t, filepath.WalkDir(directory, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			data, _ := os.ReadFile(path)
			found[path[len(directory)+1:]] = string(data)
		}
		return err
	}))
	return found
}

func TestByDefaultFilesStayAndNoIndexIsWritten(t *testing.T) {
	w, file := &world{t: t}, noiseFile("a", 1)
	file.Cache.NoCache = true
	r := w.replay(host.Config{})
	w.hearWhole(r, w.tuneIn(r), file)
	check(t, r.Advance(t.Context(), captured.Add(time.Hour)))
	_, found := r.Lookup(file.URI)
	check(t, r.Close())
	if left := contents(t, w.config.FilesDir); len(left) != 1 || found {
		t.Errorf("%d files are left, and the look-up gives %t", len(left), found)
	}
}

func TestALookUpAndTheCacheLastAcrossRestartsWithOrWithoutAState(t *testing.T) {
	for _, stateDir := range []string{"", t.TempDir()} {
		w := &world{t: t}
		a, b, c := noiseFile("a", 1), noiseFile("b", 1), noiseFile("c", 1)
		a.ContentType, a.ETag, a.Gzip = "video/mp4", "v7", true
		r := w.replay(host.Config{StateDir: stateDir, Cache: host.CacheConfig{MaxBytes: 2*symbolSize + 100}})
		w.hearWhole(r, w.tuneIn(r), a, b)
		check(t, r.Close())

		r = w.replay(w.config)
		want := host.StoredFile{URI: a.URI, Path: "cdn.example/a", ContentType: "video/mp4", Size: symbolSize, ETag: `"v7"`}
		if got, _ := r.Lookup(a.URI); got != want {
			t.Errorf("found %+v, want %+v", got, want)
		}
		w.events = nil
		w.hearWhole(r, w.tuneIn(r), c)
		if _, found := r.Lookup(b.URI); found || len(eventsOf[mbms.FileEvicted](&w.journal)) == 0 {
			t.Errorf("b has not been evicted: %v", w.events)
		}
		w.wantFiles(mbms.Received, c)
	}
}

func TestAFileThatIsLargerThanTheCacheIsRefusedAndEvictsNothing(t *testing.T) {
	w, small, large := &world{t: t}, noiseFile("a", 2), noiseFile("b", 3)
	r := w.replay(host.Config{Cache: host.CacheConfig{MaxBytes: 2 * symbolSize}})
	w.hearWhole(r, w.tuneIn(r), small, large)
	w.wantFiles(mbms.Received, small)
	if done := w.outcome(large); !errors.Is(done.Err, mbms.ErrLimit) {
		t.Error(done)
	}
	w.wantEvictions("")
}

func TestEachFileCanBeReadInItsEventHoweverSmallTheCache(t *testing.T) {
	w := &world{t: t}
	files := []mbmstest.File{noiseFile("a", 1), noiseFile("b", 1), noiseFile("c", 1)}
	r := w.replay(host.Config{Cache: host.CacheConfig{MaxBytes: symbolSize}, OnEvent: func(event mbms.Event) {
		if done, ok := event.(mbms.FileDone); ok {
			_, err := os.Stat(filepath.Join(w.config.FilesDir, done.Path))
			check(t, err)
		}
	}})
	session := w.tuneIn(r)
	w.hear(r, session, w.offer(r.Now(), files...), nil)
	w.wantEvictions("a:no room, b:no room")
}

func TestAReplayEvictsAtTheTimeOfAnExpiryButDoesNotJumpToIt(t *testing.T) {
	w := &world{t: t}
	soon, late, damaged := noiseFile("a", 1), noiseFile("b", 1), noiseFile("c", 2)
	soon.Cache.Expires, late.Cache.Expires = captured.Add(time.Minute), captured.Add(time.Hour)
	damaged.Cache = soon.Cache
	r := w.replay(host.Config{Cache: host.CacheConfig{MaxBytes: 1 << 20}})
	session := w.tuneIn(r)
	w.hear(r, session, w.offer(captured, soon, late, damaged), oddSymbols)
	check(t, r.Advance(t.Context(), captured.Add(10*time.Minute)))
	session.Leave(r.Now())
	check(t, r.Finish(t.Context()))
	w.wantEvictions("a:expired")
	if at := await[mbms.FileEvicted](t, &w.journal, 1).Time; !at.Equal(soon.Cache.Expires) || r.Now().Sub(captured) != 10*time.Minute {
		t.Errorf("evicted at %s, and finished at %s", at, r.Now())
	}
	if done := w.outcome(damaged); !errors.Is(done.Err, mbms.ErrFileExpired) || len(w.bmsc.Requests()) > 0 {
		t.Errorf("%s, with requests %v", done, w.bmsc.Requests())
	}
}

func TestAnIdleHostEvictsOnTimeAndWritesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, file := &world{t: t}, noiseFile("a", 1)
		h := w.host(host.Config{StateDir: t.TempDir(), Cache: host.CacheConfig{MaxAge: time.Hour}})
		running(t, h)
		w.halfBroadcast(h, nil, file)
		time.Sleep(time.Hour - time.Second) // on the bubble's clock
		w.wantFiles(mbms.Received, file)
		state, files := contents(t, w.config.StateDir), contents(t, w.config.FilesDir)
		time.Sleep(time.Second)
		synctest.Wait()
		w.wantEvictions("a:too old")
		time.Sleep(time.Hour)
		delete(files, filepath.Join("cdn.example", "a"))
		if !maps.Equal(state, contents(t, w.config.StateDir)) || !maps.Equal(files, contents(t, w.config.FilesDir)) {
			t.Error("something was written")
		}
	})
}

func TestAnEvictedSegmentThatIsRepeatedWithLossIsNotRepaired(t *testing.T) {
	w, old := &world{t: t}, noiseFile("a", 2)
	old.CloseObject = true
	r := w.replay(host.Config{Cache: host.CacheConfig{MaxBytes: 2 * symbolSize}})
	session := w.tuneIn(r)
	w.hearWhole(r, session, old, noiseFile("b", 2))
	for range 3 {
		w.hear(r, session, w.offer(r.Now(), old), func(p mbmstest.Packet) bool { return p.TOI != 0 && p.ESI == 0 })
		check(t, r.Advance(t.Context(), r.Now().Add(48*time.Hour)))
	}
	if w.wantEvictions("a:no room"); len(w.bmsc.Requests()) > 0 {
		t.Errorf("requests: %v", w.bmsc.Requests())
	}
}

// overflow has a cache of one symbol take in two files, and lets a long time pass.
func (w *world) overflow(filesDir, stateDir string) *host.Replay {
	w.t.Helper()
	r := w.replay(host.Config{FilesDir: filesDir, StateDir: stateDir, Cache: host.CacheConfig{MaxBytes: symbolSize, MaxAge: time.Second}})
	w.hearWhole(r, w.tuneIn(r), noiseFile("x", 1), noiseFile("y", 1))
	check(w.t, r.Advance(w.t.Context(), captured.Add(100*24*time.Hour)))
	return r
}

func TestTheFilesThatTheFirstReleaseLeftStayWhole(t *testing.T) {
	w, directory := &world{t: t}, t.TempDir()
	check(t, os.CopyFS(directory, os.DirFS("../testdata/v1/host")))
	name := filepath.Join("files", "cdn.example", "whole")
	left := contents(t, directory)[name]
	w.overflow(filepath.Join(directory, "files"), filepath.Join(directory, "state"))
	if len(left) != 300 || contents(t, directory)[name] != left || len(eventsOf[mbms.FileEvicted](&w.journal)) < 2 {
		t.Errorf("it has changed, or there was no cache: %v", w.events)
	}
}

func TestANewIndexFindsTheFilesThatTheStateRemembers(t *testing.T) {
	w, file := &world{t: t}, noiseFile("init", 1)
	r := w.replay(host.Config{StateDir: t.TempDir()})
	w.hearWhole(r, w.tuneIn(r), file)
	check(t, r.Close())
	for run := range 2 {
		r := w.overflow(w.config.FilesDir, w.config.StateDir)
		found, _ := r.Lookup(file.URI)
		if data, _ := os.ReadFile(filepath.Join(w.config.FilesDir, found.Path)); !bytes.Equal(data, file.Data) {
			t.Errorf("run %d finds %+v", run, found)
		}
		check(t, r.Close())
	}
}

func TestACacheThatCannotWorkIsRefused(t *testing.T) {
	for want, config := range map[string]host.Config{
		"needs a directory": {Index: true},
		"-1 bytes":          {FilesDir: t.TempDir(), Cache: host.CacheConfig{MaxBytes: -1}},
		"-1s, is negative":  {FilesDir: t.TempDir(), Cache: host.CacheConfig{MaxAge: -time.Second}},
	} {
		if _, err := host.New(config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v, want %q", err, want)
		}
	}
}
