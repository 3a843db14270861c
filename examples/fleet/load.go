package main

// maxBins bounds the memory of a load. It is enough for every second of a day.
const maxBins = 100_000

// load counts requests in each second. Past maxBins busy seconds it counts in bins of
// 2, 4, 8 or more: the narrowest that fit, in whatever order the requests come.
type load struct {
	requests    int64
	first, last int64 // seconds

	bins  map[int64]int64 // by second >> shift
	shift int
}

func (l *load) add(second int64) {
	if l.requests == 0 {
		l.first, l.last, l.bins = second, second, make(map[int64]int64)
	}
	l.requests++
	l.first, l.last = min(l.first, second), max(l.last, second)
	for l.bins[second>>l.shift]++; len(l.bins) > maxBins; l.shift++ {
		wider := make(map[int64]int64)
		for bin, n := range l.bins {
			wider[bin/2] += n
		}
		l.bins = wider
	}
}

// binWidth is in seconds.
func (l *load) binWidth() int64 { return 1 << l.shift }

// most is the requests in the busiest span of a width, which is a multiple of binWidth.
func (l *load) most(width int64) (most int64) {
	spans := make(map[int64]int64)
	for bin, n := range l.bins {
		span := bin << l.shift / width
		spans[span] += n
		most = max(most, spans[span])
	}
	return most
}

// peak is the requests a second in the busiest bin.
func (l *load) peak() float64 { return float64(l.most(l.binWidth())) / float64(l.binWidth()) }

// mean is the requests a second, from the second of the first to that of the last.
func (l *load) mean() float64 { return float64(l.requests) / float64(l.last-l.first+1) }

// columns counts the requests in spans of a width, which is a multiple of binWidth.
func (l *load) columns(width int64, count int) []int64 {
	columns := make([]int64, count)
	for bin, n := range l.bins {
		columns[bin<<l.shift/width] += n
	}
	return columns
}
