//go:build !linux || android

package disk

import "os"

// startWriteback does nothing here. Android kills an app for a system call that is not
// on its list, and sync_file_range is not on that of every version.
func startWriteback(*os.File) {}
