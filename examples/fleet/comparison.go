package main

import (
	"fmt"
	"io"
	"math"
	"slices"
	"text/tabwriter"
)

// longPeak is the second span over which peaks are compared, in seconds. One second
// shows a burst. Ten show a small, lasting rise that the noise of one would hide.
const longPeak = 10

// result is how a fleet fared in one scenario.
type result struct {
	scenario
	*tally
}

// serverOrIdle returns a server's load, which is empty if no device asked it.
func (r result) serverOrIdle(url string) *server {
	if s := r.byURL[url]; s != nil {
		return s
	}
	return &server{url: url}
}

// askedIn returns the URLs of the servers that any of the results has, in their order.
func askedIn(results ...result) (urls []string) {
	for _, r := range results {
		for _, s := range r.servers() {
			if !slices.Contains(urls, s.url) {
				urls = append(urls, s.url)
			}
		}
	}
	return urls
}

// verdict says what trouble did to a server's peak.
type verdict string

const (
	noHigher     verdict = "no higher"
	onlyFailover verdict = "higher by failover alone"
	raised       verdict = "RAISED"
)

// peaks are requests a second, in the busiest second and the busiest longPeak.
type peaks struct{ short, long float64 }

type comparison struct {
	url                  string
	untroubled, troubled peaks
	verdict              verdict
}

// exceeds reports whether a count of requests is above an expected one by more than
// sampling error. Devices draw independently, so a count is close to Poisson, and its
// standard deviation is its square root. Three of them are allowed.
func exceeds(count int64, expected float64) bool {
	return float64(count) > expected+3*math.Sqrt(max(expected, 1))
}

func compare(untroubled, troubled result) (comparisons []comparison) {
	for _, url := range askedIn(untroubled, troubled) {
		before, after := untroubled.serverOrIdle(url), troubled.serverOrIdle(url)
		short := max(before.binWidth(), after.binWidth())
		long := short * longPeak
		peaksOf := func(s *server) peaks {
			return peaks{float64(s.most(short)) / float64(short), float64(s.most(long)) / float64(long)}
		}
		isAbove := func(factor float64) bool {
			return exceeds(after.most(short), factor*float64(before.most(short))) || exceeds(after.most(long), factor*float64(before.most(long)))
		}
		c := comparison{url, peaksOf(before), peaksOf(after), noHigher}
		switch {
		case isAbove(troubled.trouble.failover(troubled.adpd, url)):
			c.verdict = raised
		case isAbove(1):
			c.verdict = onlyFailover
		}
		comparisons = append(comparisons, c)
	}
	return comparisons
}

func printComparison(w io.Writer, untroubled, troubled result) {
	t := troubled.trouble
	fmt.Fprintf(w, "\n== %s, %s\n\n", t.what(), t.when())
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	const row = "%s\t%9s\t%9s\t%10s\t%9s\t%10s\t%s\n"
	fmt.Fprintf(table, row, "server", "requests", "peak/s", "untroubled", fmt.Sprint("over ", longPeak, "s"), "untroubled", "the peak is")
	for _, c := range compare(untroubled, troubled) {
		fmt.Fprintf(table, row, c.url, formatCount(troubled.serverOrIdle(c.url).requests),
			formatRate(c.troubled.short), formatRate(c.untroubled.short), formatRate(c.troubled.long), formatRate(c.untroubled.long), c.verdict)
	}
	table.Flush()
	printOutcomes(w, troubled.scenario, troubled.tally)
}
