package mobile

import (
	"errors"
	"fmt"

	"github.com/go-mbms/mbms/internal/face"
)

// The values of [Request.Procedure].
const (
	ProcedureRepair       = "repair"       // 9.3, with the documents that it fetches
	ProcedureReception    = "reception"    // 9.4
	ProcedureConsumption  = "consumption"  // 9.4A
	ProcedureRegistration = "registration" // 7.4.2
)

// Request is one HTTP request for [Driver.Send].
type Request struct {
	// ID is unique within a Client.
	ID int64
	// Procedure says on whose behalf it is sent, such as [ProcedureRepair].
	Procedure string
	Method    string
	// URL is already percent-encoded.
	URL string
	// Headers has one "Name: value" to a line. It leaves Host and Content-Length to
	// the HTTP stack.
	Headers string
	// Body is null if there is none.
	Body []byte

	// Connection is the same for requests that should share a TCP connection where
	// their server is the same (9.3.6.0, 9.4.4).
	Connection int64
	// SilenceMillis is the timeout for connecting, and for each read or write.
	SilenceMillis int64
	// APN is the access point to send through, or empty for the default one.
	APN string

	exchange *exchange
}

// String is what toString gives. It leaves out the URL, the headers and the body, which
// may have the subscriber's number.
func (r *Request) String() string {
	r = orZero(r)
	return fmt.Sprintf("Request{ID:%d,Procedure:%s,Method:%s}", r.ID, r.Procedure, r.Method)
}

// Canceller stops an HTTP call.
type Canceller interface {
	// Cancel is called on a thread of its own. An exception is ignored.
	Cancel() error
}

// OnCancel registers what to call if the library abandons the request before
// [Driver.Send] has returned, as when unicast goes down. If it has done so already,
// the call comes at once. Without a Canceller, the app finds out at its next Write.
func (r *Request) OnCancel(canceller Canceller) error {
	if canceller == nil {
		return missing("the canceller")
	}
	return r.locked(func(e *exchange) error {
		e.canceller = canceller
		e.tellCanceller()
		return nil
	})
}

// Respond gives the status of the response, whatever it is, and its headers, one
// "Name: value" to a line. They must describe the body as it will be written: an HTTP
// stack that undoes a Content-Encoding must leave that and Content-Length out.
func (r *Request) Respond(status int32, headers string) error {
	if err := face.CheckStatus(int(status)); err != nil {
		return exception(err)
	}
	return r.locked(func(e *exchange) error {
		if e.responded {
			return errors.New("the request has its response already")
		}
		response := face.NewResponse(int(status), headers)
		response.Body = e.reader
		e.responded = true
		e.owed = face.Owed(response.ContentLength)
		e.head <- response
		return nil
	})
}

// Write gives the next piece of the body: the first length bytes of buffer. It
// waits until the library has taken them, so no body is held whole in memory. It
// returns false if no more is wanted, and [Driver.Send] should then return.
func (r *Request) Write(buffer []byte, length int32) (more bool, err error) {
	var piece []byte
	err = r.locked(func(e *exchange) error {
		var arguments reader
		piece = arguments.prefix(buffer, length)
		switch {
		case arguments.err != nil:
			return arguments.err
		case !e.responded:
			return errors.New("the body is written before Request.respond")
		}
		piece = e.owed.Take(piece)
		more = len(piece) == int(length)
		return nil
	})
	if err == nil && len(piece) > 0 {
		_, stopped := r.exchange.writer.Write(piece)
		more = more && stopped == nil
	}
	return more, err
}

func (r *Request) locked(f func(*exchange) error) error {
	if r == nil || r.exchange == nil {
		return detached("Request")
	}
	e := r.exchange
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.returned {
		return exception(errors.New("the request is over, since Driver.send has returned"))
	}
	return guard(func() error { return f(e) })
}
