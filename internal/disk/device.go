// Package disk keeps a Client's files and snapshots in directories, so that a
// crash at any moment leaves them true to each other.
package disk

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/internal/filecache"
)

// ErrInUse means that another Device has opened the directory.
var ErrInUse = errors.New("another receiver is using the directory")

// Device is a Client and its places on disk.
type Device struct {
	Client *mbms.Client
	// Index is nil unless the Device was opened with [OpenIndexed].
	Index *filecache.Cache

	store mbms.Store
	files *store // nil unless the store is ours
	state *state // nil if there is no directory for it

	filesDir, stateDir *heldDirectory // nil if there is none
}

// Open returns the Client that was saved in stateDir, or else a new one. Files go
// into filesDir. Either name may be empty, for no directory. Both directories are
// locked until Close, since one Device would sweep away another's parts. They are
// made again if they are removed meanwhile.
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

func (d *Device) open(config mbms.Config, filesDir, stateDir string) (err error) {
	if filesDir != "" {
		d.filesDir, err = holdDirectory(filesDir, 0o777)
		if err != nil {
			return fmt.Errorf("the directory for files: %w", err)
		}
		if info, err := os.Stat(stateDir); err == nil && os.SameFile(d.filesDir.info, info) {
			return fmt.Errorf("%s cannot hold both the state and the files, whose names the sender picks", filesDir)
		}
	}
	if stateDir != "" {
		d.stateDir, err = holdDirectory(stateDir, 0o700) // it has identities and locations
		if err != nil {
			return fmt.Errorf("the directory for the state: %w", err)
		}
		d.state = &state{directory: d.stateDir.path}
	}

	if filesDir != "" {
		if config.Store != nil {
			return errors.New("both a Store and a directory for files are given")
		}
		d.files, err = openStore(d.filesDir, d.stateDir)
		if err != nil {
			return fmt.Errorf("the directory for files, %s: %w", filesDir, err)
		}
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

func (d *Device) unlock() {
	d.state.close()
	d.filesDir.release()
	d.stateDir.release()
}

// Keeps reports whether there is a place for the state.
func (d *Device) Keeps() bool { return d.state != nil }

// Capture needs sole use of the Client. It returns the function that stores the
// state, after the symbols that it records, or nil if there is nothing to store.
// The Client may be used meanwhile. If last is true, only Close will follow.
func (d *Device) Capture(last bool) (write func() error) {
	if !d.Keeps() {
		return nil
	}
	writeState := d.state.capture(d.Client, last)
	if writeState == nil {
		return nil
	}
	if d.files == nil {
		return func() error { return d.write(writeState) }
	}
	heard := d.files.outcomesHeard()
	return func() error {
		if err := d.write(writeState); err != nil {
			return err
		}
		return d.files.forgetPublished(heard) // the state knows of them now
	}
}

func (d *Device) write(writeState func() error) error {
	if store, ok := d.store.(interface{ Sync() error }); ok {
		if err := store.Sync(); err != nil {
			return err
		}
	}
	if _, err := d.stateDir.ensure(); err != nil {
		return err
	}
	return writeState()
}

// Unpublished reports whether Publish has new work.
func (d *Device) Unpublished() bool { return d.files != nil && d.files.unpublished() }

// Publish puts verified files in place. The Client may be used meanwhile. The error says
// why some wait for a later call. If last is true there will be none, and they take any
// name that the disk has room for.
func (d *Device) Publish(last bool) error { return d.files.publishQueued(last) }

// Published tells the Client what Publish has done. It needs sole use of it.
func (d *Device) Published(now time.Time) {
	if d.files.takeNews() {
		d.Client.StoreReady(now)
	}
}

// Close releases the files. Unfinished ones are removed, unless the state needs them.
func (d *Device) Close() error {
	defer d.unlock()
	if d.files == nil {
		return nil
	}
	if d.Index == nil {
		return d.files.close()
	}
	return errors.Join(d.Index.Close(), d.files.close())
}
