package runner

import "golang.org/x/sys/unix"

// On Darwin this clock runs on during sleep.
const uptimeClock = unix.CLOCK_MONOTONIC
