package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"syscall"
)

// syncFile is every wait for the disk. Tests replace it, to cut the power there.
var syncFile = (*os.File).Sync

// syncDirectory does what it can: some systems cannot sync a directory.
func syncDirectory(directory *os.File, err error) {
	if err == nil {
		syncFile(directory)
		directory.Close()
	}
}

func isFull(err error) bool { return errors.Is(err, syscall.ENOSPC) || errors.Is(err, errNoRoom) }

// directory is a handle that is kept open, so that no path is walked for each file.
type directory struct {
	*os.Root
	path   string // absolute
	handle *os.File
	info   fs.FileInfo
}

// keepDirectory takes the result of opening the directory at an absolute path.
func keepDirectory(path string, root *os.Root, err error) (*directory, error) {
	if err != nil {
		return nil, err
	}
	d := &directory{Root: root, path: path}
	d.handle, err = root.Open(".")
	if err == nil {
		d.info, err = d.handle.Stat()
	}
	if err != nil {
		d.close()
		return nil, err
	}
	return d, nil
}

func openDirectory(path string) (*directory, error) {
	root, err := os.OpenRoot(path)
	return keepDirectory(path, root, err)
}

func (d *directory) child(name string) (*directory, error) {
	root, err := d.OpenRoot(name)
	return keepDirectory(filepath.Join(d.path, name), root, err)
}

// inPlace reports whether the directory is still at its path. A handle follows one that
// is moved, and outlives one that is removed.
func (d *directory) inPlace() bool {
	info, err := os.Stat(d.path)
	return err == nil && os.SameFile(info, d.info)
}

func (d *directory) close() {
	d.handle.Close()
	d.Close()
}

// heldDirectory is one that a Device has locked. It is safe for concurrent use.
type heldDirectory struct {
	path string // absolute, so that a change of the working directory does not move it
	mode fs.FileMode

	mu     sync.Mutex
	handle *os.File
	info   fs.FileInfo
}

func holdDirectory(path string, mode fs.FileMode) (*heldDirectory, error) {
	absolute, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	h := &heldDirectory{path: absolute, mode: mode}
	if _, err := h.ensure(); err != nil {
		return nil, err
	}
	return h, nil
}

// ensure makes and locks the directory, unless the one that is held is still at the path.
func (h *heldDirectory) ensure() (fs.FileInfo, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if info, err := os.Stat(h.path); err == nil && os.SameFile(info, h.info) {
		return info, nil
	}
	if err := os.MkdirAll(h.path, h.mode); err != nil {
		return nil, err
	}
	handle, err := os.Open(h.path)
	if err != nil {
		return nil, err
	}
	info, err := handle.Stat()
	if err == nil && !lock(handle) {
		err = fmt.Errorf("%s: %w", h.path, ErrInUse)
	}
	if err != nil {
		handle.Close()
		return nil, err
	}
	h.release()
	h.handle, h.info = handle, info
	return info, nil
}

// release must not run beside ensure. It does nothing to a nil heldDirectory.
func (h *heldDirectory) release() {
	if h != nil && h.handle != nil {
		unlock(h.handle)
		h.handle.Close()
		h.handle = nil
	}
}
