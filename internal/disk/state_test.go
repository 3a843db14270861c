package disk

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd/announce"
)

// uncompressed is the size of an ID whose record, which has it twice, is stored as text.
const uncompressed = minGrowth / 40

// addService makes a change of a little more than a size.
func addService(t *testing.T, d *Device, size int) {
	t.Helper()
	id := fmt.Sprint(len(d.Client.Services()), strings.Repeat(" ", size))
	_, err := d.Client.Add(now, announce.Service{ID: id})
	check(t, err)
}

// reopened returns what a Device finds after a crash: how many services, and whether it
// warns of a loss.
func reopened(t *testing.T, state string) (services int, warned bool) {
	t.Helper()
	d := opened(t, "", crashed(t, state))
	for _, event := range d.Client.Poll(now).Events {
		warning, ok := event.(mbms.Warning)
		warned = warned || (ok && errors.Is(warning.Err, mbms.ErrSnapshot))
	}
	return len(d.Client.Services()), warned
}

func wantServices(t *testing.T, state string, want int) {
	t.Helper()
	if got, warned := reopened(t, state); got != want || warned {
		t.Errorf("%d services are saved, want %d; warned is %t", got, want, warned)
	}
}

func TestAChangeIsAppendedAndNoChangeIsNotWritten(t *testing.T) {
	state := t.TempDir()
	d := opened(t, "", state)
	first := save(t, d)
	addService(t, d, 0)
	if second := save(t, d); !bytes.HasPrefix(second, first) || len(second) == len(first) {
		t.Errorf("%q became %q", first, second)
	}
	d.Client.Poll(now.AddDate(0, 0, 1))
	if d.Capture(false) != nil {
		t.Error("the time alone is to be written")
	}
	wantServices(t, state, 1)

	check(t, d.Capture(true)())
	if got := opened(t, "", crashed(t, state)).Client.Time(); !got.Equal(now.AddDate(0, 0, 1)) {
		t.Errorf("the last save has the time %v", got)
	}
}

// Compacting is in the write, so the Client may change meanwhile.
func TestAJournalIsCompactedAndGoesOn(t *testing.T) {
	state := t.TempDir()
	d := opened(t, "", state)
	const count, size = 50, uncompressed
	addService(t, d, size)
	for range count {
		write := d.Capture(false)
		addService(t, d, size)
		check(t, write())
		if info, err := os.Stat(filepath.Join(state, snapshotName)); err != nil || info.Size() > minGrowth+size {
			t.Fatalf("%+v, %v", info, err)
		}
	}
	wantServices(t, state, count)
}

func TestAJournalThatIsCutBetweenTwoChangesGivesAWarning(t *testing.T) {
	state := t.TempDir()
	d := opened(t, "", state)
	var saved [][]byte
	for range 4 {
		saved = append(saved, save(t, d))
		addService(t, d, 0)
	}
	check(t, d.Close())
	for i, journal := range saved {
		check(t, os.WriteFile(filepath.Join(state, snapshotName), journal, 0o600))
		if services, warned := reopened(t, state); services != i || warned != (i < len(saved)-1) {
			t.Errorf("with %d changes: %d services, and warned is %t", i, services, warned)
		}
	}

	// The next journal begins as this one did, and must not be held to its length.
	check(t, os.WriteFile(filepath.Join(state, snapshotName), saved[0], 0o600))
	save(t, opened(t, "", state))
	wantServices(t, state, 0)
}

func TestAChangeThatWasNotWrittenIsInTheNextSave(t *testing.T) {
	for name, fail := range map[string]func(t *testing.T, write func() error){
		"not tried": func(*testing.T, func() error) {},
		"not synced": func(t *testing.T, write func() error) {
			onSync(t, func(*os.File) error { return syscall.EIO })
			if err := write(); !errors.Is(err, syscall.EIO) {
				t.Errorf("got %v", err)
			}
			onSync(t, func(*os.File) error { return nil })
		},
	} {
		t.Run(name, func(t *testing.T) {
			state := t.TempDir()
			d := opened(t, "", state)
			for i := range 2 { // the snapshot, and then a change
				addService(t, d, 0)
				fail(t, d.Capture(false))
				save(t, d)
				wantServices(t, state, i+1)
			}
		})
	}
}

func TestChangesAreAppendedWhileThereIsNoRoomToCompact(t *testing.T) {
	state := t.TempDir()
	d := opened(t, "", state)
	save(t, d)
	tries := 0
	onSync(t, func(file *os.File) error {
		if filepath.Base(file.Name()) == snapshotName {
			return nil
		}
		tries++
		return syscall.ENOSPC
	})
	for range 30 {
		addService(t, d, uncompressed)
		save(t, d)
	}
	if wantServices(t, state, 30); tries != 1 {
		t.Errorf("compacting was tried %d times", tries)
	}
}

func TestAJournalThatIsSpoiledWhileInUseIsWrittenAgain(t *testing.T) {
	for name, spoil := range map[string]func(path string) error{
		"removed":  os.Remove,
		"cut":      func(path string) error { return os.Truncate(path, 10) },
		"replaced": func(path string) error { return replaceFile(path, []byte("other")) },
	} {
		t.Run(name, func(t *testing.T) {
			state := t.TempDir()
			d := opened(t, "", state)
			save(t, d)
			if err := spoil(filepath.Join(state, snapshotName)); err != nil {
				t.Skip("this system guards an open file: ", err)
			}
			addService(t, d, 0)
			if err := d.Capture(false)(); err != nil { // what was cut cannot be read back
				save(t, d)
			}
			wantServices(t, state, 1)
		})
	}
}
