//go:build !linux && !darwin

package runner

import "time"

// systemUptime returns nil, so that the Client judges steps of the clock for itself.
func systemUptime() func() time.Duration { return nil }
