// Package draws gives each procedure its source of random draws, so that a test can
// script the delays of one and leave the others to chance.
package draws

import (
	"time"

	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/unicast"
)

// delayScript is the optional method of mbms.Config.Random.
type delayScript interface {
	DelayFor(procedure unicast.Procedure, period time.Duration) (time.Duration, bool)
}

// For returns the source of one procedure's draws.
func For(procedure unicast.Procedure, random backoff.Random) backoff.Random {
	if script, ok := random.(delayScript); ok {
		return scriptedRandom{random, script, procedure}
	}
	return random
}

type scriptedRandom struct {
	backoff.Random
	script    delayScript
	procedure unicast.Procedure
}

func (r scriptedRandom) Delay(period time.Duration) time.Duration {
	if delay, ok := r.script.DelayFor(r.procedure, period); ok {
		return delay
	}
	return r.Random.Delay(period)
}
