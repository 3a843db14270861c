package main

import (
	"fmt"
	"io"
	"math"
	"strconv"
	"text/tabwriter"
	"time"
)

func printSummary(w io.Writer, s scenario, t *tally) {
	fmt.Fprintf(w, "%s, %s\n\n", s.audience(), s.content())
	printServers(w, t.servers())
	printOutcomes(w, s, t)
}

func printOutcomes(w io.Writer, s scenario, t *tally) {
	files := s.devices * int64(s.files)
	fmt.Fprintf(w, "\nfiles     %s whole from the air, %s repaired, %s incomplete\n",
		formatShare(t.whole, files), formatShare(t.repaired, files), formatShare(files-t.whole-t.repaired, files))
	fmt.Fprintf(w, "repair    %s bytes, %s a device\n", formatCount(t.repairBytes), formatCount(t.repairBytes/s.devices))
	fmt.Fprintf(w, "reported  %s of devices on reception, %s on consumption\n",
		formatShare(t.reception, s.devices), formatShare(t.consumption, s.devices))
	if t.troubled > 0 {
		fmt.Fprintf(w, "problems  on %s, such as: %v\n", plural(t.troubled, "device"), t.example.problem)
	}
}

func printServers(w io.Writer, servers []*server) {
	if len(servers) == 0 {
		fmt.Fprintln(w, "No device sent a request.")
		return
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	const row = "%s\t%v\t%11s\t%9s\t%9s\t%s\n"
	fmt.Fprintf(table, row, "server", "asked for", "requests", "peak/s", "mean/s", "mean is over")
	for _, s := range servers {
		span := formatSeconds(s.last-s.first+1) + " from " + formatSeconds(s.first)
		if s.binWidth() > 1 {
			span += "; peak is over " + formatSeconds(s.binWidth())
		}
		fmt.Fprintf(table, row, s.url, s.role, formatCount(s.requests), formatRate(s.peak()), formatRate(s.mean()), span)
	}
	table.Flush()
}

func (s scenario) audience() string {
	return fmt.Sprintf("%s at %.4g%% loss", plural(s.devices, "device"), 100*s.loss)
}

func (s scenario) content() string {
	return fmt.Sprintf("%s of %d symbols in a session of %s",
		plural(int64(s.files), "file"), symbolsPerFile, formatSeconds(int64(s.session/time.Second)))
}

func plural(n int64, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return formatCount(n) + " " + noun + "s"
}

func formatCount(n int64) string {
	text := strconv.FormatInt(n, 10)
	for i := len(text) - 3; i > 0; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}

// formatRate keeps at least three digits.
func formatRate(rate float64) string {
	if rate >= 100 {
		return formatCount(int64(math.Round(rate)))
	}
	return strconv.FormatFloat(rate, 'g', 3, 64)
}

// formatShare rounds neither a few to none, nor most to all.
func formatShare(part, whole int64) string {
	switch percent := 100 * float64(part) / float64(whole); {
	case part == 0 || part == whole:
		return fmt.Sprintf("%.0f%%", percent)
	case percent < 0.01:
		return "<0.01%"
	case percent > 99.99:
		return ">99.99%"
	default:
		return fmt.Sprintf("%.2f%%", percent)
	}
}

type timeUnit struct {
	symbol, name string
	seconds      int64
}

var timeUnits = []timeUnit{
	{"y", "years", 365 * 86400}, {"d", "days", 86400}, {"h", "hours", 3600}, {"m", "minutes", 60}, {"s", "seconds", 1},
}

// formatSeconds gives the largest unit and the one after it, as in 5m30s.
func formatSeconds(seconds int64) string {
	for i, unit := range timeUnits[:len(timeUnits)-1] {
		if next := timeUnits[i+1]; seconds >= unit.seconds {
			text := fmt.Sprint(seconds/unit.seconds, unit.symbol)
			if rest := seconds % unit.seconds / next.seconds; rest > 0 {
				text += fmt.Sprint(rest, next.symbol)
			}
			return text
		}
	}
	return fmt.Sprint(seconds, "s")
}
