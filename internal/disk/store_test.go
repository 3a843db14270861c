package disk

import (
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/google/go-cmp/cmp"
)

func TestAFileAppearsOnlyWhenPublishedAndCutToItsSize(t *testing.T) {
	s, directory := newStore(t, false)
	publish(t, s, file(1, "a"), "old")
	reader, err := os.Open(filepath.Join(directory, "a"))
	check(t, err)
	defer reader.Close()

	part, err := s.Create()
	check(t, err)
	check(t, s.WriteAt(part, []byte("er padding"), 3))
	check(t, s.WriteAt(part, []byte("new"), 0))
	if got := contents(t, directory)["a"]; got != "old" {
		t.Errorf("before Publish the file has %q", got)
	}
	_, err = publishPart(s, part, 5, file(2, "a"))
	check(t, err)
	if got := contents(t, directory); !cmp.Equal(got, map[string]string{"a": "newer"}) || s.Has(part) {
		t.Errorf("after Publish there is %q", got)
	}
	seen := make([]byte, 9)
	if n, _ := reader.Read(seen); string(seen[:n]) != "old" {
		t.Errorf("a reader of the old version saw %q", seen[:n])
	}
}

func TestManyPartsShareFewDescriptors(t *testing.T) {
	onSync(t, func(*os.File) error { return nil })
	s, _ := newStore(t, true)
	var parts []int64
	for i := range 3 * maxOpen {
		parts = append(parts, partWith(t, s, fmt.Sprintf("%03d", i)))
	}
	check(t, s.Sync())
	for i, part := range parts {
		got := make([]byte, 3)
		if check(t, s.ReadAt(part, got, 0)); string(got) != fmt.Sprintf("%03d", i) || len(s.open) > maxOpen {
			t.Fatalf("part %d has %q, with %d files open", i, got, len(s.open))
		}
	}
}

func TestAPartMayBeLargerThan32BitsCount(t *testing.T) {
	s, _ := newStore(t, false)
	part, got := partWith(t, s, "low"), make([]byte, 3)
	check(t, s.WriteAt(part, []byte("top"), 1<<32))
	for offset, want := range map[int64]string{0: "low", 1 << 32: "top"} {
		if check(t, s.ReadAt(part, got, offset)); string(got) != want {
			t.Errorf("at %d: %q, want %q", offset, got, want)
		}
	}
	if s.ReadAt(part, got, 1<<32+1) == nil {
		t.Error("a read past the end has no error")
	}
}

func TestARemovedPartIsNotMadeAgain(t *testing.T) {
	s, directory := newStore(t, true)
	part := partWith(t, s, "x")
	s.Remove(part)
	_, err := s.Publish(part, 1, file(1, "a"))
	if err == nil || s.WriteAt(part, []byte("x"), 0) == nil || s.Has(part) || len(contents(t, directory)) > 0 {
		t.Errorf("Publish gave %v, and there is %q", err, contents(t, directory))
	}
	check(t, s.Sync())
}

func TestCloseKeepsPartsOnlyForASnapshot(t *testing.T) {
	for durable, want := range map[bool]int{false: 0, true: 1} {
		directory := t.TempDir()
		s := started(t, directory, durable)
		partWith(t, s, "x")
		check(t, s.Sync())
		check(t, s.close())
		if entries, _ := os.ReadDir(directory); len(entries) != want || len(contents(t, directory)) != want {
			t.Errorf("durable = %v: %v is left", durable, entries)
		}
	}
}

func TestTheSweepSparesThePartsThatWereAskedAbout(t *testing.T) {
	s, directory := newStore(t, true)
	needed, orphan := partWith(t, s, "needed"), partWith(t, s, "orphan")
	check(t, s.Sync())
	restarted := unswept(t, crashed(t, directory), true)
	defer restarted.close()
	restarted.Has(needed)
	restarted.sweep()
	if !restarted.Has(needed) || restarted.Has(orphan) {
		t.Errorf("needed: %v, orphan: %v", restarted.Has(needed), restarted.Has(orphan))
	}
}

func TestPublishedTellsWhatACrashHasLeft(t *testing.T) {
	version := file(2, "http://h/a")
	version.TOI, version.ETag = 7, "new"
	otherContent := version
	otherContent.MD5 = "other"
	for name, c := range map[string]struct {
		before func(t *testing.T, s *store, directory string)
		want   bool
	}{
		"published": {func(t *testing.T, s *store, _ string) { publish(t, s, version, "new") }, true},
		"after a line that was cut short": {func(t *testing.T, s *store, directory string) {
			check(t, os.WriteFile(filepath.Join(directory, partsDir, publishedFile), []byte(`{"id":1,"ur`), 0o666))
			publish(t, s, version, "new")
		}, true},
		"only the version before": {func(*testing.T, *store, string) {}, false},
		"recorded and not renamed": {func(t *testing.T, s *store, directory string) {
			aside := filepath.Join(t.TempDir(), "old")
			check(t, os.Link(filepath.Join(directory, "h/a"), aside))
			check(t, os.Rename(aside, filepath.Join(directory, publish(t, s, version, "new"))))
		}, false},
		"published while a state was being saved": {func(t *testing.T, s *store, _ string) {
			heard := s.outcomesHeard()
			publish(t, s, version, "new")
			check(t, s.forgetPublished(heard))
		}, true},
		"other content under the same ID": {func(t *testing.T, s *store, _ string) { publish(t, s, otherContent, "new") }, false},
		"taken away since": {func(t *testing.T, s *store, directory string) {
			check(t, os.Remove(filepath.Join(directory, publish(t, s, version, "new"))))
		}, false},
		"known to a snapshot": {func(t *testing.T, s *store, _ string) {
			publish(t, s, version, "new")
			check(t, s.forgetPublished(s.outcomesHeard()))
		}, false},
	} {
		t.Run(name, func(t *testing.T) {
			s, directory := newStore(t, true)
			old := filepath.Join(directory, publish(t, s, file(1, version.URI), "old"))
			check(t, os.Chtimes(old, time.Time{}, time.Unix(1e9, 0)))
			c.before(t, s, directory)

			restarted := started(t, crashed(t, directory), true)
			defer restarted.close()
			if path, size, ok := restarted.Published(version); ok != c.want || (ok && (path != "h/a" || size != 3)) {
				t.Errorf("Published = %q, %d, %v", path, size, ok)
			}
			latest := restarted.LatestPublished()
			if isLatest := cmp.Equal(latest, []mbms.File{version}); isLatest != c.want || len(latest) > 1 {
				t.Errorf("LatestPublished = %v", latest)
			}
		})
	}
}

func TestSyncRunsBesideReception(t *testing.T) {
	s, directory := newStore(t, true)
	var syncs sync.WaitGroup
	for i := range 10 {
		discarded := partWith(t, s, "discarded")
		syncs.Go(func() {
			if err := s.Sync(); err != nil {
				t.Error(err)
			}
		})
		publish(t, s, file(1, "a"), fmt.Sprint(i))
		s.Remove(discarded)
	}
	syncs.Wait()
	if got := contents(t, directory)["a"]; got != "9" {
		t.Errorf("the file has %q", got)
	}
}
