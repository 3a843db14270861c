//go:build !unix || aix || solaris

package disk

import "os"

func lock(*os.File) bool { return true }

func unlock(*os.File) {}
