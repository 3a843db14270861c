//go:build linux || darwin

package runner

import (
	"time"

	"golang.org/x/sys/unix"
)

// systemUptime returns nil if the system cannot tell.
func systemUptime() func() time.Duration {
	// A clock with no monotonic reading is simulated, as by testing/synctest.
	if now := time.Now(); now == now.Round(0) {
		return nil
	}
	var uptime unix.Timespec
	if unix.ClockGettime(uptimeClock, &uptime) != nil {
		return nil
	}
	return func() time.Duration {
		var uptime unix.Timespec
		unix.ClockGettime(uptimeClock, &uptime)
		return time.Duration(uptime.Nano())
	}
}
