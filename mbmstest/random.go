package mbmstest

import (
	"time"

	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/unicast"
)

// Random is a [backoff.Random] with a script for each kind of draw. A draw takes
// the next value from its script, clamped to the draw's range. Once the script is used
// up, a draw is what [backoff.Seeded] would have given at that point. Random is not safe
// for concurrent use.
type Random struct {
	// Delays are random times, without the offset.
	Delays []time.Duration
	// In a Client, each procedure takes from its own delays first, and then from
	// Delays. So a test need not know in which order the procedures draw.
	RepairDelays, ReceptionDelays, ConsumptionDelays []time.Duration
	// Samples are from 0 to 100. A device reports if its sample is below the
	// samplePercentage.
	Samples []float64
	// Servers are indexes among the servers of a list that are still usable.
	Servers []int
	Seed    uint64

	seeded backoff.Random
}

// Delay implements [backoff.Random].
func (r *Random) Delay(period time.Duration) time.Duration {
	return max(min(next(&r.Delays, r.rest().Delay(period)), period), 0)
}

// DelayFor returns the next of a procedure's own delays, or false if it has none
// left. A Client calls it; see [mbms.Config].
func (r *Random) DelayFor(procedure unicast.Procedure, period time.Duration) (time.Duration, bool) {
	var script *[]time.Duration
	switch procedure {
	case unicast.Repair:
		script = &r.RepairDelays
	case unicast.Reception:
		script = &r.ReceptionDelays
	case unicast.Consumption:
		script = &r.ConsumptionDelays
	}
	if script == nil || len(*script) == 0 {
		return 0, false
	}
	return max(min(next(script, r.rest().Delay(period)), period), 0), true
}

// Sample implements [backoff.Random].
func (r *Random) Sample() float64 {
	const below100 = 100 - 0x1p-46
	return max(min(next(&r.Samples, r.rest().Sample()), below100), 0)
}

// Server implements [backoff.Random].
func (r *Random) Server(n int) int {
	return max(min(next(&r.Servers, r.rest().Server(max(n, 1))), n-1), 0)
}

func (r *Random) rest() backoff.Random {
	if r.seeded == nil {
		r.seeded = backoff.Seeded(r.Seed)
	}
	return r.seeded
}

func next[T any](script *[]T, otherwise T) T {
	if len(*script) == 0 {
		return otherwise
	}
	value := (*script)[0]
	*script = (*script)[1:]
	return value
}
