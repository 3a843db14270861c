package disk

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/internal/sharedtest/namespace"
	"github.com/google/go-cmp/cmp"
)

func TestAPartThatCannotBeSyncedFailsAloneAndNoSnapshotCountsOnIt(t *testing.T) {
	files, state := t.TempDir(), t.TempDir()
	d := opened(t, files, state)
	bad, good := partWith(t, d.files, "bad"), partWith(t, d.files, "good")
	onSync(t, func(file *os.File) error {
		if filepath.Base(file.Name()) == partName(bad) {
			return syscall.EIO
		}
		return nil
	})

	save(t, d)
	if left := contents(t, files); d.files.Has(bad) || len(left) != 1 {
		t.Errorf("the part is there: %v, in %q", d.files.Has(bad), left)
	}
	_, published := d.files.Publish(bad, 3, file(1, "bad"))
	for _, err := range []error{d.files.WriteAt(bad, []byte("x"), 3), d.files.ReadAt(bad, make([]byte, 1), 0), published} {
		if !errors.Is(err, syscall.EIO) {
			t.Errorf("error = %v, want that of the sync", err)
		}
	}
	_, err := publishPart(d.files, good, 4, file(2, "good"))
	check(t, err)
}

// fill takes the blocks and the inodes that a file system has left, and returns the
// directory to remove in order to free them.
func fill(t *testing.T, mount string) string {
	filler := filepath.Join(mount, ".filler")
	check(t, os.Mkdir(filler, 0o777))
	os.WriteFile(filepath.Join(filler, "blocks"), make([]byte, 1<<20), 0o666)
	for i := 0; os.WriteFile(filepath.Join(filler, fmt.Sprint(i)), nil, 0o666) == nil; i++ {
	}
	return filler
}

func TestAFullDiskThrowsAwayNoFileThatIsOnIt(t *testing.T) {
	namespace.Run(t, func() {
		mount := namespace.Mount(t, "size=64k,nr_inodes=20")
		s := started(t, mount, true)
		defer s.close()
		top, deep, other := partWith(t, s, "top"), partWith(t, s, "deep"), partWith(t, s, "other")
		check(t, s.Sync())
		filler := fill(t, mount)

		if path, err := publishPart(s, top, 3, file(1, "a")); path != "a" {
			t.Errorf("with no room for its records, a file gave %q, %v", path, err)
		}
		wantPending(t, s, other, 5, file(3, "http://h/c"))
		if _, err := publishPart(s, deep, 4, file(2, "http://h/b")); !errors.Is(err, syscall.ENOSPC) || !strings.Contains(err.Error(), "waits") {
			t.Errorf("with no room for its directory, a file gave %v", err)
		}
		wantPending(t, s, deep, 4, file(2, "http://h/b"))
		if _, err := publishPart(s, partWith(t, s, "new"), 3, file(4, "d")); !errors.Is(err, syscall.ENOSPC) {
			t.Errorf("a file that is not on the disk gave %v", err)
		}

		check(t, os.RemoveAll(filler))
		check(t, s.publishQueued(false))
		if got := published(t, mount); !cmp.Equal(got, map[string]string{"a": "top", "h/b": "deep", "h/c": "other"}) {
			t.Errorf("files: %q", got)
		}
		if owners := contents(t, mount)[partsDir+"/"+ownersFile]; strings.Count(owners, `"name"`) != 2 {
			t.Errorf("owners: %s", owners)
		}
	})
}

func TestAtItsLastChanceAFileTakesANameThatNeedsNoRoom(t *testing.T) {
	namespace.Run(t, func() {
		mount := namespace.Mount(t, "size=64k,nr_inodes=20")
		s := started(t, mount, false)
		defer s.close()
		part, f := partWith(t, s, "whole"), file(1, "http://h/a.txt")
		wantPending(t, s, part, 5, f)
		fill(t, mount)
		check(t, s.publishQueued(true))
		if path, err := s.Publish(part, 5, f); published(t, mount)[path] != "whole" || !strings.HasSuffix(path, ".txt") {
			t.Errorf("Publish = %q, %v", path, err)
		}
	})
}

func TestAReadOnlyDirectoryIsRefusedAndAFullOneIsNot(t *testing.T) {
	namespace.Run(t, func() {
		readOnly, full := namespace.Mount(t, "size=64k"), namespace.Mount(t, "nr_inodes=2")
		check(t, os.Mkdir(filepath.Join(readOnly, partsDir), 0o777))
		check(t, syscall.Mount("", readOnly, "", syscall.MS_REMOUNT|syscall.MS_BIND|syscall.MS_RDONLY, ""))
		if _, err := Open(mbms.Config{}, readOnly, ""); !errors.Is(err, syscall.EROFS) || !strings.Contains(err.Error(), readOnly) {
			t.Errorf("error = %v", err)
		}
		s := opened(t, full, "").files
		if _, err := publishPart(s, partWith(t, s, "x"), 1, file(1, "a")); !errors.Is(err, syscall.ENOSPC) {
			t.Errorf("error = %v", err)
		}
	})
}

func TestOnlyOneDeviceAtATimeHasADirectory(t *testing.T) {
	files, state := t.TempDir(), t.TempDir()
	first := opened(t, files, state)
	part := partWith(t, first.files, "x")
	for _, shared := range [][2]string{{files, ""}, {t.TempDir(), state}} {
		if _, err := Open(mbms.Config{}, shared[0], shared[1]); !errors.Is(err, ErrInUse) || !first.files.Has(part) {
			t.Errorf("error = %v; the first one's part is there: %v", err, first.files.Has(part))
		}
	}
	check(t, first.Close())
	opened(t, files, state)
}
