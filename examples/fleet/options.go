package main

import (
	_ "embed"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-mbms/mbms/adpd"
)

//go:embed adpd.xml
var defaultADPD []byte

const (
	maxFiles   = 1000
	maxSession = 366 * 24 * time.Hour
)

type options struct {
	scenario
	// troubles are each run beside the scenario, which has none.
	troubles []troubleKind
	svg      string
}

func parseOptions(args []string, help io.Writer) (o options, err error) {
	o.loss = 0.05
	flags := flag.NewFlagSet("fleet", flag.ContinueOnError)
	path := flags.String("adpd", "", "the ADPD `file` (default: the built-in adpd.xml)")
	flags.Int64Var(&o.devices, "devices", 100_000, "the `number` of devices")
	flags.Func("loss", "the `share` of symbols that a device loses, as 0.05 or 5% (default 5%)", o.setLoss)
	flags.DurationVar(&o.session, "session", 5*time.Minute, "how long the session lasts")
	flags.IntVar(&o.files, "files", 1, "the `number` of files in the session")
	flags.Uint64Var(&o.seed, "seed", 1, "the `number` that each device's seed is made from")
	flags.Func("trouble", "the `kinds` of trouble to compare with none: overload, outage, power-cut, or all", o.setTroubles)
	flags.DurationVar(&o.trouble.at, "trouble-at", 6*time.Minute, "how long after the start of the session the trouble begins")
	flags.DurationVar(&o.trouble.lasts, "trouble-for", 4*time.Minute, "how long the trouble lasts")
	flags.StringVar(&o.svg, "svg", "fleet.svg", "the `file` to draw the load in, or \"\" for none")

	flags.SetOutput(io.Discard)
	switch err := flags.Parse(args); {
	case errors.Is(err, flag.ErrHelp):
		fmt.Fprintln(help, "Fleet simulates the load that devices put on the servers of an ADPD. Its flags:")
		flags.SetOutput(help)
		flags.PrintDefaults()
		return o, err
	case err != nil:
		return o, fmt.Errorf("%w (see -help)", err)
	case flags.NArg() > 0:
		return o, fmt.Errorf("unexpected argument %q (an ADPD goes after -adpd)", flags.Arg(0))
	case o.devices < 1:
		return o, fmt.Errorf("-devices is %d, and must be at least 1", o.devices)
	case o.files < 1 || o.files > maxFiles:
		return o, fmt.Errorf("-files is %d, and must be from 1 to %d", o.files, maxFiles)
	case o.session < time.Second || o.session > maxSession:
		return o, fmt.Errorf("-session is %v, and must be from 1s to %v", o.session, maxSession)
	case o.trouble.at < 0 || o.trouble.at > maxSession:
		return o, fmt.Errorf("-trouble-at is %v, and must be from 0s to %v", o.trouble.at, maxSession)
	case o.trouble.lasts < time.Second || o.trouble.lasts > maxSession:
		return o, fmt.Errorf("-trouble-for is %v, and must be from 1s to %v", o.trouble.lasts, maxSession)
	}
	if o.adpd, err = readADPD(*path); err != nil {
		return o, fmt.Errorf("-adpd %s: %w", *path, err)
	}
	if err := checkOutput(o.svg, *path); err != nil {
		return o, fmt.Errorf("-svg %s: %w", o.svg, err)
	}
	return o, nil
}

func (o *options) setLoss(text string) (err error) {
	number, percent := strings.CutSuffix(text, "%")
	if o.loss, err = strconv.ParseFloat(number, 64); percent {
		o.loss /= 100
	}
	if err != nil || !(o.loss >= 0 && o.loss <= 1) {
		return errors.New("want 0 to 1, or 0% to 100%")
	}
	return nil
}

func (o *options) setTroubles(text string) error {
	for name := range strings.SplitSeq(text, ",") {
		switch kind := troubleKind(name); {
		case name == "all":
			o.troubles = slices.Clone(troubleKinds)
		case !slices.Contains(troubleKinds, kind):
			return errors.New("want all, or some of overload, outage and power-cut, with commas between")
		case !slices.Contains(o.troubles, kind):
			o.troubles = append(o.troubles, kind)
		}
	}
	return nil
}

func readADPD(path string) (*adpd.Description, error) {
	if path == "" {
		return adpd.Parse(defaultADPD)
	}
	document, err := os.ReadFile(path)
	if err != nil {
		return nil, withoutPath(err)
	}
	return adpd.Parse(document)
}

// checkOutput finds a bad path before a long run, and leaves an earlier picture as it is.
func checkOutput(path, input string) error {
	if path == "" {
		return nil
	}
	info, err := os.Stat(path)
	if errors.Is(err, os.ErrNotExist) {
		_, err = os.Stat(filepath.Dir(path))
		return withoutPath(err)
	} else if err != nil {
		return withoutPath(err)
	}
	if info.IsDir() {
		return errors.New("it is a directory")
	}
	if inputInfo, err := os.Stat(input); err == nil && os.SameFile(info, inputInfo) {
		return errors.New("it is the ADPD")
	}
	return nil
}

func withoutPath(err error) error {
	if failure, ok := errors.AsType[*os.PathError](err); ok {
		return failure.Err
	}
	return err
}
