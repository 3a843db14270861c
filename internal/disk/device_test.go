package disk

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/mbmstest"
	"github.com/google/go-cmp/cmp"
)

var now = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func opened(t *testing.T, files, state string) *Device {
	t.Helper()
	d, err := Open(mbms.Config{}, files, state)
	check(t, err)
	t.Cleanup(func() { d.Close() })
	return d
}

func save(t *testing.T, d *Device) []byte {
	t.Helper()
	if write := d.Capture(false); write != nil {
		check(t, write())
	}
	snapshot, err := os.ReadFile(filepath.Join(d.state.directory, snapshotName))
	check(t, err)
	return snapshot
}

// halfReceived saves a Client that has the first symbol of a file, and returns the other.
func halfReceived(t *testing.T, d *Device, content []byte) (rest []byte) {
	t.Helper()
	service, err := d.Client.Add(now, announce.Service{ID: "news"})
	check(t, err)
	session, err := service.Join(now, announce.Channel{})
	check(t, err)
	instance, err := new(mbmstest.Sender).Send(now.Add(time.Hour), mbmstest.File{URI: "http://h/a", Data: content})
	check(t, err)
	for packet := range instance.Packets() {
		if rest != nil {
			session.Packet(now, rest)
		}
		rest = packet.Datagram()
	}
	d.Client.Poll(now)
	save(t, d)
	return rest
}

func outcomes(d *Device) (done []string) {
	events := d.Client.Poll(now).Events
	if d.Unpublished() {
		d.Publish(false)
		d.Published(now)
		events = append(events, d.Client.Poll(now).Events...)
	}
	for _, event := range events {
		if file, ok := event.(mbms.FileDone); ok {
			done = append(done, string(file.Status)+" "+file.Path)
		}
	}
	return done
}

func TestAFileIsFinishedWhereverACrashFalls(t *testing.T) {
	files, state, content := t.TempDir(), t.TempDir(), mbmstest.Noise(1, 2000)
	d := opened(t, files, state)
	rest := halfReceived(t, d, content)
	beforeTheRest := crashed(t, files)
	d.Client.Service("news").Sessions()[0].Packet(now, rest)
	beforePublishing := crashed(t, files)
	outcomes(d)

	for i, image := range []string{beforeTheRest, beforePublishing, crashed(t, files)} {
		d := opened(t, image, crashed(t, state))
		if i < 2 {
			d.Client.Service("news").Sessions()[0].Packet(now, rest)
		}
		if got := outcomes(d); !cmp.Equal(got, []string{"received h/a"}) || contents(t, image)["h/a"] != string(content) {
			t.Errorf("crash %d: outcomes %q", i, got)
		}
		if save(t, d); len(contents(t, filepath.Join(image, partsDir))) != 1 {
			t.Errorf("crash %d: more than the owners is left: %q", i, contents(t, filepath.Join(image, partsDir)))
		}
	}
}

func TestAnUnusableSnapshotLeavesEverythingUntouched(t *testing.T) {
	outer := t.TempDir()
	files, state := filepath.Join(outer, "files"), filepath.Join(outer, "state")
	d := opened(t, files, state)
	halfReceived(t, d, mbmstest.Noise(1, 2000))
	good := save(t, d)
	check(t, d.Close())

	path := filepath.Join(state, snapshotName)
	for cause, snapshot := range map[string][]byte{
		"header":    {},
		"cut short": good[:len(good)/2],
		"version 3": bytes.Replace(good, []byte("snapshot 2"), []byte("snapshot 3"), 1),
	} {
		check(t, os.WriteFile(path, snapshot, 0o600))
		before := contents(t, outer)
		_, err := Open(mbms.Config{}, files, state)
		if !errors.Is(err, mbms.ErrSnapshot) || !strings.Contains(err.Error(), path) || !strings.Contains(err.Error(), cause) {
			t.Errorf("error = %v, want the path and %q", err, cause)
		}
		if !cmp.Equal(before, contents(t, outer)) {
			t.Errorf("%s: files have changed", cause)
		}
	}
}

func TestASnapshotIsReplacedWholeOrNotAtAll(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("an open file cannot be replaced")
	}
	state := filepath.Join(t.TempDir(), "state")
	path := filepath.Join(state, snapshotName)
	opened(t, "", state)
	check(t, replaceFile(path, []byte("first")))
	reader, err := os.Open(path)
	check(t, err)
	defer reader.Close()
	check(t, os.WriteFile(path+".new", []byte("what a crash left behind"), 0o600))
	check(t, replaceFile(path, []byte("second")))
	if seen, _ := io.ReadAll(reader); string(seen) != "first" {
		t.Errorf("the first snapshot was written over: %q", seen)
	}

	check(t, os.Mkdir(path+".new", 0o777))
	if err := replaceFile(path, []byte("third")); err == nil || !cmp.Equal(contents(t, state), map[string]string{snapshotName: "second"}) {
		t.Errorf("a write that cannot succeed gave %v, and left %q", err, contents(t, state))
	}
	for _, private := range []string{state, path} {
		if info, _ := os.Stat(private); info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s has mode %v", private, info.Mode())
		}
	}
}

type unsyncable struct{ mbmstest.Store }

var errSync = errors.New("cannot sync")

func (*unsyncable) Sync() error { return errSync }

func TestNoSnapshotIsWrittenUnlessTheStoreHasSynced(t *testing.T) {
	state := t.TempDir()
	d, err := Open(mbms.Config{Store: new(unsyncable)}, "", state)
	check(t, err)
	defer d.Close()
	if err := d.Capture(false)(); !errors.Is(err, errSync) || len(contents(t, state)) > 0 {
		t.Errorf("error = %v, with %q written", err, contents(t, state))
	}
}

func TestNoURIReachesTheState(t *testing.T) {
	files := t.TempDir()
	if _, err := Open(mbms.Config{}, files, files+"/."); err == nil || errors.Is(err, ErrInUse) {
		t.Errorf("one directory for both gives %v", err)
	}
	state := filepath.Join(files, "var", "state")
	d := opened(t, files, state)
	ours := string(save(t, d))
	path := publish(t, d.files, file(1, "http://var/state/snapshot"), "theirs")
	if got := contents(t, state); !cmp.Equal(got, map[string]string{snapshotName: ours}) || contents(t, files)[path] != "theirs" {
		t.Errorf("the state is %q, and the file at %q", got, path)
	}
}

func TestDirectoriesThatCannotBeUsedAreNamed(t *testing.T) {
	notADirectory := filepath.Join(t.TempDir(), "file")
	check(t, os.WriteFile(notADirectory, nil, 0o666))
	for _, c := range []struct {
		config             mbms.Config
		files, state, want string
	}{
		{mbms.Config{}, notADirectory, "", "for files: mkdir " + notADirectory},
		{mbms.Config{}, "", notADirectory, "for the state: mkdir " + notADirectory},
		{mbms.Config{Store: new(mbmstest.Store)}, t.TempDir(), "", "both a Store and a directory"},
	} {
		if _, err := Open(c.config, c.files, c.state); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("error = %v, want %q", err, c.want)
		}
	}
}
