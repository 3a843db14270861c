package face

import (
	"cmp"
	"errors"
	"io"
	"net/http"

	"github.com/go-mbms/mbms/unicast"
)

// maxPieces is how many a Body gathers before it delivers them. It bounds the memory
// that one write can take, and spreads the cost of the change of goroutine.
const maxPieces = 64

var errAbandoned = errors.New("the request was abandoned")

// Body decodes a response whose bytes are pushed to it. It is for one goroutine at a time.
//
// A request's decoder pulls, so it needs a goroutine, but that runs only while a call of
// the Body waits for it. Pieces are delivered on the caller's own thread, and nothing
// happens between calls. iter.Pull would do the same, but it cannot be resumed from
// another thread of C's.
type Body struct {
	deliver func(unicast.Piece)
	decode  func() error
	owed    Owed

	// The decoder runs from a send on resume until its own send on paused, which says
	// whether it has returned. Whoever runs may use the fields below.
	resume chan struct{}
	paused chan bool

	started, returned bool
	unread            []byte // borrowed from the caller of Write
	end               error  // what follows unread, or nil if more may come
	pieces            []unicast.Piece
	fault             error
}

// NewBody returns the Body of a response, and sets the response to read from it.
func NewBody(request *unicast.Request, response *http.Response, deliver func(unicast.Piece)) *Body {
	b := &Body{deliver: deliver, owed: Owed(response.ContentLength), resume: make(chan struct{}), paused: make(chan bool)}
	response.Body = io.NopCloser(decoderSide{b})
	b.decode = func() error {
		request.Answer(response, nil)(decoderSide{b}.yield)
		return nil
	}
	return b
}

// Write decodes the next bytes, and does not keep them. It reports whether more are
// wanted. The only error is [ErrPanic].
func (b *Body) Write(data []byte) (more bool, err error) {
	b.unread = b.owed.Take(data)
	if len(b.unread) < len(data) {
		b.end = cmp.Or(b.end, io.EOF)
	}
	b.run()
	return !b.returned, b.fault
}

// End delivers the rest, and the outcome. The failure is nil if the body came to its end.
func (b *Body) End(failure error) error {
	b.end = cmp.Or(b.end, failure, b.owed.End(), io.EOF)
	b.run()
	return b.fault
}

// Abandon stops the decoder, and delivers nothing more.
func (b *Body) Abandon() {
	b.deliver = func(unicast.Piece) {}
	b.end = errAbandoned
	b.returned = b.returned || !b.started
	b.run()
}

// run lets the decoder go on until it has returned, or waits for bytes.
func (b *Body) run() {
	defer func() { b.unread = nil }()
	for again := true; again && !b.returned; {
		if b.started {
			b.resume <- struct{}{}
		} else {
			b.started = true
			go func() {
				b.fault = Guard(b.decode)
				b.paused <- true
			}()
		}
		b.returned = <-b.paused
		again = len(b.pieces) == maxPieces
		pieces := b.pieces
		b.pieces = nil
		for _, piece := range pieces {
			b.deliver(piece)
		}
	}
}

// decoderSide has the methods that run on the decoder's goroutine.
type decoderSide struct{ *Body }

func (d decoderSide) pause() {
	d.paused <- false
	<-d.resume
}

func (d decoderSide) Read(p []byte) (int, error) {
	for len(d.unread) == 0 {
		if d.end != nil {
			return 0, d.end
		}
		d.pause()
	}
	n := copy(p, d.unread)
	d.unread = d.unread[n:]
	return n, nil
}

func (d decoderSide) yield(piece unicast.Piece) bool {
	d.pieces = append(d.pieces, piece)
	if len(d.pieces) == maxPieces {
		d.pause()
	}
	return d.end != errAbandoned
}
