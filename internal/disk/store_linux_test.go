package disk

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/internal/sharedtest/namespace"
)

// A FIFO stands in for a failing disk, since it can be opened and cannot be synced.
func TestAPartThatCannotBeSyncedFailsAloneAndNoSnapshotCountsOnIt(t *testing.T) {
	files, state := t.TempDir(), t.TempDir()
	d := opened(t, files, state)
	bad, good := partWith(t, d.files, "bad"), partWith(t, d.files, "good")
	check(t, os.Remove(filepath.Join(files, partName(bad))))
	check(t, syscall.Mkfifo(filepath.Join(files, partName(bad)), 0o666))

	saved := save(t, d)
	if d.files.Has(bad) || len(saved) == 0 {
		t.Errorf("the part is there: %v; the state is %q", d.files.Has(bad), tree(t, state))
	}
	_, published := d.files.Publish(bad, 3, file(1, "bad"))
	for _, err := range []error{d.files.WriteAt(bad, []byte("x"), 3), d.files.ReadAt(bad, make([]byte, 1), 0), published} {
		if !errors.Is(err, syscall.EINVAL) {
			t.Errorf("error = %v, want that of the sync", err)
		}
	}
	_, err := d.files.Publish(good, 4, file(2, "good"))
	check(t, err)
}

func TestAReadOnlyDirectoryIsRefusedAndAFullOneIsNot(t *testing.T) {
	namespace.Run(t, func() {
		readOnly, full := namespace.Mount(t, "size=64k"), namespace.Mount(t, "nr_inodes=2")
		check(t, os.Mkdir(filepath.Join(readOnly, partsDir), 0o777))
		check(t, syscall.Mount("", readOnly, "", syscall.MS_REMOUNT|syscall.MS_BIND|syscall.MS_RDONLY, ""))
		if _, err := Open(mbms.Config{}, readOnly, ""); !errors.Is(err, syscall.EROFS) || !strings.Contains(err.Error(), readOnly) {
			t.Errorf("error = %v", err)
		}
		if _, err := opened(t, full, "").files.Create(); !errors.Is(err, syscall.ENOSPC) {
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
