// Fleet shows what an ADPD does to the servers that it names. It runs a real Client
// for each device, with a seed of its own, against a BM-SC in the same process.
// Nothing is sent to any network.
//
//	go run ./examples/fleet
//	go run ./examples/fleet -adpd adpd.xml -devices 1000000 -loss 2% -svg load.svg
//	go run ./examples/fleet -trouble all -trouble-at 6m -trouble-for 4m
//
// Every device joins one session at its start, and consumes it to its end. The
// session carries files of 100 symbols of 1024 bytes, without FEC, at even
// intervals, the last at its end. Each device loses symbols independently, and is
// fed events, not datagrams. Servers answer at once.
//
// With -trouble, the same fleet is run again for each kind, and each server's peak is
// compared with its untroubled one. Trouble strikes all devices in the same instant:
//
//   - overload: the first server of each list answers 503, with a Retry-After that
//     points at the end of the trouble. The others take over its share (9.3.8).
//   - outage: no request gets through, and devices learn of that a second later.
//   - power-cut: devices are off. They boot in 1970, and get the time 30 seconds later.
//
// The result depends on the flags alone, and not on the number of cores. The exit
// status is 2 if a flag or the ADPD cannot be used, and 1 for any other error.
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"runtime"
	"runtime/debug"
)

func main() {
	// Devices leave much garbage and little that lives. A few more megabytes of heap
	// spare most collections.
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(400)
	}
	os.Exit(run(os.Args[1:], os.Stdout, os.Stderr))
}

func run(args []string, stdout, stderr io.Writer) (status int) {
	o, err := parseOptions(args, stdout)
	if errors.Is(err, flag.ErrHelp) {
		return 0
	} else if err != nil {
		fmt.Fprintln(stderr, "fleet:", err)
		return 2
	}
	if err := simulateAndShow(o, stdout, stderr); err != nil {
		fmt.Fprintln(stderr, "fleet:", err)
		return 1
	}
	return 0
}

func simulateAndShow(o options, stdout, stderr io.Writer) error {
	untroubled, err := simulateWithProgress(o.scenario, stderr)
	if err != nil {
		return err
	}
	printSummary(stdout, o.scenario, untroubled.tally)
	var troubled []result
	for _, kind := range o.troubles {
		s := o.scenario
		s.trouble.kind = kind
		r, err := simulateWithProgress(s, stderr)
		if err != nil {
			return err
		}
		printComparison(stdout, untroubled, r)
		troubled = append(troubled, r)
	}
	if o.svg == "" {
		return nil
	}
	picture := drawChart(o.scenario, untroubled.servers())
	if len(troubled) > 0 {
		picture = drawTrouble(untroubled, troubled)
	}
	if err := os.WriteFile(o.svg, picture, 0o666); err != nil {
		return err
	}
	fmt.Fprintln(stdout, "\nThe load over time is drawn in", o.svg)
	return nil
}

func simulateWithProgress(s scenario, stderr io.Writer) (result, error) {
	f, err := newFleet(s)
	if err != nil {
		return result{}, err
	}
	hide := showProgress(stderr, s.devices, f.tally.finished)
	defer hide()
	return result{s, f.tally}, f.run(runtime.GOMAXPROCS(0))
}
