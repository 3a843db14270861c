package backoff

import (
	cryptorand "crypto/rand"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/go-mbms/mbms/internal/distinct"
)

// Random is the source of every draw. It has one method for each purpose, so
// that a test can script one of them and leave the others alone.
type Random interface {
	// Delay returns a time in [0, period], uniformly (9.3.4.2).
	Delay(period time.Duration) time.Duration
	// Sample returns a number in [0, 100), uniformly (9.4.3).
	Sample() float64
	// Server returns an index in [0, n), uniformly (9.3.5.2).
	Server(n int) int
}

// NewRandom returns a source seeded from crypto/rand, so that no two devices
// agree. It is not safe for concurrent use.
func NewRandom() Random {
	var seed [16]byte
	cryptorand.Read(seed[:])
	return newGenerator(binary.BigEndian.Uint64(seed[:8]), binary.BigEndian.Uint64(seed[8:]))
}

// Seeded returns a source whose draws depend on seed alone. It is not safe for
// concurrent use.
func Seeded(seed uint64) Random {
	// Multiplying by 2^64/φ sets neighbouring seeds far apart in both halves of the state.
	return newGenerator(seed*0x9e3779b97f4a7c15, ^seed*0x9e3779b97f4a7c15)
}

type generator struct{ rand *rand.Rand }

func newGenerator(high, low uint64) generator {
	return generator{rand.New(rand.NewPCG(high, low))}
}

func (g generator) Delay(period time.Duration) time.Duration {
	return time.Duration(g.rand.Uint64N(uint64(max(period, 0)) + 1))
}

func (g generator) Sample() float64 { return 100 * g.rand.Float64() }

func (g generator) Server(n int) int { return g.rand.IntN(n) }

// Sampled draws whether this device is among the given percentage of devices
// that report (9.4.3).
func Sampled(r Random, percentage float64) bool {
	return r.Sample() < percentage
}

// Choose picks a server uniformly from the first list that has one left
// (9.3.5.2). Lists come in order of priority. A nil excluded excludes nothing.
// A server that a list names twice counts once.
func Choose(r Random, excluded func(server string) bool, lists ...[]string) (server string, ok bool) {
	for _, list := range lists {
		usable := distinct.Values(append(make([]string, 0, 8), list...))
		if excluded != nil {
			usable = slices.DeleteFunc(usable, excluded)
		}
		if len(usable) > 0 {
			return usable[r.Server(len(usable))], true
		}
	}
	return "", false
}
