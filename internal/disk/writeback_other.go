//go:build !linux || android

package disk

import "os"

// startWriteback does nothing here. Android kills an app for a system call that is not
// on its list, and this one is not worth that risk.
func startWriteback(*os.File) {}
