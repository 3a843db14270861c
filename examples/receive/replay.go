package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/go-mbms/mbms"
	"github.com/go-mbms/mbms/host"
)

// replayer is a receiver whose clock is that of a capture, or of a saved state.
type replayer struct {
	*router
	device *host.Replay
	server *server
}

func newReplayer(o *options, out *output) (*replayer, error) {
	server, err := openServer(o.serve)
	if err != nil {
		return nil, err
	}
	r := &replayer{router: &router{out: out}, server: server}
	tick := func() { r.do(func(time.Time) { out.tick() }) }
	r.device, err = host.NewReplay(o.hostConfig(out, tick, func(event mbms.Event) {
		if offer, ok := event.(mbms.RepairOffered); ok {
			r.do(func(now time.Time) { r.joinRepair(now, offer) })
		}
	}))
	if err != nil {
		server.close()
		return nil, err
	}
	out.warn(o.keepSettings())
	out.resume(r.device.Client(), o.pcap == "")
	return r, nil
}

// do is for every use of the Client once the server has started.
func (r *replayer) do(f func(now time.Time)) {
	r.device.Do(func(now time.Time, _ *mbms.Client) error {
		f(now)
		return nil
	})
}

func (r *replayer) serve() { r.server.start(r.device.Handler(0), r.out) }

func (r *replayer) release() {
	r.server.close()
	r.out.warn(r.device.Close())
}

// replay plays a capture, and then finishes what is pending.
func replay(ctx context.Context, o *options, out *output) error {
	file, err := os.Open(o.pcap)
	if err != nil {
		return err
	}
	defer file.Close()
	c, err := newCapture(file)
	var d *datagram
	if err == nil {
		d, err = c.next()
	}
	if err != nil && err != io.EOF {
		return fmt.Errorf("%s: %w", o.pcap, err)
	}
	empty := err == io.EOF
	p, err := readPlan(c.at, o, out.warn)
	if err != nil {
		return err
	}
	r, err := newReplayer(o, out)
	if err != nil {
		return err
	}
	defer r.release()
	out.watch(func() string { return shareRead(file) + progressOf(r.services) })

	if empty {
		r.takeSessions(r.device.Client())
		r.serve()
	} else if r.device.Advance(ctx, c.at) == nil {
		if err := r.start(c.at, r.device.Client(), p); err != nil {
			return err
		}
		r.serve()
		r.play(ctx, c, d)
	}
	r.finish(ctx)
	return nil
}

// resume finishes what is pending in the state.
func resume(ctx context.Context, o *options, out *output) error {
	if o.hasDocuments() {
		out.warn(fmt.Errorf("without -pcap or -listen, only the documents saved in %s are used", o.state))
	}
	r, err := newReplayer(o, out)
	if err != nil {
		return err
	}
	defer r.release()
	if r.device.Now().IsZero() {
		out.warn(fmt.Errorf("no state has been saved in %s", o.state))
	}
	r.takeSessions(r.device.Client())
	out.watch(func() string { return progressOf(r.services) })
	r.serve()
	r.finish(ctx)
	return nil
}

// play starts with the datagram of the frame that was read last, which may be nil.
func (r *replayer) play(ctx context.Context, c *capture, d *datagram) {
	var err error
	for err == nil && r.device.Advance(ctx, c.at) == nil {
		r.do(func(now time.Time) {
			if d != nil {
				r.route(now, *d)
			}
			r.out.tick()
		})
		d, err = c.next()
	}
	r.device.Advance(ctx, r.device.Now()) // so that the last packet has its effects
	if err != io.EOF {
		r.out.warn(err)
	}
	for _, problem := range c.problems() {
		r.out.warn(problem)
	}
}

// finish leaves an interrupted replay's sessions joined, for another run to go on with.
func (r *replayer) finish(ctx context.Context) {
	if ctx.Err() == nil {
		r.do(r.close)
	}
	if r.device.Finish(ctx) != nil {
		r.out.interrupted()
	} else if r.server != nil {
		<-ctx.Done()
	}
}
