package backoff_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/go-mbms/mbms/backoff"
)

// script is a Random whose draws are fixed, and which counts them.
type script struct {
	delay   time.Duration
	sample  float64
	server  int
	periods []time.Duration
	counts  []int
}

func (s *script) Delay(period time.Duration) time.Duration {
	s.periods = append(s.periods, period)
	return s.delay
}

func (s *script) Sample() float64 { return s.sample }

func (s *script) Server(n int) int {
	s.counts = append(s.counts, n)
	return s.server
}

const draws = 20_000

// populations give the source of each draw: one device that draws many times,
// and fleets in which each device draws once from a seed close to the last one.
func populations() map[string]func(i uint64) backoff.Random {
	one := backoff.Seeded(1)
	if testing.Short() {
		return map[string]func(uint64) backoff.Random{"seeds from zero": backoff.Seeded}
	}
	return map[string]func(uint64) backoff.Random{
		"one device":        func(uint64) backoff.Random { return one },
		"seeds from zero":   backoff.Seeded,
		"phone numbers":     func(i uint64) backoff.Random { return backoff.Seeded(447_700_900_000 + i) },
		"seeds 2^32 apart":  func(i uint64) backoff.Random { return backoff.Seeded(i << 32) },
		"the highest seeds": func(i uint64) backoff.Random { return backoff.Seeded(math.MaxUint64 - i) },
	}
}

// deviation returns how far the chi-squared statistic of the counts lies from
// that of a uniform draw, in standard deviations (Wilson and Hilferty).
func deviation(counts []int) float64 {
	var total, chiSquared float64
	for _, n := range counts {
		total += float64(n)
	}
	expected := total / float64(len(counts))
	for _, n := range counts {
		chiSquared += (float64(n) - expected) * (float64(n) - expected) / expected
	}
	freedom := float64(len(counts) - 1)
	variance := 2 / (9 * freedom)
	return (math.Cbrt(chiSquared/freedom) - 1 + variance) / math.Sqrt(variance)
}

// checkUniform refuses counts that are too even as well: a counter would pass
// a one-sided test.
func checkUniform(t *testing.T, what string, counts []int) {
	t.Helper()
	if z := deviation(counts); math.Abs(z) > 4 {
		t.Errorf("%s: %.1f standard deviations from uniform: %v", what, z, counts)
	}
}

func TestTheUniformityCheckSeesASmallBias(t *testing.T) {
	biased, even := slices.Repeat([]int{1000}, 20), slices.Repeat([]int{1000}, 20)
	biased[0], biased[1] = 1180, 820
	if deviation(biased) < 4 || deviation(even) > -4 {
		t.Errorf("deviations are %.1f and %.1f, want beyond 4 and -4", deviation(biased), deviation(even))
	}
}

// 9.3.4.2, 9.3.4.3: the offset plus a time that is uniform over the period.
func TestBackOffIsUniformOverTheWindow(t *testing.T) {
	window := backoff.Window{Offset: 5 * time.Second, Period: 40 * time.Second}
	for name, source := range populations() {
		seconds, fractions := make([]int, 40), make([]int, 100)
		for i := range uint64(draws) {
			random := window.Draw(source(i)) - window.Offset
			if random < 0 || random > window.Period {
				t.Fatalf("%s: the random time %v is outside the period", name, random)
			}
			seconds[min(random/time.Second, 39)]++
			fractions[random%time.Second/(10*time.Millisecond)]++
		}
		checkUniform(t, name+", seconds", seconds)
		checkUniform(t, name+", hundredths of a second", fractions)
	}
}

// 9.4.3: a device reports if its number from 0 to 100 is below the percentage.
func TestSamplingIsUniform(t *testing.T) {
	for name, source := range populations() {
		counts := make([]int, 100)
		for i := range uint64(draws) {
			counts[int(source(i).Sample())]++
		}
		checkUniform(t, name, counts)
	}
}

func TestTheSampledShareIsThePercentage(t *testing.T) {
	for name, source := range populations() {
		for _, percentage := range []float64{0, 0.5, 10, 67.323, 100} {
			sampled := 0.0
			for i := range uint64(draws) {
				if backoff.Sampled(source(i), percentage) {
					sampled++
				}
			}
			p := percentage / 100
			if math.Abs(sampled-draws*p) > 4*math.Sqrt(draws*p*(1-p)) {
				t.Errorf("%s: %v of %d devices are in a sample of %v%%", name, sampled, draws, percentage)
			}
		}
	}
}

