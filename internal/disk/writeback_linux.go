//go:build !android

package disk

import (
	"os"

	"golang.org/x/sys/unix"
)

// startWriteback has the disk begin on a file, and does not wait. Files that are all
// begun before the first is synced share one commit of the file system's journal.
func startWriteback(file *os.File) {
	unix.SyncFileRange(int(file.Fd()), 0, 0, unix.SYNC_FILE_RANGE_WRITE)
}
