// Receive is an MBMS receiver. It takes FLUTE sessions from a capture or from the
// network, repairs their files over HTTP, and sends the reports that the network
// asks for.
//
//	receive -pcap session.pcap -announcement bundle.multipart -out files
//	receive -listen 233.252.0.1:4001 -adpd adpd.xml -state state
//	receive -state state
//	receive -listen 233.252.0.1:4001 -announcement bundle -cache 100000000 -serve 127.0.0.1:8080
//
// In a replay the capture is the clock, and HTTP takes none of its time. At the
// last packet the device leaves every session, and the clock then jumps from
// deadline to deadline until nothing is pending. Its requests are real, and go to
// the servers that the capture names, unless -offline is given. FLUTE is also found
// inside GTP-U, GRE and plain UDP tunnels.
//
// Live, Ctrl-C leaves every session, and allows two seconds for what is then due.
// With -state, a later run does the rest.
//
// With -serve, a player finds http://cdn.example.com/a.mpd at /cdn.example.com/a.mpd,
// and the command goes on until Ctrl-C, after a replay too.
//
// The exit status is 0 if every file is whole, 1 if one is not, none was found or a
// replay was interrupted, and 2 if a flag or an input file cannot be used. A run
// that resumes a state answers for the files that were still unfinished there.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"
)

const (
	exitWhole = iota
	exitIncomplete
	exitUnusable
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // so that a second Ctrl-C ends the process
	os.Exit(run(ctx, os.Args[1:], os.Stdout, os.Stderr))
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	o, err := parseOptions(args, stderr)
	if errors.Is(err, flag.ErrHelp) {
		return exitWhole
	}
	var out *output
	if err == nil {
		out = newOutput(stdout, stderr, o.json)
		switch {
		case o.listen.IsValid():
			err = listen(ctx, o, out)
		case o.pcap != "":
			err = replay(ctx, o, out)
		default:
			err = resume(ctx, o, out)
		}
	}
	if err != nil {
		fmt.Fprintln(stderr, "receive:", err)
		return exitUnusable
	}
	if !out.conclude() {
		return exitIncomplete
	}
	return exitWhole
}
