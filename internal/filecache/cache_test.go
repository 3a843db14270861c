package filecache

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/fdt"
)

var start = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// rig plays the store. A file's URI is its path, and its bytes are its ID.
type rig struct {
	*Cache
	t      *testing.T
	config Config
	now    time.Time
	lastID int64
	events []mbms.Event
}

func newRig(t *testing.T, limits Limits) *rig {
	r := &rig{t: t, now: start}
	r.config = Config{Directory: t.TempDir(), Limits: limits, MaxFiles: 1000, Now: func() time.Time { return r.now }}
	r.kill()
	return r
}

// kill starts a new run, with no Close of the last.
func (r *rig) kill() {
	r.t.Helper()
	cache, err := Open(r.config)
	check(r.t, err)
	r.t.Cleanup(func() { cache.index.close() })
	r.Cache = cache
}

func (r *rig) restart() {
	r.t.Helper()
	check(r.t, r.Close())
	r.kill()
}

func (r *rig) path(name string) string { return filepath.Join(r.config.Directory, name) }

func (r *rig) prepare(name string, size int, directive fdt.CacheControl) Publication {
	r.t.Helper()
	r.lastID++
	part := filepath.Join(r.t.TempDir(), "part")
	check(r.t, os.WriteFile(part, bytes.Repeat([]byte{byte(r.lastID)}, size), 0o666))
	check(r.t, os.Chtimes(part, start, start.Add(time.Duration(r.lastID)*2*time.Second)))
	info, err := os.Stat(part)
	check(r.t, err)
	return Publication{
		File: mbms.File{ID: r.lastID, File: fdt.File{URI: name, Cache: directive}}, Path: name, Info: info, Serial: r.lastID,
		Rename: func() bool {
			check(r.t, os.MkdirAll(filepath.Dir(r.path(name)), 0o777))
			check(r.t, os.Rename(part, r.path(name)))
			return true
		},
	}
}

func (r *rig) tidy(told ...mbms.Event) {
	if r.Untidy(told) {
		r.events = append(r.events, r.Tidy(told)...)
	}
}

func (r *rig) putWith(name string, size int, directive fdt.CacheControl) {
	r.t.Helper()
	p := r.prepare(name, size, directive)
	r.Publish([]Publication{p})
	r.tidy(mbms.FileDone{File: p.File, Status: mbms.Received})
}

func (r *rig) put(size int, names ...string) {
	r.t.Helper()
	for _, name := range names {
		r.putWith(name, size, fdt.CacheControl{})
	}
}

func (r *rig) pass(span time.Duration) {
	r.now = r.now.Add(span)
	r.tidy()
}

// wantOnDisk lists the files and the empty directories, less the index.
func (r *rig) wantOnDisk(want string) {
	r.t.Helper()
	var names []string
	check(r.t, fs.WalkDir(os.DirFS(r.config.Directory), ".", func(name string, _ fs.DirEntry, err error) error {
		if inside, _ := os.ReadDir(r.path(name)); len(inside) == 0 && name != indexName && name != "." {
			names = append(names, name)
		}
		return err
	}))
	if got := strings.Join(names, " "); got != want {
		r.t.Errorf("the directory has %q, want %q", got, want)
	}
}

// wantEvents checks those since the last call.
func (r *rig) wantEvents(want ...string) {
	r.t.Helper()
	var got []string
	for _, event := range r.events {
		got = append(got, event.String())
	}
	if !slices.Equal(got, want) {
		r.t.Errorf("events %q, want %q", got, want)
	}
	r.events = nil
}

func (r *rig) has(uri string) bool {
	_, ok := r.Lookup(uri)
	return ok
}

func (r *rig) indexBytes() []byte {
	data, _ := os.ReadFile(r.path(indexName))
	return data
}

func expires(after time.Duration) fdt.CacheControl {
	return fdt.CacheControl{Expires: start.Add(after)}
}

var maxStale, noCache = fdt.CacheControl{MaxStale: true}, fdt.CacheControl{NoCache: true}

func TestExpiredFilesGoFirstThenTheLeastRecentlyUsedAndMaxStaleLast(t *testing.T) {
	r := newRig(t, Limits{MaxBytes: 400})
	r.putWith("stale", 100, maxStale)
	r.put(100, "read", "unread")
	r.putWith("expiring", 100, expires(time.Second))
	r.Lookup("read")
	r.now = start.Add(time.Second)
	r.put(100, "a")
	r.wantEvents(`"expiring" evicted (expired)`)
	r.put(100, "b")
	r.wantEvents(`"unread" evicted (no room)`)
	r.put(300, "c")
	r.wantEvents(`"read" evicted (no room)`, `"a" evicted (no room)`, `"b" evicted (no room)`)
	r.put(301, "d")
	r.wantEvents(`"c" evicted (no room)`, `"stale" evicted (no room)`)
	r.wantOnDisk("d")
}

