//go:build unix && !aix && !solaris

package disk

import (
	"os"
	"path/filepath"
	"syscall"

	"golang.org/x/sys/unix"
)

// errNoRoom is what a full disk may give besides ENOSPC.
const errNoRoom = syscall.EDQUOT

// partFlags changes nothing for a regular file, but spares the four calls with which
// package os would set the flag and clear it again.
const partFlags = os.O_RDWR | syscall.O_NONBLOCK

// lock reports false if someone else has the lock. The system releases it when a
// process dies. A file system that has no locks is used without one.
func lock(directory *os.File) bool {
	return syscall.Flock(int(directory.Fd()), syscall.LOCK_EX|syscall.LOCK_NB) != syscall.EWOULDBLOCK
}

// unlock does not wait for a child process to close its copy of the descriptor.
func unlock(directory *os.File) { syscall.Flock(int(directory.Fd()), syscall.LOCK_UN) }

// rename moves a file from one directory to another, in one call.
func rename(from *directory, oldName string, to *directory, newName string) error {
	var err error = syscall.EINTR
	for err == syscall.EINTR {
		err = unix.Renameat(int(from.handle.Fd()), oldName, int(to.handle.Fd()), newName)
	}
	if err != nil {
		return &os.LinkError{Op: "rename", Old: filepath.Join(from.path, oldName), New: filepath.Join(to.path, newName), Err: err}
	}
	return nil
}