// 9.4.3: the number must be the lower, so that 0% is nobody and 100% everybody.
func TestSampledComparesStrictly(t *testing.T) {
	for _, c := range []struct {
		draw, percentage float64
		want             bool
	}{{0, 0, false}, {0, 0.001, true}, {24.999, 25, true}, {25, 25, false}, {math.Nextafter(100, 0), 100, true}} {
		if got := backoff.Sampled(&script{sample: c.draw}, c.percentage); got != c.want {
			t.Errorf("a draw of %v against %v%%: sampled = %v", c.draw, c.percentage, got)
		}
	}
}

// 9.3.5.2: uniform within a list, whatever is excluded from it or repeated in it.
func TestServerChoiceIsUniform(t *testing.T) {
	list := []string{"a", "down", "b", "a", "c", "d", "a", "e", "f", "g"}
	for name, source := range populations() {
		counts := make([]int, 7)
		for i := range uint64(draws) {
			server, _ := backoff.Choose(source(i), func(s string) bool { return s == "down" }, list, []string{"spare"})
			if len(server) != 1 {
				t.Fatalf("%s: chose %q", name, server)
			}
			counts[server[0]-'a']++
		}
		checkUniform(t, name, counts)
	}
}

// Devices that ask at the same moment must not all ask the same server, and a
// device's time must say nothing of its neighbour's.
func TestDrawsAreIndependent(t *testing.T) {
	eighth := func(r backoff.Random) int { return int(r.Delay(8*time.Second-1) / time.Second) }
	for name, source := range populations() {
		servers, samples, neighbours := make([]int, 64), make([]int, 64), make([]int, 64)
		for i := range uint64(draws) {
			device, neighbour := source(2*i), source(2*i+1)
			when := eighth(device)
			servers[8*when+device.Server(8)]++
			samples[8*when+int(device.Sample()/12.5)]++
			neighbours[8*when+eighth(neighbour)]++
		}
		checkUniform(t, name+", time and server", servers)
		checkUniform(t, name+", time and sample", samples)
		checkUniform(t, name+", neighbours' times", neighbours)
	}
}

// 9.3.5.2: a list is exhausted before the next one is used.
func TestChooseExhaustsListsInOrderOfPriority(t *testing.T) {
	lists := [][]string{{"a1", "a2", "a3"}, nil, {"b1", "a2", "b2"}, {"c1"}}
	for seed := range uint64(20) {
		random, failed, order := backoff.Seeded(seed), map[string]bool{}, ""
		for range 10 {
			if server, ok := backoff.Choose(random, func(s string) bool { return failed[s] }, lists...); ok {
				failed[server], order = true, order+server[:1]
			}
		}
		if order != "aaabbc" {
			t.Errorf("seed %d: lists were used in the order %s", seed, order)
		}
	}
}

func TestChooseDrawsOnceAmongTheUsableServers(t *testing.T) {
	random := &script{server: 2}
	if server, ok := backoff.Choose(random, nil, nil, []string{"a", "b", "a", "c"}); server != "c" || !ok {
		t.Errorf("chose %q, %v, want the third distinct server", server, ok)
	}
	if server, ok := backoff.Choose(random, nil); server != "" || ok {
		t.Errorf("chose %q, %v from no list", server, ok)
	}
	if !slices.Equal(random.counts, []int{3}) {
		t.Errorf("drew among %v servers, want once among 3", random.counts)
	}
}

func TestDelayCoversBothEndsOfThePeriod(t *testing.T) {
	random, counts := backoff.Seeded(1), make([]int, 10)
	for range draws {
		counts[random.Delay(9)]++
	}
	checkUniform(t, "nanoseconds", counts)
	for _, period := range []time.Duration{math.MinInt64, -1, 0, math.MaxInt64} {
		if delay := random.Delay(period); delay < 0 || delay > max(period, 0) {
			t.Errorf("Delay(%d) = %d", period, delay)
		}
	}
}

func TestOnlyEqualSeedsAgree(t *testing.T) {
	sequence := func(r backoff.Random) [3]float64 {
		return [3]float64{float64(r.Delay(time.Hour)), r.Sample(), float64(r.Server(1 << 30))}
	}
	if a, b := sequence(backoff.Seeded(7)), sequence(backoff.Seeded(7)); a != b {
		t.Errorf("one seed gave %v and %v", a, b)
	}
	seen := make(map[[3]float64]bool)
	for seed := range uint64(100) {
		seen[sequence(backoff.Seeded(seed))], seen[sequence(backoff.NewRandom())] = true, true
	}
	if len(seen) != 200 {
		t.Errorf("200 devices gave %d sequences", len(seen))
	}
}
