package mobile

import (
	"errors"
	"net/http"
	"strconv"
	"strings"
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
	if status < 100 || status > 999 {
		return badArgument("%d is not an HTTP status", status)
	}
	return r.locked(func(e *exchange) error {
		if e.responded {
			return errors.New("the request has its response already")
		}
		response := newResponse(int(status), headers)
		response.Body = e.reader
		e.responded, e.owed = true, response.ContentLength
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
		case e.owed >= 0:
			// As in HTTP, what follows the declared length is not part of the body.
			more = int64(len(piece)) <= e.owed
			piece = piece[:min(int64(len(piece)), e.owed)]
			e.owed -= int64(len(piece))
		default:
			more = true
		}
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

// newResponse passes over lines that are no header, such as the status line.
func newResponse(status int, headers string) *http.Response {
	response := &http.Response{StatusCode: status, Header: make(http.Header), ContentLength: -1}
	for line := range strings.Lines(headers) {
		if name, value, ok := strings.Cut(line, ":"); ok {
			response.Header.Add(strings.TrimSpace(name), strings.TrimSpace(value))
		}
	}
	// RFC 9112 6.3.
	length, err := strconv.ParseUint(response.Header.Get("Content-Length"), 10, 63)
	if status == http.StatusNoContent || status == http.StatusNotModified {
		response.ContentLength = 0
	} else if err == nil && response.Header.Get("Transfer-Encoding") == "" {
		response.ContentLength = int64(length)
	}
	return response
}
