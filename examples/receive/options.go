package main

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/backoff"
	"github.com/go-mbms/mbms/host"
	"github.com/go-mbms/mbms/unicast"
)

type options struct {
	pcap          string
	listen        netip.AddrPort
	source        netip.Addr
	interfaceName string

	announcement, adpd, sdp string
	serviceID               string

	state  string
	serve  string
	random backoff.Random
	json   bool
	settings
}

// settings are the options that are kept with the state. A run with no input
// takes all of them from there. Every run takes Out, since the unfinished files
// are in that directory.
type settings struct {
	Out          string        `json:"out"`
	ClientID     string        `json:"clientId"`
	DeviceID     string        `json:"deviceId"`
	IgnoreExpiry bool          `json:"ignoreExpiry"`
	Offline      bool          `json:"offline,omitzero"`
	Cache        int64         `json:"cache,omitzero"`
	MaxAge       time.Duration `json:"maxAge,omitzero"`
}

func parseOptions(args []string, stderr io.Writer) (*options, error) {
	o := new(options)
	flags := flag.NewFlagSet("receive", flag.ContinueOnError)
	flags.StringVar(&o.pcap, "pcap", "", "replay this pcap or pcapng `file`")
	flags.Func("listen", "receive live on this unicast or multicast `address:port`", func(text string) (err error) {
		o.listen, err = parseAddress(text)
		return err
	})
	flags.TextVar(&o.source, "source", netip.Addr{}, "with -listen, admit only this sender's `address` (default: the SDP's, for its group)")
	flags.StringVar(&o.interfaceName, "interface", "", "with -listen, join groups on the interface with this `name`")
	flags.StringVar(&o.Out, "out", "received", "put finished files in this `directory`")
	flags.Int64Var(&o.Cache, "cache", 0, "make -out a cache of this many `bytes`, which also deletes files as they expire")
	flags.DurationVar(&o.MaxAge, "max-age", 0, "make -out a cache that deletes a file after this `span`, unless it is max-stale")
	flags.StringVar(&o.serve, "serve", "", "serve finished files over HTTP on this `address:port`, until Ctrl-C")
	flags.StringVar(&o.announcement, "announcement", "", "read a service announcement bundle from this `file`")
	flags.StringVar(&o.adpd, "adpd", "", "read an ADPD from this `file`, in place of the bundle's")
	flags.StringVar(&o.sdp, "sdp", "", "read an SDP from this `file`, in place of the bundle's; with none, every FLUTE session is joined")
	flags.StringVar(&o.serviceID, "service-id", "", "the service's `ID`, which picks one of a bundle's services")
	flags.StringVar(&o.ClientID, "client-id", "", "the clientId `text` of reports")
	flags.StringVar(&o.DeviceID, "device-id", "", "the deviceId `text` of reports")
	flags.StringVar(&o.state, "state", "", "keep state in this `directory`; without -pcap or -listen, finish what is pending there")
	flags.BoolVar(&o.IgnoreExpiry, "ignore-expiry", false, "use FDT instances that have expired")
	flags.BoolVar(&o.Offline, "offline", false, "send nothing: show each request, and fail it as if no server could be reached.\n"+
		"Without this, replaying a field capture sends real requests to the operator's servers")
	flags.Func("seed", "seed the randomness with this `number`", func(text string) error {
		seed, err := strconv.ParseUint(text, 10, 64)
		if signed, signedErr := strconv.ParseInt(text, 10, 64); err != nil && signedErr == nil {
			seed, err = uint64(signed), nil
		}
		o.random = backoff.Seeded(seed)
		return errors.Unwrap(err)
	})
	flags.BoolVar(&o.json, "json", false, "print events as JSON lines")

	flags.SetOutput(io.Discard)
	err := flags.Parse(args)
	flags.SetOutput(stderr)
	if errors.Is(err, flag.ErrHelp) || len(args) == 0 {
		flags.Usage()
	}
	switch {
	case err != nil:
		return nil, err
	case flags.NArg() > 0:
		return nil, fmt.Errorf("%q is not a flag", flags.Arg(0))
	case o.pcap != "" && o.listen.IsValid():
		return nil, errors.New("give -pcap or -listen, not both")
	case o.Cache < 0 || o.MaxAge < 0:
		return nil, errors.New("-cache and -max-age cannot be negative")
	case !o.hasInput() && o.state == "":
		return nil, errors.New("give -pcap, -listen or -state")
	case !o.listen.IsValid() && (o.source.IsValid() || o.interfaceName != ""):
		return nil, errors.New("-source and -interface need -listen")
	case o.Out == "":
		return nil, errors.New("-out is empty")
	}
	return o, o.recallSettings(flags, args)
}

func (o *options) hasInput() bool { return o.pcap != "" || o.listen.IsValid() }

func (o *options) hasDocuments() bool { return o.announcement+o.adpd+o.sdp != "" }

func parseAddress(text string) (netip.AddrPort, error) {
	address, err := net.ResolveUDPAddr("udp", text)
	if err != nil {
		return netip.AddrPort{}, err
	}
	ip := address.AddrPort().Addr().Unmap()
	if !ip.IsValid() {
		ip = netip.IPv4Unspecified()
	}
	return netip.AddrPortFrom(ip, uint16(address.Port)), nil
}

func (o *options) settingsPath() string { return filepath.Join(o.state, "settings.json") }

// recallSettings fills in the flags that were not given.
func (o *options) recallSettings(flags *flag.FlagSet, args []string) error {
	if o.state == "" {
		return nil
	}
	data, err := os.ReadFile(o.settingsPath())
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	saved := o.settings
	if err == nil {
		err = json.Unmarshal(data, &saved)
	}
	if err != nil {
		return fmt.Errorf("the state in %s is damaged or unreadable: %w", o.settingsPath(), err)
	}
	if o.hasInput() {
		o.Out = saved.Out
	} else {
		o.settings = saved
	}
	return flags.Parse(args) // again, so that the flags that were given win
}

func (o *options) keepSettings() (err error) {
	if o.state == "" {
		return nil
	}
	kept := o.settings
	if kept.Out, err = filepath.Abs(o.Out); err != nil {
		return err
	}
	data, err := json.Marshal(kept)
	if err != nil {
		return err
	}
	file, err := os.OpenFile(o.settingsPath()+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), o.settingsPath())
}

// hostConfig calls tick whenever the progress line has been written over.
func (o *options) hostConfig(out *output, tick func(), onEvent func(mbms.Event)) host.Config {
	var transport http.RoundTripper
	if o.Offline {
		transport = offline{}
	}
	return host.Config{
		Client:   mbms.Config{ClientID: o.ClientID, DeviceID: o.DeviceID, IgnoreExpiry: o.IgnoreExpiry, Random: o.random},
		FilesDir: o.Out, StateDir: o.state, Transport: transport,
		Cache: host.CacheConfig{MaxBytes: o.Cache, MaxAge: o.MaxAge},
		Index: o.serve != "" || o.state != "", // A later run may serve what this one has received.
		OnEvent: func(event mbms.Event) {
			onEvent(event)
			out.event(event)
			tick()
		},
		OnRequest: func(now time.Time, request *unicast.Request) {
			out.request(now, request)
			tick()
		},
	}
}

// offline is a transport that reaches no server.
type offline struct{}

func (offline) RoundTrip(request *http.Request) (*http.Response, error) {
	if request.Body != nil {
		request.Body.Close()
	}
	return nil, &net.OpError{Op: "dial", Net: "tcp", Err: errors.New("nothing is sent under -offline")}
}