func TestEachDirectiveHasItsTime(t *testing.T) {
	r := newRig(t, Limits{MaxAge: time.Hour})
	r.putWith("soon", 1, expires(10*time.Minute))
	r.putWith("late", 1, expires(2*time.Hour))
	r.putWith("stale", 1, maxStale)
	r.putWith("once", 1, noCache)
	r.put(1, "plain")
	r.restart()

	r.pass(50 * time.Second)
	r.Lookup("once")
	for _, step := range []struct {
		at   time.Duration
		want []string
	}{
		{110 * time.Second, []string{`"once" evicted (no-cache)`}},
		{10 * time.Minute, []string{`"soon" evicted (expired)`}},
		{time.Hour, []string{`"late" evicted (too old)`, `"plain" evicted (too old)`}},
	} {
		if due := r.Due(); !due.Equal(start.Add(step.at)) {
			t.Fatalf("due at %s, want %s", due.Sub(start), step.at)
		}
		r.pass(r.Due().Sub(r.now) - 1)
		r.wantEvents()
		r.pass(1)
		r.wantEvents(step.want...)
	}
	if r.wantOnDisk("stale"); !r.Due().IsZero() {
		t.Errorf("something is due at %s", r.Due())
	}
}

func TestAnExpiredFileIsNotGivenOutBeforeItIsDeleted(t *testing.T) {
	r := newRig(t, Limits{MaxBytes: 100})
	r.putWith("a", 1, expires(time.Second))
	r.putWith("b", 1, expires(2*time.Second))
	r.pass(time.Second)
	if due := r.Due().Sub(start); due != time.Second+sweepPause {
		t.Errorf("the second expiry wakes the host at %s", due)
	}
	if r.now = start.Add(2 * time.Second); r.has("b") {
		t.Error("it is found")
	}
}

func TestALaterDirectiveTakesThePlaceOfTheFirst(t *testing.T) {
	r := newRig(t, Limits{MaxBytes: 100})
	r.putWith("a", 1, expires(time.Minute))
	r.tidy(mbms.CacheControlChanged{File: mbms.File{File: fdt.File{URI: "a", Cache: expires(time.Hour)}}})
	r.kill()
	r.pass(time.Hour - 1)
	r.wantOnDisk("a")
	r.pass(1)
	r.wantOnDisk("")
}

func TestAFileThatCannotStayEvictsNoOther(t *testing.T) {
	r := newRig(t, Limits{MaxBytes: 100})
	r.put(50, "a", "b")
	r.put(101, "large")
	r.putWith("expired", 50, expires(0))
	r.wantEvents(`"large" evicted (no room)`, `"expired" evicted (expired)`)
	r.wantOnDisk("a b")
}

func TestALowerLimitTakesEffectAtTheStart(t *testing.T) {
	r := newRig(t, Limits{MaxBytes: 1000})
	r.put(40, "a", "b", "c")
	r.put(500, "large")
	r.config.Limits.MaxBytes = 100
	r.restart()
	r.tidy()
	r.wantOnDisk("b c")
}

func TestAFileIsNotEvictedBeforeItsOutcomeIsTold(t *testing.T) {
	r := newRig(t, Limits{MaxBytes: 100})
	batch := []Publication{r.prepare("given up", 100, noCache), r.prepare("a", 100, noCache), r.prepare("b", 100, expires(0))}
	r.Publish(batch)
	r.pass(time.Second)
	if r.wantOnDisk("a b given up"); !r.has("b") {
		t.Error("b is not found")
	}
	r.tidy(mbms.FileDone{File: batch[1].File, Status: mbms.Received})
	r.wantOnDisk("a b")
}

func TestAFileThatIsBeingReadStaysReadable(t *testing.T) {
	r := newRig(t, Limits{MaxBytes: 100})
	r.put(100, "a")
	handle, _, err := r.OpenFile("a")
	check(t, err)
	defer handle.Close()
	r.put(100, "b")
	r.wantOnDisk("b")
	if data, err := io.ReadAll(handle); !bytes.Equal(data, bytes.Repeat([]byte{1}, 100)) {
		t.Errorf("read %v, %v", data, err)
	}
}

func TestOnlyWhatWasPublishedIntoACacheIsDeleted(t *testing.T) {
	r := newRig(t, Limits{})
	r.putWith("kept", 100, expires(0))
	check(t, os.WriteFile(r.path("foreign"), make([]byte, 100), 0o666))
	r.config.Limits.MaxBytes = 300
	r.restart()
	r.put(100, "replaced", "linked", "day/1/a")
	check(t, os.WriteFile(r.path("replaced"), make([]byte, 100), 0o666))
	check(t, os.Rename(r.path("linked"), r.path("moved")))
	check(t, os.Symlink("moved", r.path("linked")))
	r.put(300, "b")
	r.wantEvents(`"day/1/a" evicted (no room)`)
	r.wantOnDisk("b foreign kept linked moved replaced")
	if !r.has("kept") || r.has("foreign") || r.has("replaced") || r.has("linked") {
		t.Error("the look-up does not agree")
	}
}

