// Package disk keeps a Client's files and snapshots in directories, so that a
// crash at any moment leaves them true to each other.
package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/go-mbms/mbms"
)

const snapshotName = "snapshot"

// ErrInUse means that another Device has opened the directory.
var ErrInUse = errors.New("another receiver is using the directory")

// Device is a Client and its places on disk.
type Device struct {
	Client *mbms.Client

	store    mbms.Store
	dir      *store // nil unless the store is ours
	stateDir string
	held     []*os.File // the directories, locked
}

// Open returns the Client that was saved in stateDir, or else a new one. Files go
// into filesDir. Either name may be empty, for no directory. Both directories are
// locked until Close, since one Device would sweep away another's parts.
func Open(config mbms.Config, filesDir, stateDir string) (*Device, error) {
	d := &Device{stateDir: stateDir}
	if err := d.open(config, filesDir); err != nil {
		d.unlock()
		return nil, err
	}
	return d, nil
}

func (d *Device) open(config mbms.Config, filesDir string) error {
	files, err := d.hold(filesDir, 0o777)
	if err != nil {
		return fmt.Errorf("the directory for files: %w", err)
	}
	if !d.Keeps() {
		return d.restore(config, filesDir, nil)
	}
	if state, err := os.Stat(d.stateDir); err == nil && os.SameFile(files, state) {
		return fmt.Errorf("%s cannot hold both the state and the files, whose names the sender picks", filesDir)
	}
	state, err := d.hold(d.stateDir, 0o700) // it has identities and locations
	if err != nil {
		return fmt.Errorf("the directory for the state: %w", err)
	}
	path := filepath.Join(d.stateDir, snapshotName)
	snapshot, err := os.ReadFile(path)
	if err == nil || errors.Is(err, fs.ErrNotExist) {
		err = d.restore(config, filesDir, snapshot)
	}
	if errors.Is(err, mbms.ErrSnapshot) {
		return fmt.Errorf("%s: %w", path, err)
	}
	if err == nil && d.dir != nil {
		d.dir.names.forbidden = state
	}
	return err
}

// hold makes a directory if it is missing, and locks it.
func (d *Device) hold(path string, mode fs.FileMode) (fs.FileInfo, error) {
	if path == "" {
		return nil, nil
	}
	if err := os.MkdirAll(path, mode); err != nil {
		return nil, err
	}
	directory, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	if d.held = append(d.held, directory); !lock(directory) {
		return nil, fmt.Errorf("%s: %w", path, ErrInUse)
	}
	return directory.Stat()
}

func (d *Device) unlock() {
	for _, directory := range d.held {
		unlock(directory)
		directory.Close()
	}
	d.held = nil
}

func (d *Device) restore(config mbms.Config, filesDir string, snapshot []byte) (err error) {
	if filesDir != "" {
		if config.Store != nil {
			return errors.New("both a Store and a directory for files are given")
		}
		if d.dir, err = openStore(filesDir, d.Keeps()); err != nil {
			return fmt.Errorf("the directory for files, %s: %w", filesDir, err)
		}
		config.Store = d.dir
	}
	d.store = config.Store
	if snapshot == nil {
		d.Client = mbms.NewClient(config)
	} else if d.Client, err = mbms.Restore(config, snapshot); err != nil {
		if d.dir != nil {
			d.dir.release()
		}
		return err
	}
	if d.dir != nil {
		d.dir.sweep()
	}
	return nil
}

// Keeps reports whether there is a place for snapshots.
func (d *Device) Keeps() bool { return d.stateDir != "" }

// Write stores a snapshot atomically, after the symbols that it records. Reception
// may go on meanwhile, but the Client must not have been polled since it was taken.
func (d *Device) Write(snapshot []byte) error {
	if store, ok := d.store.(interface{ Sync() error }); ok {
		if err := store.Sync(); err != nil {
			return err
		}
	}
	if err := replaceFile(filepath.Join(d.stateDir, snapshotName), snapshot); err != nil {
		return err
	}
	if d.dir == nil {
		return nil
	}
	return d.dir.forgetPublished() // the snapshot knows of them now
}

// Close releases the files. Unfinished ones are removed, unless snapshots need them.
func (d *Device) Close() error {
	defer d.unlock()
	if d.dir == nil {
		return nil
	}
	return d.dir.close()
}

func replaceFile(path string, data []byte) error {
	temporary := path + ".new"
	file, err := os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	if err = errors.Join(err, file.Sync(), file.Close()); err == nil {
		err = os.Rename(temporary, path)
	}
	if err != nil {
		os.Remove(temporary)
		return err
	}
	syncDirectory(os.Open(filepath.Dir(path)))
	return nil
}

// syncDirectory does what it can: some systems cannot sync a directory.
func syncDirectory(directory *os.File, err error) {
	if err == nil {
		directory.Sync()
		directory.Close()
	}
}
