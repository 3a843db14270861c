// Package disk keeps a Client's files and snapshots in directories, so that a
// crash at any moment leaves them true to each other.
package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/go-mbms/mbms"
)

// ErrInUse means that another Device has opened the directory.
var ErrInUse = errors.New("another receiver is using the directory")

// Device is a Client and its places on disk.
type Device struct {
	Client *mbms.Client

	store mbms.Store
	files *store     // nil unless the store is ours
	state *state     // nil if there is no directory for it
	held  []*os.File // the directories, locked
}

// Open returns the Client that was saved in stateDir, or else a new one. Files go
// into filesDir. Either name may be empty, for no directory. Both directories are
// locked until Close, since one Device would sweep away another's parts.
func Open(config mbms.Config, filesDir, stateDir string) (*Device, error) {
	d := new(Device)
	if err := d.open(config, filesDir, stateDir); err != nil {
		if d.files != nil {
			d.files.release()
		}
		d.unlock()
		return nil, err
	}
	return d, nil
}

func (d *Device) open(config mbms.Config, filesDir, stateDir string) error {
	filesInfo, err := d.hold(filesDir, 0o777)
	if err != nil {
		return fmt.Errorf("the directory for files: %w", err)
	}
	if info, err := os.Stat(stateDir); err == nil && os.SameFile(filesInfo, info) {
		return fmt.Errorf("%s cannot hold both the state and the files, whose names the sender picks", filesDir)
	}
	stateInfo, err := d.hold(stateDir, 0o700) // it has identities and locations
	if err != nil {
		return fmt.Errorf("the directory for the state: %w", err)
	}
	if stateDir != "" {
		d.state = &state{directory: stateDir}
	}

	if filesDir != "" {
		if config.Store != nil {
			return errors.New("both a Store and a directory for files are given")
		}
		d.files, err = openStore(filesDir, d.Keeps())
		if err != nil {
			return fmt.Errorf("the directory for files, %s: %w", filesDir, err)
		}
		d.files.names.forbidden = stateInfo
		config.Store = d.files
	}
	d.store = config.Store

	if d.Keeps() {
		d.Client, err = d.state.load(config)
	} else {
		d.Client = mbms.NewClient(config)
	}
	if err == nil && d.files != nil {
		d.files.sweep()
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
	d.held = append(d.held, directory)
	if !lock(directory) {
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

// Keeps reports whether there is a place for the state.
func (d *Device) Keeps() bool { return d.state != nil }

// Capture needs sole use of the Client. It returns the function that stores the
// state, after the symbols that it records, or nil if there is nothing to store.
// Reception may go on meanwhile, but the Client must not be polled.
func (d *Device) Capture() (write func() error) {
	if !d.Keeps() {
		return nil
	}
	writeState := d.state.capture(d.Client)
	if writeState == nil {
		return nil
	}
	return func() error {
		if store, ok := d.store.(interface{ Sync() error }); ok {
			if err := store.Sync(); err != nil {
				return err
			}
		}
		if err := writeState(); err != nil || d.files == nil {
			return err
		}
		return d.files.forgetPublished() // the state knows of them now
	}
}

// Close releases the files. Unfinished ones are removed, unless the state needs them.
func (d *Device) Close() error {
	defer d.unlock()
	if d.files == nil {
		return nil
	}
	return d.files.close()
}

// syncDirectory does what it can: some systems cannot sync a directory.
func syncDirectory(directory *os.File, err error) {
	if err == nil {
		directory.Sync()
		directory.Close()
	}
}
