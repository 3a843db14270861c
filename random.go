package mbms

import (
	"time"

	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/unicast"
)

// delayScript is the optional method of Config.Random.
type delayScript interface {
	DelayFor(procedure unicast.Procedure, period time.Duration) (time.Duration, bool)
}

// randomFor returns the source of one procedure's draws.
func (c *Config) randomFor(procedure unicast.Procedure) backoff.Random {
	if script, ok := c.Random.(delayScript); ok {
		return scriptedRandom{c.Random, script, procedure}
	}
	return c.Random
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
