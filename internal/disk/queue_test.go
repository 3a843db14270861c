package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/go-mbms/mbms"
	"github.com/google/go-cmp/cmp"
)

func TestTheClientsCallsNeitherSyncNorPublish(t *testing.T) {
	s, directory := newStore(t, true)
	syncs := 0
	onSync(t, func(*os.File) error {
		syncs++
		s.Remove(partWith(t, s, "received meanwhile")) // which would hang, if the store were locked
		return nil
	})
	const files = maxBatch + 10
	for i := range files {
		wantPending(t, s, partWith(t, s, "x"), 1, file(1, fmt.Sprint("http://h/", i)))
	}
	if syncs > 0 || len(published(t, directory)) > 0 || !s.unpublished() {
		t.Errorf("%d syncs, and the files %q", syncs, published(t, directory))
	}
	check(t, s.publishQueued(false))
	// Each batch has one more for its records, and the first also for the owner and the directory.
	if syncs != files+4 || len(published(t, directory)) != files || !s.takeNews() || s.unpublished() {
		t.Errorf("%d syncs for %d files", syncs, len(published(t, directory)))
	}
}

func TestVersionsOfOneURIArePublishedOneAtATime(t *testing.T) {
	s, directory := newStore(t, false)
	first, second := partWith(t, s, "1"), partWith(t, s, "2")
	wantPending(t, s, first, 1, file(1, "a"))
	wantPending(t, s, second, 1, file(2, "a"))
	check(t, s.publishQueued(false))
	s.takeNews()
	wantPending(t, s, second, 1, file(2, "a"))
	if _, err := s.Publish(first, 1, file(1, "a")); err != nil || published(t, directory)["a"] != "1" || !s.takeNews() {
		t.Fatalf("%v, with the files %q", err, published(t, directory))
	}
	if _, err := publishPart(s, second, 1, file(2, "a")); err != nil || published(t, directory)["a"] != "2" {
		t.Errorf("%v, with the files %q", err, published(t, directory))
	}
}

func TestAFileAndADirectoryOfOneNameShareABatch(t *testing.T) {
	s, directory := newStore(t, false)
	wantPending(t, s, partWith(t, s, "file"), 4, file(1, "http://h/x"))
	below := publish(t, s, file(2, "http://h/x/y"), "below")
	if got := published(t, directory); !cmp.Equal(got, map[string]string{"h/x": "file", below: "below"}) {
		t.Errorf("files: %q", got)
	}
}

func TestRemoveCallsAPublicationOffAtAnyStage(t *testing.T) {
	for _, moment := range []string{"queued", "syncing", "in place"} {
		s, directory := newStore(t, true)
		part := partWith(t, s, "x")
		removeIf := func(now string) {
			if now == moment {
				s.Remove(part)
			}
		}
		onSync(t, func(*os.File) error {
			removeIf("syncing")
			return nil
		})
		wantPending(t, s, part, 1, file(1, "a"))
		removeIf("queued")
		check(t, s.publishQueued(false))
		removeIf("in place")
		check(t, s.publishQueued(false))
		if got := published(t, directory); len(got) > 0 || s.Has(part) {
			t.Errorf("%s: files %q", moment, got)
		}
		publish(t, s, file(2, "a"), "next")
	}
}

func TestAFileThatCannotBeSyncedGetsNoName(t *testing.T) {
	s, directory := newStore(t, true)
	onSync(t, func(*os.File) error { return syscall.EIO })
	part := partWith(t, s, "x")
	if _, err := publishPart(s, part, 1, file(1, "a")); !errors.Is(err, syscall.EIO) || len(published(t, directory)) > 0 {
		t.Errorf("%v, with the files %q", err, published(t, directory))
	}
	s.Remove(part)
	onSync(t, func(*os.File) error { return nil })
	check(t, s.publishQueued(false))
	publish(t, s, file(2, "a"), "next")
}

func TestDirectoriesAreMadeAgain(t *testing.T) {
	remove := func(name string) func(string) error {
		return func(files string) error { return os.RemoveAll(filepath.Join(files, name)) }
	}
	move := func(name string) func(string) error {
		return func(files string) error {
			return os.Rename(filepath.Join(files, name), filepath.Join(files, "../moved"))
		}
	}
	for name, c := range map[string]struct {
		clear      func(files string) error
		losesParts bool
	}{
		"all removed": {remove("."), true}, "all moved": {move("."), false},
		"parts removed": {remove(partsDir), true}, "state removed": {remove(".state"), false},
		"files removed": {remove("h"), false}, "files moved": {move("h"), false},
	} {
		t.Run(name, func(t *testing.T) {
			files := filepath.Join(t.TempDir(), "files")
			state := filepath.Join(files, ".state")
			d := opened(t, files, state)
			publish(t, d.files, file(1, "http://h/v/before"), "before")
			half := partWith(t, d.files, "half")
			save(t, d)
			check(t, c.clear(files))

			if path := publish(t, d.files, file(2, "http://h/v/after"), "after"); published(t, files)["h/v/after"] != "after" {
				t.Errorf("the file is at %q, in %q", path, published(t, files))
			}
			if err := d.files.WriteAt(half, []byte("more"), 4); errors.Is(err, fs.ErrNotExist) != c.losesParts {
				t.Errorf("a write to an earlier part gave %v", err)
			}
			save(t, d)
			for _, shared := range [][2]string{{files, ""}, {"", state}} {
				if _, err := Open(mbms.Config{}, shared[0], shared[1]); !errors.Is(err, ErrInUse) {
					t.Errorf("a second Device on %q gave %v", shared, err)
				}
			}
			check(t, d.Close())
			if path := publish(t, opened(t, files, state).files, file(3, "https://h/v/after"), "other"); path == "h/v/after" {
				t.Error("the directory's owner has been forgotten")
			}
		})
	}
}

func TestAPartThatWasRemovedOrCutShortIsNotPublished(t *testing.T) {
	for name, spoil := range map[string]func(string) error{
		"removed": os.Remove, "cut short": func(path string) error { return os.Truncate(path, 2) },
	} {
		s, directory := newStore(t, true)
		part := partWith(t, s, "whole")
		check(t, s.Sync())
		check(t, spoil(filepath.Join(directory, partsDir, partName(part))))
		if _, err := publishPart(s, part, 5, file(1, "a")); !errors.Is(err, fs.ErrNotExist) || len(published(t, directory)) > 0 {
			t.Errorf("%s: %v, with the files %q", name, err, published(t, directory))
		}
	}
}

func TestTheRecordsStayShortThoughSomeAreAlwaysNeeded(t *testing.T) {
	onSync(t, func(*os.File) error { return nil })
	s, directory := newStore(t, true)
	latest := file(0, "a")
	latest.ETag = strings.Repeat("e", maxStaleLog/10)
	for range 25 {
		heard := s.outcomesHeard()
		latest.ID++
		publish(t, s, latest, strings.Repeat("x", int(latest.ID)))
		check(t, s.forgetPublished(heard))

		restarted := started(t, crashed(t, directory), true)
		_, _, known := restarted.Published(latest)
		if size := restarted.publisher.records.logSize; !known || size > maxStaleLog+2*len(latest.ETag) {
			t.Fatalf("file %d is known: %v, in %d bytes of records", latest.ID, known, size)
		}
		check(t, restarted.close())
	}
}
