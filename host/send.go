package host

import (
	"context"
	"io"
	"iter"
	"net/http"
	"time"

	"github.com/go-mbms/mbms/internal/runner"
	"github.com/go-mbms/mbms/unicast"
)

// Send is for a host with a loop of its own. It sends a request, follows no
// redirect, and yields the pieces of the answer for [mbms.Client.Deliver]. A nil
// transport is [http.DefaultTransport].
//
// A server that sends nothing for [unicast.Request.Silence] gives the outcome
// [unicast.ErrSilence]. Time for which the process was frozen does not count. If the
// context ends, the pieces stop with no outcome, since the server is not to blame.
func Send(ctx context.Context, transport http.RoundTripper, request *unicast.Request) iter.Seq[unicast.Piece] {
	if transport == nil {
		transport = http.DefaultTransport
	}
	return func(yield func(unicast.Piece) bool) {
		watched, cancel := context.WithCancelCause(ctx)
		defer cancel(nil)
		dog := watchdog{watched, runner.NewWatchdog(time.Now, request.Silence, func() { cancel(unicast.ErrSilence) })}
		dog.watch()
		defer dog.timer.Stop()

		outgoing := request.HTTP(watched)
		if outgoing.Body != nil {
			outgoing.Body = &upload{outgoing.Body, dog}
		}
		if _, ok := transport.(*http.Transport); ok {
			// This is not sent. It lets a report, which may repeat anyway, go again if
			// its server had just closed the idle connection.
			outgoing.Header["Idempotency-Key"] = nil
		}
		response, err := transport.RoundTrip(outgoing)
		err = dog.rest(err)
		if err == nil && response != nil && response.Body != nil {
			response.Body = &download{response.Body, dog}
		}
		for piece := range request.Answer(response, err) {
			if ctx.Err() != nil || !yield(piece) {
				return
			}
		}
	}
}

// watchdog ends a request that has waited too long for the network. It does not
// count the time that the Client takes over a piece.
type watchdog struct {
	ctx   context.Context
	timer *runner.Watchdog
}

func (w watchdog) watch() { w.timer.Start() }

// rest stops the watch, and names silence if that is what caused the error.
func (w watchdog) rest(err error) error {
	w.timer.Stop()
	if err != nil && err != io.EOF && w.ctx.Err() != nil {
		return context.Cause(w.ctx)
	}
	return err
}

type upload struct {
	io.ReadCloser
	watchdog
}

func (u *upload) Read(p []byte) (int, error) {
	u.watch()
	return u.ReadCloser.Read(p)
}

type download struct {
	io.ReadCloser
	watchdog
}

func (d *download) Read(p []byte) (int, error) {
	d.watch()
	n, err := d.ReadCloser.Read(p)
	return n, d.rest(err)
}
