package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/adpd/announce"
	"github.com/go-mbms/mbms/host"
)

// replay runs on the capture's clock or, with no capture, on that of the state.
func replay(ctx context.Context, o *options, out *output) (err error) {
	var c *capture
	var first *datagram
	start := time.Now()
	if o.pcap != "" {
		if c, err = openCapture(o.pcap); err != nil {
			return err
		}
		defer c.file.Close()
		if at, d, err := c.next(); err == nil {
			start, first = at, d
		} else if err == io.EOF {
			c = nil
		} else {
			return err
		}
	}
	p, err := readPlan(start, o, out.warn)
	if err != nil {
		return err
	}

	r := &router{out: out}
	var device *host.Replay
	device, err = host.NewReplay(o.hostConfig(out, func(event mbms.Event) {
		if offer, ok := event.(mbms.RepairOffered); ok {
			r.joinRepair(device.Now(), offer, func(announce.Channel) error { return nil })
		}
	}))
	if err != nil {
		return err
	}
	defer func() { out.warn(device.Close()) }()
	out.warn(o.keepSettings())
	out.resume(device.Client())

	if c != nil {
		if device.Advance(ctx, start) != nil {
			return nil
		}
		if err := r.start(device.Now(), device.Client(), p); err != nil {
			return err
		}
		if play(ctx, device, r, c, first) != nil {
			return nil
		}
	} else {
		r.adopt(device.Client())
	}
	r.close(device.Now())
	if device.Finish(ctx) != nil {
		out.warn(errors.New("stopped with repairs or reports pending"))
	}
	return nil
}

// play returns an error only if it was interrupted.
func play(ctx context.Context, device *host.Replay, r *router, c *capture, d *datagram) error {
	r.out.watch(func() string { return fmt.Sprintf("%3.0f%% of the capture; %s", 100*c.share(), progressOf(r.services)) })
	for {
		if d != nil {
			r.route(device.Now(), *d)
		}
		r.out.tick()
		at, next, err := c.next()
		if err != nil {
			if err != io.EOF {
				r.out.warn(err)
			}
			if c.cut > 0 {
				r.out.warn(fmt.Errorf("%d datagrams are lost to the capture's snapshot length", c.cut))
			}
			return device.Advance(ctx, device.Now())
		}
		if err := device.Advance(ctx, at); err != nil {
			return err
		}
		d = next
	}
}
