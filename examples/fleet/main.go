// Fleet shows what an ADPD does to the servers that it names. It runs a real Client
// for each device, with a seed of its own, against a BM-SC in the same process.
// Nothing is sent to any network.
//
//	go run ./examples/fleet
//	go run ./examples/fleet -adpd adpd.xml -devices 1000000 -loss 2% -svg load.svg
//
// Every device joins one session at its start, and consumes it to its end. The
// session carries files of 100 symbols of 1024 bytes, without FEC, at even
// intervals, the last at its end. Each device loses symbols independently, and is
// fed events, not datagrams. Servers answer at once and never fail.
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
	f, err := newFleet(o.scenario)
	if err != nil {
		return err
	}
	hide := showProgress(stderr, o.devices, f.tally.finished)
	err = f.run(runtime.GOMAXPROCS(0))
	if hide(); err != nil {
		return err
	}
	printSummary(stdout, o.scenario, f.tally)
	if o.svg == "" {
		return nil
	}
	if err := os.WriteFile(o.svg, drawChart(o.scenario, f.tally.servers()), 0o666); err != nil {
		return err
	}
	fmt.Fprintln(stdout, "\nThe load over time is drawn in", o.svg)
	return nil
}
