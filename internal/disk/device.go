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

// Device is a Client and its places on disk.
type Device struct {
	Client *mbms.Client

	store    mbms.Store
	dir      *store // nil unless the store is ours
	stateDir string
}

// Open returns the Client that was saved in stateDir, or else a new one. Files go
// into filesDir. Either directory may be empty, for none.
func Open(config mbms.Config, filesDir, stateDir string) (*Device, error) {
	var snapshot []byte
	if stateDir != "" {
		if err := os.MkdirAll(stateDir, 0o700); err != nil { // it holds identities and locations
			return nil, err
		}
		var err error
		if snapshot, err = os.ReadFile(filepath.Join(stateDir, snapshotName)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
	d, err := Restore(config, filesDir, stateDir != "", snapshot)
	if errors.Is(err, mbms.ErrSnapshot) {
		return nil, fmt.Errorf("%s: %w", filepath.Join(stateDir, snapshotName), err)
	} else if err != nil {
		return nil, err
	}
	d.stateDir = stateDir
	return d, nil
}

// Restore is like Open, for a caller that keeps the snapshots itself, if durable
// says that there will be any. A nil snapshot gives a new Client.
func Restore(config mbms.Config, filesDir string, durable bool, snapshot []byte) (d *Device, err error) {
	d = new(Device)
	if filesDir != "" {
		if config.Store != nil {
			return nil, errors.New("both a Store and a directory for files are given")
		}
		if d.dir, err = openStore(filesDir, durable); err != nil {
			return nil, err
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
		return nil, err
	}
	if d.dir != nil {
		d.dir.sweep()
	}
	return d, nil
}

// Keeps reports whether there is a place for snapshots.
func (d *Device) Keeps() bool { return d.stateDir != "" }

// Sync makes all that the store has been given durable.
func (d *Device) Sync() error {
	if store, ok := d.store.(interface{ Sync() error }); ok {
		return store.Sync()
	}
	return nil
}

// Write stores a snapshot atomically, after the symbols that it records. Reception
// may go on meanwhile, but the Client must not have been polled since it was taken.
func (d *Device) Write(snapshot []byte) error {
	if err := d.Sync(); err != nil {
		return err
	}
	if err := replaceFile(filepath.Join(d.stateDir, snapshotName), snapshot); err != nil {
		return err
	}
	return d.Saved()
}

// Saved says that a snapshot which knows of every published file is durable.
func (d *Device) Saved() error {
	if d.dir == nil {
		return nil
	}
	return d.dir.forgetPublished()
}

// Close releases the files. Unfinished ones are removed, unless snapshots need them.
func (d *Device) Close() error {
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
