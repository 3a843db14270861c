//go:build !unix || aix || solaris

package disk

import (
	"os"
	"path/filepath"
	"syscall"
)

// errNoRoom is ERROR_DISK_FULL on Windows, whose errors do not match ENOSPC.
const errNoRoom = syscall.Errno(112)

const partFlags = os.O_RDWR

func lock(*os.File) bool { return true }

func unlock(*os.File) {}

func rename(from *directory, oldName string, to *directory, newName string) error {
	return os.Rename(filepath.Join(from.path, oldName), filepath.Join(to.path, newName))
}