func TestAFileThatTheAppHasDeletedMakesRoom(t *testing.T) {
	r := newRig(t, Limits{MaxBytes: 100})
	r.putWith("film", 80, maxStale)
	r.put(20, "a")
	check(t, os.Remove(r.path("film")))
	r.put(20, "b")
	r.wantEvents()
}

func TestUsesLastThroughARestart(t *testing.T) {
	for name, end := range map[string]func(*rig){"Close": (*rig).restart, "a kill after the next file": func(r *rig) {
		r.put(0, "empty")
		r.kill()
	}} {
		r := newRig(t, Limits{MaxBytes: 3})
		r.put(1, "a", "b", "c")
		r.Lookup("b")
		r.Lookup("a")
		end(r)
		if r.put(2, "d"); !r.has("a") || r.has("b") || r.has("c") {
			t.Errorf("%s: the least recently used have not gone", name)
		}
	}
}

// The log is cut at every byte of a record, and the rename has not happened. With the
// whole record, it has or has not.
func TestAKillAtAnyPointLeavesTheVersionThatIsInPlace(t *testing.T) {
	r := newRig(t, Limits{MaxBytes: 100})
	r.put(10, "a")
	before := len(r.indexBytes())
	second := r.prepare("a", 10, fdt.CacheControl{})
	rename := second.Rename
	second.Rename = func() bool { return false }
	r.Publish([]Publication{second})
	log := r.indexBytes()
	wantTag := func(want string) {
		t.Helper()
		r.kill()
		if file, _ := r.Lookup("a"); file.ETag != want {
			t.Fatalf("with %d bytes of index, the tag is %s, want %s", len(r.indexBytes()), file.ETag, want)
		}
	}
	for length := before; length <= len(log); length++ {
		check(t, os.WriteFile(r.path(indexName), log[:length], 0o666))
		wantTag(`"1"`)
	}
	rename()
	wantTag(`"2"`)

	check(t, os.WriteFile(r.path(indexName), append(log, "\n{\"uri\":\"cut sh"...), 0o666))
	r.kill()
	r.put(10, "a")
	wantTag(`"3"`)
}

func TestTheIndexStaysSmallAndIsNotWrittenForReadsOrEvictions(t *testing.T) {
	r := newRig(t, Limits{MaxBytes: 5, MaxAge: time.Hour})
	for i := range 3 * slack {
		r.put(1, fmt.Sprint(i))
		if records := bytes.Count(r.indexBytes(), []byte("\n")); records > slack+12 {
			t.Fatalf("%d records for 5 files", records)
		}
	}
	written := r.indexBytes()
	if r.kill(); !r.has(fmt.Sprint(3*slack - 5)) {
		t.Error("the oldest of the five is lost")
	}
	r.pass(time.Hour)
	check(t, r.Close())
	if r.wantOnDisk(""); !bytes.Equal(r.indexBytes(), written) {
		t.Error("the index was written")
	}
}

func TestTheNumberOfFilesIsBounded(t *testing.T) {
	for limits, want := range map[Limits]string{{MaxBytes: 100}: "b c", {}: "a b c"} {
		r := newRig(t, limits)
		r.config.MaxFiles = 2
		r.kill()
		r.put(0, "a", "b", "c")
		if r.wantOnDisk(want); r.has("a") || !r.has("b") {
			t.Errorf("%+v: the index has not dropped the oldest", limits)
		}
	}
}

func TestAnIndexThatIsRemovedOrCannotBeWrittenIsMadeAgain(t *testing.T) {
	r := newRig(t, Limits{MaxBytes: 100})
	r.put(1, "a", "b")
	check(t, os.Remove(r.path(indexName)))
	check(t, os.MkdirAll(r.path(indexName+".new/obstacle"), 0o777))
	r.put(1, "c", "d")
	if len(r.events) != 1 || !errors.Is(r.events[0].(mbms.Warning).Err, mbms.ErrStore) || !r.has("d") {
		t.Errorf("events %v", r.events)
	}
	check(t, os.RemoveAll(r.path(indexName+".new")))
	if r.restart(); !r.has("a") || !r.has("d") {
		t.Error("files are lost")
	}
}

func TestTheEntityTagIsTheSendersIfItIsUsable(t *testing.T) {
	const md5OfNothing = "1B2M2Y8AsgTpgAmY7PhCfg=="
	for _, c := range []struct{ etag, md5, want string }{
		{"v1", md5OfNothing, `"v1"`},
		{`"v1"`, "", `"v1"`},
		{"v1\r\nSet-Cookie: a", md5OfNothing, `"d41d8cd98f00b204e9800998ecf8427e"`},
		{`a", "b`, "", `"ff"`},
	} {
		if got := entityTag(&fdt.File{ETag: c.etag, MD5: c.md5}, 255); got != c.want {
			t.Errorf("%q and %q give %s, want %s", c.etag, c.md5, got, c.want)
		}
	}
}
