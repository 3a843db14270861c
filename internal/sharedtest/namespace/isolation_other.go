//go:build !linux

package namespace

import "syscall"

func isolation() *syscall.SysProcAttr { return nil }
