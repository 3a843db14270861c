package mobile

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"sync"

	"github.com/go-mbms/mbms/internal/face"
	"github.com/go-mbms/mbms/unicast"
)

// exchange turns the answer that an app pushes into one that a procedure reads.
type exchange struct {
	// head gets the response, and is closed when Send has returned.
	head      chan *http.Response
	reader    *io.PipeReader
	writer    *io.PipeWriter
	abandoned chan struct{}

	mu        sync.Mutex
	responded bool
	owed      face.Owed
	canceller Canceller
	cancelled bool
	returned  bool
	failure   error // why there is no response
}

func newExchange() *exchange {
	e := &exchange{head: make(chan *http.Response, 1), abandoned: make(chan struct{})}
	e.reader, e.writer = io.Pipe()
	return e
}

// run has the app send a request, and yields the pieces of its answer. It does not
// wait for the app once the context has ended.
func (e *exchange) run(ctx context.Context, driver Driver, request *unicast.Request, yield func(unicast.Piece) bool) {
	outgoing := &Request{
		ID: int64(request.ID), Procedure: string(request.Procedure), Method: request.Method, URL: request.URL,
		Headers: joinLines(face.HeaderLines(request)), Body: bytes.Clone(request.Body),
		Connection: request.Connection, SilenceMillis: request.Silence.Milliseconds(), APN: request.APN, exchange: e,
	}
	go func() { e.finish(callApp("Driver.send", func() error { return driver.Send(outgoing) })) }()

	keepRunning := context.AfterFunc(ctx, e.abandon)
	e.read(request, func(piece unicast.Piece) bool {
		if piece.Outcome != nil {
			keepRunning() // a request that has its outcome needs no cancelling
		}
		return ctx.Err() == nil && yield(piece)
	})
}

func (e *exchange) finish(err error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	switch {
	case err != nil:
	case !e.responded:
		err = errors.New("no response: Driver.send returned before it called Request.respond")
	default:
		err = e.owed.End()
	}
	e.returned = true
	e.canceller = nil
	e.failure = err
	e.writer.CloseWithError(err)
	close(e.head)
}

func (e *exchange) read(request *unicast.Request, yield func(unicast.Piece) bool) {
	err := guard(func() error {
		select {
		case <-e.abandoned:
		case response, ok := <-e.head:
			if !ok {
				return e.failure
			}
			request.Answer(response, nil)(yield)
		}
		return nil
	})
	if err != nil {
		request.Answer(nil, err)(yield)
	}
}

func (e *exchange) abandon() {
	e.mu.Lock()
	defer e.mu.Unlock()
	if !e.cancelled {
		e.cancelled = true
		close(e.abandoned)
		e.reader.Close()
		e.tellCanceller()
	}
}

func (e *exchange) tellCanceller() {
	if e.cancelled && e.canceller != nil {
		go guard(e.canceller.Cancel)
	}
}
