//go:build unix && !aix && !solaris

package disk

import (
	"os"
	"syscall"
)

// lock reports false if someone else has the lock. The system releases it when a
// process dies. A file system that has no locks is used without one.
func lock(directory *os.File) bool {
	return syscall.Flock(int(directory.Fd()), syscall.LOCK_EX|syscall.LOCK_NB) != syscall.EWOULDBLOCK
}

// unlock does not wait for a child process to close its copy of the descriptor.
func unlock(directory *os.File) { syscall.Flock(int(directory.Fd()), syscall.LOCK_UN) }
